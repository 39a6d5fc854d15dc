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
    let (old, new) = (written(old), written(new));
    let only = |own: &[String], other: &[String], moved: Vec<&RouteRule>| {
        let other: HashSet<&String> = other.iter().collect();
        let moved: HashSet<String> = moved.iter().map(ToString::to_string).collect();
        own.iter().filter(|rule| !other.contains(rule) || moved.contains(*rule)).cloned().collect()
    };
    [only(&old, &new, moved_from), only(&new, &old, moved_to)]
}

/// All that a changed rule of the function answers for. A final `*` makes a prefix.
/// Rules that objects carry need nothing: their objects change.
pub fn stale_paths(old: Option<&Routes>, new: Option<&Routes>) -> Vec<SitePath> {
    let (old_rules, new_rules) = (in_function(old), in_function(new));
    let (moved, _) = moved_in_function(old, new);
    let gone = old_rules.iter().filter(|rule| !new_rules.contains(rule));
    let come = new_rules.iter().filter(|rule| !old_rules.contains(rule));
    let mut paths = Vec::new();
    for rule in gone.chain(come).chain(&moved) {
        let from = Pattern(&rule.from);
        if from.is_exact() {
            paths.extend(path::with_and_without_slash(from.0).map(|url| path::key_of(&url)));
            continue;
        }
        let start = path::decode(&from.fixed_part()[1..]);
        paths.push(format!("{start}*"));
        // `/blog/*` answers for `/blog` too.
        paths.extend(start.strip_suffix('/').map(str::to_owned));
    }
    paths.into_iter().map(SitePath::from).collect()
}

fn in_function(routes: Option<&Routes>) -> Vec<&RouteRule> {
    routes.into_iter().flat_map(function_rules).map(|(_, rule)| rule).collect()
}

/// Of the function's rules that both have, those whose place among the others differs.
fn moved_in_function<'a>(
    old: Option<&'a Routes>,
    new: Option<&'a Routes>,
) -> (Vec<&'a RouteRule>, Vec<&'a RouteRule>) {
    let (old, new) = (in_function(old), in_function(new));
    let before = old.iter().copied().filter(|rule| new.contains(rule));
    let after = new.iter().copied().filter(|rule| old.contains(rule));
    before.zip(after).filter(|(before, after)| before != after).unzip()
}
