//! Working out a lost head from the records and journals that outlived it.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::archive::{Archive, Item};
use super::format::digest;
use crate::error::Result;
use crate::model::{Head, Object, Release, RunId};
use crate::store::Bucket;

/// Of several histories in `folders`, this takes the one that was written to last.
pub async fn rebuild_head(state: &Bucket, folders: &[String]) -> Result<Option<(Head, Archive)>> {
    let mut histories = Vec::new();
    for folder in folders {
        let archive = Archive::new(state.folder(folder));
        let items = archive.items().await?;
        let mut head = replay(&items, state.now());
        head.token_digest = digest(folder.trim_end_matches('/'));
        if !head.runs.is_empty() {
            histories.push((items.values().map(|object| object.modified).max(), head, archive));
        }
    }
    let newest = histories.into_iter().max_by_key(|(written, ..)| *written);
    let Some((_, mut head, archive)) = newest else { return Ok(None) };
    if let Some(hold) = archive.hold_note().await? {
        head.hold(hold.since);
    }
    Ok(Some((head, archive)))
}

/// Every release counts as live until `now`, which gives people time to pin them again.
fn replay(items: &BTreeMap<Item, Object>, now: Timestamp) -> Head {
    let ids = items.keys().filter_map(|item| match item {
        Item::Record(id) | Item::Journal(id) => Some(*id),
        Item::Pack(_) | Item::Saved(_) => None,
    });
    let mut head = Head::default();
    if items.contains_key(&Item::Record(Release::ORIGINAL)) {
        head.adopt_original();
    }
    for id in ids.collect::<BTreeSet<RunId>>().range(1..) {
        head.last_run = id - 1;
        head.begin(None);
        if items.contains_key(&Item::Record(*id)) {
            head.commit(*id, now);
        }
    }
    head
}
