//! Trying whether an invalidation makes the edge let go of a file.

use std::time::Duration;

use super::canary::file_headers;
use super::edge::Edge;
use crate::engine::invalidate::Invalidator;
use crate::error::{Kind, Result};
use crate::human;
use crate::model::{Delivery, Files};
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::retry::Poll;

const NAME: CheckName = CheckName::Invalidate;
/// How long a deploy waits for the edge to catch up with a completed invalidation.
const CATCH_UP_TIME: Duration = Duration::from_mins(2);
const MAX_PAUSE: Duration = Duration::from_secs(5);

/// One invalidation of the test file at `path`.
pub struct InvalidationTest<'a> {
    pub invalidator: &'a Invalidator,
    pub delivery: &'a Delivery,
    pub path: &'a str,
    pub timeout: Duration,
}

impl InvalidationTest<'_> {
    /// Replaces a file that `edge` has served, and looks for the new one after the invalidation.
    pub async fn through_edge(&self, edge: &Edge<'_>) -> Result<Check> {
        edge.canary.put(edge.bucket, self.path, 2, &file_headers()).await?;
        if !edge.holds(&edge.get(self.path).await?, 1) {
            return self.without_edge("the CDN had not cached the test file").await;
        }
        if !self.has_cdn() {
            let message = "Replaced the test file, and the CDN still serves the old one";
            return Ok(Check::failed(NAME, message).remedy(
                "Pass --distribution or --cloudflare-zone, so that deploys invalidate it",
            ));
        }
        if let Some(unconfirmed) = self.invalidate().await? {
            return Ok(unconfirmed);
        }
        let mut poll = Poll::new(self.timeout.min(CATCH_UP_TIME), MAX_PAUSE);
        while !edge.holds(&edge.get(self.path).await?, 2) {
            if !poll.wait().await {
                let message =
                    "Replaced and invalidated the test file, and the CDN still serves the old one";
                return Ok(Check::failed(NAME, message).remedy(
                    "Name every CDN that --url passes through, with --distribution and \
                     --cloudflare-zone",
                ));
            }
        }
        Ok(Check::passed(
            NAME,
            "Replaced and invalidated the test file, and the edge serves the new one",
        ))
    }

    /// Proves the rights alone. `why` says why the effect cannot be seen.
    pub async fn without_edge(&self, why: &str) -> Result<Check> {
        if !self.has_cdn() {
            return Ok(Check::not_checked(NAME, format!("No CDN was given, and {why}")));
        }
        let passed = format!("An invalidation completed. Its effect was not checked, as {why}");
        Ok(self.invalidate().await?.unwrap_or_else(|| Check::passed(NAME, passed)))
    }

    fn has_cdn(&self) -> bool {
        !self.delivery.distributions.is_empty() || self.delivery.zone.is_some()
    }

    /// Sends the invalidation and waits for it. If it is not known to have completed, this gives
    /// the check that says so.
    async fn invalidate(&self) -> Result<Option<Check>> {
        let paths = [self.path.into()];
        let mut planned =
            self.invalidator.plan_paths(paths, &Files::default(), self.delivery).await?;
        planned.zone_timeout = self.timeout;
        let tickets = self.invalidator.send(&planned).await?;
        Ok(match self.invalidator.wait(&tickets, self.timeout).await {
            Ok(true) => None,
            Ok(false) => {
                let waited = human::duration(self.timeout);
                let message = format!("An invalidation was still in progress after {waited}");
                Some(Check::not_checked(NAME, message).remedy("Raise --timeout"))
            }
            Err(error) if error.kind == Kind::AccessDenied => {
                let message = "This role may send an invalidation, but may not ask whether it has \
                    finished. Deploys work, and end with \"could not check\" if one is slow";
                let remedy = "Grant `cloudfront:GetInvalidation` on the distribution";
                Some(Check::warning(NAME, message).remedy(remedy))
            }
            Err(error) => Some(Check::of_error(NAME, CheckStatus::Warning, error)),
        })
    }
}
