//! The results of `init` and `doctor`.

use crate::outcome::Setup;
use crate::report::console::Line;
use crate::report::escape;

/// On stdout and alone, so that it can be piped to a file or to the AWS CLI.
pub fn policy(setup: &Setup) -> Vec<Line> {
    let Some(policy) = &setup.policy else { return Vec::new() };
    let json = serde_json::to_string_pretty(policy).expect("a policy is plain data");
    escape::json(&json).lines().map(|line| Line::default().plain(line)).collect()
}

pub fn facts(setup: &Setup) -> Vec<(&'static str, String)> {
    let site = &setup.settings;
    let mut facts = vec![("Build", site.dir.clone())];
    facts.extend(site.url.iter().map(|url| ("URL", url.clone())));
    facts.extend(site.distribution.iter().map(|id| ("Distribution", id.clone())));
    for file in &setup.files {
        facts.push((if file.written { "Wrote" } else { "Left as it is" }, file.path.clone()));
    }
    for (index, step) in setup.next_steps.iter().enumerate() {
        facts.push((if index == 0 { "Next" } else { "" }, format!("{}. {step}", index + 1)));
    }
    facts
}
