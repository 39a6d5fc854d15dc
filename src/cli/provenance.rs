//! Which commit is being deployed.

use std::process::{Command, Stdio};

const COMMIT_VARIABLES: [&str; 6] = [
    "GITHUB_SHA",
    "CI_COMMIT_SHA",
    "CIRCLE_SHA1",
    "BUILDKITE_COMMIT",
    "BITBUCKET_COMMIT",
    "CODEBUILD_RESOLVED_SOURCE_VERSION",
];
const LABEL_VARIABLES: [&str; 2] = ["CI_COMMIT_TITLE", "GITHUB_REF_NAME"];

#[derive(Default)]
pub struct Provenance {
    pub commit: Option<String>,
    pub label: Option<String>,
}

/// Finds the commit in the checkout, or else in the CI system's variables. The checkout comes first,
/// as a job may check out another commit than the one that started it.
pub fn find() -> Provenance {
    let variable = |names: &[&str]| {
        names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    };
    from_git().unwrap_or_else(|| Provenance {
        commit: variable(&COMMIT_VARIABLES),
        label: variable(&LABEL_VARIABLES),
    })
}

fn from_git() -> Option<Provenance> {
    let log = Command::new("git")
        .args(["log", "-1", "--no-show-signature", "--format=%H %s"])
        .stdin(Stdio::null())
        .output()
        .ok()?;
    let text = String::from_utf8_lossy(&log.stdout);
    let (commit, subject) = text.split_once(' ').filter(|_| log.status.success())?;
    Some(Provenance {
        commit: Some(commit.to_owned()),
        label: Some(subject.trim().to_owned()).filter(|subject| !subject.is_empty()),
    })
}
