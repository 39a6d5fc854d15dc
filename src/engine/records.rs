//! Finding a site's releases, and making do where part of its history is lost.

use std::collections::BTreeMap;

use futures_util::{Stream, StreamExt, stream};

use crate::error::{Error, Kind, Result};
use crate::model::{Head, Object, Release, RunId, RunStatus};
use crate::outcome::Observer;
use crate::state::{Archive, Item, Snapshot, State, Stored};
use crate::store::Bucket;

/// The most compressed bytes of records to read at once. A record grows tenfold when decoded.
const MAX_BYTES_AT_ONCE: u64 = 2 << 20;
const MIN_CONCURRENT_READS: u64 = 6;
const MAX_CONCURRENT_READS: u64 = 64;

/// What is on record of a run.
pub enum Record {
    Whole(Box<Release>),
    /// The run never wrote to the site.
    Empty,
    /// The record is gone or damaged. This holds a sentence that says so, and what was salvaged.
    Lost(String, Option<Box<Release>>),
}

impl Record {
    /// The whole release, or else what was salvaged of it.
    pub fn at_best(self) -> Option<Release> {
        match self {
            Self::Whole(release) | Self::Lost(_, Some(release)) => Some(*release),
            Self::Empty | Self::Lost(_, None) => None,
        }
    }
}

/// Reads the head, and warns if it had to be rebuilt.
pub async fn load(state: &State, observer: &dyn Observer) -> Result<Snapshot> {
    let snapshot = state.load().await?;
    if snapshot.is_rebuilt() {
        observer.warn(format!(
            "`{}` is gone, so the list of releases was rebuilt from the files beside it. If you \
             had pinned any releases, pin them again with `assetship releases pin`",
            state.head_address()
        ));
    }
    Ok(snapshot)
}

/// Reads a release's record, or the journal of a run that never finished.
pub async fn read(archive: &Archive, head: &Head, id: RunId) -> Result<Record> {
    let is_released = head.runs[&id].status == RunStatus::Released;
    let stored = if is_released { archive.record(id).await? } else { archive.journal(id).await? };
    let subject =
        if is_released { "file list of release" } else { "file list of the unfinished run" };
    let lost = match stored {
        Stored::Whole(journal, _) => return Ok(Record::Whole(Box::new(journal.release))),
        Stored::Absent if !is_released => return Ok(Record::Empty),
        Stored::Absent => format!("The {subject} {id} is gone"),
        Stored::Damaged(how) => format!("The {subject} {id} is damaged ({how})"),
    };
    Ok(Record::Lost(lost, salvage(archive, id).await?.map(Box::new)))
}

/// Reads the records of `ids`, in that order. `items` says how large they are, and so how many fit
/// in memory.
///
/// Make no request while the stream is open: the reads that it has begun may hold every permit.
pub fn read_many<'a>(
    archive: &'a Archive,
    head: &'a Head,
    items: &BTreeMap<Item, Object>,
    ids: Vec<RunId>,
) -> impl Stream<Item = Result<(RunId, Record)>> + use<'a> {
    let records =
        items.iter().filter(|(item, _)| matches!(item, Item::Record(_) | Item::Journal(_)));
    let largest = records.map(|(_, object)| object.size).fold(1, u64::max);
    let at_once = (MAX_BYTES_AT_ONCE / largest).clamp(MIN_CONCURRENT_READS, MAX_CONCURRENT_READS);
    let reads =
        ids.into_iter().map(move |id| async move { Ok((id, read(archive, head, id).await?)) });
    stream::iter(reads).buffered(at_once as usize)
}

/// Reads a run's journal in place of its lost record. It lists the same files, only without their ETags.
pub async fn salvage(archive: &Archive, id: RunId) -> Result<Option<Release>> {
    Ok(archive.journal(id).await?.whole().map(|journal| journal.release))
}

pub fn require_restorable(head: &Head, id: RunId) -> Result<()> {
    let problem = match head.runs.get(&id) {
        Some(run) if run.is_restorable() => return Ok(()),
        Some(run) if run.status != RunStatus::Released => {
            format!("Run {id} never finished, so it is not a release")
        }
        _ if (1..=head.last_run).contains(&id) => format!("Release {id} has been pruned"),
        _ => format!("There is no release {id}"),
    };
    Err(Error::new(Kind::NotFound, problem)
        .hint("Run `assetship releases` to see which releases are available"))
}

/// Reads release `id`, or the live release if `id` is `None`.
pub async fn find(bucket: &Bucket, snapshot: &Snapshot, id: Option<RunId>) -> Result<Release> {
    let head = &snapshot.head;
    let (Some(archive), Some(id)) = (&snapshot.archive, id.or(head.live)) else {
        return Err(no_release(bucket));
    };
    if head.runs.get(&id).is_some_and(|run| !run.expired) {
        match read(archive, head, id).await? {
            Record::Whole(release) | Record::Lost(_, Some(release)) => return Ok(*release),
            Record::Lost(lost, None) => {
                let hint = "Name another release that `assetship releases` lists, or deploy again";
                return Err(Error::new(Kind::State, lost).hint(hint));
            }
            Record::Empty => {}
        }
    }
    require_restorable(head, id)?;
    Err(no_release(bucket))
}

pub fn no_release(bucket: &Bucket) -> Error {
    Error::new(Kind::NotFound, format!("`{}` has no release", bucket.address("")))
        .hint("Check the bucket and prefix, or deploy first")
}
