//! What `prune`, `destroy`, `releases`, `hold` and `resume` report.

use jiff::Timestamp;
use serde::Serialize;

use super::files::Size;
use super::run::InvalidationReport;
use crate::model::{Object, RunId, RunStatus, SitePath};
use crate::plan::retention::Kept;
use crate::state::Hold;

#[derive(Debug, Default, Serialize)]
pub struct Pruned {
    pub changed: bool,
    pub dry_run: bool,
    pub target: String,
    pub deleted: Vec<SitePath>,
    pub deleted_bytes: u64,
    /// The size of the records and saved content that were deleted.
    pub history_bytes: u64,
    pub kept: Vec<KeptRun>,
    pub expired: Vec<RunId>,
    pub spared: Vec<Spared>,
    /// Recorded paths that a destroy leaves, as something else has changed them.
    pub left: Vec<SitePath>,
    pub invalidation: Option<InvalidationReport>,
}

impl Pruned {
    pub fn note_deleted<'a>(&mut self, files: impl Iterator<Item = (&'a SitePath, &'a Object)>) {
        for (path, object) in files {
            self.deleted.push(path.clone());
            self.deleted_bytes += object.size;
        }
        self.deleted.sort_unstable();
    }
}

/// A file that no kept release has, and that stays for the sake of one that is still served.
#[derive(Debug, Clone, Serialize)]
pub struct Spared {
    pub path: SitePath,
    pub needed_by: SitePath,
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
    /// Whether the checkout had uncommitted changes.
    pub dirty: bool,
    pub url: Option<String>,
    pub distributions: Vec<String>,
    pub size: Size,
}

#[derive(Debug, Serialize)]
pub struct HoldReport {
    pub changed: bool,
    pub target: String,
    /// The site's hold once the command has run.
    pub hold: Option<Hold>,
}
