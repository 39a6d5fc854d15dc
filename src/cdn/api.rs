//! What assetship needs of a CDN's API.

use std::time::Duration;

use async_trait::async_trait;

use crate::error::{Error, Result};
use crate::retry::Attempt;

/// What a CDN shows of the way from a URL to the bucket.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// One for each behaviour, the default one first.
    pub origins: Vec<Origin>,
    /// Whether code at the edge sees requests, and so may rewrite their paths.
    pub has_function: bool,
}

#[derive(Debug, Clone)]
pub struct Origin {
    pub domain: String,
    /// Empty, or like `/folder`.
    pub path: String,
    /// The paths that lead to it, such as `/api/*`.
    pub pattern: String,
}

impl Origin {
    pub fn place(&self) -> (&str, &str) {
        (&self.domain, &self.path)
    }
}

/// The most that one request holds.
#[derive(Debug, Clone, Copy)]
pub struct BatchSize {
    pub paths: usize,
    pub wildcards: usize,
}

impl BatchSize {
    /// As many of the first `paths` as fit.
    pub fn take(self, paths: &[String]) -> &[String] {
        let paths = &paths[..paths.len().min(self.paths)];
        let mut wildcards = paths.iter().enumerate().filter(|(_, path)| path.ends_with('*'));
        wildcards.nth(self.wildcards).map_or(paths, |(one_too_many, _)| &paths[..one_too_many])
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub largest: BatchSize,
    /// For when the largest keeps being refused.
    pub modest: BatchSize,
}

#[derive(Debug)]
pub enum Submission {
    /// With the ID by which to follow it.
    InProgress(String),
    Completed,
    /// A quota is used up; the CDN may say for how long.
    Later(Error, Option<Duration>),
    TooLarge(Error),
    /// It objects to a path, and does not say to which.
    Rejected(Error),
}

/// Each call is one attempt. `id` names a CloudFront distribution or a Cloudflare zone.
#[async_trait]
pub trait Cdn: Send + Sync {
    fn limits(&self) -> Limits;

    /// Fails if it is plain, without a request, that `id` cannot be invalidated.
    fn require_credentials(&self, _id: &str) -> Result<()> {
        Ok(())
    }

    async fn layout(&self, id: &str) -> Attempt<Layout>;

    /// A path that ends in `*` covers all that start like it. Sending a request again, with the
    /// same `reference`, does no harm.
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
