//! Limits on what is in flight, and the gate that stops writes when a lock runs out.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use super::gate::Gate;
use super::uplink::Uplink;
use crate::retry::{Attempt, Cause};
use crate::tasks::locked;

const BYTES_IN_MEMORY: u64 = 32 << 20;
const FEWEST_REQUESTS: usize = 4;
/// One overload fails many requests at once; they count as one signal.
const SLOWDOWN_INTERVAL: Duration = Duration::from_millis(100);
/// The slowest uplink, in bytes a second, on which no upload times out.
const SLOWEST_UPLINK: u64 = 32 << 10;

pub struct Pacer {
    most: usize,
    requests: Semaphore,
    bytes: Arc<Semaphore>,
    window: Mutex<Window>,
    pub(super) uplink: Uplink,
    pub(super) gate: Gate,
}

struct Window {
    size: usize,
    /// Permits that are in use now and will not be handed out again.
    surplus: usize,
    last_slowdown: Option<Instant>,
}

impl Pacer {
    pub const ANSWER_TIME: Duration = Duration::from_secs(20);

    pub fn new(most_requests: usize) -> Self {
        Self {
            most: most_requests,
            requests: Semaphore::new(most_requests),
            bytes: Arc::new(Semaphore::new(BYTES_IN_MEMORY as usize)),
            window: Mutex::new(Window { size: most_requests, surplus: 0, last_slowdown: None }),
            uplink: Uplink::new(),
            gate: Gate::default(),
        }
    }

    pub fn most_requests(&self) -> usize {
        self.most
    }

    /// Runs one attempt when there is room, and learns from how it went.
    pub async fn admit<T>(&self, attempt: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        let permit = self.requests.acquire().await.expect("the semaphore is never closed");
        let outcome = attempt.await;
        let mut window = locked(&self.window);
        match outcome.as_ref().map_err(|fault| fault.cause) {
            Ok(_) if window.size < self.most => {
                window.size += 1;
                self.requests.add_permits(1);
            }
            Err(Cause::Throttled | Cause::TimedOut) => window.shrink(),
            _ => {}
        }
        window.surplus -= self.requests.forget_permits(window.surplus);
        if window.surplus > 0 {
            window.surplus -= 1;
            permit.forget();
        }
        outcome
    }

    /// Room to hold `size` bytes in memory.
    pub async fn reserve(&self, size: u64) -> OwnedSemaphorePermit {
        let share = size.min(BYTES_IN_MEMORY) as u32;
        self.bytes.clone().acquire_many_owned(share).await.expect("the semaphore is never closed")
    }

    /// Long enough to send `size` bytes over a slow link shared with every other upload.
    pub fn upload_time(&self, size: u64) -> Duration {
        let shared = size.saturating_mul(self.most as u64).min(BYTES_IN_MEMORY).max(size);
        Self::ANSWER_TIME + Duration::from_secs(shared / SLOWEST_UPLINK)
    }

    pub fn allow_writes_until(&self, deadline: Instant) {
        self.gate.open_until(deadline);
    }

    /// Does nothing once writes are forbidden.
    pub fn extend_writes_until(&self, deadline: Instant) {
        self.gate.extend_until(deadline);
    }

    pub fn forbid_writes(&self) {
        self.gate.shut();
    }
}

impl Window {
    fn shrink(&mut self) {
        if self.last_slowdown.is_some_and(|last| last.elapsed() < SLOWDOWN_INTERVAL) {
            return;
        }
        let smaller = (self.size / 2).max(FEWEST_REQUESTS).min(self.size);
        self.surplus += self.size - smaller;
        self.size = smaller;
        self.last_slowdown = Some(Instant::now());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use crate::retry::Fault;

    #[tokio::test(start_paused = true)]
    async fn concurrency_halves_on_slowdown_and_recovers_on_success() {
        let pacer = Pacer::new(64);
        let throttled =
            || async { Err::<(), _>(Fault::new(Cause::Throttled, Error::failed("slow down"))) };
        for expected in [32, 16, 8, 4, 4] {
            pacer.admit(throttled()).await.unwrap_err();
            pacer.admit(throttled()).await.unwrap_err();
            assert_eq!(pacer.requests.available_permits(), expected);
            tokio::time::sleep(SLOWDOWN_INTERVAL).await;
        }
        for _ in 0..100 {
            pacer.admit(async { Ok(()) }).await.unwrap();
        }
        assert_eq!(pacer.requests.available_permits(), 64);
    }
}
