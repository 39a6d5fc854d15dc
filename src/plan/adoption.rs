//! What a first deploy finds in a bucket that another tool filled, as a release to roll back to.

use std::collections::{BTreeMap, BTreeSet};

use super::history::{Found, History, Inventory};
use crate::model::{File, Files, SitePath};

/// The other tool's objects at the paths of a build.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Originals {
    pub files: Files,
    /// Objects that could not be read, so that a rollback can only leave their paths alone. Sorted.
    pub unreadable: Vec<SitePath>,
}

/// `None` if the site is already assetship's, or nobody else has stored any of the `wanted` paths.
///
/// The other tool may have gone on writing since an attempt that failed or was rolled back, so each
/// attempt brings the last one's findings up to date.
pub fn originals(wanted: &Files, history: &History, inventory: &Inventory) -> Option<Originals> {
    if !history.awaits_adoption() {
        return None;
    }
    let mut files = BTreeMap::new();
    let mut unreadable = BTreeSet::new();
    if let Some(earlier) = &history.live {
        files.extend(earlier.files.iter().map(|file| (file.path.clone(), file.clone())));
        unreadable.extend(earlier.borrowed.iter().cloned());
    }
    let mut has_originals = history.live.is_some();
    for file in wanted.iter() {
        let found = inventory.get(&file.path);
        let is_ours = found.is_some_and(|found| is_from_dead_run(&file.path, found, history));
        // With no earlier findings, what a dead run replaced is gone, and its own file stands in.
        if is_ours && history.live.is_some() {
            continue;
        }
        files.remove(&file.path);
        unreadable.remove(&file.path);
        let Some(found) = found else { continue };
        has_originals |= !is_ours;
        match as_found(file, found) {
            Some(original) => drop(files.insert(file.path.clone(), original)),
            None => drop(unreadable.insert(file.path.clone())),
        }
    }
    has_originals.then(|| Originals {
        files: files.into_values().collect(),
        unreadable: unreadable.into_iter().collect(),
    })
}

fn is_from_dead_run(path: &str, found: &Found, history: &History) -> bool {
    let is_it = |file: &File| {
        let has_its_headers =
            found.headers.as_ref().is_some_and(|found| found.differences(&file.headers).is_empty());
        found.holds(file) && has_its_headers
    };
    let own = history.unfinished.iter().filter(|journal| !journal.release.is_foreign);
    own.filter_map(|journal| journal.release.files.find(path)).any(is_it)
}

/// The object as a file of a release. It is taken to play the part that the build's `file` does.
fn as_found(file: &File, found: &Found) -> Option<File> {
    let mut original = File {
        size: found.object.size,
        md5: found.md5?,
        headers: found.headers.clone()?,
        pack: None,
        ..file.clone()
    };
    original.set_etag(&found.object.etag);
    Some(original)
}
