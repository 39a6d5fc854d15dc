//! What `prune`, `destroy` and `releases` report.

use jiff::Timestamp;
use serde::Serialize;

use super::files::Size;
use super::invalidation::InvalidationReport;
use crate::model::{RunId, RunStatus, SitePath};
use crate::plan::retention::Kept;

#[derive(Debug, Default, Serialize)]
pub struct Pruned {
    pub changed: bool,
    pub dry_run: bool,
    pub target: String,
    pub deleted: Vec<SitePath>,
    pub deleted_bytes: u64,
    /// Records and rollback content.
    pub history_bytes: u64,
    pub kept: Vec<KeptRun>,
    pub expired: Vec<RunId>,
    pub invalidation: Option<InvalidationReport>,
}

#[derive(Debug, Serialize)]
pub struct KeptRun {
    pub id: RunId,
    pub reason: Kept,
}

#[derive(Debug, Serialize)]
pub struct ReleaseSummary {
    pub id: RunId,
    pub status: RunStatus,
    pub live: bool,
    pub pinned: bool,
    pub time: Timestamp,
    pub ended: Option<Timestamp>,
    pub restores: Option<RunId>,
    pub label: Option<String>,
    pub commit: Option<String>,
    pub url: Option<String>,
    pub distributions: Vec<String>,
    pub size: Size,
}
