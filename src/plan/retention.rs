//! Which runs a prune keeps, and what that leaves to delete.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::{File, Head, Md5, Object, Phase, Release, RunId, RunStatus, SitePath};

#[derive(Debug, Clone, Copy)]
pub struct Retention {
    /// The live release counts.
    pub keep: usize,
    pub older_than: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kept {
    Live,
    Unfinished,
    Pinned,
    Newest,
    RecentlyLive,
}

impl Retention {
    pub fn kept(&self, head: &Head, now: Timestamp) -> BTreeMap<RunId, Kept> {
        let restorable = head.runs.iter().rev().filter(|(_, run)| run.is_restorable());
        let newest: HashSet<RunId> = restorable.map(|(id, _)| *id).take(self.keep).collect();
        // An interrupted rollback can only be finished while its source is there.
        let resumable: HashSet<RunId> =
            head.unfinished().filter_map(|id| head.runs[&id].restores).collect();
        let reasons = head.runs.iter().filter(|(_, run)| !run.expired).filter_map(|(id, run)| {
            let reason = match run.ended {
                _ if head.live == Some(*id) => Kept::Live,
                _ if run.status == RunStatus::Unfinished || resumable.contains(id) => {
                    Kept::Unfinished
                }
                _ if run.pinned => Kept::Pinned,
                _ if newest.contains(id) => Kept::Newest,
                Some(ended) if self.has_passed(ended, now) => return None,
                _ => Kept::RecentlyLive,
            };
            Some((*id, reason))
        });
        reasons.collect()
    }

    pub fn has_passed(&self, since: Timestamp, now: Timestamp) -> bool {
        Duration::try_from(now.duration_since(since)).unwrap_or_default() >= self.older_than
    }
}

/// What the kept runs need and what the expired ones wrote, gathered one record at a time.
#[derive(Default)]
pub struct Ledger {
    /// The contents that each needed path has in kept runs; none if it is only borrowed.
    needed: HashMap<SitePath, Vec<Md5>>,
    packs: HashSet<RunId>,
    unpacked: HashSet<Md5>,
    /// Versions of files that no kept run has, with the newest run that has each.
    suspects: BTreeMap<SitePath, Vec<(File, RunId)>>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Pages go before anything that they may load.
    DeletePage,
    Delete,
    /// Its path is still needed, so the run that owns it stays on record until it is not.
    Defer(RunId),
    /// Someone else's bytes, or a kept run's.
    Leave,
}

impl Ledger {
    /// All kept runs come before any expired one.
    pub fn keep(&mut self, release: &Release) {
        for file in release.files.iter() {
            let contents = self.needed.entry(file.path.clone()).or_default();
            if !contents.contains(&file.md5) {
                contents.push(file.md5);
            }
            match file.pack {
                Some(pack) => self.packs.insert(pack),
                None => self.unpacked.insert(file.md5),
            };
        }
        for path in &release.borrowed {
            self.needed.entry(path.clone()).or_default();
        }
    }

    /// Newest first. `is_settled` says that the live release has overwritten a path.
    pub fn expire(&mut self, release: &Release, is_settled: impl Fn(&str) -> bool) {
        for file in release.files.iter().filter(|file| !is_settled(&file.path)) {
            if self.needed.get(&file.path).is_some_and(|contents| contents.contains(&file.md5)) {
                continue;
            }
            let versions = self.suspects.entry(file.path.clone()).or_default();
            if !versions.iter().any(|(known, _)| known.md5 == file.md5 && known.etag == file.etag) {
                versions.push((file.clone(), release.id));
            }
        }
    }

    pub fn suspects(&self) -> impl Iterator<Item = &SitePath> {
        self.suspects.keys()
    }

    pub fn suspect_pages(&self) -> impl Iterator<Item = &SitePath> {
        let pages = self
            .suspects
            .iter()
            .filter(|(_, versions)| versions.iter().any(|(file, _)| is_page(file)));
        pages.map(|(path, _)| path)
    }

    pub fn knows(&self, path: &str) -> bool {
        self.needed.contains_key(path) || self.suspects.contains_key(path)
    }

    pub fn needs_pack(&self, id: RunId) -> bool {
        self.packs.contains(&id)
    }

    pub fn needs_saved(&self, md5: Md5) -> bool {
        self.unpacked.contains(&md5)
    }

    /// `None` where only the object's digest can tell, and `digest` does not give it.
    pub fn judge(&self, path: &str, object: &Object, digest: Option<Md5>) -> Option<Verdict> {
        let mut versions = self
            .suspects
            .get(path)
            .into_iter()
            .flatten()
            .filter(|(file, _)| file.size == object.size)
            .peekable();
        let may_be_ours = versions.peek().is_some();
        Some(
            match versions.find(|(file, _)| file.has_etag(&object.etag) || digest == Some(file.md5))
            {
                None if may_be_ours && digest.is_none() => return None,
                None => Verdict::Leave,
                // It would outlive its assets, and a release that needs its path has its own copy.
                Some((file, _)) if is_page(file) => Verdict::DeletePage,
                Some((_, run)) if self.needed.contains_key(path) => Verdict::Defer(*run),
                Some(_) => Verdict::Delete,
            },
        )
    }
}

fn is_page(file: &File) -> bool {
    file.phase() == Phase::Pages
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: Duration = Duration::from_hours(24);

    /// Releases 1 to 5, a day apart from day 1.
    fn five_releases() -> Head {
        let mut head = Head::default();
        for day in 1..=5 {
            head.begin(None);
            head.commit(head.last_run, Timestamp::UNIX_EPOCH + DAY * day);
        }
        head
    }

    fn kept(head: &Head, keep: usize, days: u32, today: u32) -> Vec<RunId> {
        Retention { keep, older_than: DAY * days }
            .kept(head, Timestamp::UNIX_EPOCH + DAY * today)
            .into_keys()
            .collect()
    }

    #[test]
    fn age_counts_from_when_a_release_stopped_being_live() {
        assert_eq!(kept(&five_releases(), 1, 2, 5), [3, 4, 5]);
        assert_eq!(kept(&five_releases(), 1, 30, 400), [5]);
    }

    #[test]
    fn no_grace_means_none_even_if_the_clock_steps_back() {
        assert_eq!(kept(&five_releases(), 2, 0, 4), [4, 5]);
    }

    #[test]
    fn pins_and_unfinished_runs_outlast_any_age() {
        let mut head = five_releases();
        head.runs.get_mut(&1).unwrap().pinned = true;
        head.begin(Some(3));
        assert_eq!(kept(&head, 0, 0, 400), [1, 3, 5, 6]);
    }
}
