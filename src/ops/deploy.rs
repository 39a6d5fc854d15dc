//! `deploy`: a build becomes the live release.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::rollback::{self, FailedRun};
use crate::engine::apply::Supply;
use crate::engine::function::Claim;
use crate::engine::invalidate::InvalidationOptions;
use crate::engine::{Checks, PlannedRun, Site, history, overwrites, routes, run, survey};
use crate::error::{Error, Kind, Result, SiteState};
use crate::input::{Build, PendingBuild};
use crate::model::{Delivery, Release, RunId, SitePath};
use crate::outcome::{Observer, Partial, RunReport, Verification, Work};
use crate::plan::diff::{self, Plan, Policy};
use crate::plan::guards::Guards;
use crate::plan::history::History;
use crate::state::Snapshot;
use crate::store::Bucket;

#[derive(Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    pub label: Option<String>,
    pub commit: Option<String>,
    pub delivery: Delivery,
    pub function: Option<String>,
    pub force: bool,
    pub keep_removed: bool,
    pub guards: Guards,
    pub invalidation: InvalidationOptions,
    pub checks: Checks,
    pub rollback_on_failure: bool,
}

pub async fn deploy(
    site: &Site,
    build: &PendingBuild,
    options: &Options,
) -> Result<Partial<RunReport>> {
    let read = async {
        let build = build.finished().await?;
        build.warnings.iter().for_each(|warning| site.observer.warn(warning.clone()));
        Ok::<_, Error>(())
    };
    // A head start: planning needs them, and reports any failure.
    let load_distributions = async {
        let _ = site.invalidator.load_distributions(&options.delivery.distributions).await;
        Ok(())
    };
    let plan = async |snapshot: &Snapshot| plan(site, snapshot, build, options).await;
    let locking = run::plan_and_lock(&site.lock, options.dry_run, plan);
    // A broken build is reported at once, and ahead of any trouble with the bucket.
    let locking = async { Ok(tokio::try_join!(load_distributions, locking)) };
    let ((), locked) = tokio::try_join!(read, locking)?;
    let ((), (planned, held)) = locked?;

    let (id, last_good) = (planned.release.id, planned.report.previous);
    let outcome = run::execute(site, planned, held, &options.checks).await;
    if options.rollback_on_failure {
        return roll_back_if_failed(site, outcome, id, last_good, options).await;
    }
    outcome
}

async fn plan(
    site: &Site,
    snapshot: &Snapshot,
    build: &PendingBuild,
    options: &Options,
) -> Result<PlannedRun> {
    let listing = async { site.bucket.find(build.paths().await?).await };
    let distributions = site.invalidator.load_distributions(&options.delivery.distributions);
    let (history, listing, build, ()) = tokio::try_join!(
        history::read(snapshot, &*site.observer),
        listing,
        build.finished(),
        distributions
    )?;
    let inventory = survey::inventory(
        &site.bucket,
        &site.observer,
        &history,
        &build.files,
        listing,
        options.keep_removed,
    )
    .await?;

    let id = snapshot.head.next_run();
    let policy = Policy {
        force: options.force,
        keep_removed: options.keep_removed,
        new_pack: Some(id),
        ..Policy::default()
    };
    let mut plan = diff::plan(&build.files, &history, &inventory, &policy);
    drop(inventory);
    // These come first: deploying the wrong folder also makes scripts go missing.
    for warning in options.guards.check(&plan, &history)? {
        site.observer.warn(warning);
    }
    let allow_missing = options.guards.allow_missing;
    let borrowed = find_borrowed(&site.bucket, &*site.observer, &build, allow_missing).await?;
    if !options.guards.overwrite_immutable {
        overwrites::check(&site.bucket, &*site.observer, (snapshot, &history), &plan, &build)
            .await?;
    }
    routes::check_root(build.routes.as_ref(), &site.invalidator, &options.delivery).await?;
    routes::mark_stale(&mut plan, &history, build.routes.as_ref());
    warn_if_uninvalidated(&*site.observer, &plan, &history, &options.delivery);
    history::add_missed_paths(&mut plan, snapshot, &history, &options.delivery).await?;
    let release = Release {
        id,
        time: site.state.now(),
        label: options.label.clone(),
        commit: options.commit.clone(),
        delivery: options.delivery.clone(),
        borrowed,
        routes: build.routes.clone(),
        ..Release::default()
    };
    let (left_out, supply) = (build.left_out.clone(), Supply::Build(build));
    let mut planned = PlannedRun::new(
        &site.invalidator,
        &history,
        plan,
        release,
        supply,
        &options.delivery,
        options.invalidation,
    )
    .await?;
    let claim = options.function.clone().map(Claim::Named);
    routes::complete(&mut planned, &site.functions, &history, claim).await?;
    planned.report.left_out = left_out;
    Ok(planned)
}

