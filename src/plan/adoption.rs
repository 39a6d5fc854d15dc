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

/// The files of earlier attempts at adoption that the build no longer has.
pub fn left_out(wanted: &Files, history: &History) -> Files {
    let mut files = BTreeMap::new();
    if history.awaits_adoption() {
        for file in history.current().flat_map(|earlier| earlier.files.iter()) {
            if wanted.find(&file.path).is_none() {
                files.entry(&file.path).or_insert(file);
            }
        }
    }
    files.into_values().cloned().collect()
}

/// The other tool's objects at the `wanted` paths and those that are [`left_out`]. `None` if the
/// site is already assetship's, or nobody else has stored any.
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
    for file in wanted.iter().chain(left_out(wanted, history).iter()) {
        let found = inventory.get(&file.path);
        let is_ours = is_dead_runs_doing(&file.path, found, history);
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

/// Whether a deploy that never finished may have stored what is `found`, or removed what is not.
fn is_dead_runs_doing(path: &str, found: Option<&Found>, history: &History) -> bool {
    let own = history.unfinished_releases().filter(|release| !release.is_foreign);
    let mut versions = own.filter_map(|release| release.files.find(path));
    let Some(found) = found else { return versions.next().is_some() };
    let Some(headers) = &found.headers else { return false };
    versions.any(|file| found.holds(file) && headers.differences(&file.headers).is_empty())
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
