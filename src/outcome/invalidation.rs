//! What was invalidated.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum InvalidationStatus {
    Planned,
    Sent,
    /// It was waited for, and had not completed.
    Pending,
    Completed,
}

#[derive(Debug, Serialize)]
pub struct InvalidationReport {
    pub status: InvalidationStatus,
    pub distributions: Vec<String>,
    pub cloudflare_zone: Option<String>,
    /// CloudFront's.
    pub ids: Vec<String>,
    pub paths: Vec<String>,
    /// Over all distributions.
    pub billed_paths: usize,
    pub max_cost_usd: f64,
    pub widened: bool,
}
