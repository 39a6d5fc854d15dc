//! Finding what a prune may delete.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::untracked;
use crate::engine::invalidate::{InvalidationOptions, Invalidations};
use crate::engine::survey::nested_site;
use crate::engine::{Site, records};
use crate::error::Result;
use crate::model::{Class, Delivery, Head, Object, Release, RunId, RunStatus, SitePath};
use crate::plan::diff::Cached;
use crate::plan::retention::{Kept, Ledger, Retention, Verdict};
use crate::state::{Archive, Item, Snapshot};
use crate::store::Bucket;
use crate::tasks;

#[derive(Clone)]
pub struct Options {
    /// `None` destroys the site.
    pub retention: Option<Retention>,
    pub untracked: bool,
    pub dry_run: bool,
    /// What this leaves open is taken from the newest release.
    pub delivery: Delivery,
}

#[derive(Default)]
pub struct Sweep {
    pub kept: BTreeMap<RunId, Kept>,
    pub pages: Vec<(SitePath, Object)>,
    pub others: Vec<(SitePath, Object)>,
    /// Expired runs that still own an object whose path is needed.
    pub deferred: BTreeSet<RunId>,
    pub history: BTreeMap<Item, Object>,
    pub invalidations: Invalidations,
}

pub async fn survey(site: &Site, snapshot: &Snapshot, options: &Options) -> Result<Sweep> {
    let head = &snapshot.head;
    let Some(archive) = &snapshot.archive else {
        site.observer.warn(format!(
            "`{}` has no release, so there is nothing to delete; check the bucket and prefix",
            site.bucket.address("")
        ));
        return Ok(Sweep::default());
    };
    let kept = options
        .retention
        .map(|retention| retention.kept(head, site.state.now()))
        .unwrap_or_default();
    let (records, items) = tokio::try_join!(read_records(archive, head, &kept), archive.items())?;
    let Records { ledger, live, delivery, last_served } = records;

    let mut sweep = Sweep { kept, ..Sweep::default() };
    for (path, object, verdict) in judge_suspects(&site.bucket, &ledger).await? {
        match verdict {
            Verdict::DeletePage => sweep.pages.push((path, object)),
            Verdict::Delete => sweep.others.push((path, object)),
            Verdict::Defer(run) => drop(sweep.deferred.insert(run)),
            Verdict::Leave => {}
        }
    }
    if let Some(retention) = options.retention.filter(|_| options.untracked) {
        let (live, adopted) =
            live.as_ref().zip(head.adopted).ok_or_else(|| records::no_release(&site.bucket))?;
        sweep.others.extend(
            untracked::find(&site.bucket, &*site.observer, &ledger, live, adopted, retention)
                .await?,
        );
    }

    let stays = |id: &RunId| sweep.kept.contains_key(id) || sweep.deferred.contains(id);
    let is_needed = |item: &Item| match item {
        Item::Record(id) => stays(id),
        Item::Journal(id) => {
            stays(id) && head.runs[id].status != RunStatus::Released || sweep.kept.contains_key(id)
        }
        Item::Pack(id) => ledger.needs_pack(*id),
        Item::Saved(md5) => ledger.needs_saved(*md5),
    };
    sweep.history = items.into_iter().filter(|(item, _)| !is_needed(item)).collect();

    // Pages that an interrupted prune has deleted cannot be told from those long gone.
    let maybe_deleted = ledger.suspect_pages().filter(|_| head.prune_owes_invalidation);
    let stale = sweep.pages.iter().map(|(path, _)| path).chain(maybe_deleted).chain(&last_served);
    let stale = stale.map(|path| (path.clone(), Cached::Untagged)).collect();
    let (spared, delivery) =
        (live.map(|live| live.files).unwrap_or_default(), options.delivery.clone().or(&delivery));
    sweep.invalidations =
        site.invalidator.plan(&stale, &spared, &delivery, InvalidationOptions::default()).await?;
    Ok(sweep)
}

#[derive(Default)]
struct Records {
    ledger: Ledger,
    /// If it is kept.
    live: Option<Release>,
    delivery: Delivery,
    /// The mutable files of a site that is being destroyed.
    last_served: Vec<SitePath>,
}

/// Every record is read before anything is deleted: one that is unreadable might have needed it.
async fn read_records(
    archive: &Archive,
    head: &Head,
    kept: &BTreeMap<RunId, Kept>,
) -> Result<Records> {
    let expired = head.runs.keys().rev().filter(|id| !kept.contains_key(id));
    let reads =
        kept.keys().rev().chain(expired).map(|id| records::read(archive, *id, &head.runs[id]));
    let mut releases = stream::iter(reads).buffered(records::PARALLEL_READS);
    let mut records = Records::default();
    while let Some(release) = releases.try_next().await? {
        let Some(release) = release else { continue };
        let is_current = head.live == Some(release.id) || head.runs[&release.id].ended.is_none();
        if is_current {
            records.delivery = records.delivery.or(&release.delivery);
        }
        if kept.contains_key(&release.id) {
            records.ledger.keep(&release);
            records.live = records.live.or((head.live == Some(release.id)).then_some(release));
            continue;
        }
        records.ledger.expire(&release, |path| {
            records.live.as_ref().is_some_and(|live| live.files.find(path).is_some())
        });
        if is_current {
            let mutable = release.files.iter().filter(|file| file.class == Class::Mutable);
            records.last_served.extend(mutable.map(|file| file.path.clone()));
        }
    }
    Ok(records)
}

async fn judge_suspects(
    bucket: &Bucket,
    ledger: &Ledger,
) -> Result<Vec<(SitePath, Object, Verdict)>> {
    let listing = bucket.find(ledger.suspects().cloned().collect()).await?;
    let nested_sites = bucket.sites_above(listing.objects.keys().map(|path| &**path)).await?;
    let ours: BTreeMap<_, _> = listing
        .objects
        .into_iter()
        .filter(|(path, _)| nested_site(path, &nested_sites).is_none())
        .collect();
    let (mut verdicts, mut unclear) = (Vec::new(), Vec::new());
    for (path, object) in ours {
        match ledger.judge(&path, &object, None) {
            Some(verdict) => verdicts.push((path, object, verdict)),
            None => unclear.push(path),
        }
    }
    let digests = unclear.into_iter().map(|path| {
        let bucket = bucket.clone();
        async move { Ok(bucket.digest(&path).await?.map(|(object, md5)| (path, object, md5))) }
    });
    for (path, object, md5) in
        tasks::all(bucket.pacer().most_requests(), digests).await?.into_iter().flatten()
    {
        verdicts
            .extend(ledger.judge(&path, &object, Some(md5)).map(|verdict| (path, object, verdict)));
    }
    Ok(verdicts)
}
