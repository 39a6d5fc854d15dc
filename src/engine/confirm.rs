//! Whether a run reaches visitors: its new assets before any page names them, then the release.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use url::Url;

use super::apply::ContentSource;
use super::invalidate::{InvalidationOptions, Invalidator, WAIT_TIME};
use super::planned::PlannedRun;
use crate::cdn::Ticket;
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::model::{File, Release};
use crate::outcome::{InvalidationStatus, Observer, RunReport, Work};
use crate::plan::diff::Cached;
use crate::verify::{Checklist, Client, Contents, Verifier, Witness};

const VERIFY_TIME: Duration = Duration::from_mins(2);
/// New assets were never cached, so only a cached error, 10 s by default, is worth waiting out.
const ASSET_CHECK_TIME: Duration = Duration::from_secs(20);

/// How a release is confirmed once it is live.
#[derive(Clone, Default)]
pub struct Checks {
    pub wait: bool,
    /// `None` turns verification off.
    pub client: Option<Client>,
    /// Where to verify, if not at the site's public URL.
    pub url: Option<Url>,
    pub timeout: Option<Duration>,
    /// Check every URL, however large the site and small the change.
    pub all: bool,
    /// Pages may load what nothing serves.
    pub allow_missing: bool,
    pub witness: Witness,
}

impl Checks {
    /// What to verify `release` with, and where.
    fn target<'a>(&'a self, release: &'a Release) -> Option<(&'a Client, &'a Url)> {
        let url = self.url.as_ref().or(release.delivery.url.as_ref())?;
        Some((self.client.as_ref()?, url))
    }
}

/// Only a wrong answer stops the run. Whatever else is in the way is reported at its end.
pub async fn new_assets(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    run: &PlannedRun,
    checks: &Checks,
) -> Result<()> {
    let Some((client, url)) = checks.target(&run.release) else { return Ok(()) };
    if run.new_assets.is_empty() {
        return Ok(());
    }
    let (files, changed) = (&run.release.files, changed_paths(run));
    let assets = run.new_assets.iter().map(|index| &files[*index]);
    let is_unchanged = |file: &&File| !changed.contains(&*file.path);
    let unchanged = files.iter().filter(is_unchanged).min_by_key(|file| file.size);
    let checklist = Checklist::of_new_assets(url, Contents::of(&run.release), assets, unchanged);
    let limit = checks.timeout.map_or(ASSET_CHECK_TIME, |limit| limit.min(ASSET_CHECK_TIME));
    let mut verifier = Verifier::start(client, &checks.witness, checklist, None).await?;
    refresh_stale_assets(invalidator, observer, &run.release, &mut verifier, checks).await?;
    let verification = verifier.finish(limit).await?;
    if verification.is_wrong() {
        return verification.as_result("The CDN does not serve the new assets");
    }
    Ok(())
}

/// Waits for the invalidation and verifies, as far as `checks` ask, and notes both in the report.
pub async fn release(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    run: &mut PlannedRun,
    tickets: &[Ticket],
    checks: &Checks,
) -> Result<()> {
    let target = checks.target(&run.release);
    if checks.wait || target.is_some() {
        let limit = checks.timeout.unwrap_or(WAIT_TIME);
        match wait_for_invalidation(invalidator, observer, &mut run.report, tickets, limit).await {
            // Verification has the last word.
            Err(pending) if target.is_some() => observer.warn(pending.message),
            waited => waited?,
        }
    }
    let Some((client, url)) = target else { return Ok(()) };
    let contents = contents(run, checks);
    let checklist = if checks.all {
        Checklist::everything(url, contents)
    } else {
        Checklist::after_change(url, contents, &changed_paths(run))
    };
    let mut verifier = Verifier::start(client, &checks.witness, checklist, Some(observer)).await?;
    refresh_stale_assets(invalidator, observer, &run.release, &mut verifier, checks).await?;
    let verification = verifier.finish(checks.timeout.unwrap_or(VERIFY_TIME)).await?;
    run.report.verification.insert(verification).conclude(&**observer)
}

fn contents<'a>(run: &'a PlannedRun, checks: &Checks) -> Contents<'a> {
    let contents = Contents::of(&run.release);
    match &*run.source {
        // Pages spell URLs for the site's public address, and for no other.
        ContentSource::Build(build) if checks.url.is_none() => {
            contents.as_spelled_in(build, checks.allow_missing).inheriting(&run.inherited_gaps)
        }
        _ => contents,
    }
}

/// What this run writes, and what a run that died before it left stale.
fn changed_paths(run: &PlannedRun) -> HashSet<&str> {
    let written = run.written_files().map(|file| &file.path);
    written.chain(&run.stale).map(|path| &**path).collect()
}

/// A file that was pruned can return under its name with other bytes, as source maps do. No
/// record knows of the old ones, which the edge would keep for a year.
async fn refresh_stale_assets(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    release: &Release,
    verifier: &mut Verifier,
    checks: &Checks,
) -> Result<()> {
    let stale: BTreeMap<_, _> =
        verifier.stale_assets().map(|file| (file.path.clone(), Cached::Untagged)).collect();
    let Some(first) = stale.keys().next() else { return Ok(()) };
    let options = InvalidationOptions::default();
    let planned = invalidator.plan(&stale, &release.files, &release.delivery, options).await?;
    if planned.report(&[], InvalidationStatus::Planned).is_none() {
        return Ok(());
    }
    observer.warn(format!(
        "Invalidating {}, such as `{first}`, of which the edge has other bytes",
        human::count(stale.len(), "immutable file")
    ));
    let invalidated = async {
        let tickets = invalidator.send(&planned).await?;
        invalidator.wait(&tickets, checks.timeout.unwrap_or(WAIT_TIME)).await
    };
    // Verification has the last word.
    if let Err(error) = invalidated.await {
        observer.warn(error.message);
    }
    verifier.retry_all().await
}

async fn wait_for_invalidation(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    report: &mut RunReport,
    tickets: &[Ticket],
    limit: Duration,
) -> Result<()> {
    let Some(invalidation) = &mut report.invalidation else { return Ok(()) };
    observer.stage("Waiting for the invalidation", Work::Unmeasured);
    invalidation.status = InvalidationStatus::Pending;
    let pending = format!("Release {} is live, invalidation pending", report.release);
    match invalidator.wait(tickets, limit).await {
        Ok(true) => {
            invalidation.status = InvalidationStatus::Completed;
            Ok(())
        }
        Ok(false) => Err(Error::new(Kind::InvalidationPending, pending)
            .hint("CloudFront finishes it by itself; raise --verify-timeout to wait longer")),
        Err(error) => Err(Error { message: format!("{pending}. {error}"), ..error }),
    }
}
