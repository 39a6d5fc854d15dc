//! One try at one URL, and whether its failure is the site's own.
//!
//! A firewall's block can look exactly like a missing file. So a failure counts only while a URL
//! that was served before, the witness, still is.

use std::sync::{Arc, Mutex};

use super::answer::Answer;
use super::client::Client;
use super::judge::{self, Judgement};
use super::probe::{Probe, Redirects};
use super::problem::Problem;
use crate::model::extension;
use crate::outcome::Finding;
use crate::tasks::locked;

pub struct Checked {
    pub probe: Probe,
    /// The answer is empty if none came.
    pub answer: Answer,
    pub judgement: Judgement,
}

/// A try that was not right.
#[derive(Clone)]
pub struct Failure {
    pub(super) probe: Probe,
    pub(super) answer: Answer,
    pub(super) problem: Problem,
}

/// What a visitor gets at a URL, from worst to best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    Missing,
    /// Other content, or a header with which browsers refuse it.
    Wrong,
    Right,
}

pub async fn check(client: &Client, probe: Probe) -> Checked {
    let asked = ask(client, &probe).await;
    let (answer, mut judgement) = asked.unwrap_or_else(|problem| (Answer::default(), Err(problem)));
    if judgement.as_ref().err().is_none_or(Problem::is_harmless) {
        judgement = check_cors(client, &probe, &answer).await.and(judgement);
    }
    Checked { probe, answer, judgement }
}

async fn ask(client: &Client, probe: &Probe) -> Result<(Answer, Judgement), Problem> {
    if !client.deep && probe.integrity.is_none() {
        let answer = client.head(probe).await?;
        if let Some(judgement) = judge::head(probe, &answer) {
            return Ok((answer, judgement));
        }
        if let Some(refusal) = answer.refusal()
            && client.has_seen_head_pass()
        {
            return Ok((answer, Err(refusal)));
        }
    }
    let (answer, body) = client.get(probe).await?;
    let judgement = judge::body(probe, &answer, &body);
    Ok((answer, judgement))
}

/// Checks that a page at the `Origin` of `--header` may use a font or a module.
async fn check_cors(client: &Client, probe: &Probe, answer: &Answer) -> Judgement {
    let Some(origin) = client.foreign_origin(&probe.url) else { return Ok(()) };
    if answer.status != 200 || answer.allows_origin(origin) {
        return Ok(());
    }
    match extension(probe.url.path()).as_str() {
        "woff2" | "woff" | "ttf" | "otf" | "mjs" | "wasm" => Err(Problem::Cors(origin.to_owned())),
        "js" if looks_like_module(&client.fetch(&probe.url, Redirects::Follow).await?.bytes) => {
            Err(Problem::Cors(origin.to_owned()))
        }
        "js" => Err(Problem::ScriptCors(origin.to_owned())),
        _ => Ok(()),
    }
}

/// Whether a script has a statement that only modules may have.
fn looks_like_module(script: &[u8]) -> bool {
    let script = String::from_utf8_lossy(script);
    let starts_statement = |at: usize| {
        let before = script[..at].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with(['\n', ';', '}'])
    };
    ["import", "export"].into_iter().any(|keyword| {
        script.match_indices(keyword).any(|(at, _)| {
            starts_statement(at)
                && script[at + keyword.len()..].starts_with([' ', '{', '*', '"', '\''])
        })
    })
}

impl Checked {
    /// Whether it shows that the edge lets us in.
    pub fn is_served(&self) -> bool {
        let has_right_bytes = match &self.judgement {
            Ok(()) => true,
            Err(problem) => problem.finding() == Finding::Policy,
        };
        has_right_bytes && !self.answer.is_error_page()
    }
}

impl Failure {
    pub(super) fn service(&self) -> Service {
        let is_missing = self.answer.status != 200
            || self.answer.is_error_page()
            || self.problem == Problem::Fallback;
        match self.problem.finding() {
            Finding::Policy => Service::Right,
            Finding::Wrong if !is_missing => Service::Wrong,
            Finding::Wrong | Finding::Unchecked => Service::Missing,
        }
    }

    /// Whether the edge does not find the file, as opposed to having an old copy of it.
    pub(super) fn is_not_found(&self) -> bool {
        self.problem.finding() == Finding::Wrong
            && (self.service() == Service::Missing || self.problem == Problem::HomePage)
    }

    pub(super) fn is_unchecked(&self) -> bool {
        self.problem.finding() == Finding::Unchecked
    }
}

/// A URL that was served earlier. Clones share their memory, so one can span all the checks of a
/// run.
#[derive(Clone, Default)]
pub struct Witness(Arc<Mutex<Option<Probe>>>);

impl Witness {
    /// A witness that starts with this one's memory and adds nothing to it.
    pub fn detached(&self) -> Self {
        Self(Arc::new(Mutex::new(locked(&self.0).clone())))
    }

    /// Keeps the smallest file, as `--deep` downloads it each time.
    pub(super) fn consider(&self, served: &Probe) {
        let size = |probe: &Probe| probe.file().map_or(u64::MAX, |file| file.size);
        let mut witness = locked(&self.0);
        if witness.as_ref().is_none_or(|witness| size(served) < size(witness)) {
            *witness = Some(served.clone());
        }
    }

    /// What keeps us from the site, if `failures` are not the site's own. Until something has
    /// been served, `controls` stand in: URLs that the live site ought to serve.
    pub(super) async fn obstacle(
        &self,
        client: &Client,
        failures: &[Failure],
        controls: &[Probe],
    ) -> Option<Failure> {
        let last = failures.last()?;
        let throttled =
            failures.iter().filter(|one| matches!(one.problem, Problem::Throttled { .. }));
        if let Some(longest) = throttled.max_by_key(|one| one.problem.retry_after()) {
            return Some(longest.clone());
        }
        let witness = locked(&self.0).clone();
        if let Some(witness) = witness {
            return ask_witness(client, witness).await;
        }
        if failures.iter().any(|one| !one.answer.is_ambiguous() && !one.is_unchecked()) {
            return None;
        }
        if last.is_unchecked() {
            return Some(last.clone());
        }
        for control in controls {
            let checked = check(client, control.clone()).await;
            let is_stored = checked.answer.status == 200 && !checked.answer.is_made_up_page();
            if checked.is_served() && is_stored {
                return None;
            }
        }
        Some(Failure { problem: Problem::NothingServed(last.answer.status), ..last.clone() })
    }
}

async fn ask_witness(client: &Client, witness: Probe) -> Option<Failure> {
    let checked = check(client, witness).await;
    if checked.is_served() {
        return None;
    }
    let Checked { probe, answer, judgement } = checked;
    let problem = match judgement {
        Err(problem) if problem.finding() == Finding::Unchecked => problem,
        _ if answer.is_from_site() => return None,
        _ => Problem::ShutOut(answer.status),
    };
    Some(Failure { probe, answer, problem })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_is_told_by_its_statements() {
        for module in ["import{a}from'./a.js'", "let a=1;export{a}", "// x\n  export default 1"] {
            assert!(looks_like_module(module.as_bytes()), "{module}");
        }
        for classic in ["exports.a=1", "import('./a.js')", "// we import all", "x={export:1}"] {
            assert!(!looks_like_module(classic.as_bytes()), "{classic}");
        }
    }
}
