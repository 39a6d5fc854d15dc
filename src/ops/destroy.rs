//! `destroy`: deleting one site and its history.
//!
//! The head says nothing of a destroy until the files are gone. One that fails thus leaves a site
//! with some files missing, which a deploy mends, and which no prune takes any further.

use crate::engine::function::{FunctionChoice, FunctionPlan, FunctionRequest};
use crate::engine::invalidate::{InvalidationOptions, Invalidations, WAIT_TIME};
use crate::engine::{Site, history, routes, sweep};
use crate::error::{Result, SiteState};
use crate::human;
use crate::model::{Delivery, Files, Head, SitePath};
use crate::outcome::{InvalidationStatus, Partial, Pruned};
use crate::plan::diff::Cached;
use crate::plan::ownership::{Disposal, RecordedObject};
use crate::plan::prune::ToDelete;
use crate::plan::retention::KeptRuns;
use crate::state::{Lease, Snapshot};

#[derive(Default)]
struct DestroyPlan {
    to_delete: ToDelete,
    /// The recorded paths that hold someone else's bytes.
    left: Vec<SitePath>,
    history_bytes: u64,
    functions: FunctionPlan,
    invalidations: Invalidations,
}

/// Destroys the site. What `delivery` leaves open is taken from the newest release.
pub async fn destroy(
    site: &Site,
    delivery: &Delivery,
    function: &FunctionChoice,
    dry_run: bool,
) -> Result<Partial<Pruned>> {
    let mut queue = site.lock.queue(dry_run);
    loop {
        let (snapshot, plan) =
            queue.plan(async |found| plan(site, found, delivery, function).await).await?;
        let mut report = Pruned {
            changed: snapshot.exists(),
            dry_run,
            target: site.bucket.address(""),
            expired: snapshot.head.runs.keys().copied().collect(),
            left: plan.left.clone(),
            invalidation: plan.invalidations.report(&[], InvalidationStatus::Planned),
            ..Pruned::default()
        };
        if dry_run || !report.changed {
            report.note_deleted(plan.to_delete.iter());
            report.history_bytes = plan.history_bytes;
            return Ok(report.into());
        }
        plan.invalidations.require_credentials()?;
        site.inherit_write_options(&snapshot).await?;
        let Some(held) = queue.acquire(&snapshot, "destroy", |_| ()).await? else { continue };
        let erased = held.during(async |lease| erase(site, lease, &plan, &mut report).await).await;
        return Ok(Partial { result: report, failure: erased.err() });
    }
}

async fn plan(
    site: &Site,
    snapshot: &Snapshot,
    delivery: &Delivery,
    function: &FunctionChoice,
) -> Result<DestroyPlan> {
    let Some(archive) = &snapshot.archive else {
        site.observer.warn(sweep::nothing_to_delete(&site.bucket));
        return Ok(DestroyPlan::default());
    };
    if let Some(hold) = snapshot.hold().await? {
        site.observer.warn(format!("Destroying the site also ends its hold, {}", hold.describe()));
    }
    let items = archive.items().await?;
    let keep_none = KeptRuns::default();
    let ownership =
        sweep::read_ownership(archive, &snapshot.head, &items, keep_none, &*site.observer).await?;
    let recorded = sweep::find_recorded(&site.bucket, &ownership).await?;
    let mut plan = DestroyPlan::default();
    for RecordedObject { path, object, disposal } in recorded {
        match disposal {
            Disposal::DeletePage => drop(plan.to_delete.pages.insert(path, object)),
            Disposal::Delete(_) | Disposal::Defer(_) => {
                drop(plan.to_delete.others.insert(path, object))
            }
            Disposal::Leave => plan.left.push(path),
        }
    }
    if !plan.left.is_empty() {
        site.observer.warn(format!(
            "Something else has changed {}, which will stay online until you delete {}",
            human::some_of(&plan.left),
            if plan.left.len() == 1 { "it" } else { "them" }
        ));
    }
    plan.history_bytes = sweep::total_size(&items);
    // Hashed files are invalidated too: the site may come back, with other bytes in a source map.
    let paths = ownership.deletion_candidates().cloned();
    let mut stale = paths.map(|path| (path, Cached::Untagged)).collect();

    let files = &Files::default();
    let history = history::read(snapshot, &*site.observer).await?;
    let no_wildcards = FunctionRequest { routes: None, files, choice: function, is_deploy: false };
    plan.functions = site.functions.plan(no_wildcards, &snapshot.head, &history).await?;
    plan.functions.require_access()?;
    plan.functions.warnings.drain(..).for_each(|warning| site.observer.warn(warning));
    routes::mark_stale(&mut stale, &history, None, &plan.functions);

    let delivery = delivery.clone().or(ownership.delivery());
    let draft = site.invalidator.draft(&stale, files, &delivery, InvalidationOptions::default());
    plan.invalidations = site.invalidator.refine(draft.await?).await;
    Ok(plan)
}

async fn erase(site: &Site, lease: &Lease, plan: &DestroyPlan, report: &mut Pruned) -> Result<()> {
    let staged = site.functions.stage(&plan.functions, &*site.observer).await?;
    site.visible.set(SiteState::PartlyDestroyed);
    sweep::delete(&site.bucket, &*site.observer, &plan.to_delete.pages, "page", report).await?;
    sweep::delete(&site.bucket, &*site.observer, &plan.to_delete.others, "file", report).await?;
    // The function follows the files, so that a role which may not delete leaves a working site.
    site.functions.publish(&plan.functions, &staged, WAIT_TIME, &*site.observer).await?;
    let tickets = site.invalidator.send(&plan.invalidations).await?;
    report.invalidation = plan.invalidations.report(&tickets, InvalidationStatus::Sent);
    // Records go last: they are how the next destroy finds what this one could not delete.
    let forget = |head: &mut Head| {
        head.live = None;
        head.runs.clear();
        head.end_hold();
    };
    lease.update(forget).await?;
    lease.erase_state().await?;
    report.history_bytes = plan.history_bytes;
    Ok(())
}
