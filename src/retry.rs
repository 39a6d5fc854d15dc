//! Failed requests, sorted by what trying again can do for them.

use std::time::Duration;

use crate::error::{Error, Kind};

pub const API_TIMEOUT: Duration = Duration::from_secs(30);

pub type Attempt<T> = Result<T, Fault>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A server error or a broken connection. A write may have landed.
    Transient,
    Throttled,
    TimedOut,
    /// Nothing has ever answered at this address.
    NeverAnswered,
    /// A guard or ETag condition was false.
    ConditionFailed,
    /// The multipart upload no longer exists.
    UploadGone,
    Unsupported,
    Permanent,
}

#[derive(Debug)]
pub struct Fault {
    pub cause: Cause,
    pub error: Box<Error>,
}

impl Fault {
    pub fn new(cause: Cause, error: Error) -> Self {
        Self { cause, error: Box::new(error) }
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
        let message = format!("No answer for `{}` in {} s", subject(), limit.as_secs());
        let error = Error::new(Kind::Unreachable, message)
            .hint("Check the network and the endpoint, then run the command again");
        Err(Fault::new(Cause::TimedOut, error))
    })
}

/// A small request that no pacer governs: each attempt has a time limit, and failures are retried.
pub async fn request<T, Try>(subject: &str, attempt: impl Fn() -> Try) -> Attempt<T>
where
    Try: Future<Output = Attempt<T>>,
{
    Backoff::for_storage().retry(|| within(API_TIMEOUT, || subject.to_owned(), attempt())).await
}

/// The budget of one request. Requests share no budget, so a storm that hits
/// many at once does not make any of them give up early.
pub struct Backoff {
    pause: Duration,
    max_pause: Duration,
    budget: u32,
}

impl Backoff {
    const BUDGET: u32 = 15;

    pub fn new(first_pause: Duration, max_pause: Duration) -> Self {
        Self { pause: first_pause, max_pause, budget: Self::BUDGET }
    }

    pub fn for_storage() -> Self {
        Self::new(Duration::from_millis(50), Duration::from_secs(2))
    }

    /// Waits if `fault` deserves another try, and hands it back if not.
    pub async fn absorb(&mut self, fault: Fault) -> Attempt<()> {
        let cost = match fault.cause {
            Cause::Transient | Cause::Throttled => 1,
            Cause::TimedOut | Cause::NeverAnswered => Self::BUDGET / 3,
            _ => Self::BUDGET,
        };
        self.budget = self.budget.saturating_sub(cost);
        if self.budget == 0 {
            return Err(fault);
        }
        tokio::time::sleep(self.pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        self.pause = (self.pause * 2).min(self.max_pause);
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
