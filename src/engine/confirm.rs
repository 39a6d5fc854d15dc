//! Whether a run reaches visitors: the look at its new files before any page changes, and then
//! the verification of the release.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use url::Url;

use super::gaps::PageChanges;
use super::invalidate::WAIT_TIME;
use super::planned::PlannedRun;
use super::shared_bucket;
use super::site::Site;
use crate::cdn::Ticket;
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::input::AllowMissing;
use crate::model::{Release, Role, SitePath};
use crate::outcome::{InvalidationStatus, RunReport, Verification, Work};
use crate::verify::{
    Before, Case, Cases, Change, Client, Contents, Failure, Stage, Timeouts, Verifier, Witness,
};

/// How long a stale answer is tried again.
const STALE_TIMEOUT: Duration = Duration::from_mins(2);
/// How long a file that the edge does not find is tried again. Only a cached error is worth
/// waiting out, and CloudFront keeps one for 10 s by default.
const NOT_FOUND_TIMEOUT: Duration = Duration::from_secs(20);

/// How a release is confirmed once it is live.
#[derive(Clone, Default)]
pub struct Checks {
    pub wait: bool,
    /// The client to verify with. `None` turns verification off.
    pub client: Option<Client>,
    /// The address at which a local store is served, which is verified in place of the public URL.
    pub url: Option<Url>,
    pub timeout: Option<Duration>,
    /// Whether to check every URL, however large the site and small the change.
    pub all: bool,
    pub allow_missing: AllowMissing,
    pub witness: Witness,
}

impl Checks {
    /// How long to wait for an invalidation or a function.
    pub(super) fn wait_time(&self) -> Duration {
        self.timeout.unwrap_or(WAIT_TIME)
    }

    /// What to verify `release` with, and where.
    fn target<'a>(&'a self, release: &'a Release) -> Option<(&'a Client, &'a Url)> {
        let url = self.url.as_ref().or(release.delivery.url.as_ref())?;
        Some((self.client.as_ref()?, url))
    }
}

/// The look: asks the edge for what the changed pages will need, before any of them is written, and
/// notes what the live site serves. Only a regression stops the run. Whatever else is wrong, or in
/// the way, is reported at its end.
pub async fn look(site: &Site, run: &mut PlannedRun, checks: &Checks, stage: Stage) -> Result<()> {
    let Some((client, url)) = checks.target(&run.release) else { return Ok(()) };
    // A rollback's files were served before, so no check of them may stop it.
    if run.report.restores.is_some() {
        return Ok(());
    }
    let mut baseline = std::mem::take(&mut run.baseline);
    let change = change(run, url, checks);
    let mut look = Verifier::start(client, &checks.witness, change.look(stage), None).await?;
    if stage == Stage::AfterAssets {
        // These URLs are about to change, so none can be a witness later.
        let witness = checks.witness.detached();
        let answers = Verifier::start(client, &witness, change.questions(&look), None).await?;
        baseline = change.baseline(&look, &answers);
        reject_lost_files(&change.removed_but_loaded(&baseline))?;
        baseline.newly_loaded = newly_loaded(site, run, &change, &look).await?;
    }
    let regressions_only = |failure: &Failure| {
        let case = change.case(failure, &baseline, false);
        Case { is_needed: case.is_needed && case.before == Before::Better, ..case }
    };

    // A visitor may have asked for a new file before it was there.
    let lost = look.lost_files(&regressions_only);
    let cached_misses = lost.filter(|file| run.stale.contains(&file.path));
    let stale = look.stale_assets().chain(cached_misses).map(|file| file.path.clone()).collect();
    refresh(site, &run.release, stale, &mut look, checks).await?;

    let not_found = checks.timeout.unwrap_or(NOT_FOUND_TIMEOUT);
    let timeouts = Timeouts { not_found, other: not_found.min(NOT_FOUND_TIMEOUT) };
    let verification = finish(site, look, checks, timeouts, &regressions_only).await?;
    if verification.has_regression() {
        return verification.as_result("The CDN does not serve the files that the new pages need");
    }
    drop(change);
    run.baseline = baseline;
    Ok(())
}

/// Stops a run that would remove files while pages load them. `lost` has one such page for each.
fn reject_lost_files(lost: &BTreeMap<String, &SitePath>) -> Result<()> {
    if lost.is_empty() {
        return Ok(());
    }
    let files = human::count(lost.len(), "file");
    let flags = AllowMissing::flags_for(lost.keys().map(String::as_str));
    let message = format!("This deploy would remove {files} that pages still load");
    Err(Error::new(Kind::Verification, message)
        .details(lost.iter().map(|(path, page)| format!("`{page}` loads `{path}`")))
        .hint(format!(
            "Put each file back in the build, or take it out of the pages. To remove it all the \
             same, pass {flags}"
        )))
}

/// The URL paths of the scripts and styles that did not pass the `look`, and that are new to the
/// site's pages.
async fn newly_loaded(
    site: &Site,
    run: &PlannedRun,
    change: &Change<'_>,
    look: &Verifier,
) -> Result<HashSet<String>> {
    let Some(build) = run.source.build() else { return Ok(HashSet::new()) };
    let mut doubtful = change.doubtful_loads(look);
    let mut live_files = run.live.iter().flat_map(|live| live.files.iter());
    if !live_files.any(|file| file.role == Role::Page) {
        // A site without pages has no "before", so its side pages' dead scripts count as old.
        doubtful.retain(|spelling| build.home_needs(spelling));
    }
    let pages = PageChanges::new(build, &run.writes, &run.removals);
    pages.newly_loaded(&site.bucket, run.release.delivery.url.as_ref(), &doubtful).await
}

