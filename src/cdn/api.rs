//! What assetship needs of a CDN's API.

use std::time::Duration;

use async_trait::async_trait;

use super::Distribution;
use crate::error::{Error, Result};
use crate::retry::Attempt;

/// The most paths and wildcards that one request may hold.
#[derive(Debug, Clone, Copy)]
pub struct BatchSize {
    pub paths: usize,
    pub wildcards: usize,
}

impl BatchSize {
    /// Returns as many of the first `paths` as fit into one request.
    pub fn take(self, paths: &[String]) -> &[String] {
        let paths = &paths[..paths.len().min(self.paths)];
        let mut wildcards = paths.iter().enumerate().filter(|(_, path)| path.ends_with('*'));
        wildcards.nth(self.wildcards).map_or(paths, |(one_too_many, _)| &paths[..one_too_many])
    }
}

/// The sizes of request that a CDN accepts.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub largest: BatchSize,
    /// The size to fall back on when the largest keeps being refused.
    pub modest: BatchSize,
}

/// What a CDN answered to one invalidation request.
#[derive(Debug)]
pub enum Submission {
    /// The CDN accepted it, and gave this ID by which to follow it.
    InProgress(String),
    Completed,
    /// A quota is used up; the CDN may say for how long.
    Later(Error, Option<Duration>),
    TooLarge(Error),
    /// The CDN objects to a path, and does not say to which.
    Rejected(Error),
}

/// A CDN's API. Each call is one attempt. `id` names a CloudFront distribution or a Cloudflare zone.
#[async_trait]
pub trait Cdn: Send + Sync {
    fn limits(&self) -> Limits;

    /// Fails if it is plain, without a request, that `id` cannot be invalidated.
    fn require_credentials(&self, _id: &str) -> Result<()> {
        Ok(())
    }

    /// Reads how the CDN maps URLs to origins. Only CloudFront tells.
    async fn settings(&self, _id: &str) -> Attempt<Option<Distribution>> {
        Ok(None)
    }

    /// Submits one batch. A path that ends in `*` covers all that start like it. Sending a request
    /// again, with the same `reference`, does no harm.
    async fn invalidate(&self, id: &str, paths: &[String], reference: &str) -> Attempt<Submission>;

    async fn is_complete(&self, id: &str, invalidation: &str) -> Attempt<bool>;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_ends_at_whichever_limit_comes_first() {
        let paths = ["/a*", "/b", "/c*", "/d", "/e*"].map(String::from);
        assert_eq!(BatchSize { paths: 9, wildcards: 1 }.take(&paths), &paths[..2]);
        assert_eq!(BatchSize { paths: 3, wildcards: 2 }.take(&paths), &paths[..3]);
        assert_eq!(BatchSize { paths: 9, wildcards: 3 }.take(&paths), paths);
    }
}
