//! What assetship needs to replace the code of a function at the edge.

use async_trait::async_trait;

use crate::retry::Attempt;

/// Names one version of a function's draft.
#[derive(Debug, Clone)]
pub struct Draft(pub String);

/// Each call is one attempt, and may be repeated.
#[async_trait]
pub trait FunctionApi: Send + Sync {
    /// `None` if no function of this name is published.
    async fn live_code(&self, name: &str) -> Attempt<Option<String>>;

    /// Visitors see nothing of it.
    async fn write_draft(&self, name: &str, code: &str) -> Attempt<Draft>;

    /// Runs the draft on an event, and gives the error that it ends with, if any.
    async fn test(&self, name: &str, draft: &Draft, event: &str) -> Attempt<Option<String>>;

    async fn publish(&self, name: &str, draft: &Draft) -> Attempt<()>;
}
