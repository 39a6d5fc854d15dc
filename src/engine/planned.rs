//! Planning a run, for deploy and rollback alike: from a list of changes to all that is needed to
//! carry them out and to report on them.

use std::sync::Arc;

use url::Url;

use super::access::{self, AccessCheck};
use super::apply::ContentSource;
use super::function::{FunctionChoice, FunctionPlan, FunctionRequest};
use super::invalidate::{InvalidationOptions, Invalidations};
use super::site::Site;
use super::{history, routes, shared_bucket};
use crate::error::Result;
use crate::model::{
    Class, Delivery, File, Provenance, Release, Routes, RunId, SitePath, WriteOptions,
};
use crate::outcome::{Action, Change, Counts, RunReport};
use crate::plan::diff::{Cached, Plan, Removal, Write};
use crate::plan::history::History;
use crate::plan::invalidation::urls_of;
use crate::state::Snapshot;
use crate::verify::Baseline;

/// What a deploy or a rollback asks for.
pub struct RunRequest {
    /// The files of the new release, and how the bucket differs from them.
    pub plan: Plan,
    pub source: ContentSource,
    /// The release that a rollback restores.
    pub restores: Option<RunId>,
    /// Whether it undoes a deploy that has just failed, which no further check may hold up.
    pub is_undo: bool,
    /// See [`Release::is_foreign`].
    pub is_foreign: bool,
    pub dry_run: bool,
    pub label: Option<String>,
    pub provenance: Provenance,
    /// See [`Release::borrowed`].
    pub borrowed: Vec<SitePath>,
    pub routes: Option<Routes>,
    pub function: FunctionChoice,
    /// Where the release records that the site is served.
    pub delivery: Delivery,
    /// Where to invalidate. It differs from `delivery` when a failed deploy is undone.
    pub served: Delivery,
    pub invalidation: InvalidationOptions,
}

/// A run that is ready to be carried out.
pub struct PlannedRun {
    pub release: Arc<Release>,
    /// What another tool left in the bucket, to be recorded before anything is replaced.
    pub original: Option<Arc<Release>>,
    pub access_check: Option<AccessCheck>,
    pub stray_probes: Vec<SitePath>,
    pub writes: Vec<Write>,
    pub removals: Vec<Removal>,
    /// The paths that an edge may hold an outdated answer for.
    pub stale: Vec<SitePath>,
    /// The release that the run replaces, for verification to compare with.
    pub live: Option<Release>,
    /// The releases of unfinished runs whose wildcards may be in the function.
    pub unfinished: Vec<Release>,
    /// What the look has learned of the live site.
    pub baseline: Baseline,
    pub functions: FunctionPlan,
    /// The invalidations are a draft until the run has refined them.
    pub invalidations: Invalidations,
    pub source: Arc<ContentSource>,
    /// The warnings wait here until the plan has proved to be current.
    pub warnings: Vec<String>,
    pub report: RunReport,
}

impl PlannedRun {
    pub fn written_files(&self) -> impl Iterator<Item = &File> {
        self.writes.iter().map(|write| &self.release.files[write.index])
    }
}

