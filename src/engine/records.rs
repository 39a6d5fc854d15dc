//! Finding a site's releases.

use crate::error::{Error, Kind, Result};
use crate::model::{Head, Release, Run, RunId, RunStatus};
use crate::state::{Archive, Snapshot};
use crate::store::Bucket;

/// Each record of a large site takes megabytes once decoded.
pub const PARALLEL_READS: usize = 6;

/// A run's record, or its journal if it never finished. `None` if it wrote nothing.
pub async fn read(archive: &Archive, id: RunId, run: &Run) -> Result<Option<Release>> {
    Ok(match run.status {
        RunStatus::Released => Some(archive.release(id).await?.0),
        RunStatus::Unfinished | RunStatus::Abandoned => {
            archive.journal(id).await?.map(|journal| journal.release)
        }
    })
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
        .hint("`assetship releases` lists those that are retained"))
}

/// The live release if `id` is `None`.
pub async fn find(bucket: &Bucket, snapshot: &Snapshot, id: Option<RunId>) -> Result<Release> {
    let head = &snapshot.head;
    let (Some(archive), Some(id)) = (&snapshot.archive, id.or(head.live)) else {
        return Err(no_release(bucket));
    };
    if let Some(run) = head.runs.get(&id)
        && !run.expired
        && let Some(release) = read(archive, id, run).await?
    {
        return Ok(release);
    }
    require_restorable(head, id)?;
    Err(no_release(bucket))
}

pub fn no_release(bucket: &Bucket) -> Error {
    Error::new(Kind::NotFound, format!("`{}` has no release", bucket.address("")))
        .hint("Check the bucket and prefix, or deploy first")
}
