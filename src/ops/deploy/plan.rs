//! From a build and the site as it is to a run, or to a refusal.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Options, admit, exposed, lfs};
use crate::engine::apply::ContentSource;
use crate::engine::gaps::PageChanges;
use crate::engine::{
    PlannedRun, RunRequest, Site, history, overwrites, plan_run, routes, shared_bucket, survey,
};
use crate::error::{Error, Result};
use crate::human;
use crate::input::{Absent, AllowMissing, Build, PendingBuild, looks_hashed};
use crate::model::{Class, File, Release, SitePath};
use crate::outcome::{Observer, RunReport};
use crate::plan::adoption::{self, Originals};
use crate::plan::diff::{self, Plan, Policy};
use crate::plan::guards::{self, Guards};
use crate::plan::history::History;
use crate::state::Snapshot;
use crate::store::Listing;

/// Plans the deploy, or breaks off with the report of one that `--if-newer` skips.
pub async fn plan(
    site: &Site,
    snapshot: &Snapshot,
    build: &PendingBuild,
    options: &Options,
) -> Result<ControlFlow<RunReport, PlannedRun>> {
    let hold = admit::check_hold(site, snapshot, options.dry_run).await?;
    let (history, listing, build, ()) = tokio::try_join!(
        history::read(snapshot, &*site.observer),
        async { site.bucket.find(build.paths().await?).await },
        build.finished(),
        site.invalidator.load_distributions(&options.delivery.distributions),
    )?;
    let (provenance, default_label) = options.provenance.finished().await?;
    let mut older_warning = None;
    if let Some(live) = &history.live
        && let Some(reason) = admit::why_older(provenance.clone(), live).await?
    {
        if options.if_newer {
            let report = admit::skipped(site, options, live, reason);
            return Ok(ControlFlow::Break(RunReport { hold, ..report }));
        }
        older_warning = Some(format!("{reason}. To skip such a deploy, pass --if-newer"));
    }
    let (build, history, mut plan) =
        compare(site, snapshot, build, history, listing, options).await?;
    // What a server's build loses is no loss to visitors.
    let allow_mass_removal =
        options.guards.allow_mass_removal || exposed::replaces_server(&history, &build);
    let guards = Guards { allow_mass_removal, ..options.guards.clone() };
    let options = &Options { guards, ..options.clone() };
    let borrowed = check(site, snapshot, &history, &plan, &build, options).await?;
    adjust_removals(site, snapshot, &history, &mut plan, &build, options).await?;
    exposed::warn_of_new_maps(&*site.observer, &history, &build).await?;
    warn_if_routes_end(&*site.observer, &history, &build);
    let request = RunRequest {
        plan,
        restores: None,
        is_undo: false,
        is_foreign: false,
        dry_run: options.dry_run,
        label: options.label.clone().or(default_label),
        provenance,
        borrowed,
        routes: build.routes.clone(),
        function: options.function.clone(),
        delivery: options.delivery.clone(),
        served: options.delivery.clone(),
        invalidation: options.invalidation,
        source: ContentSource::Build(build),
    };
    let mut run = plan_run(site, snapshot, &history, request).await?;
    run.report.hold = hold;
    if run.report.changed {
        run.warnings.extend(older_warning);
    }
    Ok(ControlFlow::Continue(run))
}

/// Works out how the bucket differs from the build.
async fn compare(
    site: &Site,
    snapshot: &Snapshot,
    build: Arc<Build>,
    history: History,
    listing: Listing,
    options: &Options,
) -> Result<(Arc<Build>, History, Plan)> {
    let Site { bucket, observer, .. } = site;
    let &Options { force, keep_removed, .. } = options;
    let build = shared_bucket::avoid(build, &listing, &history, &**observer)?;
    let inventory =
        survey::inventory(bucket, observer, &history, &build.files, listing, keep_removed).await?;
    let history = match adoption::originals(&build.files, &history, &inventory) {
        Some(originals) => adopt(site, history, originals, options),
        None => history,
    };
    let new_pack = Some(snapshot.head.next_run());
    let acl = site.write_options_after(&history).sent().acl;
    let policy = Policy { force, keep_removed, new_pack, acl, ..Policy::default() };
    let plan = diff::plan(&build.files, &history, &inventory, &policy);
    Ok((build, history, plan))
}

/// Takes what another tool stored as the live release. The run then saves whatever it replaces, as
/// it does for any release.
fn adopt(site: &Site, history: History, originals: Originals, options: &Options) -> History {
    if !originals.unreadable.is_empty() {
        site.observer.warn(format!(
            "Your credentials may not read these files, so a rollback will not be able to restore \
             them: {}",
            human::some_of(&originals.unreadable)
        ));
    }
    let earlier = history.live.clone().unwrap_or_else(|| Release {
        id: Release::ORIGINAL,
        time: site.state.now(),
        label: Some("Before the first deploy".to_owned()),
        delivery: options.delivery.clone(),
        is_foreign: true,
        ..Release::default()
    });
    let Originals { files, unreadable } = originals;
    history.with_original(Release { files, borrowed: unreadable, ..earlier })
}

