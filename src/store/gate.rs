//! What stops a run's writes before its lock can expire.

use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use tokio::sync::Notify;
use tokio::time::Instant;

use crate::error::Error;
use crate::retry::Attempt;
use crate::tasks::locked;

/// How long a write waits for a late renewal. On a slow link, a renewal arrives just after the
/// large upload that held it up.
const LATE_RENEWAL: Duration = Duration::from_secs(15);

#[derive(Default)]
pub struct Gate {
    /// The deadline on both clocks, since the monotonic one stands still while a machine sleeps.
    open_until: Mutex<Option<(Instant, SystemTime)>>,
    changed: Notify,
}

#[derive(PartialEq, Eq)]
enum Position {
    Open,
    Expired,
    Shut,
}

impl Gate {
    pub fn open_until(&self, deadline: Instant) {
        *locked(&self.open_until) = Some(on_both_clocks(deadline));
    }

    /// Moves the deadline, unless the gate is shut.
    pub fn extend_until(&self, deadline: Instant) {
        if let Some(open_until) = &mut *locked(&self.open_until) {
            *open_until = on_both_clocks(deadline);
        }
        self.changed.notify_waiters();
    }

    pub fn shut(&self) {
        *locked(&self.open_until) = None;
        self.changed.notify_waiters();
    }

    /// Starts `write` only while the gate is open.
    pub async fn pass<T>(&self, write: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        if self.position() == Position::Expired {
            let _ = tokio::time::timeout(LATE_RENEWAL, self.reopened_or_shut()).await;
        }
        if self.position() != Position::Open {
            let message =
                "The site's lock could not be renewed in time, so this run stopped writing";
            return Err(Error::failed(message).hint("Run the command again").into());
        }
        write.await
    }

    /// Waits until the gate is no longer expired. A renewal that was slow enough leaves it expired.
    async fn reopened_or_shut(&self) {
        loop {
            let changed = self.changed.notified();
            if self.position() != Position::Expired {
                return;
            }
            changed.await;
        }
    }

    fn position(&self) -> Position {
        match *locked(&self.open_until) {
            Some((steady, wall)) if Instant::now() < steady && SystemTime::now() < wall => {
                Position::Open
            }
            Some(_) => Position::Expired,
            None => Position::Shut,
        }
    }
}

fn on_both_clocks(deadline: Instant) -> (Instant, SystemTime) {
    (deadline, SystemTime::now() + deadline.saturating_duration_since(Instant::now()))
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    const LEASE: Duration = Duration::from_secs(20);

    async fn passes(gate: &Gate) -> bool {
        gate.pass(async { Ok(()) }).await.is_ok()
    }

    #[tokio::test(start_paused = true)]
    async fn writes_pass_only_before_the_deadline() {
        let gate = Gate::default();
        assert!(!passes(&gate).await);
        gate.open_until(Instant::now() + LEASE);
        assert!(passes(&gate).await);
        sleep(LEASE).await;
        assert!(!passes(&gate).await);
    }

    #[tokio::test(start_paused = true)]
    async fn late_renewal_reopens_the_gate_unless_it_was_shut() {
        let gate = Gate::default();
        let renew_soon = async || {
            sleep(Duration::from_secs(1)).await;
            gate.extend_until(Instant::now() + LEASE);
        };
        gate.open_until(Instant::now());
        assert!(tokio::join!(passes(&gate), renew_soon()).0);

        gate.open_until(Instant::now());
        let renew_twice = async {
            sleep(Duration::from_secs(1)).await;
            gate.extend_until(Instant::now());
            renew_soon().await;
        };
        assert!(tokio::join!(passes(&gate), renew_twice).0);

        gate.shut();
        renew_soon().await;
        assert!(!passes(&gate).await);
    }
}
