//! What the kept runs need and what the expired ones wrote, gathered one record at a time.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::model::{Class, File, Files, Md5, Object, Phase, Release, Role, RunId, SitePath};

#[derive(Default)]
pub struct Ledger {
    live: Files,
    /// The contents that each path has in kept runs.
    needed: HashMap<SitePath, Vec<Md5>>,
    borrowed: BTreeSet<SitePath>,
    /// The paths at which kept runs have an entry point.
    entry_points: HashSet<SitePath>,
    packs: HashSet<RunId>,
    unpacked: HashSet<Md5>,
    /// Versions of files that no kept run has, with the newest run that has each.
    deletion_candidates: BTreeMap<SitePath, Vec<(File, RunId)>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Disposal {
    /// Pages go before anything that they may load.
    DeletePage,
    /// With the run that owns it.
    Delete(RunId),
    /// Its path is still needed, so the run that owns it stays on record until it is not.
    Defer(RunId),
    /// Someone else's bytes, or a kept run's.
    Leave,
}

impl Ledger {
    /// It comes before any expired run.
    pub fn keep_live(&mut self, release: Release) {
        self.keep(&release);
        self.live = release.files;
    }

    pub fn keep(&mut self, release: &Release) {
        for file in release.files.iter() {
            let contents = self.needed.entry(file.path.clone()).or_default();
            if !contents.contains(&file.md5) {
                contents.push(file.md5);
                self.unmark(file);
            }
            if is_entry_point(file) {
                self.entry_points.insert(file.path.clone());
            }
            match file.pack {
                Some(pack) => self.packs.insert(pack),
                None => self.unpacked.insert(file.md5),
            };
        }
        self.borrowed.extend(release.borrowed.iter().cloned());
    }

    fn unmark(&mut self, file: &File) {
        let Some(versions) = self.deletion_candidates.get_mut(&file.path) else { return };
        versions.retain(|(suspect, _)| suspect.md5 != file.md5);
        if versions.is_empty() {
            self.deletion_candidates.remove(&file.path);
        }
    }

    /// Newest first.
    pub fn expire(&mut self, release: &Release) {
        for file in release.files.iter() {
            let is_overwritten = self.live.find(&file.path).is_some();
            let is_kept = self.needed.get(&file.path).is_some_and(|kept| kept.contains(&file.md5));
            if is_overwritten || is_kept {
                continue;
            }
            let versions = self.deletion_candidates.entry(file.path.clone()).or_default();
            if !versions.iter().any(|(known, _)| known.md5 == file.md5 && known.etag == file.etag) {
                versions.push((file.clone(), release.id));
            }
        }
    }

    /// Empty if the live release is not kept.
    pub fn live(&self) -> &Files {
        &self.live
    }

    pub fn deletion_candidates(&self) -> impl Iterator<Item = &SitePath> {
        self.deletion_candidates.keys()
    }

    pub fn suspect_pages(&self) -> impl Iterator<Item = &SitePath> {
        let has_page = |versions: &[(File, RunId)]| versions.iter().any(|(file, _)| is_page(file));
        self.deletion_candidates
            .iter()
            .filter(move |(_, versions)| has_page(versions))
            .map(|(path, _)| path)
    }

    /// Where to look in the bucket: for what may go, and for what may still load that.
    pub fn paths_to_find(&self) -> BTreeSet<SitePath> {
        self.deletion_candidates()
            .chain(&self.entry_points)
            .chain(&self.borrowed)
            .cloned()
            .collect()
    }

    pub fn knows(&self, path: &str) -> bool {
        self.needed.contains_key(path)
            || self.deletion_candidates.contains_key(path)
            || self.is_borrowed(path)
    }

    pub fn is_borrowed(&self, path: &str) -> bool {
        self.borrowed.contains(path)
    }

    /// Whether it is an entry point, and not the live release's: its record says what that one loads.
    pub fn is_stray(&self, path: &str, object: &Object) -> bool {
        let is_live = self.live.find(path).is_some_and(|file| file.has_etag(&object.etag));
        let is_entry_point =
            self.entry_points.contains(path) || self.only_run_recording(path).is_some();
        is_entry_point && !is_live
    }

    /// The expired run without which no later prune would know of the entry point at `path`.
    pub fn only_run_recording(&self, path: &str) -> Option<RunId> {
        if self.entry_points.contains(path) {
            return None;
        }
        let (_, run) =
            self.deletion_candidates.get(path)?.iter().find(|(file, _)| is_entry_point(file))?;
        Some(*run)
    }

    pub fn needs_pack(&self, id: RunId) -> bool {
        self.packs.contains(&id)
    }

    pub fn needs_saved(&self, md5: Md5) -> bool {
        self.unpacked.contains(&md5)
    }

    /// `None` where only the object's digest can tell, and `digest` does not give it.
    pub fn judge(&self, path: &str, object: &Object, digest: Option<Md5>) -> Option<Disposal> {
        let versions = self.deletion_candidates.get(path).map_or(&[][..], Vec::as_slice);
        let alike = || versions.iter().filter(|(file, _)| file.size == object.size);
        let own = alike().find(|(file, _)| file.has_etag(&object.etag) || digest == Some(file.md5));
        Some(match own {
            None if digest.is_none() && alike().next().is_some() => return None,
            None => Disposal::Leave,
            Some((_, run)) if self.is_borrowed(path) => Disposal::Defer(*run),
            // It would outlive its assets, and a release that needs its path has its own copy.
            Some((file, _)) if is_page(file) => Disposal::DeletePage,
            Some((_, run)) if self.needed.contains_key(path) => Disposal::Defer(*run),
            Some((_, run)) => Disposal::Delete(*run),
        })
    }
}

fn is_page(file: &File) -> bool {
    file.phase() == Phase::Pages
}

/// A page, or code under a fixed name: what visitors ask for first, and what names the rest.
fn is_entry_point(file: &File) -> bool {
    file.class == Class::Mutable && file.role != Role::Other && !file.companion
}
