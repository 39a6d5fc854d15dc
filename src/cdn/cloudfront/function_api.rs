//! What assetship needs to replace the code of a function at the edge.

use async_trait::async_trait;

use crate::retry::Attempt;

/// The ETag of one version of a function's draft.
#[derive(Debug, Clone)]
pub struct Draft(pub String);

/// How a draft did on a test event.
#[derive(Debug, Clone, Default)]
pub struct TestResult {
    /// The error that the code ended with.
    pub error: Option<String>,
    /// The share of the allowed time that it took, in percent.
    pub utilization: u32,
}

/// The calls on a function. Each is one attempt, and may be repeated.
#[async_trait]
pub trait FunctionApi: Send + Sync {
    /// Reads the published code, or `None` if no function of this name is published.
    async fn live_code(&self, name: &str) -> Attempt<Option<String>>;

    /// Stores `code` as the draft, which no visitor sees.
    async fn write_draft(&self, name: &str, code: &str) -> Attempt<Draft>;

    /// Runs the draft on an event.
    async fn test(&self, name: &str, draft: &Draft, event: &str) -> Attempt<TestResult>;

    async fn publish(&self, name: &str, draft: &Draft) -> Attempt<()>;

    /// Whether every edge runs the published code.
    async fn is_deployed(&self, name: &str) -> Attempt<bool>;
}
