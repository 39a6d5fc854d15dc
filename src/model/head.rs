use std::collections::{BTreeMap, BTreeSet};
use std::ops::Not;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Release;
use crate::human;

/// Numbers a deploy or rollback, and the release that it makes if it finishes.
pub type RunId = u64;

/// The one object that says which release is live and who may write.
///
/// It lies at a guessable key, so it names no file and no person.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    pub format: u32,
    /// Grows with each write, so no two versions share an ETag.
    pub generation: u64,
    /// Picks out the folder that holds the rest of the state.
    pub token_digest: String,
    /// When the first release went live.
    pub adopted: Option<Timestamp>,
    pub live: Option<RunId>,
    pub last_run: RunId,
    pub runs: BTreeMap<RunId, Run>,
    pub lease: Option<LeaseClaim>,
    /// A prune has begun to delete pages and has not yet invalidated them.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub prune_owes_invalidation: bool,
    #[serde(default, skip_serializing_if = "FunctionClaims::is_empty")]
    pub functions: FunctionClaims,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<HoldMark>,
}

/// The head's part of a hold, which stops deploys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct HoldMark {
    pub since: Timestamp,
    /// The format that the site needs apart from the hold, and returns to after it.
    format: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaseClaim {
    /// Random, and new for each run.
    pub holder: String,
    pub command: String,
    pub since: Timestamp,
    pub expires: Timestamp,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RunStatus {
    /// Running or dead. Visitors may be seeing any part of it.
    #[default]
    Unfinished,
    Released,
    /// It never finished, and a later run has replaced it.
    Abandoned,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    #[serde(rename = "outcome")]
    pub status: RunStatus,
    /// When visitors stopped being sent to it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<Timestamp>,
    /// Where a rollback from it goes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predecessor: Option<RunId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub restores: Option<RunId>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub pinned: bool,
    /// A rollback ended it.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub undone: bool,
    /// A prune has begun on it, so it can no longer be restored.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub expired: bool,
}

/// The CloudFront Functions that follow a site's runs.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FunctionClaims {
    /// The functions that may hold the site's wildcards.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub claimed: BTreeSet<String>,
    /// Whether `--function none` was passed, and no function has been named since.
    #[serde(default, rename = "declined", skip_serializing_if = "Not::not")]
    pub is_declined: bool,
}

impl FunctionClaims {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl LeaseClaim {
    pub fn describe(&self, now: Timestamp) -> String {
        let seconds = now.duration_since(self.since).as_secs().max(1).unsigned_abs();
        let age = human::duration(Duration::from_secs(seconds));
        format!("a {} that began {age} ago", self.command)
    }
}

impl Run {
    pub fn is_restorable(&self) -> bool {
        self.status == RunStatus::Released && !self.expired
    }
}

impl Head {
    /// The newest that this version reads. A site stays on 1 until a release needs more.
    pub const NEWEST_FORMAT: u32 = 3;

    pub fn next_run(&self) -> RunId {
        self.last_run + 1
    }

    pub fn unfinished(&self) -> impl DoubleEndedIterator<Item = RunId> {
        let unfinished =
            self.runs.iter().filter(|(_, run)| run.status == RunStatus::Unfinished && !run.expired);
        unfinished.map(|(id, _)| *id)
    }

    pub fn active_lease(&self, now: Timestamp) -> Option<&LeaseClaim> {
        self.lease.as_ref().filter(|claim| now < claim.expires)
    }

    /// Shuts out the versions that read only formats before `format`, for good.
    pub fn require_format(&mut self, format: u32) {
        self.format = self.format.max(format);
        if let Some(hold) = &mut self.hold {
            hold.format = hold.format.max(format);
        }
    }

    /// Puts deploys on hold, and meanwhile shuts out the versions that would deploy all the same.
    pub fn begin_hold(&mut self, since: Timestamp) {
        self.hold.get_or_insert(HoldMark { since, format: self.format });
        self.format = self.format.max(3);
    }

    pub fn end_hold(&mut self) {
        if let Some(hold) = self.hold.take() {
            self.format = hold.format;
        }
    }

    pub fn begin(&mut self, restores: Option<RunId>) {
        // A restored release keeps its place in the chain, so that each rollback goes one further back.
        let predecessor = match restores {
            // A head that is being rebuilt lacks the release if it has been pruned since.
            Some(restored) => self.runs.get(&restored).map_or(restores, |run| run.predecessor),
            None => self.live,
        };
        self.last_run += 1;
        self.runs.insert(self.last_run, Run { predecessor, restores, ..Run::default() });
    }

    /// Makes release 0 the live one, until the first deploy commits.
    pub fn adopt_original(&mut self) {
        for run in self.runs.values_mut() {
            run.predecessor = Some(Release::ORIGINAL);
        }
        self.runs.insert(Release::ORIGINAL, Run { status: RunStatus::Released, ..Run::default() });
        self.live = Some(Release::ORIGINAL);
    }