/// Works out the release, the invalidations, the function's updates and the report. It only reads.
pub async fn plan_run(
    site: &Site,
    snapshot: &Snapshot,
    history: &History,
    request: RunRequest,
) -> Result<PlannedRun> {
    let RunRequest { mut plan, mut routes, served, .. } = request;
    let is_deploy = request.restores.is_none();
    let mut warnings =
        shared_bucket::plan(&site.bucket, &plan, routes.as_mut(), !is_deploy).await?;
    let wanted = FunctionRequest {
        routes: routes.as_ref(),
        files: &plan.files,
        choice: &request.function,
        is_deploy,
    };
    let mut functions = site.functions.plan(wanted, &snapshot.head, history).await?;
    // A rollback restores the files in any case.
    if is_deploy {
        functions.require_access()?;
    }
    let routes = routes.map(|routes| Routes { function: functions.name.clone(), ..routes });
    routes::order_writes(&mut plan, history, routes.as_ref(), &functions);

    warnings.extend(uninvalidated_warnings(&plan, history, &served));
    history::add_missed_paths(&mut plan, snapshot, history, &served).await?;
    routes::mark_stale(&mut plan.stale, history, routes.as_ref(), &functions);
    warnings.extend(disowned_warnings(&plan));
    warnings.append(&mut functions.warnings);

    let owed = history.owed_delivery(&served);
    let invalidator = &site.invalidator;
    let invalidations =
        invalidator.draft(&plan.stale, &plan.files, &owed, request.invalidation).await?;
    let url_root = invalidator.url_root(&owed).await;

    let id = snapshot.head.next_run();
    let mut write_options = site.write_options_after(history);
    let is_acl_open = write_options.acl.is_none();
    let is_access_known = !is_acl_open && write_options == history.write_options();
    let access_check = if is_access_known || request.is_undo {
        None
    } else {
        AccessCheck::plan(&plan, id, is_acl_open, site.bucket.prefix())
    };
    if is_acl_open && !plan.writes.is_empty() {
        // If this run commits, the site has been shown to need no ACL.
        write_options.acl = Some(WriteOptions::NONE.to_owned());
    }

    let live = history.live.as_ref();
    let original = live.filter(|live| live.is_foreign && is_deploy);
    let is_recorded = live.is_some_and(|live| {
        request.delivery.clone().or(&live.delivery) == live.delivery
            && live.borrowed == request.borrowed
            && live.routes == routes
            && live.is_foreign == request.is_foreign
            && (live.write_options.is_empty() || live.write_options.sent() == write_options.sent())
    });
    let is_settled = is_recorded
        && plan.is_settled(history)
        && functions.is_idle()
        && !functions.changes_claims
        && snapshot.head.unfinished().next().is_none();

    let previous = live.map(|live| live.id);
    let report = RunReport {
        release: previous.filter(|_| is_settled).unwrap_or(id),
        previous,
        restores: request.restores,
        changed: !is_settled,
        dirty: !is_settled && request.provenance.is_dirty,
        dry_run: request.dry_run,
        target: site.bucket.address(""),
        url: request.delivery.url.as_ref().map(Url::to_string),
        counts: counts(&plan),
        size: (&plan.files).into(),
        // What another tool left is on record only in part, so its size compares with nothing.
        previous_size: history
            .own_live()
            .filter(|_| !request.is_foreign)
            .map(|live| (&live.files).into()),
        changes: changes(&plan),
        routes: routes::changes(history, routes.as_ref(), &functions),
        left_out: request.source.build().map(|build| build.left_out.clone()).unwrap_or_default(),
        changed_urls: changed_urls(&plan, owed.url.as_ref(), &url_root),
        ..RunReport::default()
    };
    let release = Release {
        id,
        time: site.state.now(),
        label: request.label,
        provenance: request.provenance,
        restores: request.restores,
        delivery: request.delivery,
        files: plan.files,
        borrowed: request.borrowed,
        routes,
        write_options,
        is_foreign: request.is_foreign,
    };
    let unfinished = history.unfinished_releases();
    // The next run can tell from the journal's routes what a cache in front must drop.
    let stale_files = plan.stale.into_iter().filter(|(_, cached)| *cached != Cached::InFront);
    Ok(PlannedRun {
        release: Arc::new(release),
        original: original.cloned().map(Arc::new),
        access_check,
        stray_probes: access::stray_probes(history),
        writes: plan.writes,
        removals: plan.removals,
        stale: stale_files.map(|(path, _)| path).collect(),
        live: live.cloned(),
        unfinished: unfinished.filter(|release| release.routes.is_some()).cloned().collect(),
        baseline: Baseline::default(),
        functions,
        invalidations,
        source: Arc::new(request.source),
        warnings,
        report,
    })
}

/// Warns of each CDN that the live release invalidated and this run does not name.
fn uninvalidated_warnings(plan: &Plan, history: &History, named: &Delivery) -> Vec<String> {
    let mut warnings = Vec::new();
    let Some(live) = history.own_live() else { return warnings };
    if plan.stale.is_empty() {
        return warnings;
    }
    let warning = |cache: &str, id: &str, flag: &str| {
        format!(
            "Release {} invalidated {cache} {id}, but this deploy has no {flag}, so visitors may \
             get old pages for five minutes",
            live.id
        )
    };
    if let Some(id) = live.delivery.distributions.first()
        && named.leaves_distributions_open()
    {
        warnings.push(warning("distribution", id, "--distribution"));
    }
    if let Some(id) = &live.delivery.zone
        && named.leaves_zone_open()
    {
        warnings.push(warning("zone", id, "--cloudflare-zone"));
    }
    warnings
}

fn disowned_warnings(plan: &Plan) -> impl Iterator<Item = String> {
    plan.disowned.iter().map(|path| {
        format!(
            "`{path}` is no longer in the build. It is not removed, because something else has \
             changed it in the bucket"
        )
    })
}

fn counts(plan: &Plan) -> Counts {
    Counts {
        uploaded: plan.writes.len(),
        uploaded_bytes: plan.writes.iter().map(|write| plan.files[write.index].size).sum(),
        unchanged: plan.files.len() - plan.writes.len(),
        removed: plan.removals.len(),
    }
}

fn changed_urls(plan: &Plan, url: Option<&Url>, root: &str) -> Vec<String> {
    let origin = url.map(|url| url.origin().ascii_serialization()).unwrap_or_default();
    let paths = plan.stale.keys().flat_map(|path| urls_of(root, path));
    paths.map(|path| format!("{origin}{path}")).collect()
}

/// The plan's changes, in the order in which they are made.
fn changes(plan: &Plan) -> Vec<Change> {
    let mut writes: Vec<&Write> = plan.writes.iter().collect();
    writes.sort_by_key(|write| (write.phase, plan.files[write.index].class == Class::Mutable));
    let writes = writes.into_iter().map(|write| {
        let file = &plan.files[write.index];
        let action = if write.displaces.is_some() { Action::Update } else { Action::Add };
        Change::of(file, action, &write.reason)
    });
    let removals = plan.removals.iter().map(|Removal { path, displaces }| {
        Change::removal(path, Class::Mutable, displaces.object.size)
    });
    writes.chain(removals).collect()
}
