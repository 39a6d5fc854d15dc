//! What assetship needs of a CDN's API.

use async_trait::async_trait;

use crate::retry::Attempt;

#[derive(Debug, Clone)]
pub struct Origin {
    pub domain: String,
    /// Empty, or like `/folder`.
    pub path: String,
}

/// Each call is one attempt.
#[async_trait]
pub trait Cdn: Send + Sync {
    /// The default behaviour's origin comes first.
    async fn origins(&self, distribution: &str) -> Attempt<Vec<Origin>>;

    /// Gives the invalidation's ID. A repeated `reference` invalidates nothing more.
    async fn invalidate(
        &self,
        distribution: &str,
        paths: &[String],
        reference: &str,
    ) -> Attempt<String>;

    async fn is_complete(&self, distribution: &str, invalidation: &str) -> Attempt<bool>;
}
