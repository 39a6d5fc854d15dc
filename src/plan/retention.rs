//! Which runs a prune keeps.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use crate::error::{Error, Kind, Result};
use crate::model::{Head, Release, RunId, RunStatus};

#[derive(Debug, Clone, Copy)]
pub struct Retention {
    /// How many of the newest releases to keep, the live one included.
    pub keep: usize,
    pub older_than: Duration,
}

/// Why a run is kept.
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
    /// The runs to keep, as far as the head tells.
    fn kept(&self, head: &Head, now: Timestamp) -> BTreeMap<RunId, Kept> {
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

    /// Whether `older_than` has passed between `since` and `now`.
    pub fn has_passed(&self, since: Timestamp, now: Timestamp) -> bool {
        Duration::try_from(now.duration_since(since)).unwrap_or_default() >= self.older_than
    }
}

/// The runs that a prune keeps. The head settles most of them, and the records the rest.
/// The default keeps none.
#[derive(Default)]
pub struct KeptRuns {
    reasons: BTreeMap<RunId, Kept>,
    max_builds: usize,
    /// The fingerprints of the good builds that are kept so far.
    builds: HashSet<u64>,
    /// The runs that need not be kept if their record is lost.
    give_up: Vec<RunId>,
}

impl KeptRuns {
    pub fn new(retention: Retention, head: &Head, now: Timestamp, give_up: &[RunId]) -> Self {
        Self {
            reasons: retention.kept(head, now),
            max_builds: retention.keep,
            builds: HashSet::new(),
            give_up: give_up.to_vec(),
        }
    }

    pub fn reasons(&self) -> &BTreeMap<RunId, Kept> {
        &self.reasons
    }

    /// Keeps `release` if it is one of the newest `--keep` distinct builds that were not rolled
    /// back, so that failed deploys cannot crowd out the builds worth returning to. Call this for
    /// each release, newest first.
    pub fn note_record(&mut self, head: &Head, release: &Release) {
        let has_room = self.builds.len() < self.max_builds;
        if has_room && head.is_good(release.id) && self.builds.insert(release.fingerprint()) {
            self.reasons.entry(release.id).or_insert(Kept::Newest);
        }
    }

    /// Stops keeping a run whose record is lost, which `loss` says in a sentence. That run might
    /// need any file, so this fails unless the user has given it up.
    pub fn note_lost_record(&mut self, id: RunId, loss: &str) -> Result<()> {
        let hint = match self.reasons.remove(&id) {
            None => return Ok(()),
            Some(Kept::Live) => "Deploy again, which writes a new list".to_owned(),
            Some(_) if self.give_up.contains(&id) => return Ok(()),
            Some(_) => format!(
                "Restore it from a backup or an older object version, or pass --give-up {id} to \
                 prune that release anyway"
            ),
        };
        let message = format!("{loss}, so `prune` cannot tell which files are safe to delete");
        Err(Error::new(Kind::State, message).hint(hint))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::page;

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

    #[test]
    fn each_kept_run_has_its_strongest_reason() {
        let mut head = five_releases();
        head.runs.get_mut(&1).unwrap().pinned = true;
        head.begin(None);
        let kept =
            Retention { keep: 2, older_than: DAY * 2 }.kept(&head, Timestamp::UNIX_EPOCH + DAY * 5);
        let expected = [
            (1, Kept::Pinned),
            (3, Kept::RecentlyLive),
            (4, Kept::Newest),
            (5, Kept::Live),
            (6, Kept::Unfinished),
        ];
        assert_eq!(Vec::from_iter(kept), expected);
    }

    fn keep_two(head: &Head, give_up: &[RunId]) -> KeptRuns {
        let retention = Retention { keep: 2, older_than: Duration::ZERO };
        KeptRuns::new(retention, head, Timestamp::UNIX_EPOCH, give_up)
    }

    #[test]
    fn repeated_and_undone_builds_do_not_crowd_out_good_ones() {
        let mut head = five_releases();
        head.runs.get_mut(&3).unwrap().undone = true;
        let mut kept = keep_two(&head, &[]);
        for (id, body) in [(5, "same"), (4, "same"), (3, "undone"), (2, "good"), (1, "older")] {
            let files = [page("index.html", body)].into_iter().collect();
            kept.note_record(&head, &Release { id, files, ..Release::default() });
        }
        assert_eq!(Vec::from_iter(kept.reasons().keys().copied()), [2, 4, 5]);
    }

    #[test]
    fn a_kept_run_with_a_lost_record_must_be_given_up_and_the_live_one_cannot_be() {
        let head = five_releases();
        let hint = |id, give_up| keep_two(&head, give_up).note_lost_record(id, "Lost").err()?.hint;
        assert_eq!(hint(3, &[]), None);
        assert!(hint(4, &[]).unwrap().contains("--give-up 4"));
        assert_eq!(hint(4, &[4]), None);
        assert!(hint(5, &[5]).unwrap().starts_with("Deploy again"));
    }
}
