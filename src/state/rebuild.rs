//! Working out a lost head from the records and journals that outlived it.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;

use super::archive::{Archive, Item};
use super::format::digest;
use crate::error::Result;
use crate::model::{Head, Object, Release, RunId};
use crate::store::Bucket;

/// How many records are read at once. Those of a large site take much memory.
const CONCURRENT_READS: usize = 6;

/// Of several histories in `folders`, this takes the one that was written to last.
pub async fn rebuild_head(state: &Bucket, folders: &[String]) -> Result<Option<(Head, Archive)>> {
    let mut histories = Vec::new();
    for folder in folders {
        let archive = Archive::new(state.folder(folder));
        let items = archive.items().await?;
        if !run_ids(&items).is_empty() {
            histories.push((folder, archive, items));
        }
    }
    let newest = histories
        .into_iter()
        .max_by_key(|(.., items)| items.values().map(|object| object.modified).max());
    let Some((folder, archive, items)) = newest else { return Ok(None) };
    let mut head = replay(&archive, &items, state.now()).await?;
    head.token_digest = digest(folder.trim_end_matches('/'));
    if let Some(hold) = archive.hold_note().await? {
        head.begin_hold(hold.since);
    }
    Ok(Some((head, archive)))
}

fn run_ids(items: &BTreeMap<Item, Object>) -> BTreeSet<RunId> {
    let ids = items.keys().filter_map(|item| match item {
        Item::Record(id) | Item::Journal(id) => Some(*id),
        Item::Pack(_) | Item::Saved(_) => None,
    });
    ids.collect()
}

/// Every release counts as live until `now`, which gives people time to pin them again.
async fn replay(archive: &Archive, items: &BTreeMap<Item, Object>, now: Timestamp) -> Result<Head> {
    let mut runs = stream::iter(run_ids(items))
        .map(|id| async move { read_run(archive, id).await.map(|release| (id, release)) })
        .buffered(CONCURRENT_READS);
    let mut head = Head::default();
    while let Some((id, release)) = runs.try_next().await? {
        head.require_format(release.format());
        if id == Release::ORIGINAL {
            head.adopt_original();
            continue;
        }
        head.last_run = id - 1;
        head.begin(release.restores.filter(|restored| *restored < id));
        if items.contains_key(&Item::Record(id)) {
            head.commit(id, now);
        }
    }
    Ok(head)
}

/// Reads a run's record, or else its journal. A run with neither intact counts as a plain deploy.
async fn read_run(archive: &Archive, id: RunId) -> Result<Release> {
    let stored = match archive.record(id).await?.whole() {
        None => archive.journal(id).await?.whole(),
        record => record,
    };
    Ok(stored.map(|stored| stored.release).unwrap_or_default())
}
