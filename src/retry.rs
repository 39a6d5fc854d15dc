//! Trying again: which failures deserve it, how long to pause, and polling until a deadline.

use std::time::Duration;

use tokio::time::Instant;
use tracing::{info, warn};

use crate::error::{Error, FailedRequest, Kind};

pub const API_TIMEOUT: Duration = Duration::from_secs(30);
/// A request that has been failing for this long tells the user that it is being retried.
const LONG_RETRY: Duration = Duration::from_secs(2);

/// The result of one try at a request.
pub type Attempt<T> = Result<T, Fault>;

/// Why a try failed, as far as that decides whether to try again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A server error or a broken connection. A write may have landed.
    Transient,
    Throttled,
    TimedOut,
    /// Nothing has ever answered at this address.
    NeverAnswered,
    /// The server rejected the request, and may accept it at once: the client has since learned the
    /// right region or time, or the server is known to reject good requests now and then.
    RejectedForNow,
    /// A guard or ETag condition was false.
    ConditionFailed,
    /// The multipart upload no longer exists.
    UploadGone,
    Unsupported,
    Permanent,
}

/// The failure of one try.
#[derive(Debug)]
pub struct Fault {
    pub cause: Cause,
    pub error: Box<Error>,
}

impl Fault {
    pub fn new(cause: Cause, error: Error) -> Self {
        Self { cause, error: Box::new(error) }
    }

    /// Names the request that failed, if it got a response.
    pub fn of_request(self, request: Option<FailedRequest>) -> Self {
        Self::new(self.cause, self.error.of_request(request))
    }

    pub fn condition_failed(address: &str) -> Self {
        let error = Error::failed(format!("`{address}` changed while assetship was working on it"))
            .hint("Stop whatever else writes there, then run the command again");
        Self::new(Cause::ConditionFailed, error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::new(Cause::Permanent, error)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        *fault.error
    }
}

/// Gives one attempt a time limit.
pub async fn within<T>(
    limit: Duration,
    subject: impl FnOnce() -> String,
    attempt: impl Future<Output = Attempt<T>>,
) -> Attempt<T> {
    tokio::time::timeout(limit, attempt).await.unwrap_or_else(|_| {
        let message =
            format!("A request for `{}` got no response in {} s", subject(), limit.as_secs());
        let error = Error::new(Kind::Unreachable, message)
            .hint("Check the network and the endpoint, then run the command again");
        Err(Fault::new(Cause::TimedOut, error))
    })
}

/// Makes a small request that no pacer governs, with retries and a time limit for each try.
pub async fn request<T, Try>(subject: &str, attempt: impl Fn() -> Try) -> Attempt<T>
where
    Try: Future<Output = Attempt<T>>,
{
    Backoff::for_storage().retry(|| within(API_TIMEOUT, || subject.to_owned(), attempt())).await
}

/// Pauses that double up to a limit. Each is shortened at random, so that clients spread out.
struct Pauses {
    next: Duration,
    max: Duration,
}

impl Pauses {
    fn take(&mut self) -> Duration {
        let pause = self.next.mul_f64(0.5 + fastrand::f64() / 2.0);
        self.next = (self.next * 2).min(self.max);
        pause
    }
}

/// The pauses between looks at something that should happen before a deadline.
pub struct Poll {
    pauses: Pauses,
    deadline: Instant,
}

impl Poll {
    const FIRST_PAUSE: Duration = Duration::from_millis(200);

    pub fn new(timeout: Duration, max_pause: Duration) -> Self {
        let pauses = Pauses { next: Self::FIRST_PAUSE, max: max_pause };
        Self { pauses, deadline: Instant::now() + timeout }
    }

    pub fn is_over(&self) -> bool {
        Instant::now() >= self.deadline
    }

    /// Waits until the next look, of which the last is at the deadline. False once that is past.
    pub async fn wait(&mut self) -> bool {
        if self.is_over() {
            return false;
        }
        tokio::time::sleep_until(self.deadline.min(Instant::now() + self.pauses.take())).await;
        true
    }
}

/// The retries of one request. Requests share no budget, so a storm that hits
/// many at once does not make any of them give up early.
pub struct Backoff {
    pauses: Pauses,
    budget: u32,
    tries: u32,
    started: Instant,
}

impl Backoff {
    const BUDGET: u32 = 15;

    pub fn new(first_pause: Duration, max_pause: Duration) -> Self {
        let pauses = Pauses { next: first_pause, max: max_pause };
        Self { pauses, budget: Self::BUDGET, tries: 0, started: Instant::now() }
    }

    pub fn for_storage() -> Self {
        Self::new(Duration::from_millis(50), Duration::from_secs(2))
    }

    /// Waits if `fault` deserves another try, and hands it back if not.
    pub async fn absorb(&mut self, fault: Fault) -> Attempt<()> {
        self.absorb_for_at_least(Duration::ZERO, fault).await
    }

    /// Like [`absorb`](Self::absorb), where the server has said how long to stay away.
    pub async fn absorb_for_at_least(
        &mut self,
        min_pause: Duration,
        mut fault: Fault,
    ) -> Attempt<()> {
        let cost = match fault.cause {
            Cause::Transient | Cause::Throttled => 1,
            Cause::TimedOut | Cause::NeverAnswered | Cause::RejectedForNow => Self::BUDGET / 3,
            _ => Self::BUDGET,
        };
        self.budget = self.budget.saturating_sub(cost);
        self.tries += 1;
        fault.error.set_tries(self.tries);
        if self.budget == 0 {
            return Err(fault);
        }
        let pause = self.pauses.take().max(min_pause);
        if self.started.elapsed() + pause >= LONG_RETRY {
            warn!("Retrying in {:.1} s: {}", pause.as_secs_f64(), fault.error);
        } else {
            info!("Retrying in {} ms: {}", pause.as_millis(), fault.error);
        }
        tokio::time::sleep(pause).await;
        Ok(())
    }

    pub async fn retry<T, Try>(mut self, mut attempt: impl FnMut() -> Try) -> Attempt<T>
    where
        Try: Future<Output = Attempt<T>>,
    {
        loop {
            match attempt().await {
                Ok(value) => return Ok(value),
                Err(fault) => self.absorb(fault).await?,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn poll_looks_a_last_time_at_its_deadline() {
        let started = Instant::now();
        let mut poll = Poll::new(Duration::from_secs(60), Duration::from_secs(2));
        let mut last_look = started;
        while poll.wait().await {
            assert!(last_look.elapsed() <= Duration::from_millis(2001));
            last_look = Instant::now();
        }
        assert_eq!((last_look - started).as_secs(), 60);
        assert!(!Poll::new(Duration::ZERO, Duration::from_secs(2)).wait().await);
    }

    #[tokio::test(start_paused = true)]
    async fn error_counts_the_tries_that_its_cause_allows() {
        for (cause, tries) in [
            (Cause::Throttled, Some(15)),
            (Cause::RejectedForNow, Some(3)),
            (Cause::Permanent, None),
        ] {
            let attempt = || async { Err::<(), _>(Fault::new(cause, Error::failed("no"))) };
            let fault = Backoff::for_storage().retry(attempt).await.unwrap_err();
            assert_eq!(fault.error.request.map(|request| request.tries), tries, "{cause:?}");
        }
    }
}
