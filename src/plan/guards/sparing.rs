//! Dropped files that a plan leaves for `prune` after all.

use std::collections::HashSet;

use crate::human;
use crate::model::SitePath;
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
/// likely another app's, which takes turns with this one, than an earlier version.
pub fn spare_other_app(plan: &mut Plan, history: &History) -> Option<String> {
    let live = history.own_live()?;
    if plan.removals.is_empty()
        || plan.files.iter().any(|file| live.files.find(&file.path).is_some())
    {
        return None;
    }
    let files = human::count(plan.removals.len(), "file");
    spare(plan, history, |_| true);
    Some(format!(
        "This build shares no path with release {}, so this deploy leaves {files} of that in place, \
         until `prune`. If they are two apps, give each its own --prefix",
        live.id
    ))
}