/// Waits for the invalidation and verifies, as far as `checks` ask, and notes both in the report.
pub async fn release(
    site: &Site,
    run: &mut PlannedRun,
    tickets: &[Ticket],
    checks: &Checks,
) -> Result<()> {
    let target = checks.target(&run.release);
    let mut is_pending = false;
    if checks.wait || target.is_some() {
        match wait_for_invalidation(site, &mut run.report, tickets, checks.wait_time()).await {
            // Verification has the last word.
            Err(error) if target.is_some() => {
                site.observer.warn(error.to_string());
                is_pending = true;
            }
            waited => waited?,
        }
    }
    let Some((client, url)) = target else { return Ok(()) };
    let change = change(run, url, checks);
    let checklist = change.checklist(checks.all);
    let mut verifier =
        Verifier::start(client, &checks.witness, checklist, Some(&site.observer)).await?;
    let stale = verifier.stale_assets().map(|file| file.path.clone()).collect();
    is_pending |= !refresh(site, &run.release, stale, &mut verifier, checks).await?;

    let timeouts = Timeouts {
        not_found: checks.timeout.unwrap_or(NOT_FOUND_TIMEOUT),
        other: checks.timeout.unwrap_or(STALE_TIMEOUT),
    };
    let cases = |failure: &Failure| change.case(failure, &run.baseline, is_pending);
    let verification = finish(site, verifier, checks, timeouts, &cases).await?;
    drop(change);
    run.report.verification.insert(verification).conclude(&*site.observer)
}

/// Tries the failed URLs again, except where an outer site's wildcard rule is what answers.
async fn finish(
    site: &Site,
    mut verifier: Verifier,
    checks: &Checks,
    timeouts: Timeouts,
    cases: &Cases<'_>,
) -> Result<Verification> {
    if verifier.would_retry(cases) {
        for (outer, cause) in shared_bucket::outer_wildcards(&site.bucket).await {
            verifier.blame_outer_site(Contents::of(&outer, &checks.allow_missing), &cause).await;
        }
    }
    verifier.finish(timeouts, cases).await
}

fn change<'a>(run: &'a PlannedRun, url: &'a Url, checks: &'a Checks) -> Change<'a> {
    let build = run.source.build();
    let contents = Contents::of(&run.release, &checks.allow_missing);
    let contents = match build {
        // Pages spell URLs for the site's public address, and for no other.
        Some(build) if checks.url.is_none() => contents.as_spelled_in(build),
        _ => contents,
    };
    let changes_function = !run.functions.is_idle();
    Change::new(url, contents, &run.release, run.live.as_ref(), build)
        .by(&run.writes, &run.removals, &run.stale)
        .with_function(changes_function, &run.unfinished)
}

/// Invalidates files for which the edge has an old answer, and asks for the failed URLs again. A
/// file that was pruned can return under its name with other bytes, as source maps do. No record
/// knows of the old ones, which the edge would keep for a year.
///
/// Gives false if that invalidation may still be on its way.
async fn refresh(
    site: &Site,
    release: &Release,
    stale: BTreeSet<SitePath>,
    verifier: &mut Verifier,
    checks: &Checks,
) -> Result<bool> {
    let Some(first) = stale.first() else { return Ok(true) };
    let Site { invalidator, observer, .. } = site;
    let paths = stale.iter().cloned();
    let planned = invalidator.plan_paths(paths, &release.files, &release.delivery).await?;
    if planned.is_empty() {
        return Ok(true);
    }
    observer.warn(format!(
        "Invalidating {}, such as `{first}`, for which the CDN has cached an old answer",
        human::count(stale.len(), "file")
    ));
    let invalidated = async {
        let tickets = invalidator.send(&planned).await?;
        invalidator.wait(&tickets, checks.wait_time()).await
    };
    // Verification has the last word.
    let is_complete = invalidated.await.unwrap_or_else(|error| {
        observer.warn(error.to_string());
        false
    });
    verifier.retry_all().await?;
    Ok(is_complete)
}

async fn wait_for_invalidation(
    site: &Site,
    report: &mut RunReport,
    tickets: &[Ticket],
    limit: Duration,
) -> Result<()> {
    let Some(invalidation) = &mut report.invalidation else { return Ok(()) };
    site.observer.stage("Waiting for the invalidation", Work::Unmeasured);
    invalidation.status = InvalidationStatus::Pending;
    let pending =
        format!("Release {} is live, but its invalidation is still pending", report.release);
    match site.invalidator.wait(tickets, limit).await {
        Ok(true) => {
            invalidation.status = InvalidationStatus::Completed;
            Ok(())
        }
        Ok(false) => Err(Error::new(Kind::InvalidationPending, pending).hint(
            "CloudFront will finish it by itself. To wait longer next time, raise --verify-timeout",
        )),
        Err(error) => Err(Error { message: format!("{pending}. {}", error.message), ..error }),
    }
}
