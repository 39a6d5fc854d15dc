//! Asking for every URL of a checklist, politely, until each has a result or time is up.

use std::collections::{HashMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::Instant;
use tracing::debug;
use url::Url;

use super::check::{Checked, Failure, Service, Witness, check};
use super::checklist::{Checklist, Contents};
use super::client::Client;
use super::describe;
use super::probe::{Probe, Stored};
use super::problem::Problem;
use super::urls::Urls;
use super::verdict::{Case, Verdict};
use crate::error::{Error, Result};
use crate::model::{Class, File};
use crate::outcome::{Finding, Mismatch, Observer, Verification, Work};
use crate::{http_log, human};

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

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// A rate rule counts the requests that it refuses, so asking often would keep it shut.
const MAX_PAUSE_IF_REFUSED: Duration = Duration::from_secs(15);

/// A function that says which case of the table of verdicts a failure is.
pub type Cases<'a> = dyn Fn(&Failure) -> Case + Sync + 'a;

/// For how long failures are tried again.
#[derive(Clone, Copy)]
pub struct Timeouts {
    /// The limit where the edge does not find a file, and nothing is on its way to mend that.
    pub not_found: Duration,
    /// The limit for stale answers, and for whatever keeps us from checking.
    pub other: Duration,
}

impl Timeouts {
    pub fn all(limit: Duration) -> Self {
        Self { not_found: limit, other: limit }
    }
}

pub struct Verifier {
    client: Client,
    witness: Witness,
    observer: Option<Arc<dyn Observer>>,
    root: Url,
    controls: Vec<Probe>,
    total: usize,
    asked: usize,
    at_once: usize,
    waiting: VecDeque<Probe>,
    /// The paths of the URLs that were right.
    passed: Vec<String>,
    failures: Vec<Failure>,
    harmless: Vec<Failure>,
    /// What keeps us from the site. While there is one, nothing counts as wrong.
    obstacle: Option<Failure>,
    /// The URLs that fail for a known cause which no wait would mend, each with that cause.
    explained: HashMap<Url, String>,
}

impl Verifier {
    /// Asks for each URL once. With an `observer`, that is a stage of its own.
    pub async fn start(
        client: &Client,
        witness: &Witness,
        checklist: Checklist,
        observer: Option<&Arc<dyn Observer>>,
    ) -> Result<Self> {
        let Checklist { root, mut probes, total, controls } = checklist;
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
            controls,
            total,
            asked: probes.len(),
            at_once: client.concurrency,
            waiting: probes.into(),
            passed: Vec::new(),
            failures: Vec::new(),
            harmless: Vec::new(),
            obstacle: None,
            explained: HashMap::new(),
        };
        verifier.ask_waiting().await?;
        Ok(verifier)
    }

    /// Tries again whatever is worse than a warning, as an edge may be catching up.
    pub async fn finish(mut self, timeouts: Timeouts, cases: &Cases<'_>) -> Result<Verification> {
        let mut schedule = RetrySchedule::default();
        while self.pause(&mut schedule, timeouts, cases).await {
            self.retry_some(cases).await?;
        }
        Ok(self.report(cases).await)
    }

    /// What visitors get at each URL path that could be checked so far.
    pub(super) fn services(&self) -> impl Iterator<Item = (&str, Service)> {
        let failures = self.failures.iter().chain(&self.harmless);
        let wrong = failures.filter(|failure| !failure.is_unchecked());
        let wrong = wrong.map(|failure| (failure.probe.url.path(), failure.service()));
        self.passed.iter().map(|path| (path.as_str(), Service::Right)).chain(wrong)
    }

    /// Immutable files of which the edge has other bytes. No wait would mend those.
    pub fn stale_assets(&self) -> impl Iterator<Item = &File> {
        let stale = self.failures.iter().filter(|one| matches!(one.problem, Problem::Bytes { .. }));
        let copies = stale.filter_map(|one| one.probe.stored()).flat_map(Stored::copies);
        copies.filter(|file| file.class == Class::Immutable)
    }

    /// The files that the edge does not find, where that counts as a regression.
    pub fn lost_files(&self, cases: &Cases<'_>) -> impl Iterator<Item = &File> {
        let is_regression =
            |one: &&Failure| cases(one).verdict(&one.problem) == Verdict::Regression;
        self.failures
            .iter()
            .filter(|one| one.is_not_found())
            .filter(is_regression)
            .filter_map(|one| one.probe.file())
    }

    /// Whether [`Self::finish`] would wait and try again.
    pub fn would_retry(&self, cases: &Cases<'_>) -> bool {
        self.to_wait_for(cases).next().is_some()
    }

    /// Gives `cause` to the failed URLs that a wildcard of an `outer` site catches, if the edge
    /// does answer as that site would. Its record alone is no proof, as it may have another host.
    pub async fn blame_outer_site(&mut self, outer: Contents<'_>, cause: &str) {
        let Some(routes) = outer.routes else { return };
        let mut root = self.root.clone();
        root.set_path(&routes.root);
        let urls = Urls::new(&root, outer);
        let failed = self.failures.iter().chain(&self.obstacle).map(|failure| &failure.probe.url);
        let caught = Vec::from_iter(failed.filter(|url| urls.is_caught_by_wildcard(url)));
        if let Some(probe) = caught.iter().find_map(|url| urls.at(url))
            && check(&self.client, probe).await.is_served()
        {
            self.explained.extend(caught.into_iter().map(|url| (url.clone(), cause.to_owned())));
        }
    }

    pub async fn retry_all(&mut self) -> Result<()> {
        self.queue_all_failures();
        self.ask_waiting().await
    }

    pub(super) async fn retry_some(&mut self, cases: &Cases<'_>) -> Result<()> {
        let failed_before = self.failures.len();
        self.queue_some_failures(cases);
        self.ask_waiting().await?;
        if self.failures.len() < failed_before && self.obstacle.is_none() {
            self.retry_all().await?;
        }
        Ok(())
    }

    /// Waits for the next round. False if there is to be none.
    pub(super) async fn pause(
        &self,
        schedule: &mut RetrySchedule,
        timeouts: Timeouts,
        cases: &Cases<'_>,
    ) -> bool {
        let timeout = |failure: &Failure| {
            let is_final = failure.is_not_found() && !cases(failure).may_be_stale;
            if is_final { timeouts.not_found } else { timeouts.other }
        };
        let Some(failure) = self.to_wait_for(cases).max_by_key(|failure| timeout(failure)) else {
            return false;
        };
        let open = self.waiting.len() + self.failures.len();
        if let Some(observer) = &self.observer {
            let open = human::count(open, "URL");
            let found = failure.problem.found();
            observer.detail(&|| format!("{open} still open, after {found}"));
        }
        schedule.wait_out(&failure.problem, open, timeout(failure)).await
    }

    /// What a wait may mend: the obstacle, or else failures. There are none beside an obstacle.
    fn to_wait_for(&self, cases: &Cases<'_>) -> impl Iterator<Item = &Failure> {
        let obstacle = self.obstacle.iter().filter(|obstacle| obstacle.problem.is_retryable());
        let retried = self.failures.iter().filter(|failure| is_worth_retrying(failure, cases));
        obstacle.chain(retried).filter(|failure| !self.explained.contains_key(&failure.probe.url))
    }

    pub(super) fn is_obstructed(&self) -> bool {
        self.obstacle.is_some()
    }

    /// Queues a few failures of each kind. Those that fail again go to the back, so each round
    /// tries others.
    fn queue_some_failures(&mut self, cases: &Cases<'_>) {
        let mut counts = HashMap::new();
        let is_picked = |failure: &mut Failure| {
            if !is_worth_retrying(failure, cases) {
                return false;
            }
            let kind = (mem::discriminant(&failure.problem), failure.answer.status);
            let count = counts.entry(kind).or_insert(0);
            *count += 1;
            *count <= RETRIED_OF_A_KIND
        };
        self.waiting.extend(self.failures.extract_if(.., is_picked).map(|failure| failure.probe));
    }

    fn queue_all_failures(&mut self) {
        self.waiting.extend(self.failures.drain(..).map(|failure| failure.probe));
    }

    /// Asks until nothing waits, or something is in the way.
    async fn ask_waiting(&mut self) -> Result<()> {
        while !self.waiting.is_empty() {
            self.run_batch().await?;
            // An error page can have a file's own bytes. That is no failure, but only a URL that
            // is served shows that the way is clear.
            if self.obstacle.is_some() && self.failures.is_empty() && !self.waiting.is_empty() {
                continue;
            }
            let obstacle =
                self.witness.obstacle(&self.client, &self.failures, &self.controls).await;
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
                || checked.judgement.as_ref().is_err_and(|problem| problem.stops_everything());
            at_once = if must_stop { 0 } else { self.at_once.min(INITIAL_CONCURRENCY + served) };
            self.record(checked);
        }
    }

    fn record(&mut self, Checked { probe, answer, judgement }: Checked) {
        match judgement {
            Ok(()) => {
                debug!("Verdict on {}: right", http_log::shown_url(&probe.url));
                self.passed.push(probe.url.path().to_owned());
            }
            Err(problem) if problem.is_harmless() => {
                self.harmless.push(Failure { probe, answer, problem });
            }
            Err(problem) => return self.failures.push(Failure { probe, answer, problem }),
        }
        if let Some(observer) = &self.observer {
            observer.advance(1, 0);
        }
    }

    pub(super) async fn report(mut self, cases: &Cases<'_>) -> Verification {
        self.failures.append(&mut self.harmless);
        self.failures.sort_unstable_by(|a, b| a.probe.url.cmp(&b.probe.url));
        let mut failures = Vec::new();
        let mut warnings = Vec::new();
        for failure in &self.failures {
            let case = cases(failure);
            let mut mismatch = self.describe(failure, case);
            let verdict = case.verdict(&failure.problem);
            let url = http_log::shown_url(&failure.probe.url);
            // The query of a redirect's target may hold a token.
            let found = mismatch.found.split('?').next().unwrap_or_default();
            debug!("Verdict on {url}: {verdict:?}, as it gave {found} ({case:?})");
            if verdict == Verdict::Warning {
                warnings.push(mismatch);
                continue;
            }
            if failures.len() < MAX_DIAGNOSED {
                self.diagnose(failure, &mut mismatch).await;
            }
            failures.push(mismatch);
        }
        let is_unchecked = |mismatch: &&Mismatch| mismatch.result == Finding::Unchecked;
        let unchecked =
            self.waiting.len() + failures.iter().chain(&warnings).filter(is_unchecked).count();
        if let Some(obstacle) = &self.obstacle {
            let matters = !self.waiting.iter().all(Probe::is_optional);
            let list = if matters { &mut failures } else { &mut warnings };
            list.push(self.describe(obstacle, Case::STRICT));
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

    fn describe(&self, failure: &Failure, case: Case) -> Mismatch {
        let mismatch = describe::mismatch(&self.root, failure, case);
        match self.explained.get(&failure.probe.url) {
            Some(cause) => Mismatch { cause: cause.clone(), excusable_path: None, ..mismatch },
            None => mismatch,
        }
    }

    /// Says so if the uncompressed copy is right. Whoever tries a wrong URL with curl gets that one.
    async fn diagnose(&self, failure: &Failure, mismatch: &mut Mismatch) {
        if mismatch.result == Finding::Wrong
            && failure.probe.file().is_some()
            && check(&self.client.uncompressed(), failure.probe.clone()).await.is_served()
        {
            mismatch.cause = describe::cause_for_browsers_only(&failure.problem).to_owned();
        }
    }
}

fn is_worth_retrying(failure: &Failure, cases: &Cases<'_>) -> bool {
    failure.problem.is_retryable() && cases(failure).verdict(&failure.problem) != Verdict::Warning
}

/// How long to wait before asking again.
#[derive(Default)]
pub struct RetrySchedule {
    /// The time of the first wait. The clock starts there, however long the first pass took.
    started: Option<Instant>,
    pause: Duration,
    /// How many URLs were open at the last wait.
    open: usize,
}

impl RetrySchedule {
    /// Waits until `problem` is worth another try. Gives false, at once, if that would pass `limit`.
    /// Pauses grow for as long as the number of `open` URLs does not fall.
    pub async fn wait_out(&mut self, problem: &Problem, open: usize, limit: Duration) -> bool {
        if self.started.is_none() || open < self.open {
            self.pause = FIRST_PAUSE;
        }
        self.open = open;
        let started = self.started.get_or_insert_with(Instant::now);
        let left = limit.saturating_sub(started.elapsed());
        let pause = match problem.retry_after() {
            Some(asked) => asked.max(FIRST_PAUSE),
            None => self.pause.min(left),
        };
        if left.is_zero() || pause > left {
            return false;
        }
        let is_refused = problem.finding() == Finding::Unchecked;
        let max_pause = if is_refused { MAX_PAUSE_IF_REFUSED } else { MAX_PAUSE };
        self.pause = max_pause.min(self.pause * 2);
        tokio::time::sleep(pause).await;
        true
    }
}
