//! `rollback`: a deploy whose content comes from a retained release.

mod restore;

use std::convert::Infallible;
use std::ops::ControlFlow;

use self::restore::plan_restore;
use super::hold;
use crate::engine::function::FunctionChoice;
use crate::engine::invalidate::InvalidationOptions;
use crate::engine::{Checks, PlannedRun, RunRequest, Site, history, plan_run, records, run};
use crate::error::{Error, Kind, Result};
use crate::model::{Delivery, Release, RunId};
use crate::outcome::{Partial, RunReport};
use crate::plan::history::History;
use crate::state::{Archive, Hold, Snapshot};
use crate::store::Bucket;

#[derive(Clone, Default)]
pub struct Options {
    pub id: Option<RunId>,
    pub dry_run: bool,
    pub label: Option<String>,
    /// Where the site is served. What this leaves open is taken from the live release.
    pub delivery: Delivery,
    pub function: FunctionChoice,
    pub invalidation: InvalidationOptions,
    pub checks: Checks,
    pub undoes: Option<FailedRun>,
}

/// The deploy that `--rollback-on-failure` undoes, unless another run has come after it.
#[derive(Clone)]
pub struct FailedRun {
    pub id: RunId,
    pub delivery: Delivery,
}

pub async fn rollback(site: &Site, options: &Options) -> Result<Partial<RunReport>> {
    let plan = async |snapshot: &Snapshot| {
        plan(site, snapshot, options).await.map(ControlFlow::<Infallible, _>::Continue)
    };
    let ControlFlow::Continue((planned, held)) =
        run::plan_and_lock(site, options.dry_run, plan).await?;
    run::execute(site, planned, held, &options.checks).await
}

/// Puts deploys on hold, and rolls back. The hold goes first, so that no deploy that waits for the
/// lock gets in between, but not before it is known that there is a release to restore.
pub async fn hold_and_roll_back(
    site: &Site,
    options: &Options,
    reason: Option<&str>,
) -> Result<Partial<RunReport>> {
    if options.dry_run {
        let mut planned = rollback(site, options).await?;
        let existing = planned.result.hold.take();
        planned.result.hold = Some(Hold::after(existing, site.state.now(), reason));
        return Ok(planned);
    }
    let snapshot = records::load(&site.state, &*site.observer).await?;
    find_release(site, &snapshot, options).await?;
    hold::hold(site, reason).await?;
    rollback(site, options).await.inspect_err(|_| {
        let warning = "The rollback failed, but deploys stay on hold until `assetship resume`";
        site.observer.warn(warning.to_owned());
    })
}

/// Reads the site's history, and the release to restore.
async fn find_release<'a>(
    site: &Site,
    snapshot: &'a Snapshot,
    options: &Options,
) -> Result<(&'a Archive, History, Release)> {
    let (Some(archive), Some(_)) = (&snapshot.archive, snapshot.head.live) else {
        return Err(records::no_release(&site.bucket));
    };
    if options.undoes.as_ref().is_some_and(|failed| failed.id != snapshot.head.last_run) {
        return Err(Error::failed("another run has deployed since"));
    }
    let history = history::read(snapshot, &*site.observer).await?;
    let restored = choose(&site.bucket, snapshot, history.live.as_ref(), options.id).await?;
    Ok((archive, history, restored))
}

async fn plan(site: &Site, snapshot: &Snapshot, options: &Options) -> Result<PlannedRun> {
    let (archive, history, mut restored) = find_release(site, snapshot, options).await?;
    let allow_missing = &options.checks.allow_missing;
    let (plan, source) =
        plan_restore(site, archive, &snapshot.head, &history, &mut restored, allow_missing).await?;
    let (delivery, served) = deliveries(options, history.live.as_ref(), &restored);
    let request = RunRequest {
        plan,
        source,
        restores: Some(restored.id),
        is_undo: options.undoes.is_some(),
        is_foreign: restored.is_foreign,
        dry_run: options.dry_run,
        label: options.label.clone().or(restored.label),
        provenance: restored.provenance,
        borrowed: restored.borrowed,
        function: options.function.clone(),
        routes: restored.routes,
        delivery,
        served,
        invalidation: options.invalidation,
    };
    let mut run = plan_run(site, snapshot, &history, request).await?;
    run.report.hold = snapshot.hold().await?;
    Ok(run)
}

/// The release to restore: the one asked for, or the nearest earlier one that visitors could tell
/// from the live one.
async fn choose(
    bucket: &Bucket,
    snapshot: &Snapshot,
    live: Option<&Release>,
    asked: Option<RunId>,
) -> Result<Release> {
    let head = &snapshot.head;
    if let Some(id) = asked.or(head.release_to_return_to()) {
        records::require_restorable(head, id)?;
        return records::find(bucket, snapshot, Some(id)).await;
    }
    let as_live = live.map(Release::fingerprint);
    for id in head.earlier_releases() {
        let release = records::find(bucket, snapshot, Some(id)).await?;
        if Some(release.fingerprint()) != as_live {
            return Ok(release);
        }
    }
    Err(Error::new(Kind::NotFound, "There is no earlier release to roll back to")
        .hint("Deploy the build that you want, or name a release that `assetship releases` lists"))
}

/// What to record of where the site is served, and where to invalidate.
fn deliveries(
    options: &Options,
    live: Option<&Release>,
    restored: &Release,
) -> (Delivery, Delivery) {
    let Some(FailedRun { delivery: failed, .. }) = &options.undoes else {
        let current = &live.unwrap_or(restored).delivery;
        let delivery = options.delivery.clone().or(current).or(&restored.delivery);
        return (delivery.clone(), delivery);
    };
    // The failed deploy's pages are where it sent them, but its address may be why it failed.
    let good = restored.delivery.clone();
    let served = Delivery { url: good.url.clone(), ..failed.clone() }.or(&good).or(failed);
    let distributions = failed.distributions.clone();
    (good.or(&Delivery { distributions, ..Delivery::default() }), served)
}
