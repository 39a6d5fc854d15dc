//! The steps that `prune` and `destroy` share: reading every record, finding the objects that the
//! records name, and deleting some of them.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::TryStreamExt;

use super::records::{self, Record};
use crate::error::Result;
use crate::model::{Head, Object, SitePath};
use crate::outcome::{Observer, Pruned, Work};
use crate::plan::ownership::{Disposal, Ownership, RecordedObject};
use crate::plan::retention::KeptRuns;
use crate::state::{Archive, Item};
use crate::store::{Bucket, Deletion, require_deleted};
use crate::tasks;

/// Reads the record of every run, a few at a time, as all of them may not fit in memory.
pub async fn read_ownership(
    archive: &Archive,
    head: &Head,
    items: &BTreeMap<Item, Object>,
    kept: KeptRuns,
    observer: &dyn Observer,
) -> Result<Ownership> {
    let mut ownership = Ownership::new(kept);
    let newest_first = head.runs.keys().rev().copied().collect();
    let mut records = records::read_many(archive, head, items, newest_first);
    while let Some((id, record)) = records.try_next().await? {
        match &record {
            Record::Whole(release) => ownership.kept.note_record(head, release),
            Record::Empty => {}
            Record::Lost(loss, salvaged) => {
                ownership.kept.note_lost_record(id, loss)?;
                if salvaged.is_none() {
                    observer.warn(format!(
                        "{loss}, so files that were only in that release are not deleted"
                    ));
                }
            }
        }
        if let Some(release) = record.at_best() {
            ownership.add(head, release);
        }
    }
    Ok(ownership)
}

/// Finds the objects that `ownership` asks about, in order of path. Those in a nested site are
/// left out. Where an ETag does not tell whose an object is, the object is downloaded and hashed.
pub async fn find_recorded(bucket: &Bucket, ownership: &Ownership) -> Result<Vec<RecordedObject>> {
    let listing = bucket.find(ownership.paths_to_find().into_iter().collect()).await?;
    let mut found = Vec::new();
    let mut to_hash = Vec::new();
    for (path, object) in listing.outside_nested_sites() {
        match ownership.disposal(&path, &object, None) {
            Some(disposal) => found.push(RecordedObject { path, object, disposal }),
            None => to_hash.push(path),
        }
    }
    to_hash.sort_unstable();
    let digests = to_hash.into_iter().map(|path| {
        let bucket = bucket.clone();
        async move { Ok(bucket.digest(&path).await?.map(|(object, md5)| (path, object, md5))) }
    });
    let digests = tasks::all(bucket.pacer().max_requests(), digests).await?;
    for (path, object, md5) in digests.into_iter().flatten() {
        let disposal = ownership.disposal(&path, &object, Some(md5)).unwrap_or(Disposal::Leave);
        found.push(RecordedObject { path, object, disposal });
    }
    found.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    Ok(found)
}

/// Deletes `files`, and notes in `report` those that really went.
pub async fn delete(
    bucket: &Bucket,
    observer: &dyn Observer,
    files: &BTreeMap<SitePath, Object>,
    noun: &'static str,
    report: &mut Pruned,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    observer.stage("Deleting", Work::Items(files.len(), noun));
    let deletions = files
        .iter()
        .map(|(path, object)| Deletion { key: path.to_string(), etag: Some(object.etag.clone()) });
    let survivors = bucket.delete(deletions.collect()).await?;
    let left: BTreeSet<&str> = survivors.iter().map(|survivor| survivor.key.as_str()).collect();
    report.note_deleted(files.iter().filter(|(path, _)| !left.contains(&***path)));
    observer.advance(files.len(), 0);
    require_deleted(survivors)
}

pub fn total_size(items: &BTreeMap<Item, Object>) -> u64 {
    items.values().map(|object| object.size).sum()
}

pub fn nothing_to_delete(bucket: &Bucket) -> String {
    let site = bucket.address("");
    format!("`{site}` has no release, so there is nothing to delete. Check the bucket and prefix")
}
