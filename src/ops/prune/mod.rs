//! `prune`: deleting what nothing that is kept or served needs.

mod needed;
mod survey;
mod untracked;

use std::collections::BTreeSet;

pub use self::survey::Options;
use self::survey::{Sweep, survey};
use crate::cdn::Ticket;
use crate::engine::Site;
use crate::engine::invalidate::WAIT_TIME;
use crate::engine::sweep::delete;
use crate::error::{Result, SiteState};
use crate::model::{Head, RunId};
use crate::outcome::{InvalidationStatus, KeptRun, Partial, Pruned, Work};
use crate::state::{Lease, Snapshot};
use crate::store::require_deleted;

pub async fn prune(site: &Site, options: &Options) -> Result<Partial<Pruned>> {
    let target = site.bucket.address("");
    let mut report = Pruned { dry_run: options.dry_run, target, ..Pruned::default() };
    match sweep_all(site, options, &mut report).await {
        Err(failure) if site.visible.get() == SiteState::Untouched => Err(failure),
        swept => Ok(Partial { result: report, failure: swept.err() }),
    }
}

/// The edge must be done with the deleted pages before their assets go. That can take minutes,
/// which must not hold up a rollback, so it is waited for between two turns with the lock.
async fn sweep_all(site: &Site, options: &Options, report: &mut Pruned) -> Result<()> {
    let mut queue = site.lock.queue(options.dry_run);
    // The expired runs whose pages are gone from the edge.
    let mut invalidated = BTreeSet::new();
    loop {
        let plan = async |snapshot: &Snapshot| survey(site, snapshot, options, &invalidated).await;
        let (snapshot, sweep) = queue.plan(plan).await?;
        sweep.note_in(report);
        if options.dry_run || !sweep.has_work(&snapshot.head) {
            report.changed |= sweep.has_work(&snapshot.head);
            sweep.note_planned_in(report, &snapshot.head);
            return Ok(());
        }
        sweep.invalidations.require_credentials()?;
        let Some(held) = queue.acquire(&snapshot, "prune", |head| sweep.expire_runs(head)).await?
        else {
            continue;
        };
        site.visible.set(SiteState::PartlyPruned);
        report.changed = true;
        sweep.note_expired_in(report, &snapshot.head);
        let tickets = held.during(async |lease| sweep.run(site, lease, report).await).await?;
        if tickets.is_empty() {
            return Ok(());
        }
        site.observer.stage("Waiting for the invalidation", Work::Unmeasured);
        // Even if it has not completed, the pages have outlived their five minutes at the edge.
        let has_completed = site.invalidator.wait(&tickets, WAIT_TIME).await?;
        let status =
            if has_completed { InvalidationStatus::Completed } else { InvalidationStatus::Pending };
        report.invalidation = sweep.invalidations.report(&tickets, status);
        invalidated = sweep.expired;
        queue = site.lock.queue(false);
    }
}

impl Sweep {
    /// Those that this prune expires or forgets.
    fn expiring<'a>(&'a self, head: &'a Head) -> impl Iterator<Item = RunId> {
        let is_still_deferred = |id: &RunId| head.runs[id].expired && self.deferred.contains(id);
        self.expired.iter().copied().filter(move |id| !is_still_deferred(id))
    }

    fn has_work(&self, head: &Head) -> bool {
        head.prune_owes_invalidation
            || !self.doomed.is_empty()
            || !self.history.is_empty()
            || self.expiring(head).next().is_some()
    }

    fn history_bytes(&self) -> u64 {
        self.history.values().map(|object| object.size).sum()
    }

    fn note_in(&self, report: &mut Pruned) {
        let kept = self.kept.iter().rev().map(|(id, reason)| KeptRun { id: *id, reason: *reason });
        report.kept = kept.collect();
        report.spared.clone_from(&self.spared);
    }

    fn note_expired_in(&self, report: &mut Pruned, head: &Head) {
        report.expired.extend(self.expiring(head));
        report.expired.sort_unstable();
        report.expired.dedup();
    }

    fn note_planned_in(&self, report: &mut Pruned, head: &Head) {
        self.note_expired_in(report, head);
        self.doomed.note_in(report);
        report.history_bytes = self.history_bytes();
        let planned = self.invalidations.report(&[], InvalidationStatus::Planned);
        report.invalidation = report.invalidation.take().or(planned);
    }

    /// Before anything is deleted, so that no rollback picks a half-pruned release.
    fn expire_runs(&self, head: &mut Head) {
        for (id, run) in &mut head.runs {
            run.expired = self.expired.contains(id);
        }
        head.prune_owes_invalidation |= !self.doomed.pages.is_empty();
    }

    /// Stops early, and gives the tickets, if there is an invalidation to wait for.
    async fn run(&self, site: &Site, lease: &Lease, report: &mut Pruned) -> Result<Vec<Ticket>> {
        delete(&site.bucket, &*site.observer, &self.doomed.pages, "page", report).await?;
        let tickets = site.invalidator.send(&self.invalidations).await?;
        if !tickets.is_empty() {
            report.invalidation = self.invalidations.report(&tickets, InvalidationStatus::Sent);
            return Ok(tickets);
        }
        delete(&site.bucket, &*site.observer, &self.doomed.others, "file", report).await?;
        // Records go last: they are how the next prune finds what this one could not delete.
        let forget = |head: &mut Head| {
            head.runs.retain(|id, _| self.stays_on_record(*id));
            head.prune_owes_invalidation = false;
        };
        lease.update(forget).await?;
        require_deleted(lease.archive().delete(self.history.keys().copied()).await?)?;
        report.history_bytes = self.history_bytes();
        Ok(Vec::new())
    }
}
