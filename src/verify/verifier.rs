//! Asking for every URL of a checklist, politely, until each has a result or time is up.

use std::collections::{HashMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use url::Url;

use super::check::{Checked, Failure, check};
use super::checklist::Checklist;
use super::client::Client;
use super::describe;
use super::probe::{Probe, Stored};
use super::problem::Problem;
use super::schedule::RetrySchedule;
use super::witness::Witness;
use crate::error::{Error, Result};
use crate::human;
use crate::model::{Class, File};
use crate::outcome::{Finding, Mismatch, Observer, Verification, Work};

/// After so many failures in a row, find out whether we are shut out before asking for more.
const MAX_FAILURES_IN_A_ROW: usize = 10;
/// Of URLs that fail alike, so many are tried again. The rest follow once one has passed.
const RETRIED_OF_A_KIND: usize = 5;
/// So many requests are in flight at first, and one more for each URL that is served.
const INITIAL_CONCURRENCY: usize = 32;
/// Each refusal halves the requests in flight, down to this.
const MIN_CONCURRENCY: usize = 4;
/// So many wrong URLs are also asked for uncompressed, to find the cause.
const MAX_DIAGNOSED: usize = 10;

pub struct Verifier {
    client: Client,
    witness: Witness,
    observer: Option<Arc<dyn Observer>>,
    root: Url,
    control: Option<Probe>,
    total: usize,
    asked: usize,
    at_once: usize,
    waiting: VecDeque<Probe>,
    failures: Vec<Failure>,
    harmless: Vec<Failure>,
    /// What keeps us from the site. While there is one, nothing counts as wrong.
    obstacle: Option<Failure>,
}

impl Verifier {
    /// Asks for each URL once. With an `observer`, that is a stage of its own.
    pub async fn start(
        client: &Client,
        witness: &Witness,
        checklist: Checklist,
        observer: Option<&Arc<dyn Observer>>,
    ) -> Result<Self> {
        let Checklist { root, mut probes, total, control } = checklist;
        if let Some(observer) = observer {
            observer.stage("Verifying", Work::Items(probes.len(), "URL"));
        }
        // Neighbours tend to fail together, which would look like being shut out.
        fastrand::shuffle(&mut probes);
        let mut verifier = Self {
            client: client.clone(),
            witness: witness.clone(),
            observer: observer.cloned(),
            root,
            control,
            total,
            asked: probes.len(),
            at_once: client.concurrency,
            waiting: probes.into(),
            failures: Vec::new(),
            harmless: Vec::new(),
            obstacle: None,
        };
        verifier.ask_waiting().await?;
        Ok(verifier)
    }

    /// Tries failures again for up to `limit`, as an edge may be catching up.
    pub async fn finish(mut self, limit: Duration) -> Result<Verification> {
        let mut schedule = RetrySchedule::new(limit);
        while self.pause(&mut schedule).await {
            self.retry_some().await?;
        }
        Ok(self.report().await)
    }

    /// Immutable files of which the edge has other bytes. No wait would mend those.
    pub fn stale_assets(&self) -> impl Iterator<Item = &File> {
        let stale = self.failures.iter().filter(|one| matches!(one.problem, Problem::Bytes { .. }));
        let copies = stale.filter_map(|one| one.probe.stored()).flat_map(Stored::copies);
        copies.filter(|file| file.class == Class::Immutable)
    }

    pub async fn retry_all(&mut self) -> Result<()> {
        self.queue_all_failures();
        self.ask_waiting().await
    }

    pub(super) async fn retry_some(&mut self) -> Result<()> {
        let failed_before = self.failures.len();
        self.queue_some_failures();
        self.ask_waiting().await?;
        if self.failures.len() < failed_before && self.obstacle.is_none() {
            self.retry_all().await?;
        }
        Ok(())
    }

    /// Waits for the next round. False if there is to be none.
    pub(super) async fn pause(&self, schedule: &mut RetrySchedule) -> bool {
        let obstacle = self.obstacle.as_ref().filter(|obstacle| obstacle.problem.is_retryable());
        let failure = self.failures.iter().find(|failure| failure.is_worth_retrying());
        let Some(Failure { problem, .. }) = obstacle.or(failure) else { return false };
        let open = self.waiting.len() + self.failures.len();
        if let Some(observer) = &self.observer {
            let open = human::count(open, "URL");
            let found = problem.found();
            observer.detail(&|| format!("{open} still open, after {found}"));
        }
        schedule.wait_out(problem, open).await
    }

    pub(super) fn is_obstructed(&self) -> bool {
        self.obstacle.is_some()
    }

    /// Those that fail again go to the back, so each round tries others.
    fn queue_some_failures(&mut self) {
        let mut counts = HashMap::new();
        let is_picked = |failure: &mut Failure| {
            if !failure.is_worth_retrying() {
                return false;
            }
            let kind = (mem::discriminant(&failure.problem), failure.status);
            let count = counts.entry(kind).or_insert(0);
            *count += 1;
            *count <= RETRIED_OF_A_KIND
        };
        self.waiting.extend(self.failures.extract_if(.., is_picked).map(|failure| failure.probe));
    }

    fn queue_all_failures(&mut self) {
        self.waiting.extend(self.failures.drain(..).map(|failure| failure.probe));
    }

    /// Until nothing waits, or something is in the way.
    async fn ask_waiting(&mut self) -> Result<()> {
        while !self.waiting.is_empty() {
            self.run_batch().await?;
            let control = self.control.as_ref();
            let obstacle = self.witness.obstacle(&self.client, &self.failures, control).await;
            if obstacle.is_some() && self.obstacle.is_none() {
                self.at_once = (self.at_once / 2).max(MIN_CONCURRENCY).min(self.at_once);
            }
            self.obstacle = obstacle;
            if self.obstacle.is_some() {
                self.queue_all_failures();
                break;
            }
        }
        Ok(())
    }

    async fn run_batch(&mut self) -> Result<()> {
        let mut running = JoinSet::new();
        // The first goes alone: it opens a connection that the rest may share, and spares
        // them a refusal or a time-out each.
        let mut at_once = 1;
        let mut served = 0;
        let mut in_a_row = 0;
        loop {
            while running.len() < at_once
                && let Some(probe) = self.waiting.pop_front()
            {
                let client = self.client.clone();
                running.spawn(async move { check(&client, probe).await });
            }
            let Some(joined) = running.join_next().await else { return Ok(()) };
            let checked =
                joined.map_err(|cause| Error::bug(&format!("A check failed: {cause}")))?;
            if checked.is_served() {
                self.witness.consider(&checked.probe);
                self.obstacle = None;
                served += 1;
                in_a_row = 0;
            } else {
                in_a_row += 1;
            }
            let must_stop = at_once == 0
                || in_a_row >= MAX_FAILURES_IN_A_ROW
                || self.obstacle.is_some()
                || checked.verdict.as_ref().is_err_and(|problem| problem.stops_everything());
            at_once = if must_stop { 0 } else { self.at_once.min(INITIAL_CONCURRENCY + served) };
            self.record(checked);
        }
    }

    fn record(&mut self, Checked { probe, answer, verdict }: Checked) {
        if let Err(problem) = verdict {
            let failure = Failure::new(probe, &answer, problem);
            if !failure.problem.is_harmless() {
                self.failures.push(failure);
                return;
            }
            self.harmless.push(failure);
        }
        if let Some(observer) = &self.observer {
            observer.advance(1, 0);
        }
    }

    pub(super) async fn report(mut self) -> Verification {
        self.failures.append(&mut self.harmless);
        self.failures.sort_unstable_by(|a, b| a.probe.url.cmp(&b.probe.url));
        let mut failures = Vec::new();
        let mut warnings = Vec::new();
        for failure in &self.failures {
            if failure.problem.is_harmless() || !failure.probe.is_vital() {
                warnings.push(describe::mismatch(failure));
            } else if failures.len() < MAX_DIAGNOSED {
                failures.push(self.diagnose(failure).await);
            } else {
                failures.push(describe::mismatch(failure));
            }
        }
        let is_unchecked = |failure: &&Failure| failure.problem.finding() == Finding::Unchecked;
        let unchecked = self.waiting.len() + self.failures.iter().filter(is_unchecked).count();
        if let Some(obstacle) = &self.obstacle {
            let matters = self.waiting.iter().any(Probe::is_vital);
            let list = if matters { &mut failures } else { &mut warnings };
            list.push(describe::mismatch(obstacle));
        }
        Verification {
            url: self.root.to_string(),
            checked: self.asked - unchecked,
            unchecked,
            total: self.total,
            failures,
            warnings,
        }
    }

    /// Whoever tries a wrong URL with curl gets the uncompressed copy, so say if that one is right.
    async fn diagnose(&self, failure: &Failure) -> Mismatch {
        let mut mismatch = describe::mismatch(failure);
        if mismatch.result == Finding::Wrong
            && failure.probe.file().is_some()
            && check(&self.client.uncompressed(), failure.probe.clone()).await.is_served()
        {
            mismatch.cause = describe::cause_for_browsers_only(&failure.problem).to_owned();
        }
        mismatch
    }
}
