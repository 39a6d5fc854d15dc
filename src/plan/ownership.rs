//! Which files the kept runs need, and which files only expired runs wrote.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::retention::{Kept, KeptRuns};
use crate::model::{
    Class, Delivery, File, Files, Head, Md5, Object, Phase, Release, Role, RunId, SitePath,
};

/// An index by path of all of a site's records, which tells whose an object is. It is built one
/// record at a time.
#[derive(Default)]
pub struct Ownership {
    pub kept: KeptRuns,
    live: Files,
    delivery: Delivery,
    /// The contents that each path has in kept runs.
    needed: HashMap<SitePath, Vec<Md5>>,
    /// The paths that kept runs need from the bucket, and do not have themselves.
    borrowed: BTreeSet<SitePath>,
    /// The paths at which kept runs have an entry point.
    entry_points: HashSet<SitePath>,
    /// The packs that hold content of kept runs.
    packs: HashSet<RunId>,
    /// The content of kept runs that no pack holds.
    unpacked: HashSet<Md5>,
    /// The runs whose files another tool stored.
    foreign_runs: Vec<RunId>,
    /// The contents that each path has in those runs. No earlier run owns them any longer.
    disowned: HashSet<(SitePath, Md5)>,
    /// The contents that each path has in those of them that are kept.
    kept_foreign: BTreeMap<SitePath, BTreeSet<Md5>>,
    /// The versions of files that no kept run has, with the newest run that has each.
    deletion_candidates: BTreeMap<SitePath, Vec<(File, RunId)>>,
}

/// An object in the bucket, at a path that some record names.
pub struct RecordedObject {
    pub path: SitePath,
    pub object: Object,
    pub disposal: Disposal,
}

/// What the records say should become of an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Disposal {
    /// It is an expired run's page, which goes before anything that it may load.
    DeletePage,
    /// It belongs to this expired run.
    Delete(RunId),
    /// It belongs to this expired run, but its path is still needed. The run stays on record
    /// until it is not.
    Defer(RunId),
    /// It holds someone else's bytes, or a kept run's.
    Leave,
}

impl Ownership {
    pub fn new(kept: KeptRuns) -> Self {
        Self { kept, ..Self::default() }
    }

    /// Adds a run's files. Add the newest run first, and each once `kept` has heard of its record.
    pub fn add(&mut self, head: &Head, release: Release) {
        if head.runs[&release.id].ended.is_none() {
            self.delivery = std::mem::take(&mut self.delivery).or(&release.delivery);
        }
        if release.is_foreign {
            self.disown(&release);
        }
        match self.kept.reasons().get(&release.id) {
            Some(Kept::Live) => {
                self.keep(&release);
                self.live = release.files;
            }
            Some(_) => self.keep(&release),
            None => self.expire(&release),
        }
    }

    fn disown(&mut self, release: &Release) {
        self.foreign_runs.push(release.id);
        self.disowned.extend(release.files.iter().map(|file| (file.path.clone(), file.md5)));
    }

    fn keep(&mut self, release: &Release) {
        for file in release.files.iter() {
            if release.is_foreign {
                self.kept_foreign.entry(file.path.clone()).or_default().insert(file.md5);
            }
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
        versions.retain(|(candidate, _)| candidate.md5 != file.md5);
        if versions.is_empty() {
            self.deletion_candidates.remove(&file.path);
        }
    }

    fn expire(&mut self, release: &Release) {
        for file in release.files.iter() {
            let is_overwritten = self.live.find(&file.path).is_some();
            let is_kept = self.needed.get(&file.path).is_some_and(|kept| kept.contains(&file.md5));
            let is_disowned = self.disowned.contains(&(file.path.clone(), file.md5));
            if is_overwritten || is_kept || is_disowned {
                continue;
            }
            let versions = self.deletion_candidates.entry(file.path.clone()).or_default();
            if !versions.iter().any(|(known, _)| known.md5 == file.md5 && known.etag == file.etag) {
                versions.push((file.clone(), release.id));
            }
        }
    }

    /// The runs that are not kept.
    pub fn expired_runs<'a>(&'a self, head: &'a Head) -> impl Iterator<Item = RunId> {
        head.runs.keys().copied().filter(|id| !self.kept.reasons().contains_key(id))
    }

    /// Where visitors get the site now.
    pub fn delivery(&self) -> &Delivery {
        &self.delivery
    }

    /// The live release's files, or none if that release is not kept.
    pub fn live(&self) -> &Files {
        &self.live
    }

    pub fn foreign_runs(&self) -> &[RunId] {
        &self.foreign_runs
    }

    /// The files of kept releases that another tool stored. Those releases list only what a deploy
    /// replaced, so their files may load others that no record names.
    pub fn kept_foreign(&self) -> &BTreeMap<SitePath, BTreeSet<Md5>> {
        &self.kept_foreign
    }

    pub fn deletion_candidates(&self) -> impl Iterator<Item = &SitePath> {
        self.deletion_candidates.keys()
    }

    /// The deletion candidates that are pages.
    pub fn candidate_pages(&self) -> impl Iterator<Item = &SitePath> {
        let has_page = |versions: &[(File, RunId)]| versions.iter().any(|(file, _)| is_page(file));
        self.deletion_candidates
            .iter()
            .filter(move |(_, versions)| has_page(versions))
            .map(|(path, _)| path)
    }

    /// The paths to look for in the bucket: what may go, and what may still load that.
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

    /// Whether `object` is an entry point other than the live release's, so that no record says
    /// what it loads.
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

    /// What should become of `object`. It is `None` where only the object's digest can tell, and
    /// `digest` does not give it.
    pub fn disposal(&self, path: &str, object: &Object, digest: Option<Md5>) -> Option<Disposal> {
        let versions = self.deletion_candidates.get(path).map_or(&[][..], Vec::as_slice);
        let same_size = || versions.iter().filter(|(file, _)| file.size == object.size);
        let owner =
            same_size().find(|(file, _)| file.has_etag(&object.etag) || digest == Some(file.md5));
        Some(match owner {
            None if digest.is_none() && same_size().next().is_some() => return None,
            None => Disposal::Leave,
            Some((_, run)) if self.is_borrowed(path) => Disposal::Defer(*run),
            // A page would outlive its assets, and a release that needs its path has its own copy.
            Some((file, _)) if is_page(file) => Disposal::DeletePage,
            Some((_, run)) if self.needed.contains_key(path) => Disposal::Defer(*run),
            Some((_, run)) => Disposal::Delete(*run),
        })
    }
}

fn is_page(file: &File) -> bool {
    file.phase() == Phase::Pages
}

/// Whether `file` is a page, or code under a fixed name. Visitors ask for those first, and those
/// name the rest.
fn is_entry_point(file: &File) -> bool {
    file.class == Class::Mutable && file.role != Role::Other && !file.companion
}