    pub fn commit(&mut self, id: RunId, now: Timestamp) {
        let is_rollback = self.runs.get(&id).is_some_and(|run| run.restores.is_some());
        for (other, run) in &mut self.runs {
            if *other == id {
                run.status = RunStatus::Released;
                continue;
            }
            if run.status == RunStatus::Unfinished {
                run.status = RunStatus::Abandoned;
            }
            run.undone |= is_rollback && self.live == Some(*other);
            run.ended.get_or_insert(now);
        }
        self.live = Some(id);
        self.adopted.get_or_insert(now);
    }

    /// What a rollback restores after a run that never finished. Running an interrupted rollback
    /// again finishes it, and does not undo it.
    pub fn release_to_return_to(&self) -> Option<RunId> {
        let interrupted = &self.runs[&self.unfinished().next_back()?];
        interrupted.restores.filter(|id| self.is_restorable(*id)).or(self.live)
    }

    /// The releases that one rollback after another would pass, nearest first.
    pub fn earlier_releases(&self) -> impl Iterator<Item = RunId> {
        let before = |id: &RunId| {
            let predecessor = self.runs.get(id)?.predecessor?;
            if self.is_restorable(predecessor) {
                return Some(predecessor);
            }
            let mut older = self.runs.range(..predecessor).rev().map(|(id, _)| *id);
            older.find(|id| self.is_good(*id))
        };
        std::iter::successors(self.live, before).skip(1)
    }

    pub fn is_restorable(&self, id: RunId) -> bool {
        self.runs.get(&id).is_some_and(Run::is_restorable)
    }

    /// Whether it can be restored, and was not ended by a rollback.
    pub fn is_good(&self, id: RunId) -> bool {
        // Not every head has the mark, but the runs that follow tell too, until one is pruned.
        let mut later = (id + 1..).map_while(|id| self.runs.get(&id));
        let next_release = later.find(|run| run.status == RunStatus::Released);
        let is_undone = next_release.is_some_and(|next| next.restores.is_some());
        self.runs.get(&id).is_some_and(|run| run.is_restorable() && !run.undone && !is_undone)
    }

    /// In format 1, a destroy may have begun by expiring every run, the live one too, and then
    /// failed. A prune would take that as leave to delete the site.
    pub fn revive_after_failed_destroy(&mut self) {
        if self.live.is_some() {
            return;
        }
        for (id, run) in &mut self.runs {
            run.expired = false;
            if run.status == RunStatus::Released && run.ended.is_none() {
                self.live = Some(*id);
            }
        }
    }
}

impl Default for Head {
    fn default() -> Self {
        Self {
            format: 1,
            generation: 0,
            token_digest: String::new(),
            adopted: None,
            live: None,
            last_run: 0,
            runs: BTreeMap::new(),
            lease: None,
            prune_owes_invalidation: false,
            functions: FunctionClaims::default(),
            hold: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finish(head: &mut Head, restores: Option<RunId>) {
        head.begin(restores);
        head.commit(head.last_run, Timestamp::UNIX_EPOCH);
    }

    #[test]
    fn each_rollback_goes_one_further_back() {
        let mut head = Head::default();
        (0..3).for_each(|_| finish(&mut head, None));
        for expected in [2, 1] {
            assert_eq!(head.earlier_releases().next(), Some(expected));
            finish(&mut head, Some(expected));
        }
        assert_eq!(head.earlier_releases().next(), None);
    }

    #[test]
    fn past_a_pruned_release_a_rollback_skips_those_that_were_rolled_back() {
        let mut head = Head::default();
        for restores in [None, None, Some(1), None, None] {
            finish(&mut head, restores);
        }
        head.runs.values_mut().skip(2).take(2).for_each(|run| run.expired = true);
        assert_eq!(Vec::from_iter(head.earlier_releases()), [1]);
    }

    #[test]
    fn a_release_that_was_rolled_back_never_becomes_good() {
        let mut head = Head::default();
        (0..2).for_each(|_| finish(&mut head, None));
        head.begin(None);
        finish(&mut head, Some(1));
        let mut unmarked = head.clone();
        unmarked.runs.values_mut().for_each(|run| run.undone = false);
        head.runs.remove(&3);
        for head in [head, unmarked] {
            assert_eq!([1, 2, 4].map(|id| head.is_good(id)), [true, false, true]);
        }
    }

    #[test]
    fn after_a_hold_the_site_has_the_format_that_its_releases_need() {
        for needed in 1..=3 {
            let mut head = Head::default();
            head.begin_hold(Timestamp::UNIX_EPOCH);
            head.require_format(needed);
            head.begin_hold(Timestamp::UNIX_EPOCH);
            assert_eq!(head.format, 3);
            head.end_hold();
            assert_eq!((head.format, head.hold), (needed, None));
        }
    }

    #[test]
    fn a_rollback_undoes_a_dead_deploy_and_finishes_a_dead_rollback() {
        let mut head = Head::default();
        (0..2).for_each(|_| finish(&mut head, None));
        head.begin(None);
        assert_eq!(head.release_to_return_to(), Some(2));
        head.begin(Some(1));
        assert_eq!(head.release_to_return_to(), Some(1));
    }
}
