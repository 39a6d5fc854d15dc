//! Which runs a prune keeps.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::{Head, Release, RunId, RunStatus};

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

/// Counts towards `--keep` once for each build, and not at all for one that was rolled back, so
/// that failed deploys cannot crowd out the builds worth returning to.
pub struct GoodBuilds {
    most: usize,
    seen: HashSet<u64>,
}

impl GoodBuilds {
    pub fn new(retention: Retention) -> Self {
        Self { most: retention.keep, seen: HashSet::new() }
    }

    /// Whether it takes one of the places. Ask for each release, newest first.
    pub fn admits(&mut self, head: &Head, release: &Release) -> bool {
        self.seen.len() < self.most
            && head.is_good(release.id)
            && self.seen.insert(release.fingerprint())
    }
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
