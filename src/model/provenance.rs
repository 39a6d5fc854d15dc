//! Where a release comes from.

use std::ops::Not;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// The commit and the CI run that a release was built from, as far as they are known.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    pub commit: Option<String>,
    /// Whether tracked files of the checkout differed from the commit.
    #[serde(rename = "dirty", skip_serializing_if = "Not::not")]
    pub is_dirty: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub branch: Option<String>,
    /// The commit's date, unless that lay in the future.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub committed: Option<Timestamp>,
    /// The abbreviated IDs of the commit's nearest ancestors. A later deploy of one of them has a
    /// checkout that ends before this commit, and so cannot ask git.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ancestors: Vec<String>,
    /// The date before which `ancestors` may have gaps, as after a shallow checkout.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ancestors_since: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workflow_run: Option<WorkflowRun>,
}

/// One run of a CI workflow. A re-run keeps all of these values.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct WorkflowRun {
    /// The workflow's name, with its repository.
    pub workflow: String,
    /// The run's place among those of its workflow.
    pub number: u64,
    /// The run's ID among those of all workflows.
    pub id: Option<u64>,
}

impl Provenance {
    /// Whether `commit` is among the recorded ancestors.
    pub fn descends_from(&self, commit: &str) -> bool {
        self.ancestors.iter().any(|ancestor| commit.starts_with(ancestor))
    }
}

/// A commit's ID as people write it.
pub fn short_commit(commit: &str) -> String {
    commit.chars().take(7).collect()
}