fn warn_if_uninvalidated(
    observer: &dyn Observer,
    plan: &Plan,
    history: &History,
    named: &Delivery,
) {
    let Some(live) = &history.live else { return };
    let warn = |cache: &str, id: &str, flag: &str| {
        observer.warn(format!(
            "Release {} invalidated {cache} {id}, but this deploy has no {flag}",
            live.id
        ));
    };
    if plan.stale.is_empty() {
        return;
    }
    if let Some(id) = live.delivery.distributions.first()
        && named.leaves_distributions_open()
    {
        warn("distribution", id, "--distribution");
    }
    if let Some(id) = &live.delivery.zone
        && named.leaves_zone_open()
    {
        warn("zone", id, "--cloudflare-zone");
    }
}

/// Finds in the bucket the hashed scripts and styles that pages load and the build lacks.
async fn find_borrowed(
    bucket: &Bucket,
    observer: &dyn Observer,
    build: &Build,
    allow_missing: bool,
) -> Result<Vec<SitePath>> {
    let candidates: BTreeSet<&SitePath> =
        build.absent.iter().flat_map(|absent| &absent.candidates).collect();
    let listing = bucket.find(candidates.into_iter().cloned().collect::<Arc<_>>()).await?;
    let (mut borrowed, mut missing) = (BTreeSet::new(), Vec::new());
    for absent in &build.absent {
        match absent.candidates.iter().find(|path| listing.objects.contains_key(*path)) {
            Some(path) => drop(borrowed.insert(path.clone())),
            None => missing.push(format!(
                "`{}` loads `{}`, which is in neither the build nor the bucket",
                absent.page, absent.reference
            )),
        }
    }
    if !missing.is_empty() && !allow_missing {
        return Err(Error::refused("The build would leave pages without their scripts or styles")
            .details(missing)
            .hint("Rebuild into an empty folder and check --exclude, or pass --allow-missing"));
    }
    missing.into_iter().for_each(|line| observer.warn(line));
    Ok(borrowed.into_iter().collect())
}

/// Puts the last good release back if run `run` failed after it had changed what visitors see.
async fn roll_back_if_failed(
    site: &Site,
    outcome: Result<Partial<RunReport>>,
    run: RunId,
    last_good: Option<RunId>,
    options: &Options,
) -> Result<Partial<RunReport>> {
    let (mut report, mut failure) = match outcome {
        Ok(Partial { result, failure: Some(failure) })
            if result.changed
                && result.verification.as_ref().is_some_and(Verification::is_wrong) =>
        {
            (Some(result), failure)
        }
        Err(failure)
            if site.visible.get() == SiteState::PartlyUpdated
                && !matches!(failure.kind, Kind::Interrupted | Kind::Terminated | Kind::Locked) =>
        {
            (None, failure)
        }
        other => return other,
    };
    site.observer.stage("Rolling back", Work::Unmeasured);
    let rollback = rollback::Options {
        id: last_good,
        // What can be restored is better than what has failed.
        allow_missing: true,
        invalidation: options.invalidation,
        // The failure that is being reported may lie with the check itself.
        checks: Checks {
            client: None,
            wait: options.checks.wait || options.checks.client.is_some(),
            ..options.checks.clone()
        },
        undoes: Some(FailedRun { id: run, delivery: options.delivery.clone() }),
        ..rollback::Options::default()
    };
    match Box::pin(rollback::rollback(site, &rollback)).await {
        Ok(Partial { result, failure: pending }) => {
            pending.into_iter().for_each(|pending| site.observer.warn(pending.message));
            report.iter_mut().for_each(|report| report.rolled_back_as = Some(result.release));
            failure.site_state = Some(SiteState::RolledBack);
        }
        Err(error) => site.observer.warn(format!("The deploy was not rolled back: {error}")),
    }
    match report {
        Some(result) => Ok(Partial { result, failure: Some(failure) }),
        None => Err(failure),
    }
}
