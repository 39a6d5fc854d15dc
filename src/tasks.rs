//! Running work side by side.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::{self, BoxFuture, FutureExt, Shared};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::{JoinError, JoinSet};

use crate::error::{Error, Result};

/// How long requests in flight get to land once their run has decided to stop.
pub const GRACE: Duration = Duration::from_secs(2);

/// Runs `jobs`, at most `limit` at a time, and gives their results in any order.
///
/// After a failure no job starts, and those running get a moment to end, so that
/// they do not land after the caller has given up its lock.
pub async fn all<T, Job>(limit: usize, jobs: impl IntoIterator<Item = Job>) -> Result<Vec<T>>
where
    T: Send + 'static,
    Job: Future<Output = Result<T>> + Send + 'static,
{
    let mut waiting = jobs.into_iter();
    let mut running = JoinSet::new();
    let mut results = Vec::new();
    loop {
        for job in waiting.by_ref().take(limit - running.len()) {
            running.spawn(job);
        }
        match running.join_next().await.map(joined) {
            None => return Ok(results),
            Some(Ok(result)) => results.push(result),
            Some(Err(error)) => {
                let drained = async { while running.join_next().await.is_some() {} };
                let _ = tokio::time::timeout(GRACE, drained).await;
                return Err(error);
            }
        }
    }
}

/// Runs disk or CPU work off the async threads. A single-threaded runtime has asked
/// for a fixed order of events, so there it runs in place.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if Handle::current().runtime_flavor() == RuntimeFlavor::CurrentThread {
        return work();
    }
    joined(tokio::task::spawn_blocking(work).await)
}

/// Blocking work that has begun in the background, and whose result can be asked for many times.
#[derive(Clone)]
pub struct Background<T>(Shared<BoxFuture<'static, Result<T>>>);

impl<T: Clone + Send + Sync + 'static> Background<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> Self {
        Self(tokio::task::spawn_blocking(|| Ok(work())).map(joined).boxed().shared())
    }

    pub async fn finished(&self) -> Result<T> {
        self.0.clone().await
    }
}

impl<T: Clone + Default + Send + 'static> Default for Background<T> {
    fn default() -> Self {
        Self(future::ok(T::default()).boxed().shared())
    }
}

fn joined<T>(outcome: Result<Result<T>, JoinError>) -> Result<T> {
    outcome.unwrap_or_else(|cause| Err(Error::bug(&format!("An internal task failed: {cause}"))))
}

/// Locks a mutex, even a poisoned one. No lock in this crate guards an invariant that a panic could
/// break halfway.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Generates 128 unguessable bits, in hex.
pub fn random_id() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::failed(format!("The system has no random numbers: {cause}")))?;
    Ok(hex::encode(bytes))
}
