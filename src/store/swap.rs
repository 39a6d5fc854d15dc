//! The requests by which the lock is taken and kept.

use std::time::Duration;

use super::api::Guard;
use super::bucket::Bucket;
use crate::error::Kind;
use crate::model::{Content, ETag, Headers, Object};
use crate::retry::{Attempt, Fault, within};

/// The time limit of a request for the lock. It is short, so that a stuck renewal leaves time for
/// another before the lock runs out.
const SWAP_TIME: Duration = Duration::from_secs(6);

impl Bucket {
    /// Makes one attempt at a guarded write. It neither queues behind uploads nor needs the lock,
    /// as it is how the lock is taken and kept.
    pub async fn swap(
        &self,
        path: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag> {
        let key = self.key(path);
        let put = self.store.put(&key, content, headers, guard);
        self.pacer.uplink.overtake(within(SWAP_TIME, || self.address(path), put)).await
    }

    /// Makes one attempt at reading back what [`swap`](Self::swap) wrote, without queueing either.
    pub async fn read_swapped(&self, path: &str) -> Attempt<Option<(Object, Vec<u8>)>> {
        let key = self.key(path);
        let read =
            within(SWAP_TIME, || self.address(path), self.fetch(&key, || Ok(Vec::new()))).await;
        match read {
            Err(fault) if fault.error.kind == Kind::AccessDenied => {
                self.absent_if_hidden(path, Err(fault)).await.map_err(Fault::from)
            }
            other => other,
        }
    }
}
