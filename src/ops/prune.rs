//! `prune`, from top to bottom: gather the facts, let `plan::prune` decide, and delete.

use std::collections::BTreeSet;

use futures_util::{StreamExt, TryStreamExt, stream};

use crate::cdn::Ticket;
use crate::engine::invalidate::{Invalidations, WAIT_TIME};
use crate::engine::{Site, records, sweep};
use crate::error::{Result, SiteState};
use crate::input::{HTML, Mentions, is_code, is_embedded, looks_hashed, media_type_of};
use crate::model::{Class, Delivery, Head, Object, RunId, SitePath, is_state, top_folder};
use crate::outcome::{InvalidationStatus, KeptRun, Partial, Pruned, Spared, Work};
use crate::plan::ownership::Ownership;
use crate::plan::prune::{self, InUse, PrunePlan, SiteObjects, Untracked};
use crate::plan::retention::{KeptRuns, Retention};
use crate::state::{Archive, Lease, Snapshot};
use crate::store::{Bucket, require_deleted, site_above, site_of_state};

const MAX_CONCURRENT_READS: usize = 16;

#[derive(Clone)]
pub struct Options {
    pub retention: Retention,
    /// The runs that need not be kept if their record is lost.
    pub give_up: Vec<RunId>,
    pub untracked: bool,
    pub dry_run: bool,
    /// Where the site is served. What this leaves open is taken from the newest release.
    pub delivery: Delivery,
}

pub async fn prune(site: &Site, options: &Options) -> Result<Partial<Pruned>> {
    let target = site.bucket.address("");
    let mut report = Pruned { dry_run: options.dry_run, target, ..Pruned::default() };
    match prune_in_turns(site, options, &mut report).await {
        Err(failure) if site.visible.get() == SiteState::Untouched => Err(failure),
        outcome => Ok(Partial { result: report, failure: outcome.err() }),
    }
}

/// Deletes pages in one turn with the lock, and their assets in the next. The edge must drop the
/// pages in between. That can take minutes, and must not hold up a rollback.
async fn prune_in_turns(site: &Site, options: &Options, report: &mut Pruned) -> Result<()> {
    let mut queue = site.lock.queue(options.dry_run);
    // The expired runs whose pages are gone from the edge.
    let mut invalidated = BTreeSet::new();
    loop {
        let plan = async |snapshot: &Snapshot| plan(site, snapshot, options, &invalidated).await;
        let (snapshot, (plan, invalidations)) = queue.plan(plan).await?;
        note_kept(report, &plan);
        if options.dry_run || !plan.has_work(&snapshot.head) {
            report.changed |= plan.has_work(&snapshot.head);
            note_planned(report, &plan, &invalidations, &snapshot.head);
            return Ok(());
        }

        invalidations.require_credentials()?;
        site.inherit_write_options(&snapshot).await?;
        let Some(held) = queue.acquire(&snapshot, "prune", |head| plan.begin(head)).await? else {
            continue;
        };
        site.visible.set(SiteState::PartlyPruned);
        report.changed = true;
        note_expired(report, &plan, &snapshot.head);
        let work = async |lease: &Lease| execute(site, lease, &plan, &invalidations, report).await;
        let tickets = held.during(work).await?;
        if tickets.is_empty() {
            return Ok(());
        }

        site.observer.stage("Waiting for the invalidation", Work::Unmeasured);
        // Even if it has not completed, the pages have outlived their five minutes at the edge.
        let has_completed = site.invalidator.wait(&tickets, WAIT_TIME).await?;
        let status =
            if has_completed { InvalidationStatus::Completed } else { InvalidationStatus::Pending };
        report.invalidation = invalidations.report(&tickets, status);
        invalidated = plan.expired;
        queue = site.lock.queue(false);
    }
}

