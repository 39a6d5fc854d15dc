//! What `deploy` and `rollback` report.

use serde::Serialize;

use super::files::{Change, Size};
use super::invalidation::InvalidationReport;
use super::routes::RouteChanges;
use super::verification::Verification;
use crate::input::LeftOut;
use crate::model::RunId;

#[derive(Debug, Default, Serialize)]
pub struct RunReport {
    /// Live now, or in a dry run live once it is carried out.
    pub release: RunId,
    pub previous: Option<RunId>,
    pub restores: Option<RunId>,
    pub changed: bool,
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
}

#[derive(Debug, Default, Serialize)]
pub struct Counts {
    pub uploaded: usize,
    pub uploaded_bytes: u64,
    pub unchanged: usize,
    pub removed: usize,
}
