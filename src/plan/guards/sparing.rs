//! Dropped files that a plan leaves for `prune` after all.

use std::collections::HashSet;

use crate::model::{File, SitePath};
use crate::plan::diff::Plan;
use crate::plan::history::History;

/// Takes back the removals of the paths that `stays` picks.
pub fn spare(plan: &mut Plan, history: &History, stays: impl Fn(&str) -> bool) {
    let owed: HashSet<&SitePath> =
        history.unfinished.iter().flat_map(|journal| &journal.stale).collect();
    for removal in plan.removals.extract_if(.., |removal| stays(&removal.path)) {
        if !owed.contains(&removal.path) {
            plan.stale.remove(&removal.path);
        }
    }
}

/// Spares a live release that shares no path with the build, and gives the warning. It is more
/// likely another app's, which takes turns with this one, than an earlier version. Two versions
/// share no path either if every build gives each file a new name, which `is_renamed` tells.
pub fn spare_other_app(
    plan: &mut Plan,
    history: &History,
    is_renamed: impl Fn(&File) -> bool,
) -> Option<String> {
    let live = history.own_live()?;
    let shares_a_path = plan.files.iter().any(|file| live.files.find(&file.path).is_some());
    if shares_a_path || (plan.removals.is_empty() && live.files.iter().all(is_renamed)) {
        return None;
    }
    spare(plan, history, |_| true);
    Some(format!(
        "This build has no file in common with release {}, so it may be another app. That \
         release's files stay online, but a later `prune` deletes them. If these are two apps, \
         give each its own --prefix",
        live.id
    ))
}