/// Gathers and decides, without the lock. `invalidated` are the runs whose deleted pages this
/// prune has seen leave the edge.
async fn plan(
    site: &Site,
    snapshot: &Snapshot,
    options: &Options,
    invalidated: &BTreeSet<RunId>,
) -> Result<(PrunePlan, Invalidations)> {
    let head = &snapshot.head;
    let Some(archive) = &snapshot.archive else {
        site.observer.warn(sweep::nothing_to_delete(&site.bucket));
        return Ok(Default::default());
    };
    let items = archive.items().await?;
    let kept = KeptRuns::new(options.retention, head, site.state.now(), &options.give_up);
    let ownership = sweep::read_ownership(archive, head, &items, kept, &*site.observer).await?;
    let objects = find_objects(site, head, &ownership, options).await?;
    let in_use = follow_served_files(&site.bucket, archive, head, &ownership, &objects).await?;

    let plan = prune::decide(head, &ownership, items, objects, in_use);

    for warning in &plan.warnings {
        site.observer.warn(warning.clone());
    }
    let stale = plan.stale_pages(head, &ownership, invalidated);
    let delivery = options.delivery.clone().or(ownership.delivery());
    let invalidations = site.invalidator.plan_paths(stale, ownership.live(), &delivery).await?;
    Ok((plan, invalidations))
}

/// Looks in the bucket for what may go, and for what may still load that.
async fn find_objects(
    site: &Site,
    head: &Head,
    ownership: &Ownership,
    options: &Options,
) -> Result<SiteObjects> {
    let mut objects = SiteObjects::default();
    let keeps_every_run = ownership.expired_runs(head).next().is_none();
    if prune::awaits_unfinished_run(head, ownership) || (keeps_every_run && !options.untracked) {
        return Ok(objects);
    }
    objects.recorded = sweep::find_recorded(&site.bucket, ownership).await?;
    if options.untracked {
        let adopted = head.adopted.ok_or_else(|| records::no_release(&site.bucket))?;
        site.observer.stage("Listing the whole site", Work::Unmeasured);
        objects.untracked = list_untracked(&site.bucket, ownership).await?;
        objects.untracked.set_aside_recent(options.retention, adopted, site.bucket.now());
    }
    Ok(objects)
}

/// Lists the pages, the code and the hashed build output that no record names.
async fn list_untracked(bucket: &Bucket, ownership: &Ownership) -> Result<Untracked> {
    let hashed_files = ownership.live().iter().filter(|file| file.class == Class::Immutable);
    let asset_folders: BTreeSet<&str> =
        hashed_files.filter_map(|file| top_folder(&file.path)).collect();
    let mut untracked = Untracked::default();
    let mut nested_sites = BTreeSet::new();
    let visit = |path: String, object: Object| {
        nested_sites.extend(site_of_state(&path).map(str::to_owned));
        if is_state(&path) || ownership.knows(&path) {
            return;
        }
        // People's uploads have random names too, so a picture counts only beside the build's own.
        let is_build_output = is_code(&path)
            || top_folder(&path).is_some_and(|folder| asset_folders.contains(folder));
        if media_type_of(&path) == Some(HTML) {
            untracked.pages.push(path.into());
        } else if is_build_output && looks_hashed(&path) {
            untracked.hashed.insert(path.into(), object);
        } else if is_code(&path) {
            untracked.unhashed_code.push(path.into());
        }
    };
    bucket.walk(visit).await?;
    untracked.retain(|path| site_above(path, &nested_sites).is_none());
    Ok(untracked)
}

/// Follows each served file that no kept record explains to all that it may load.
///
/// A file of an expired run brings all of that run's files, which is right however its code
/// builds URLs. Any other file has to be read.
async fn follow_served_files(
    bucket: &Bucket,
    archive: &Archive,
    head: &Head,
    ownership: &Ownership,
    objects: &SiteObjects,
) -> Result<InUse> {
    let mut in_use = InUse::default();
    let loadable = objects.loadable();
    // Each path comes with the served file from which it was reached.
    let mut pending: Vec<_> =
        objects.served(ownership).map(|path| (path.clone(), path.clone())).collect();
    if loadable.is_empty() || (pending.is_empty() && ownership.kept_foreign().is_empty()) {
        return Ok(in_use);
    }
    let mentions = Mentions::of(loadable.keys());
    let mut reached = read_foreign_files(bucket, archive, ownership, &mentions).await?;
    while !pending.is_empty() || !reached.is_empty() {
        let mut to_read = Vec::new();
        for (path, served) in pending.drain(..) {
            let Some(run) = loadable.get(&path).copied().flatten() else {
                to_read.push((path, served));
                continue;
            };
            if in_use.runs.insert(run) {
                reached.push((paths_of_run(archive, head, run).await?, served));
            }
        }
        let reads = to_read.into_iter().map(async |(path, served)| {
            mentioned_in(bucket, &path, &mentions).await.map(|paths| (paths, served))
        });
        let reads = stream::iter(reads).buffered(MAX_CONCURRENT_READS);
        reached.extend(reads.try_collect::<Vec<_>>().await?);
        for (paths, served) in reached.drain(..) {
            for path in paths {
                if loadable.contains_key(&path) && !in_use.files.contains_key(&path) {
                    in_use.files.insert(path.clone(), served.clone());
                    pending.push((path, served.clone()));
                }
            }
        }
    }
    Ok(in_use)
}

