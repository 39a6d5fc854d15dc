//! `destroy`: deleting one site and its history.
//!
//! The head says nothing of a destroy until the files are gone. One that fails thus leaves a site
//! with some files missing, which a deploy mends, and which no prune takes any further.

use crate::engine::invalidate::Invalidations;
use crate::engine::sweep::{Catalog, Judged, ToDelete, delete, judge, nothing_to_delete};
use crate::engine::{Site, routes};
use crate::error::{Result, SiteState};
use crate::human;
use crate::model::{Delivery, Files, Head, SitePath};
use crate::outcome::{InvalidationStatus, Partial, Pruned};
use crate::plan::ledger::Disposal;
use crate::state::{Lease, Snapshot};

#[derive(Default)]
struct Plan {
    doomed: ToDelete,
    /// Recorded paths that hold someone else's bytes.
    left: Vec<SitePath>,
    history_bytes: u64,
    invalidations: Invalidations,
}

/// What `delivery` leaves open is taken from the newest release.
pub async fn destroy(site: &Site, delivery: &Delivery, dry_run: bool) -> Result<Partial<Pruned>> {
    let mut queue = site.lock.queue(dry_run);
    loop {
        let (snapshot, plan) = queue.plan(async |found| plan(site, found, delivery).await).await?;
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
            plan.doomed.note_in(&mut report);
            report.history_bytes = plan.history_bytes;
            return Ok(report.into());
        }
        plan.invalidations.require_credentials()?;
        let Some(held) = queue.acquire(&snapshot, "destroy", |_| ()).await? else { continue };
        site.visible.set(SiteState::PartlyDestroyed);
        let work = async |lease: &Lease| {
            routes::withdraw(&site.functions, &snapshot, &*site.observer).await;
            erase(site, lease, &plan, &mut report).await
        };
        let erased = held.during(work).await;
        return Ok(Partial { result: report, failure: erased.err() });
    }
}

async fn plan(site: &Site, snapshot: &Snapshot, delivery: &Delivery) -> Result<Plan> {
    let Some(archive) = &snapshot.archive else {
        site.observer.warn(nothing_to_delete(&site.bucket));
        return Ok(Plan::default());
    };
    let catalog = Catalog::read(archive, &snapshot.head, None, &*site.observer).await?;
    let mut plan = Plan::default();
    for Judged { path, object, verdict } in judge(&site.bucket, &catalog.ledger).await? {
        match verdict {
            Disposal::DeletePage => drop(plan.doomed.pages.insert(path, object)),
            Disposal::Delete(_) | Disposal::Defer(_) => {
                drop(plan.doomed.others.insert(path, object))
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
    plan.history_bytes = catalog.items.values().map(|object| object.size).sum();
    // Hashed files too: the site may come back, with other bytes in a source map.
    let stale = catalog.ledger.deletion_candidates().cloned();
    let delivery = delivery.clone().or(&catalog.delivery);
    plan.invalidations = site.invalidator.plan_paths(stale, &Files::default(), &delivery).await?;
    Ok(plan)
}

async fn erase(site: &Site, lease: &Lease, plan: &Plan, report: &mut Pruned) -> Result<()> {
    delete(&site.bucket, &*site.observer, &plan.doomed.pages, "page", report).await?;
    delete(&site.bucket, &*site.observer, &plan.doomed.others, "file", report).await?;
    let tickets = site.invalidator.send(&plan.invalidations).await?;
    report.invalidation = plan.invalidations.report(&tickets, InvalidationStatus::Sent);
    // Records go last: they are how the next destroy finds what this one could not delete.
    let forget = |head: &mut Head| {
        head.live = None;
        head.runs.clear();
    };
    lease.update(forget).await?;
    lease.erase_state().await?;
    report.history_bytes = plan.history_bytes;
    Ok(())
}