/// Refuses what would break the site, and gives the files that its pages borrow.
async fn check(
    site: &Site,
    snapshot: &Snapshot,
    history: &History,
    plan: &Plan,
    build: &Arc<Build>,
    options: &Options,
) -> Result<Vec<SitePath>> {
    let bucket = &site.bucket;
    let observer = &*site.observer;
    let guards = &options.guards;
    let allow_missing = &options.checks.allow_missing;
    // The guards come first: deploying the wrong folder also makes scripts go missing.
    for warning in guards.check(plan, history, |path| allow_missing.covers(path))? {
        observer.warn(warning);
    }
    lfs::check(bucket, build, plan, history, allow_missing).await?;
    let borrowed = find_borrowed(site, plan, build, options).await?;
    if !guards.overwrite_immutable {
        overwrites::check(bucket, observer, snapshot, history, plan, build).await?;
    }
    let routes = build.routes.as_ref();
    routes::check_root(routes, &site.invalidator, &options.delivery, history).await?;
    routes::check_proxies(routes, &site.invalidator, &options.delivery, bucket.name()).await?;
    Ok(borrowed)
}

/// Leaves for `prune` what visitors may still need, and removes at once what should be private.
async fn adjust_removals(
    site: &Site,
    snapshot: &Snapshot,
    history: &History,
    plan: &mut Plan,
    build: &Build,
    options: &Options,
) -> Result<()> {
    if options.keep_removed {
        return Ok(());
    }
    guards::spare(plan, history, |path| build.is_build_data(path));
    let is_renamed = |file: &File| {
        file.class == Class::Immutable
            || looks_hashed(&file.path)
            || build.is_build_data(&file.path)
    };
    if !options.guards.allow_mass_removal
        && let Some(warning) = guards::spare_other_app(plan, history, is_renamed)
    {
        site.observer.warn(warning);
        return Ok(());
    }
    exposed::withdraw(site, snapshot, history, build, plan).await
}

fn warn_if_routes_end(observer: &dyn Observer, history: &History, build: &Build) {
    if let Some(Release { id, routes: Some(_), .. }) = &history.live
        && build.routes.is_none()
    {
        observer.warn(format!(
            "Release {id} was deployed with --routes and this deploy is not, so the site loses \
             its redirects and clean URLs"
        ));
    }
}

/// Finds in the bucket the hashed scripts and styles that pages load and the build lacks.
async fn find_borrowed(
    site: &Site,
    plan: &Plan,
    build: &Build,
    options: &Options,
) -> Result<Vec<SitePath>> {
    let candidates: BTreeSet<&SitePath> =
        build.absent.iter().flat_map(|absent| &absent.candidates).collect();
    let listing = site.bucket.find(candidates.into_iter().cloned().collect::<Arc<_>>()).await?;
    let mut borrowed = BTreeSet::new();
    let mut missing = Vec::new();
    for absent in build.absent.iter() {
        match absent.candidates.iter().find(|path| listing.objects.contains_key(*path)) {
            Some(path) => drop(borrowed.insert(path.clone())),
            None => missing.push(absent),
        }
    }
    check_missing(site, plan, build, &missing, options).await?;
    Ok(borrowed.into_iter().collect())
}

/// Refuses a build whose pages load scripts that are nowhere. One that is excused, or that only
/// side pages load and was dead before, gets a warning.
async fn check_missing(
    site: &Site,
    plan: &Plan,
    build: &Build,
    missing: &[&Absent],
    options: &Options,
) -> Result<()> {
    let describe = |absent: &&Absent| {
        format!(
            "`{}` loads `{}`, which is in neither the build nor the bucket",
            absent.page(),
            absent.reference
        )
    };
    let mut refused = missing.to_vec();
    refused.retain(|absent| !options.checks.allow_missing.covers(absent.path()));
    let spellings = Vec::from_iter(refused.iter().map(|absent| &absent.spelling));
    let pages = PageChanges::new(build, &plan.writes, &plan.removals);
    let new = pages.newly_loaded(&site.bucket, options.delivery.url.as_ref(), &spellings).await?;
    refused.retain(|Absent { spelling, .. }| {
        build.home_needs(spelling) || new.contains(spelling.path())
    });
    if !refused.is_empty() {
        let flags = AllowMissing::flags_for(refused.iter().map(|absent| absent.path()));
        return Err(Error::refused("The build would leave pages without their scripts or styles")
            .details(refused.iter().map(describe))
            .hint(format!("Rebuild into an empty folder and check --exclude, or pass {flags}")));
    }
    missing.iter().map(describe).for_each(|line| site.observer.warn(line));
    Ok(())
}
