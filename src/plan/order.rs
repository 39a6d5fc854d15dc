//! Whether a deploy is older than the live release. In doubt it is not, as a good deploy must never
//! be skipped.

use crate::model::{Provenance, WorkflowRun, short_commit};

/// Says why `new` is older than `live`, if it is. `is_ancestor` asks the checkout whether one commit
/// is in the history of another, and gives `None` if that cannot tell.
pub fn why_older(
    new: &Provenance,
    live: &Provenance,
    is_ancestor: impl FnOnce(&str, &str) -> Option<bool>,
) -> Option<String> {
    // Run numbers follow the pushes, so they are right about a force-push, where git is not.
    if let (Some(new), Some(live)) = (&new.workflow_run, &live.workflow_run)
        && are_counted_together(new, live)
    {
        return (new.number < live.number).then(|| {
            format!("run {} of this workflow comes before run {}", new.number, live.number)
        });
    }
    let new_commit = new.commit.as_deref()?;
    let live_commit = live.commit.as_deref()?;
    if new_commit == live_commit {
        return None;
    }
    let ancestry = if live.descends_from(new_commit) {
        Some(true)
    } else {
        is_ancestor(new_commit, live_commit)
    };
    let relation = match ancestry {
        Some(true) => "is an ancestor of",
        None if is_dated_earlier(new, live) && !new.descends_from(live_commit) => "is dated before",
        _ => return None,
    };
    Some(format!("commit {} {relation} {}", short_commit(new_commit), short_commit(live_commit)))
}

/// Whether the numbers of two runs can be compared. A workflow that was deleted and made again
/// counts from 1, which shows in a lower number with a higher ID.
fn are_counted_together(new: &WorkflowRun, live: &WorkflowRun) -> bool {
    let has_higher_id = new.id.zip(live.id).is_some_and(|(new, live)| new > live);
    let has_restarted = new.number < live.number && has_higher_id;
    new.workflow == live.workflow && !has_restarted
}

/// Whether `new` dates from the part of `live`'s history that is not on record, and nothing
/// suggests another line of work.
fn is_dated_earlier(new: &Provenance, live: &Provenance) -> bool {
    let (Some(committed), Some(since)) = (new.committed, live.ancestors_since) else {
        return false;
    };
    let is_other_branch =
        new.branch.is_some() && live.branch.is_some() && new.branch != live.branch;
    let has_forked = new.ancestors.iter().any(|ancestor| live.descends_from(ancestor));
    committed < since && !is_other_branch && !has_forked
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    /// A checkout of depth 1 on `main`, made at `second`.
    fn shallow(commit: &str, parent: &str, second: i64) -> Provenance {
        let date = Timestamp::from_second(second).ok();
        Provenance {
            commit: Some(commit.repeat(40)),
            branch: Some("main".into()),
            committed: date,
            ancestors: vec![parent.repeat(12)],
            ancestors_since: date,
            ..Provenance::default()
        }
    }

    fn in_run(commit: &Provenance, workflow: &str, number: u64, id: u64) -> Provenance {
        let run = WorkflowRun { workflow: workflow.into(), number, id: Some(id) };
        Provenance { workflow_run: Some(run), ..commit.clone() }
    }

    fn is_older(new: &Provenance, live: &Provenance) -> bool {
        why_older(new, live, |_, _| None).is_some()
    }

    #[test]
    fn within_one_workflow_the_run_number_overrules_git() {
        let parent = shallow("a", "0", 1);
        let child = shallow("b", "a", 2);
        let live = in_run(&child, "deploy", 7, 700);
        assert_eq!(
            why_older(&in_run(&child, "deploy", 6, 600), &live, |_, _| None).unwrap(),
            "run 6 of this workflow comes before run 7"
        );
        assert!(is_older(&in_run(&child, "deploy", 6, 700), &live));
        assert!(!is_older(&in_run(&parent, "deploy", 7, 700), &live));
        assert!(!is_older(&in_run(&parent, "deploy", 7, 701), &live));
        assert!(!is_older(&in_run(&parent, "deploy", 8, 800), &live));
    }

    #[test]
    fn git_decides_for_another_workflow_and_for_one_that_counts_anew() {
        let live = in_run(&shallow("b", "a", 2), "deploy", 7, 700);
        for (workflow, number, id) in [("other", 1, 100), ("other", 9, 900), ("deploy", 1, 900)] {
            assert!(is_older(&in_run(&shallow("a", "0", 1), workflow, number, id), &live));
            assert!(!is_older(&in_run(&shallow("c", "b", 3), workflow, number, id), &live));
        }
    }

    #[test]
    fn ancestry_overrules_dates() {
        let live = shallow("d", "c", 5);
        assert!(is_older(&shallow("c", "b", 9), &live));
        assert!(!is_older(&shallow("e", "d", 1), &live));
        assert!(why_older(&shallow("a", "0", 9), &live, |_, _| Some(true)).is_some());
        assert_eq!(why_older(&shallow("a", "0", 1), &live, |_, _| Some(false)), None);
        assert_eq!(why_older(&live, &live, |_, _| Some(true)), None);
    }

    #[test]
    fn dates_decide_only_beyond_the_record_and_on_one_line_of_work() {
        let live = shallow("d", "c", 5);
        let old = shallow("a", "0", 4);
        assert_eq!(
            why_older(&old, &live, |_, _| None).unwrap(),
            "commit aaaaaaa is dated before ddddddd"
        );
        assert!(is_older(&Provenance { branch: None, ..old.clone() }, &live));
        assert!(is_older(&old, &Provenance { branch: None, ..live.clone() }));

        assert!(!is_older(&shallow("a", "0", 5), &live));
        assert!(!is_older(&shallow("a", "c", 4), &live));
        assert!(!is_older(&Provenance { branch: Some("fix".into()), ..old.clone() }, &live));
        assert!(!is_older(&Provenance { committed: None, ..old.clone() }, &live));
        assert!(!is_older(&old, &Provenance { ancestors_since: None, ..live.clone() }));
        assert!(!is_older(&Provenance::default(), &live));
        assert!(!is_older(&old, &Provenance::default()));
    }
}