/// Finds what each file of release 0, or of a rollback to it, may load. Its bytes were saved if a
/// deploy has replaced it, and are in place otherwise.
async fn read_foreign_files(
    bucket: &Bucket,
    archive: &Archive,
    ownership: &Ownership,
    mentions: &Mentions<'_>,
) -> Result<Vec<(Vec<SitePath>, SitePath)>> {
    let files = ownership.kept_foreign().iter().filter(|(path, _)| may_load_others(path));
    let versions = files.flat_map(|(path, contents)| contents.iter().map(move |md5| (path, *md5)));
    let reads = versions.map(async |(path, md5)| {
        let mentioned = match archive.read_saved(md5).await? {
            Some(bytes) => mentions.in_file(path, &bytes).into_iter().cloned().collect(),
            None => mentioned_in(bucket, path, mentions).await?,
        };
        Ok((mentioned, path.clone()))
    });
    stream::iter(reads).buffered(MAX_CONCURRENT_READS).try_collect().await
}

fn may_load_others(path: &str) -> bool {
    !media_type_of(path).is_some_and(is_embedded)
}

async fn paths_of_run(archive: &Archive, head: &Head, run: RunId) -> Result<Vec<SitePath>> {
    let release = records::read(archive, head, run).await?.at_best().unwrap_or_default();
    Ok(release.files.iter().map(|file| file.path.clone()).chain(release.borrowed).collect())
}

async fn mentioned_in(
    bucket: &Bucket,
    path: &str,
    mentions: &Mentions<'_>,
) -> Result<Vec<SitePath>> {
    if !may_load_others(path) {
        return Ok(Vec::new());
    }
    let Some((_, bytes)) = bucket.read(path).await? else { return Ok(Vec::new()) };
    Ok(mentions.in_file(path, &bytes).into_iter().cloned().collect())
}

/// Deletes under the lock. It stops after the pages, and returns the tickets, if there is an
/// invalidation to wait for.
async fn execute(
    site: &Site,
    lease: &Lease,
    plan: &PrunePlan,
    invalidations: &Invalidations,
    report: &mut Pruned,
) -> Result<Vec<Ticket>> {
    sweep::delete(&site.bucket, &*site.observer, &plan.to_delete.pages, "page", report).await?;
    let tickets = site.invalidator.send(invalidations).await?;
    if !tickets.is_empty() {
        report.invalidation = invalidations.report(&tickets, InvalidationStatus::Sent);
        return Ok(tickets);
    }
    sweep::delete(&site.bucket, &*site.observer, &plan.to_delete.others, "file", report).await?;
    // Records go last: they are how the next prune finds what this one could not delete.
    lease.update(|head| plan.finish(head)).await?;
    require_deleted(lease.archive().delete(plan.history.keys().copied()).await?)?;
    report.history_bytes = sweep::total_size(&plan.history);
    Ok(Vec::new())
}

fn note_kept(report: &mut Pruned, plan: &PrunePlan) {
    let newest_first = plan.kept.iter().rev();
    report.kept = newest_first.map(|(&id, &reason)| KeptRun { id, reason }).collect();
    let spared = plan.spared.clone().into_iter();
    report.spared = spared.map(|(path, needed_by)| Spared { path, needed_by }).collect();
}

fn note_expired(report: &mut Pruned, plan: &PrunePlan, head: &Head) {
    report.expired.extend(plan.expiring(head));
    report.expired.sort_unstable();
    report.expired.dedup();
}

fn note_planned(report: &mut Pruned, plan: &PrunePlan, invalidations: &Invalidations, head: &Head) {
    note_expired(report, plan, head);
    report.note_deleted(plan.to_delete.iter());
    report.history_bytes = sweep::total_size(&plan.history);
    if report.invalidation.is_none() {
        report.invalidation = invalidations.report(&[], InvalidationStatus::Planned);
    }
}
