//! The fewest paths that cover some URLs and spare others. All are percent-encoded, and so ASCII.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::spared::{Spared, at_or_after, before};
use crate::model::common_prefix;

/// The number of wildcards that CloudFront works on at a time.
const MAX_WILDCARDS: usize = 15;

/// Sorts `paths`, and leaves out those that a wildcard among them covers.
pub fn without_covered(paths: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut paths: Vec<String> = paths.into_iter().collect();
    // A wildcard sorts ahead of all that it covers.
    paths.sort_unstable_by(|a, b| stem(a).cmp(stem(b)).then(b.len().cmp(&a.len())));
    paths.dedup_by(|path, earlier| {
        path == earlier || (earlier.ends_with('*') && path.starts_with(stem(earlier)))
    });
    paths
}

/// Finds the fewest paths that cover `paths`, which come from [`without_covered`]. Over `budget`,
/// it stops sparing assets.
pub fn cheapest(paths: &[String], spared: &Spared, budget: usize) -> Vec<String> {
    let sparing_all = fold(paths, &[&spared.assets, &spared.other_sites], budget);
    if sparing_all.len() <= budget {
        return sparing_all;
    }
    fold(paths, &[&spared.other_sites], budget)
}

/// Replaces groups of paths by a wildcard each. Paths can share a wildcard exactly when they share
/// their shortest safe prefix, so a cover is a choice among those groups, and the largest save the
/// most.
fn fold(paths: &[String], spared: &[&BTreeSet<String>], budget: usize) -> Vec<String> {
    let mut groups = groups(paths, spared);
    let wildcards_in = |group: &[String]| group.iter().filter(|path| path.ends_with('*')).count();
    // Folding a group that needs a wildcard anyway takes up no more of them.
    groups.sort_by_cached_key(|group| (wildcards_in(group) == 0, Reverse(group.len())));

    let mut billed = paths.len();
    let mut wildcards = wildcards_in(paths);
    let mut folded = Vec::new();
    for group in groups {
        // More wildcards than that wait for a second request, which only the budget is worth.
        let may_fold = wildcards < MAX_WILDCARDS || wildcards_in(group) > 0 || billed > budget;
        if group.len() > 1 && may_fold {
            billed -= group.len() - 1;
            wildcards = wildcards + 1 - wildcards_in(group);
            folded.push(narrowest_wildcard(group));
        } else {
            folded.extend_from_slice(group);
        }
    }
    folded.sort_unstable();
    folded
}

fn groups<'a>(paths: &'a [String], spared: &[&BTreeSet<String>]) -> Vec<&'a [String]> {
    let mut groups = Vec::new();
    let mut rest = paths;
    while let Some(first) = rest.first() {
        let size = match shortest_safe_prefix(stem(first), spared) {
            Some(prefix) => rest.partition_point(|path| path.starts_with(prefix)),
            None => 1,
        };
        let (group, after) = rest.split_at(size);
        groups.push(group);
        rest = after;
    }
    groups
}

fn narrowest_wildcard(group: &[String]) -> String {
    let shared = common_prefix(stem(&group[0]), stem(&group[group.len() - 1]));
    let end = (0..=shared.len()).rfind(|end| is_boundary(&group[0], *end)).unwrap_or(0);
    format!("{}*", &shared[..end])
}

fn shortest_safe_prefix<'a>(url: &'a str, spared: &[&BTreeSet<String>]) -> Option<&'a str> {
    let nearest = spared.iter().flat_map(|urls| [before(urls, url), at_or_after(urls, url)]);
    let shared = nearest.flatten().map(|other| common_prefix(url, other).len()).max();
    let end = (shared.unwrap_or(0) + 1..=url.len()).find(|end| is_boundary(url, *end))?;
    Some(&url[..end])
}

fn stem(path: &str) -> &str {
    path.strip_suffix('*').unwrap_or(path)
}

/// Whether cutting at `index` leaves every escape, and every escaped character, whole.
fn is_boundary(url: &str, index: usize) -> bool {
    let inside_escape = url[index.saturating_sub(2)..index].contains('%');
    let before_continuation =
        matches!(url.as_bytes()[index..], [b'%', b'8' | b'9' | b'A' | b'B', ..]);
    !inside_escape && !before_continuation
}
