//! What assetship needs to replace the code of a function at the edge.

use async_trait::async_trait;

use crate::retry::Attempt;

/// The ETag of one version of a function's draft.
#[derive(Debug, Clone)]
pub struct Draft(pub String);

/// The calls on a function. Each is one attempt, and may be repeated.
#[async_trait]
pub trait FunctionApi: Send + Sync {
    /// Reads the published code, or `None` if no function of this name is published.
    async fn live_code(&self, name: &str) -> Attempt<Option<String>>;

    /// Stores `code` as the draft, which no visitor sees.
    async fn write_draft(&self, name: &str, code: &str) -> Attempt<Draft>;

    /// Runs the draft on an event, and gives the error that it ends with, if any.
    async fn test(&self, name: &str, draft: &Draft, event: &str) -> Attempt<Option<String>>;

    async fn publish(&self, name: &str, draft: &Draft) -> Attempt<()>;
}
