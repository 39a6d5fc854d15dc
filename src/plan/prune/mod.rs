//! What a prune deletes, given the site's records and what its bucket holds.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::ownership::{Disposal, Ownership, RecordedObject};
use super::retention::{Kept, Retention};
use crate::human;
use crate::model::{Head, Object, RunId, SitePath};
use crate::state::Item;

/// The objects that a prune found in the site.
#[derive(Default)]
pub struct SiteObjects {
    pub recorded: Vec<RecordedObject>,
    pub untracked: Untracked,
}

/// The objects that no record names, which only `--untracked` looks for.
#[derive(Default)]
pub struct Untracked {
    /// Hashed files of some other build. They go unless something still loads them.
    pub hashed: BTreeMap<SitePath, Object>,
    /// Hashed files that are too new to go.
    pub recent: Vec<SitePath>,
    /// Scripts and styles without a hash. They always stay, and may lead a page to hashed files.
    pub unhashed_code: Vec<SitePath>,
    /// Pages, which always stay.
    pub pages: Vec<SitePath>,
}

/// What is still loaded by served files that no kept record explains.
#[derive(Default)]
pub struct InUse {
    /// The loaded files, each with the served file that leads to it.
    pub files: BTreeMap<SitePath, SitePath>,
    /// The expired runs that own the loaded files.
    pub runs: BTreeSet<RunId>,
}

/// The site's files that are to be deleted. Pages go first, so that none outlives what it loads.
#[derive(Default)]
pub struct ToDelete {
    pub pages: BTreeMap<SitePath, Object>,
    pub others: BTreeMap<SitePath, Object>,
}

#[derive(Default)]
pub struct PrunePlan {
    pub kept: BTreeMap<RunId, Kept>,
    /// The runs that are not kept.
    pub expired: BTreeSet<RunId>,
    /// The expired runs that stay on record, as only they name a file that stays for now.
    deferred: BTreeSet<RunId>,
    pub to_delete: ToDelete,
    /// The files that would go if no served file loaded them, each with one that does.
    pub spared: BTreeMap<SitePath, SitePath>,
    /// The records and rollback content to delete.
    pub history: BTreeMap<Item, Object>,
    pub warnings: Vec<String>,
}

/// Decides what goes. `items` is all of the site's stored history.
pub fn decide(
    head: &Head,
    ownership: &Ownership,
    items: BTreeMap<Item, Object>,
    objects: SiteObjects,
    in_use: InUse,
) -> PrunePlan {
    let mut plan = PrunePlan {
        kept: ownership.kept.reasons().clone(),
        expired: ownership.expired_runs(head).collect(),
        ..PrunePlan::default()
    };
    if awaits_unfinished_run(head, ownership) {
        plan.warnings.push(
            "No file is deleted until a deploy or rollback has finished, because the last one \
             stopped halfway"
                .to_owned(),
        );
        plan.deferred.clone_from(&plan.expired);
    } else {
        plan.choose_files(ownership, objects);
        plan.spare(ownership, in_use);
        plan.defer_foreign_runs(ownership);
    }
    plan.history = items.into_iter().filter(|(item, _)| !plan.needs(*item, ownership)).collect();
    plan
}

/// Whether no file may go yet, because an unfinished run may have replaced a borrowed page without
/// telling the edge. The edge's copy of that page may load anything.
pub fn awaits_unfinished_run(head: &Head, ownership: &Ownership) -> bool {
    let borrows_a_page = ownership.candidate_pages().any(|page| ownership.is_borrowed(page));
    borrows_a_page && head.unfinished().next().is_some()
}

impl PrunePlan {
    fn choose_files(&mut self, ownership: &Ownership, objects: SiteObjects) {
        for RecordedObject { path, object, disposal } in objects.recorded {
            match disposal {
                Disposal::DeletePage => drop(self.to_delete.pages.insert(path, object)),
                Disposal::Delete(_) => drop(self.to_delete.others.insert(path, object)),
                Disposal::Defer(run) => self.deferred.extend([run]),
                Disposal::Leave => self.deferred.extend(ownership.only_run_recording(&path)),
            }
        }
        self.to_delete.others.extend(objects.untracked.hashed);
        if !objects.untracked.recent.is_empty() {
            self.warnings.push(format!(
                "Keeping {} for now. Such a file is deleted once both it and the site's first \
                 release are older than --older-than",
                human::count(objects.untracked.recent.len(), "untracked file")
            ));
        }
    }

    fn spare(&mut self, ownership: &Ownership, in_use: InUse) {
        self.deferred.extend(in_use.runs);
        for (path, needed_by) in in_use.files {
            if self.to_delete.others.remove(&path).is_some() {
                self.spared.insert(path, needed_by);
            }
        }
        // What a kept release needs is spared as a matter of course. The rest gets a warning.
        let mut by_page: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for (path, needed_by) in &self.spared {
            if !ownership.is_borrowed(needed_by)
                && !ownership.kept_foreign().contains_key(needed_by)
            {
                by_page.entry(needed_by).or_default().push(path);
            }
        }
        for (page, files) in by_page {
            self.warnings.push(format!(
                "`{page}` in the bucket is not from any release that is kept, so it may have been \
                 edited or restored by hand. Until it is replaced or deleted, `prune` keeps the \
                 files that it may load: {}",
                human::some_of(&files)
            ));
        }
    }

