//! The results of `init` and `doctor`.

use crate::outcome::{CheckStatus, Diagnosis, Setup};
use crate::report::console::Line;
use crate::report::escape;

/// On stdout and alone, so that it can be piped to a file or to the AWS CLI.
pub fn policy(setup: &Setup) -> Vec<Line> {
    let Some(policy) = &setup.policy else { return Vec::new() };
    let json = serde_json::to_string_pretty(policy).expect("a policy is plain data");
    escape::json(&json).lines().map(|line| Line::default().plain(line)).collect()
}

pub fn checks(diagnosis: &Diagnosis) -> Vec<Line> {
    const NAME_COLUMN: usize = 13;
    const TEXT_COLUMN: usize = 32;
    let mut lines = Vec::new();
    for check in &diagnosis.checks {
        let status = match check.status {
            CheckStatus::Passed => Line::default().green("passed"),
            CheckStatus::Warning => Line::default().yellow("warning"),
            CheckStatus::Failed => Line::default().red("FAILED"),
            CheckStatus::NotChecked => Line::default().dim("not checked"),
        };
        let named = status.pad_to(NAME_COLUMN).bold(check.name.to_string());
        lines.push(named.pad_to(TEXT_COLUMN).plain(&check.message));
        if let Some(remedy) = &check.remedy {
            lines.push(Line::default().pad_to(TEXT_COLUMN).cyan("remedy: ").plain(remedy));
        }
    }
    lines
}

pub fn tally(diagnosis: &Diagnosis) -> Vec<(&'static str, String)> {
    let mut facts = vec![("Passed", diagnosis.count(CheckStatus::Passed).to_string())];
    for (label, status) in [
        ("Failed", CheckStatus::Failed),
        ("Warnings", CheckStatus::Warning),
        ("Not checked", CheckStatus::NotChecked),
    ] {
        let found = diagnosis.checks.iter().filter(|check| check.status == status);
        let names: Vec<String> = found.map(|check| check.name.to_string()).collect();
        if !names.is_empty() {
            facts.push((label, names.join(", ")));
        }
    }
    facts
}

pub fn facts(setup: &Setup) -> Vec<(&'static str, String)> {
    let site = &setup.settings;
    let mut facts = vec![("Build", site.dir.clone())];
    facts.extend(site.url.iter().map(|url| ("URL", url.clone())));
    facts.extend(site.distribution.iter().map(|id| ("Distribution", id.clone())));
    if setup.policy.is_some() {
        facts.push((
            "IAM policy",
            "The JSON above: all that a deploy to this site needs".to_owned(),
        ));
    }
    for file in &setup.files {
        facts.push((if file.written { "Wrote" } else { "Left as it is" }, file.path.clone()));
    }
    for (index, step) in setup.next_steps.iter().enumerate() {
        facts.push((if index == 0 { "Next" } else { "" }, format!("{}. {step}", index + 1)));
    }
    facts
}
