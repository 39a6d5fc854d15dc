//! What commands report, as they run and when they end. The reports are the `result` of `--json`,
//! so fields may be added but never changed.

mod diagnosis;
mod files;
mod history;
mod observer;
mod routes;
mod run;
mod setup;
mod verification;

pub use diagnosis::{Check, CheckName, CheckStatus, Diagnosis};
pub use files::{Action, Change, FileEntry};
pub use history::{HoldReport, KeptRun, Pruned, ReleaseSummary, Spared};
pub use observer::{Observer, Work};
pub use routes::{Carrier, Route, RouteChanges};
pub use run::{Counts, InvalidationReport, InvalidationStatus, RunReport};
use serde::Serialize;
pub use setup::{Policy, Setup, SetupFile, SiteSettings, Statement};
pub use verification::{Finding, Mismatch, Verification};

use crate::error::Error;
use crate::input::{FoundManifest, LeftOut};
use crate::model::RunId;
use crate::state::Hold;

/// A command's result.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Report {
    Run(Box<RunReport>),
    Verified(Verification),
    Pruned(Pruned),
    Setup(Box<Setup>),
    Diagnosis(Diagnosis),
    Releases {
        target: String,
        releases: Vec<ReleaseSummary>,
        #[serde(skip_serializing_if = "Option::is_none")]
        hold: Option<Hold>,
    },
    Hold(HoldReport),
    Release {
        release: ReleaseSummary,
        files: Vec<FileEntry>,
    },
    Diff {
        from: RunId,
        to: RunId,
        changes: Vec<Change>,
        routes: Option<RouteChanges>,
    },
    Pinned {
        release: RunId,
        pinned: bool,
        changed: bool,
    },
    Unlocked {
        changed: bool,
        held_by: Option<String>,
    },
    Inspected {
        files: Vec<FileEntry>,
        manifests: Vec<FoundManifest>,
        left_out: Vec<LeftOut>,
    },
    Routes {
        root: String,
        routes: Vec<Route>,
    },
    Serving {
        url: String,
    },
    Script {
        script: String,
    },
    Manual {
        folder: String,
    },
}

/// A result that is worth reporting even where the command then failed.
pub struct Partial<T> {
    pub result: T,
    pub failure: Option<Error>,
}

impl<T> Partial<T> {
    pub fn map<Held: From<T>, U>(self, wrap: impl FnOnce(Held) -> U) -> Partial<U> {
        Partial { result: wrap(self.result.into()), failure: self.failure }
    }
}

impl<T> From<T> for Partial<T> {
    fn from(result: T) -> Self {
        Self { result, failure: None }
    }
}
