//! Requests that outlast a CDN's quotas and outages.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::api::{Cdn, Origin};
use crate::error::{Kind, Result};
use crate::retry::{Backoff, Cause, within};
use crate::tasks::random_id;

const ANSWER_TIME: Duration = Duration::from_secs(30);
const LONGEST_POLL: Duration = Duration::from_secs(3);

#[derive(Debug, Clone)]
pub struct Ticket {
    pub distribution: String,
    pub id: String,
}

/// A [`Cdn`] with retries and time limits.
#[derive(Clone)]
pub struct RetryingCdn(pub Arc<dyn Cdn>);

impl RetryingCdn {
    /// `None` if they cannot be read: deploying needs no right to, and only a
    /// distribution that does not exist is worth stopping for.
    pub async fn origins(&self, distribution: &str) -> Result<Option<Vec<Origin>>> {
        let ask = || within(ANSWER_TIME, || distribution.to_owned(), self.0.origins(distribution));
        match Backoff::for_storage().retry(ask).await {
            Ok(origins) => Ok(Some(origins)),
            Err(fault)
                if fault.error.kind == Kind::AccessDenied || fault.cause == Cause::Unsupported =>
            {
                Ok(None)
            }
            Err(fault) => Err(fault.into()),
        }
    }

    pub async fn invalidate(&self, distribution: &str, paths: &[String]) -> Result<Ticket> {
        let reference = format!("assetship-{}", random_id()?);
        let send = || {
            within(
                ANSWER_TIME,
                || distribution.to_owned(),
                self.0.invalidate(distribution, paths, &reference),
            )
        };
        // A quota frees up only as earlier invalidations finish, which takes minutes.
        let (mut quota, mut outage) = (
            Backoff::new(Duration::from_millis(500), Duration::from_secs(30)),
            Backoff::for_storage(),
        );
        loop {
            match send().await {
                Ok(id) => return Ok(Ticket { distribution: distribution.to_owned(), id }),
                Err(fault) if fault.cause == Cause::Throttled => quota.absorb(fault).await?,
                Err(fault) => outage.absorb(fault).await?,
            }
        }
    }

    /// Whether all of them completed within `limit`.
    pub async fn wait(&self, tickets: &[Ticket], limit: Duration) -> Result<bool> {
        let deadline = Instant::now() + limit;
        let mut pause = Duration::from_millis(200);
        for Ticket { distribution, id } in tickets {
            let poll = || {
                within(ANSWER_TIME, || distribution.clone(), self.0.is_complete(distribution, id))
            };
            while !Backoff::for_storage().retry(poll).await? {
                if Instant::now() >= deadline {
                    return Ok(false);
                }
                tokio::time::sleep_until(deadline.min(Instant::now() + pause)).await;
                pause = (pause * 2).min(LONGEST_POLL);
            }
        }
        Ok(true)
    }
}
