//! Trying whether an invalidation makes the edge let go of a file.

use std::time::Duration;

use tokio::time::Instant;

use super::canary::{Canary, file_headers};
use super::visitor::{Visitor, holds};
use crate::engine::invalidate::Invalidator;
use crate::error::Result;
use crate::human;
use crate::model::{Delivery, Files};
use crate::outcome::{Check, CheckName};
use crate::store::Bucket;

const NAME: CheckName = CheckName::Invalidate;
/// As long as a deploy waits for the edge to catch up with a completed invalidation.
const CATCH_UP_TIME: Duration = Duration::from_mins(2);
const MAX_PAUSE: Duration = Duration::from_secs(5);

pub struct Trial<'a> {
    pub invalidator: &'a Invalidator,
    pub delivery: &'a Delivery,
    pub canary: &'a Canary,
    /// The site's folder that holds the canary.
    pub folder: &'a str,
    pub timeout: Duration,
}

impl Trial<'_> {
    /// For an edge that has served the canary, which lies in `bucket`.
    pub async fn through_edge(&self, visitor: &Visitor<'_>, bucket: &Bucket) -> Result<Check> {
        let (canary, url) = (self.canary, visitor.url(&self.canary.file()));
        canary.put(bucket, &canary.file(), 2, &file_headers()).await?;
        if !holds(&visitor.get(&url).await?, &canary.body(1)) {
            return self.without_edge("the edge had kept no copy").await;
        }
        if !self.has_cdn() {
            let message = "Replaced the file, and the edge still serves the old one";
            return Ok(Check::failed(NAME, message).remedy(
                "Pass --distribution or --cloudflare-zone, so that deploys invalidate it",
            ));
        }
        if !self.invalidate().await? {
            return Ok(self.pending());
        }
        let deadline = Instant::now() + self.timeout.min(CATCH_UP_TIME);
        let mut pause = Duration::from_millis(200);
        while !holds(&visitor.get(&url).await?, &canary.body(2)) {
            if Instant::now() >= deadline {
                let message =
                    "Replaced and invalidated the file, and the edge still serves the old one";
                return Ok(Check::failed(NAME, message).remedy(
                    "Name every CDN that --url passes through, with --distribution and \
                     --cloudflare-zone",
                ));
            }
            tokio::time::sleep_until(deadline.min(Instant::now() + pause)).await;
            pause = (pause * 2).min(MAX_PAUSE);
        }
        Ok(Check::passed(
            NAME,
            "Replaced and invalidated the file, and the edge serves the new one",
        ))
    }

    /// Proves the rights alone. `why` says why the effect cannot be seen.
    pub async fn without_edge(&self, why: &str) -> Result<Check> {
        if !self.has_cdn() {
            return Ok(Check::not_checked(NAME, format!("No CDN was given, and {why}")));
        }
        if !self.invalidate().await? {
            return Ok(self.pending());
        }
        Ok(Check::passed(NAME, format!("An invalidation completed, with no effect to see: {why}")))
    }

    fn has_cdn(&self) -> bool {
        !self.delivery.distributions.is_empty() || self.delivery.zone.is_some()
    }

    /// Whether it completed in time.
    async fn invalidate(&self) -> Result<bool> {
        let path = format!("{}{}", self.folder, self.canary.file());
        let mut planned =
            self.invalidator.plan_paths([path.into()], &Files::default(), self.delivery).await?;
        planned.zone_timeout = self.timeout;
        let tickets = self.invalidator.send(&planned).await?;
        self.invalidator.wait(&tickets, self.timeout).await
    }

    fn pending(&self) -> Check {
        let waited = human::duration(self.timeout);
        Check::not_checked(NAME, format!("An invalidation was still in progress after {waited}"))
            .remedy("Raise --timeout")
    }
}
