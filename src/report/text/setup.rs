//! The results of `init` and `doctor`.

use crate::outcome::{CheckStatus, Diagnosis, Setup};
use crate::report::console::Line;
use crate::report::escape;

/// Where a check's text starts, after its status.
const TEXT_COLUMN: usize = 13;

/// The IAM policy. It is alone on stdout, so that it can be piped to a file or to the AWS CLI.
pub fn policy(setup: &Setup) -> Vec<Line> {
    let Some(policy) = &setup.policy else { return Vec::new() };
    let json = serde_json::to_string_pretty(policy).expect("a policy is plain data");
    escape::json(&json).lines().map(|line| Line::default().plain(line)).collect()
}

/// Lists the checks with the worst last, where a terminal leaves them in view.
pub fn checks(diagnosis: &Diagnosis) -> Vec<Line> {
    let mut lines = Vec::new();
    for (status, label) in [
        (CheckStatus::Passed, Line::default().green("passed")),
        (CheckStatus::NotChecked, Line::default().dim("not checked")),
        (CheckStatus::Warning, Line::default().yellow("warning")),
        (CheckStatus::Failed, Line::default().red("FAILED")),
    ] {
        for check in diagnosis.checks.iter().filter(|check| check.status == status) {
            let start = label.clone().pad_to(TEXT_COLUMN).bold(format!("{}:", check.name));
            lines.extend(start.wrap(TEXT_COLUMN, &check.message));
            if let Some(remedy) = &check.remedy {
                let start = Line::default().pad_to(TEXT_COLUMN).cyan("remedy:");
                lines.extend(start.wrap(TEXT_COLUMN, remedy));
            }
        }
    }
    lines
}

pub fn tally(diagnosis: &Diagnosis) -> Vec<(&'static str, String)> {
    let counts = [
        ("Passed", diagnosis.count(CheckStatus::Passed)),
        ("Not checked", diagnosis.count(CheckStatus::NotChecked)),
        ("Warnings", diagnosis.count(CheckStatus::Warning)),
        ("Failed", diagnosis.count(CheckStatus::Failed)),
    ];
    let found = counts.into_iter().filter(|(_, count)| *count > 0);
    found.map(|(label, count)| (label, count.to_string())).collect()
}

pub fn facts(setup: &Setup) -> Vec<(&'static str, String)> {
    let site = &setup.settings;
    let mut facts = vec![("Build", site.dir.clone())];
    facts.extend(site.url.iter().map(|url| ("URL", url.clone())));
    facts.extend(site.distribution.iter().map(|id| ("Distribution", id.clone())));
    if setup.policy.is_some() {
        facts.push((
            "IAM policy",
            "The JSON above has the permissions that a deploy to this site needs".to_owned(),
        ));
    }
    for file in &setup.files {
        facts.push((if file.written { "Wrote" } else { "Not changed" }, file.path.clone()));
    }
    for (index, step) in setup.next_steps.iter().enumerate() {
        facts.push((if index == 0 { "Next" } else { "" }, format!("{}. {step}", index + 1)));
    }
    facts
}
