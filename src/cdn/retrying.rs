//! Requests that outlast a CDN's quotas and outages.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::Distribution;
use super::api::{Cdn, Submission};
use crate::error::{Error, Kind, Result};
use crate::retry::{self, API_TIMEOUT, Backoff, Cause, Fault, Poll, within};
use crate::tasks::random_id;

const MAX_POLL_INTERVAL: Duration = Duration::from_secs(3);
/// How long one request may wait for a quota. Cloudflare blocks for five minutes at a time.
const QUOTA_TIME: Duration = Duration::from_mins(6);
/// How often a batch is put off before a smaller one is tried. CloudFront does not say how much of
/// its quota may be used at once, so a large batch may never fit.
const REFUSALS_BEFORE_SHRINKING: u32 = 3;

/// One request that a CDN has accepted.
#[derive(Debug, Clone)]
pub struct Ticket {
    /// The distribution or the zone.
    pub target: String,
    pub paths: Vec<String>,
    /// The invalidation's ID, or `None` if it completed at once.
    pub id: Option<String>,
}

/// What came of sending a list of paths.
#[derive(Debug, Default)]
pub struct Sent {
    pub tickets: Vec<Ticket>,
    /// Why the rest of the paths, as they are spelled, will never be accepted.
    pub rejection: Option<Error>,
}

/// A [`Cdn`] with batches, retries and time limits.
#[derive(Clone)]
pub struct RetryingCdn(pub Arc<dyn Cdn>);

impl RetryingCdn {
    /// Reads a distribution's settings, or gives `None` where that is not allowed. A deploy needs
    /// no right to read them, and only a distribution that does not exist is worth stopping for.
    pub async fn settings(&self, target: &str) -> Result<Option<Distribution>> {
        match retry::request(target, || self.0.settings(target)).await {
            Ok(settings) => Ok(settings),
            Err(fault)
                if fault.error.kind == Kind::AccessDenied || fault.cause == Cause::Unsupported =>
            {
                Ok(None)
            }
            Err(fault) => Err(fault.into()),
        }
    }

    pub async fn invalidate(&self, target: &str, paths: &[String]) -> Result<Sent> {
        let limits = self.0.limits();
        let mut size = limits.largest;
        let mut unsent = paths;
        let mut tickets = Vec::new();
        while !unsent.is_empty() {
            let batch = size.take(unsent);
            let can_shrink = limits.modest.take(unsent).len() < batch.len();
            let id = match self.send(target, batch, can_shrink).await? {
                Submission::InProgress(id) => Some(id),
                Submission::Completed => None,
                Submission::Later(..) | Submission::TooLarge(_) if can_shrink => {
                    size = limits.modest;
                    continue;
                }
                Submission::Later(error, _) => return Err(error),
                Submission::TooLarge(error) | Submission::Rejected(error) => {
                    return Ok(Sent { tickets, rejection: Some(error) });
                }
            };
            tickets.push(Ticket { target: target.to_owned(), paths: batch.to_vec(), id });
            unsent = &unsent[batch.len()..];
        }
        Ok(Sent { tickets, rejection: None })
    }

    /// Sends one batch, and waits out quotas. It gives [`Submission::Later`] once waiting is no use.
    async fn send(&self, target: &str, batch: &[String], can_shrink: bool) -> Result<Submission> {
        let reference = format!("assetship-{}", random_id()?);
        let deadline = Instant::now() + QUOTA_TIME;
        // A quota may free up only as earlier invalidations finish, which takes minutes.
        let mut quota = Backoff::new(Duration::from_millis(500), Duration::from_secs(30));
        let mut outage = Backoff::for_storage();
        let mut refusals = 0;
        loop {
            let request = self.0.invalidate(target, batch, &reference);
            let (error, pause) = match within(API_TIMEOUT, || target.to_owned(), request).await {
                Ok(Submission::Later(error, pause)) => (error, pause),
                Ok(answer) => return Ok(answer),
                Err(fault) => {
                    outage.absorb(fault).await?;
                    continue;
                }
            };
            refusals += 1;
            let left = deadline.saturating_duration_since(Instant::now());
            let should_shrink = can_shrink && refusals == REFUSALS_BEFORE_SHRINKING;
            if should_shrink || pause.is_some_and(|pause| pause > left) {
                return Ok(Submission::Later(error, pause));
            }
            let fault = Fault::new(Cause::Throttled, error);
            quota.absorb_for_at_least(pause.unwrap_or_default(), fault).await?;
        }
    }

    /// Whether all of them completed within `limit`.
    pub async fn wait(&self, tickets: &[Ticket], limit: Duration) -> Result<bool> {
        let mut poll = Poll::new(limit, MAX_POLL_INTERVAL);
        for Ticket { target, id, .. } in tickets {
            let Some(id) = id else { continue };
            while !retry::request(target, || self.0.is_complete(target, id)).await? {
                if !poll.wait().await {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
