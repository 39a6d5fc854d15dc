//! What a run inherits from the runs before it.

use futures_util::future::try_join_all;

use super::records;
use crate::error::Result;
use crate::model::{Class, Delivery, SitePath};
use crate::outcome::Observer;
use crate::plan::diff::{Cached, Plan};
use crate::plan::history::History;
use crate::state::{Snapshot, Stored};

/// How far back to look for what a CDN has missed. The edge drops older pages by itself.
const RECENT_RUNS: usize = 8;

/// Reads what is on record of the site. Damage never stops a run: the bucket is the truth, and the
/// run leaves a whole record.
pub async fn read(snapshot: &Snapshot, observer: &dyn Observer) -> Result<History> {
    let (head, Some(archive)) = (&snapshot.head, &snapshot.archive) else {
        return Ok(History::default());
    };
    let record = async {
        match head.live {
            Some(id) => archive.record(id).await,
            None => Ok(Stored::Absent),
        }
    };
    let journals = try_join_all(head.unfinished().map(|id| archive.journal(id)));
    let (record, journals) = tokio::try_join!(record, journals)?;

    let mut is_whole = !snapshot.is_rebuilt();
    let mut warn = |subject: String| {
        observer.warn(format!("{subject} is lost, so this run checks and invalidates every file"));
        is_whole = false;
    };
    let mut unfinished = Vec::new();
    for (id, journal) in head.unfinished().zip(journals) {
        match journal {
            Stored::Whole(journal, _) => unfinished.push(*journal),
            Stored::Absent => {}
            Stored::Damaged(_) => {
                warn(format!("The list of files that the unfinished run {id} was uploading"))
            }
        }
    }
    let live = match (record, head.live) {
        (Stored::Whole(record, stored), _) => Some((record.release, stored)),
        (_, None) => None,
        (_, Some(id)) => {
            warn(format!("The file list of release {id}, which is live,"));
            return Ok(History::damaged(records::salvage(archive, id).await?, unfinished));
        }
    };
    if is_whole {
        return Ok(History::new(live, unfinished));
    }
    Ok(History::damaged(live.map(|(release, _)| release), unfinished))
}

/// Marks as stale what a cache may have missed: one that `delivery` names and the live release
/// did not, or any after damage.
pub async fn add_missed_paths(
    plan: &mut Plan,
    snapshot: &Snapshot,
    history: &History,
    delivery: &Delivery,
) -> Result<()> {
    let is_new = history.live.as_ref().is_some_and(|live| delivery.reaches_beyond(&live.delivery));
    if !is_new && !history.is_damaged {
        return Ok(());
    }
    let mutable = plan.files.iter().filter(|file| file.class == Class::Mutable);
    let mut missed: Vec<SitePath> = mutable.map(|file| file.path.clone()).collect();
    if let Some(archive) = &snapshot.archive {
        let recent = snapshot.head.runs.keys().rev().take(RECENT_RUNS);
        for journal in try_join_all(recent.map(|id| archive.journal(*id))).await? {
            if let Some(journal) = journal.whole()
                && delivery.reaches_beyond(&journal.release.delivery)
            {
                missed.extend(journal.stale);
            }
        }
    }
    plan.stale.extend(missed.into_iter().map(|path| (path, Cached::Untagged)));
    Ok(())
}
