//! Limits on the requests in flight and on the memory that they hold.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::gate::Gate;
use super::uplink::Uplink;
use crate::retry::{Attempt, Cause};
use crate::tasks::locked;

const MAX_BYTES_IN_MEMORY: u64 = 32 << 20;
const MIN_REQUESTS: usize = 4;
/// How many successes put one request back in the window. A refusal takes one out, so the window
/// settles at the store's limit, while stray refusals leave it open.
const SUCCESSES_PER_REQUEST: usize = 8;
/// The slowest uplink, in bytes a second, on which no upload times out.
const MIN_UPLOAD_RATE: u64 = 32 << 10;

pub struct Pacer {
    max_requests: usize,
    requests: Semaphore,
    bytes: Arc<Semaphore>,
    window: Mutex<RequestWindow>,
    pub(super) uplink: Uplink,
    pub gate: Gate,
}

struct RequestWindow {
    size: usize,
    successes: usize,
}

impl Pacer {
    pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);

    pub fn new(max_requests: usize) -> Self {
        Self {
            max_requests,
            requests: Semaphore::new(max_requests),
            bytes: Arc::new(Semaphore::new(MAX_BYTES_IN_MEMORY as usize)),
            window: Mutex::new(RequestWindow { size: max_requests, successes: 0 }),
            uplink: Uplink::new(),
            gate: Gate::default(),
        }
    }

    pub fn max_requests(&self) -> usize {
        self.max_requests
    }

    /// Runs one attempt when there is room, and learns from how it went.
    pub async fn admit<T>(&self, attempt: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        let permit = self.requests.acquire().await.expect("the semaphore is never closed");
        let outcome = attempt.await;
        let mut window = locked(&self.window);
        match outcome.as_ref().map_err(|fault| fault.cause) {
            Ok(_) if window.size < self.max_requests => {
                window.successes += 1;
                if window.successes.is_multiple_of(SUCCESSES_PER_REQUEST) {
                    window.size += 1;
                    self.requests.add_permits(1);
                }
            }
            Err(Cause::Throttled | Cause::TimedOut) if window.size > MIN_REQUESTS => {
                window.size -= 1;
                permit.forget();
            }
            _ => {}
        }
        outcome
    }

    /// Waits for room to hold `size` bytes in memory.
    pub async fn reserve(&self, size: u64) -> OwnedSemaphorePermit {
        let share = size.min(MAX_BYTES_IN_MEMORY) as u32;
        self.bytes.clone().acquire_many_owned(share).await.expect("the semaphore is never closed")
    }

    /// The time limit of an upload. It is long enough to send `size` bytes over a slow link shared
    /// with every other upload.
    pub fn upload_time(&self, size: u64) -> Duration {
        let shared =
            size.saturating_mul(self.max_requests as u64).min(MAX_BYTES_IN_MEMORY).max(size);
        Self::REQUEST_TIMEOUT + Duration::from_secs(shared / MIN_UPLOAD_RATE)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{StreamExt, stream};

    use tokio::time::Instant;

    use super::*;
    use crate::error::Error;
    use crate::retry::{Backoff, Fault};

    const LATENCY: Duration = Duration::from_millis(30);

    /// How long `count` requests take, against a store that refuses those that `refuses` says.
    async fn time_of(count: usize, refuses: impl Fn() -> bool) -> f64 {
        let pacer = Pacer::new(256);
        let started = Instant::now();
        let request = || async {
            tokio::time::sleep(LATENCY.mul_f64(0.8 + 0.4 * fastrand::f64())).await;
            if refuses() {
                Err(Fault::new(Cause::Throttled, Error::failed("slow down")))
            } else {
                Ok(())
            }
        };
        let retried = async |_| {
            Backoff::for_storage().retry(|| pacer.admit(request())).await.unwrap();
        };
        stream::iter(0..count).for_each_concurrent(256, retried).await;
        started.elapsed().as_secs_f64()
    }

    #[tokio::test(start_paused = true)]
    async fn requests_settle_at_the_limit_with_few_refused() {
        fastrand::seed(1);
        for per_second in [500, 3_500] {
            let paid_at = Mutex::new(Instant::now());
            let refused = Mutex::new(0);
            let is_over_limit = || {
                let mut paid_at = locked(&paid_at);
                if *paid_at > Instant::now() + Duration::from_millis(100) {
                    *locked(&refused) += 1;
                    return true;
                }
                *paid_at = Instant::now().max(*paid_at) + Duration::from_secs(1) / per_second;
                false
            };
            let share = 5_000.0 / f64::from(per_second) / time_of(5_000, is_over_limit).await;
            assert!(share > 0.9, "{share} of {per_second} a second");
            assert!(*locked(&refused) < 1_000, "{refused:?} refused at {per_second} a second");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn stray_refusals_leave_the_window_open() {
        fastrand::seed(1);
        let took = time_of(5_000, || fastrand::f64() < 0.05).await;
        // 256 at a time would take 0.6 s without them.
        assert!(took < 1.5, "took {took} s");
    }

    #[tokio::test]
    async fn window_never_shuts_and_never_outgrows_its_limit() {
        let pacer = Pacer::new(64);
        for _ in 0..100 {
            let refusal = Fault::new(Cause::Throttled, Error::failed("slow down"));
            pacer.admit(async { Err::<(), _>(refusal) }).await.unwrap_err();
        }
        assert_eq!(pacer.requests.available_permits(), MIN_REQUESTS);
        for _ in 0..1_000 {
            pacer.admit(async { Ok(()) }).await.unwrap();
        }
        assert_eq!(pacer.requests.available_permits(), 64);
    }
}
