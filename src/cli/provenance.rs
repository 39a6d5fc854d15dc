//! Which commit is being deployed, and by which CI run.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::git::{self, Commit};
use crate::model::{Provenance, WorkflowRun};

const COMMIT_VARIABLES: [&str; 6] = [
    "GITHUB_SHA",
    "CI_COMMIT_SHA",
    "CIRCLE_SHA1",
    "BUILDKITE_COMMIT",
    "BITBUCKET_COMMIT",
    "CODEBUILD_RESOLVED_SOURCE_VERSION",
];
const LABEL_VARIABLES: [&str; 2] = ["CI_COMMIT_TITLE", "GITHUB_REF_NAME"];
/// The variables that name the branch where CI checks out a bare commit.
const BRANCH_VARIABLES: [&str; 6] = [
    "GITHUB_HEAD_REF",
    "CI_COMMIT_BRANCH",
    "CI_MERGE_REQUEST_SOURCE_BRANCH_NAME",
    "CIRCLE_BRANCH",
    "BUILDKITE_BRANCH",
    "BITBUCKET_BRANCH",
];

/// How many commits' parents a release records.
const MAX_COMMITS: usize = 100;
const ANCESTOR_DIGITS: usize = 12;

/// Finds where the build comes from, and a label for it. The checkout comes before the CI system's
/// variables, as a job may check out another commit than the one that started it.
pub fn find() -> (Provenance, Option<String>) {
    let (provenance, label) = match from_checkout() {
        Some(provenance) => (provenance, git::subject()),
        None => (
            Provenance { commit: variable(&COMMIT_VARIABLES), ..Provenance::default() },
            variable(&LABEL_VARIABLES),
        ),
    };
    (Provenance { workflow_run: github_run().or_else(gitlab_run), ..provenance }, label)
}

fn from_checkout() -> Option<Provenance> {
    let log = git::log(MAX_COMMITS)?;
    let head = log.first()?;
    let listed: BTreeSet<&String> = log.iter().map(|commit| &commit.id).collect();
    let parents: BTreeSet<&String> = log.iter().flat_map(|commit| &commit.parents).collect();
    let is_whole_history = parents.is_subset(&listed);
    // A date from a clock that runs ahead would make every commit after this one look older.
    let now = Timestamp::now();
    let date = |commit: &Commit| commit.committed.filter(|date| *date <= now);
    Some(Provenance {
        commit: Some(head.id.clone()),
        is_dirty: git::is_dirty(),
        branch: git::branch().or_else(|| variable(&BRANCH_VARIABLES)),
        committed: date(head),
        ancestors: parents.iter().map(|id| id.chars().take(ANCESTOR_DIGITS).collect()).collect(),
        ancestors_since: if is_whole_history { None } else { log.iter().filter_map(date).min() },
        workflow_run: None,
    })
}

fn github_run() -> Option<WorkflowRun> {
    // Runs are counted for each workflow file, over all branches.
    let workflow = match variable(&["GITHUB_WORKFLOW_REF"]) {
        Some(file_at_ref) => file_at_ref.split('@').next()?.to_owned(),
        None => {
            let repository = variable(&["GITHUB_REPOSITORY"]).unwrap_or_default();
            format!("{repository}/{}", variable(&["GITHUB_WORKFLOW"])?)
        }
    };
    Some(WorkflowRun {
        workflow,
        number: number("GITHUB_RUN_NUMBER")?,
        id: number("GITHUB_RUN_ID"),
    })
}

fn gitlab_run() -> Option<WorkflowRun> {
    Some(WorkflowRun {
        workflow: variable(&["CI_PROJECT_PATH"])?,
        number: number("CI_PIPELINE_IID")?,
        id: number("CI_PIPELINE_ID"),
    })
}

/// The value of the first of these variables that has one.
fn variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

fn number(name: &str) -> Option<u64> {
    variable(&[name])?.parse().ok()
}
