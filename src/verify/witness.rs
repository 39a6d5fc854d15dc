//! Telling a broken site from an edge that has shut us out.
//!
//! A firewall's block can look exactly like a missing file. So a failure counts only while a URL
//! that was served before, the witness, still is.

use std::sync::{Arc, Mutex};

use super::check::{Failure, check};
use super::client::Client;
use super::probe::Probe;
use super::problem::Problem;
use crate::outcome::Finding;
use crate::tasks::locked;

/// Clones share their memory, so one can span all the checks of a run.
#[derive(Clone, Default)]
pub struct Witness(Arc<Mutex<Option<Probe>>>);

impl Witness {
    /// Keeps the smallest file, as `--deep` downloads it each time.
    pub(super) fn consider(&self, served: &Probe) {
        let size = |probe: &Probe| probe.file().map_or(u64::MAX, |file| file.size);
        let mut witness = locked(&self.0);
        if witness.as_ref().is_none_or(|witness| size(served) < size(witness)) {
            *witness = Some(served.clone());
        }
    }

    /// What keeps us from the site, if `failures` are not the site's own. Until something has
    /// been served, `control` stands in: a URL that ought to be.
    pub(super) async fn obstacle(
        &self,
        client: &Client,
        failures: &[Failure],
        control: Option<&Probe>,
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
        if failures.iter().any(|one| !one.is_ambiguous && !is_unchecked(&one.problem)) {
            return None;
        }
        if is_unchecked(&last.problem) {
            return Some(last.clone());
        }
        if let Some(control) = control
            && check(client, control.clone()).await.is_served()
        {
            self.consider(control);
            return None;
        }
        Some(Failure { problem: Problem::NothingServed(last.status), ..last.clone() })
    }
}

async fn ask_witness(client: &Client, witness: Probe) -> Option<Failure> {
    let checked = check(client, witness).await;
    if checked.is_served() {
        return None;
    }
    let problem = match checked.verdict {
        Err(problem) if is_unchecked(&problem) => problem,
        _ if checked.answer.is_from_site() => return None,
        _ => Problem::ShutOut(checked.answer.status),
    };
    Some(Failure::new(checked.probe, &checked.answer, problem))
}

fn is_unchecked(problem: &Problem) -> bool {
    problem.finding() == Finding::Unchecked
}
