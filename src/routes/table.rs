//! The data that the function needs beyond the objects: wildcard rules, and the paths
//! that they match and must leave to the bucket.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::path::ASSET_EXTENSIONS;
use super::pattern::Pattern;
use super::router::{Router, matches};
use crate::model::{Files, RouteRule, Routes, folder_of};

/// The URLs of one page differ in these, so its name is written once.
const ENDINGS: [&str; 3] = ["/index.html", ".html", "/"];

pub struct Table<'a> {
    root: &'a str,
    /// Each rule with its index among the site's.
    rules: Vec<(usize, &'a RouteRule)>,
    /// Each kept path, with the index of the rule that would take it.
    kept: BTreeMap<String, usize>,
}

/// The rules that go into the table, with their indexes.
pub fn function_rules(routes: &Routes) -> Vec<(usize, &RouteRule)> {
    let mut rules: Vec<_> =
        routes.rules.iter().enumerate().filter(|(_, rule)| rule.in_function).collect();
    // With nothing after it to stop, a 404 rule says what happens anyway.
    while rules.last().is_some_and(|(_, rule)| rule.is_stop()) {
        rules.pop();
    }
    rules
}

impl<'a> Table<'a> {
    /// `None` if objects carry all of the routes.
    pub fn new(routes: &'a Routes, files: &Files) -> Option<Self> {
        let rules = function_rules(routes);
        if rules.is_empty() {
            return None;
        }
        let router = Router::new(routes, files);
        let mut kept = BTreeMap::new();
        for path in router.exact_paths() {
            if let Some((index, rule)) = rules.iter().find(|(_, rule)| matches(rule, &path))
                && !rule.is_stop()
                && router.rule_for(&path) != Some(*index)
            {
                kept.insert(path, *index);
            }
        }
        Some(Self { root: &routes.root, rules, kept })
    }

    /// In the shape that function.js declares.
    pub fn to_json(&self) -> Value {
        let rules: Vec<Value> = self.rules.iter().map(|(_, rule)| row(rule)).collect();
        let kept = groups(self.kept.keys());
        json!({ "root": self.root, "assets": ASSET_EXTENSIONS, "rules": rules, "kept": kept })
    }

    /// The index of the rule that takes most room, its bytes, and how many paths it must keep.
    pub fn costliest(&self) -> (usize, usize, usize) {
        let cost = |(index, rule): &(usize, &RouteRule)| {
            let kept: Vec<&String> = self
                .kept
                .iter()
                .filter(|(_, taker)| *taker == index)
                .map(|(path, _)| path)
                .collect();
            let bytes =
                row(rule).to_string().len() + groups(kept.iter().copied()).to_string().len();
            (*index, bytes, kept.len())
        };
        self.rules.iter().map(cost).max_by_key(|(_, bytes, _)| *bytes).unwrap_or_default()
    }
}

/// Braces are escaped in all that users wrote, so they can mark the placeholders.
fn row(rule: &RouteRule) -> Value {
    let from = Pattern(&rule.from);
    let (pattern, target) = (from.with("{}", "*"), from.fill(&rule.to, |at| format!("{{{at}}}")));
    if rule.spares.is_empty() {
        json!([pattern, target, rule.status])
    } else {
        json!([pattern, target, rule.status, rule.spares])
    }
}

/// Each group stands for every folder + name + ending that it can make.
fn groups<'a>(paths: impl Iterator<Item = &'a String>) -> Value {
    let mut endings_of: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for path in paths {
        let ending = ENDINGS.into_iter().find(|ending| path.ends_with(ending)).unwrap_or("");
        endings_of.entry(&path[..path.len() - ending.len()]).or_default().insert(ending);
    }
    let mut names_of: BTreeMap<(&str, BTreeSet<&str>), String> = BTreeMap::new();
    for (stem, endings) in endings_of {
        let folder = folder_of(stem);
        let names = names_of.entry((folder, endings)).or_insert_with(|| " ".to_owned());
        names.extend([&stem[folder.len()..], " "]);
    }
    names_of.into_iter().map(|((folder, endings), names)| json!([folder, names, endings])).collect()
}
