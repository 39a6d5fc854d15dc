//! What differs between the routes of two releases.

use std::collections::HashSet;

use super::path;
use super::pattern::Pattern;
use super::table::function_rules;
use crate::model::{RouteRule, Routes, SitePath};

/// The rules that only `old` has, and those that only `new` has, as they would be written.
/// Where order matters, a rule that moved is in both.
pub fn changed_rules(old: Option<&Routes>, new: Option<&Routes>) -> [Vec<String>; 2] {
    let written = |routes: Option<&Routes>| -> Vec<String> {
        routes.iter().flat_map(|routes| &routes.rules).map(ToString::to_string).collect()
    };
    let (moved_from, moved_to) = moved_in_function(old, new);
    let old = written(old);
    let new = written(new);
    let only = |own: &[String], other: &[String], moved: Vec<&RouteRule>| {
        let other: HashSet<&String> = other.iter().collect();
        let moved: HashSet<String> = moved.iter().map(ToString::to_string).collect();
        own.iter().filter(|rule| !other.contains(rule) || moved.contains(*rule)).cloned().collect()
    };
    [only(&old, &new, moved_from), only(&new, &old, moved_to)]
}

/// What a cache in front of the function must drop because its rules differ: all that a changed
/// rule answers for. Rules that objects carry need nothing, as their objects change.
pub fn paths_of_changed_rules(old: Option<&Routes>, new: Option<&Routes>) -> Vec<SitePath> {
    let old_rules = in_function(old);
    let new_rules = in_function(new);
    let (moved, _) = moved_in_function(old, new);
    let gone = old_rules.iter().filter(|rule| !new_rules.contains(rule));
    let come = new_rules.iter().filter(|rule| !old_rules.contains(rule));
    gone.chain(come).chain(&moved).flat_map(|rule| paths_of(rule)).collect()
}

/// What a cache in front of the function must drop because files changed: all that a rewrite to one
/// of them answers for. `has_changed_under` tells whether a key that starts so has changed.
pub fn paths_of_changed_targets(
    routes: Option<&Routes>,
    has_changed_under: impl Fn(&str) -> bool,
) -> Vec<SitePath> {
    let rewrites = in_function(routes).into_iter().filter(|rule| rule.is_rewrite());
    rewrites.filter(|rule| has_changed_under(&start_of_targets(rule))).flat_map(paths_of).collect()
}

/// How the keys start that a rewrite can lead to.
fn start_of_targets(rule: &RouteRule) -> String {
    // Braces are escaped in all that users wrote, so one can mark the placeholders.
    let marked = Pattern(&rule.from).fill(&rule.to, |_| "{".to_owned());
    let start = marked.split(['{', '?', '#']).next().unwrap_or_default();
    path::decode(start.trim_start_matches('/'))
}

/// The paths that a rule answers for. A final `*` makes a prefix.
fn paths_of(rule: &RouteRule) -> Vec<SitePath> {
    let from = Pattern(&rule.from);
    if from.is_exact() {
        return path::with_and_without_slash(from.0).map(|url| path::key_of(&url).into()).into();
    }
    let start = path::decode(&from.fixed_part()[1..]);
    let mut paths = vec![format!("{start}*").into()];
    // `/blog/*` answers for `/blog` too.
    paths.extend(start.strip_suffix('/').map(SitePath::from));
    paths
}

fn in_function(routes: Option<&Routes>) -> Vec<&RouteRule> {
    routes.map(function_rules).unwrap_or_default()
}

/// The function's rules that both have and whose place among the others differs, in each one's
/// order.
fn moved_in_function<'a>(
    old: Option<&'a Routes>,
    new: Option<&'a Routes>,
) -> (Vec<&'a RouteRule>, Vec<&'a RouteRule>) {
    let old = in_function(old);
    let new = in_function(new);
    let before = old.iter().copied().filter(|rule| new.contains(rule));
    let after = new.iter().copied().filter(|rule| old.contains(rule));
    before.zip(after).filter(|(before, after)| before != after).unzip()
}
