//! Stopping on request: at once, unless a lock must be given back first.

use std::sync::Arc;

use tokio::sync::{OwnedRwLockReadGuard, RwLock, watch};

use crate::error::{Error, Kind, Result};

#[derive(Clone, Default)]
pub struct Interrupt {
    raised: Arc<watch::Sender<Option<Kind>>>,
    cleanups: Arc<RwLock<()>>,
}

impl Interrupt {
    pub fn raise(&self, kind: Kind) {
        self.raised.send_replace(Some(kind));
    }

    pub async fn raised(&self) -> Error {
        let mut receiver = self.raised.subscribe();
        let kind = receiver.wait_for(Option::is_some).await.ok().and_then(|kind| *kind);
        Error::new(kind.unwrap_or(Kind::Interrupted), "Interrupted")
            .hint("Run the command again to finish the job")
    }

    /// Takes over the stopping after a signal. While the result is held, [`guard`](Self::guard)
    /// leaves the stopping to its holder.
    pub async fn defer(&self) -> OwnedRwLockReadGuard<()> {
        self.cleanups.clone().read_owned().await
    }

    pub async fn guard<T>(&self, command: impl Future<Output = Result<T>>) -> Result<T> {
        let stopped = async {
            let error = self.raised().await;
            // GitHub Actions kills a cancelled step soon after; the lease then expires by itself.
            let _ =
                tokio::time::timeout(std::time::Duration::from_millis(4500), self.cleanups.write())
                    .await;
            error
        };
        tokio::select! {
            biased;
            outcome = command => outcome,
            error = stopped => Err(error),
        }
    }
}
