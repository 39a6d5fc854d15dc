//! What `deploy` and `rollback` report.

use serde::Serialize;

use super::files::{Change, Size};
use super::routes::RouteChanges;
use super::verification::Verification;
use crate::input::LeftOut;
use crate::model::RunId;
use crate::state::Hold;

#[derive(Debug, Default, Serialize)]
pub struct RunReport {
    /// The release that is live now. In a dry run, the one that the plan would make live.
    pub release: RunId,
    pub previous: Option<RunId>,
    pub restores: Option<RunId>,
    pub changed: bool,
    /// Whether `--if-newer` skipped the deploy.
    pub skipped: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_reason: Option<String>,
    /// Whether the new release comes from a checkout with uncommitted changes.
    pub dirty: bool,
    pub dry_run: bool,
    pub target: String,
    pub url: Option<String>,
    pub counts: Counts,
    pub size: Size,
    pub previous_size: Option<Size>,
    pub changes: Vec<Change>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routes: Option<RouteChanges>,
    pub left_out: Vec<LeftOut>,
    pub changed_urls: Vec<String>,
    pub invalidation: Option<InvalidationReport>,
    pub verification: Option<Verification>,
    /// The release that `--rollback-on-failure` made.
    pub rolled_back_as: Option<RunId>,
    /// The site's hold. In a dry run, the one that it would have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hold: Option<Hold>,
}

#[derive(Debug, Default, Serialize)]
pub struct Counts {
    pub uploaded: usize,
    pub uploaded_bytes: u64,
    pub unchanged: usize,
    pub removed: usize,
}

/// What was invalidated, by a run or by `prune` and `destroy`.
#[derive(Debug, Serialize)]
pub struct InvalidationReport {
    pub status: InvalidationStatus,
    pub distributions: Vec<String>,
    pub cloudflare_zone: Option<String>,
    /// The IDs that CloudFront gave the invalidations.
    pub ids: Vec<String>,
    pub paths: Vec<String>,
    /// The number of paths that CloudFront bills, over all distributions.
    pub billed_paths: usize,
    pub max_cost_usd: f64,
    pub widened: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum InvalidationStatus {
    Planned,
    Sent,
    /// The invalidation was waited for, and had not completed.
    Pending,
    Completed,
}
