//! `prune`, and `destroy`, which is a prune that keeps nothing.

mod survey;
mod untracked;

use std::collections::BTreeSet;
use std::time::Duration;

pub use self::survey::Options;
use self::survey::{Sweep, survey};
use crate::engine::{Site, routes};
use crate::error::{Result, SiteState};
use crate::model::{Head, Object, RunId, SitePath};
use crate::outcome::{InvalidationStatus, KeptRun, Partial, Pruned, Work};
use crate::state::{Lease, Snapshot};
use crate::store::{Deletion, require_deleted};

const INVALIDATION_TIME: Duration = Duration::from_mins(10);

pub async fn prune(site: &Site, options: &Options) -> Result<Partial<Pruned>> {
    let mut queue = site.lock.queue(options.dry_run);
    loop {
        let (snapshot, sweep) =
            queue.plan(async |snapshot| survey(site, snapshot, options).await).await?;
        let mut report = sweep.report(site, &snapshot, options);
        if options.dry_run || !report.changed {
            return Ok(report.into());
        }
        sweep.invalidations.require_credentials()?;
        let command = if options.retention.is_some() { "prune" } else { "destroy" };
        let Some(held) = queue.acquire(&snapshot, command, |head| sweep.expire_runs(head)).await?
        else {
            continue;
        };
        site.visible.set(if options.retention.is_some() {
            SiteState::PartlyPruned
        } else {
            SiteState::PartlyDestroyed
        });
        (report.deleted, report.deleted_bytes, report.history_bytes) = Default::default();
        let failure = held
            .during(async |lease| {
                if options.retention.is_none() {
                    routes::withdraw(&site.functions, &snapshot, &*site.observer).await;
                }
                sweep.delete_all(site, lease, options, &mut report).await
            })
            .await
            .err();
        report.deleted.sort_unstable();
        return Ok(Partial { result: report, failure });
    }
}

impl Sweep {
    fn report(&self, site: &Site, snapshot: &Snapshot, options: &Options) -> Pruned {
        let files = || self.pages.iter().chain(&self.others);
        let mut deleted: Vec<SitePath> = files().map(|(path, _)| path.clone()).collect();
        deleted.sort_unstable();
        let expiring = snapshot.head.runs.iter().filter(|(id, run)| {
            let is_still_deferred = run.expired && self.deferred.contains(id);
            !self.kept.contains_key(id) && !is_still_deferred
        });
        let expired: Vec<RunId> =
            expiring.filter(|_| snapshot.archive.is_some()).map(|(id, _)| *id).collect();
        let is_destroyed = options.retention.is_none() && snapshot.exists();
        Pruned {
            changed: is_destroyed
                || snapshot.head.prune_owes_invalidation
                || !(deleted.is_empty() && expired.is_empty() && self.history.is_empty()),
            dry_run: options.dry_run,
            target: site.bucket.address(""),
            deleted,
            deleted_bytes: files().map(|(_, object)| object.size).sum(),
            history_bytes: self.history.values().map(|object| object.size).sum(),
            kept: self
                .kept
                .iter()
                .rev()
                .map(|(id, reason)| KeptRun { id: *id, reason: *reason })
                .collect(),
            expired,
            invalidation: self.invalidations.report(&[], InvalidationStatus::Planned),
        }
    }

    /// Before anything is deleted, so that no rollback picks a half-pruned release.
    fn expire_runs(&self, head: &mut Head) {
        for (id, run) in &mut head.runs {
            run.expired = !self.kept.contains_key(id);
        }
        head.live = head.live.filter(|id| self.kept.contains_key(id));
        head.prune_owes_invalidation |= !self.pages.is_empty();
    }

    async fn delete_all(
        &self,
        site: &Site,
        lease: &Lease,
        options: &Options,
        report: &mut Pruned,
    ) -> Result<()> {
        delete(site, &self.pages, "page", report).await?;
        if options.retention.is_some() {
            // The edge must be done with those pages before their assets go.
            self.invalidate(site, report, true).await?;
            delete(site, &self.others, "file", report).await?;
        } else {
            delete(site, &self.others, "file", report).await?;
            self.invalidate(site, report, false).await?;
        }
        // Records go last: they are how the next prune finds what this one could not delete.
        let forget = |head: &mut Head| {
            head.runs.retain(|id, _| self.kept.contains_key(id) || self.deferred.contains(id));
            head.prune_owes_invalidation = false;
        };
        lease.update(forget).await?;
        match options.retention {
            Some(_) => {
                require_deleted(lease.archive().delete(self.history.keys().copied()).await?)?
            }
            None => lease.erase_state().await?,
        }
        report.history_bytes = self.history.values().map(|object| object.size).sum();
        Ok(())
    }

    async fn invalidate(&self, site: &Site, report: &mut Pruned, wait: bool) -> Result<()> {
        let tickets = site.invalidator.send(&self.invalidations).await?;
        let status = if !wait {
            InvalidationStatus::Sent
        } else if site.invalidator.wait(&tickets, INVALIDATION_TIME).await? {
            InvalidationStatus::Completed
        } else {
            // By now the pages have outlived their five minutes at the edge anyway.
            InvalidationStatus::Pending
        };
        report.invalidation = self.invalidations.report(&tickets, status);
        Ok(())
    }
}

async fn delete(
    site: &Site,
    files: &[(SitePath, Object)],
    noun: &'static str,
    report: &mut Pruned,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    site.observer.stage("Deleting", Work::Items(files.len(), noun));
    let deletions = files
        .iter()
        .map(|(path, object)| Deletion { key: path.to_string(), etag: Some(object.etag.clone()) });
    let survivors = site.bucket.delete(deletions.collect()).await?;
    let left: BTreeSet<&str> = survivors.iter().map(|survivor| survivor.key.as_str()).collect();
    for (path, object) in files.iter().filter(|(path, _)| !left.contains(&**path)) {
        report.deleted.push(path.clone());
        report.deleted_bytes += object.size;
    }
    site.observer.advance(files.len(), 0);
    require_deleted(survivors)
}