    /// Keeps a rollback to another tool's files on record for as long as an earlier run is. Without
    /// it, that run would own those files again.
    fn defer_foreign_runs(&mut self, ownership: &Ownership) {
        let foreign = ownership.foreign_runs();
        let on_record = self.kept.keys().chain(&self.deferred);
        if let Some(&oldest) = on_record.filter(|id| !foreign.contains(id)).min() {
            self.deferred.extend(foreign.iter().filter(|id| **id > oldest));
        }
    }

    fn needs(&self, item: Item, ownership: &Ownership) -> bool {
        match item {
            Item::Record(id) | Item::Journal(id) => self.stays_on_record(id),
            Item::Pack(id) => ownership.needs_pack(id),
            Item::Saved(md5) => ownership.needs_saved(md5),
        }
    }

    fn stays_on_record(&self, id: RunId) -> bool {
        self.kept.contains_key(&id) || self.deferred.contains(&id)
    }

    /// The runs that this prune expires or forgets. A run that an earlier prune expired, and that
    /// must still stay on record, is not among them.
    pub fn expiring<'a>(&'a self, head: &'a Head) -> impl Iterator<Item = RunId> {
        let is_still_deferred = |id: &RunId| head.runs[id].expired && self.deferred.contains(id);
        self.expired.iter().copied().filter(move |id| !is_still_deferred(id))
    }

    pub fn has_work(&self, head: &Head) -> bool {
        head.prune_owes_invalidation
            || self.to_delete.iter().next().is_some()
            || !self.history.is_empty()
            || self.expiring(head).next().is_some()
    }

    /// The pages that the edge must drop. `invalidated` are the runs whose pages it has dropped.
    pub fn stale_pages(
        &self,
        head: &Head,
        ownership: &Ownership,
        invalidated: &BTreeSet<RunId>,
    ) -> BTreeSet<SitePath> {
        let mut stale: BTreeSet<SitePath> = self.to_delete.pages.keys().cloned().collect();
        if head.prune_owes_invalidation && !self.expired.is_subset(invalidated) {
            // Pages that an interrupted prune has deleted cannot be told from those long gone.
            stale.extend(ownership.candidate_pages().cloned());
        }
        stale
    }

    /// Changes the head before anything is deleted, so that no rollback picks a half-pruned release.
    pub fn begin(&self, head: &mut Head) {
        for (id, run) in &mut head.runs {
            run.expired = self.expired.contains(id);
        }
        head.prune_owes_invalidation |= !self.to_delete.pages.is_empty();
    }

    /// Changes the head once the files are gone.
    pub fn finish(&self, head: &mut Head) {
        head.runs.retain(|id, _| self.stays_on_record(*id));
        head.prune_owes_invalidation = false;
    }
}

impl SiteObjects {
    /// The files that stay and are served although no kept record says what they load: a page that
    /// was put back or edited by hand, a file that a release borrows, and an untracked page.
    pub fn served<'a>(&'a self, ownership: &'a Ownership) -> impl Iterator<Item = &'a SitePath> {
        let is_served = |found: &&RecordedObject| {
            let is_stray =
                found.disposal == Disposal::Leave && ownership.is_stray(&found.path, &found.object);
            is_stray || ownership.is_borrowed(&found.path)
        };
        self.recorded.iter().filter(is_served).map(|found| &found.path).chain(&self.untracked.pages)
    }

    /// The files that no kept run has and that a served file may load, each with the expired run
    /// that owns it, if one does.
    pub fn loadable(&self) -> BTreeMap<SitePath, Option<RunId>> {
        let recorded = self.recorded.iter().filter_map(|found| match found.disposal {
            Disposal::Delete(run) | Disposal::Defer(run) => Some((found.path.clone(), Some(run))),
            Disposal::DeletePage | Disposal::Leave => None,
        });
        let Untracked { hashed, recent, unhashed_code, .. } = &self.untracked;
        let untracked = hashed.keys().chain(recent).chain(unhashed_code);
        recorded.chain(untracked.map(|path| (path.clone(), None))).collect()
    }
}

impl Untracked {
    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.hashed.retain(|path, _| is_wanted(path));
        self.unhashed_code.retain(|path| is_wanted(path));
        self.pages.retain(|path| is_wanted(path));
    }

    /// Moves the files that are too new to go from `hashed` to `recent`. A file was in use until
    /// the site was `adopted`, however long ago it was uploaded.
    pub fn set_aside_recent(&mut self, retention: Retention, adopted: Timestamp, now: Timestamp) {
        let is_recent = |object: &Object| !retention.has_passed(object.modified.max(adopted), now);
        let recent = self.hashed.extract_if(.., |_, object| is_recent(object));
        self.recent = recent.map(|(path, _)| path).collect();
    }
}

impl ToDelete {
    pub fn iter(&self) -> impl Iterator<Item = (&SitePath, &Object)> {
        self.pages.iter().chain(&self.others)
    }
}
