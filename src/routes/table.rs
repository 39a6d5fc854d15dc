//! The data that the function needs beyond the objects: its rules, and the paths that they match
//! and must leave to the bucket. function.js describes the shape.

mod abbreviate;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use self::abbreviate::abbreviate;
use super::exemptions::{self, min_binding_len, starts_with_any};
use super::path::ASSET_EXTENSIONS;
use super::pattern::Pattern;
use super::router::{self, Router};
use crate::model::{Exemptions, Files, RouteRule, Routes, folder_of};

/// The endings in which the URLs of one page differ, so that its name is written once.
const ENDINGS: [&str; 4] = ["/index.html", ".html", "/", ""];
/// The bytes of JSON around a name or an abbreviation.
const PUNCTUATION_BYTES: usize = 3;

#[derive(Clone)]
pub struct Table<'a> {
    root: &'a str,
    rules: Vec<&'a RouteRule>,
    rows: Rows,
    /// The paths that a row must leave alone. Each is a stem with the row's index, and a bit for
    /// each of [`ENDINGS`] that the stem has.
    names: BTreeMap<(String, usize), u8>,
    pub exempt: Exemptions,
}

/// The rules as text, and the abbreviations that the text uses.
#[derive(Clone)]
struct Rows {
    texts: Vec<String>,
    words: Vec<String>,
}

/// Something that takes room in the table, and that a start could stand for.
pub struct Entry {
    pub text: String,
    /// The length of the shortest start that binds every rule which needs the entry.
    pub min_start_len: usize,
    pub bytes: usize,
}

impl Entry {
    pub fn new(text: &str, min_start_len: usize) -> Self {
        Self { text: text.to_owned(), min_start_len, bytes: text.len() + PUNCTUATION_BYTES }
    }
}

/// The rules that go into the table.
pub fn function_rules(routes: &Routes) -> Vec<&RouteRule> {
    function_indexes(routes).into_iter().map(|index| &routes.rules[index]).collect()
}

/// The indexes of the [`function_rules`], in order.
pub fn function_indexes(routes: &Routes) -> Vec<usize> {
    // With nothing after it to stop, a 404 rule says what happens anyway.
    let last = routes.rules.iter().rposition(|rule| rule.in_function && !rule.is_stop());
    let indexes = 0..last.map_or(0, |last| last + 1);
    indexes.filter(|index| routes.rules[*index].in_function).collect()
}

impl<'a> Table<'a> {
    /// The table of a release, or `None` if objects carry all of its routes.
    pub fn new(routes: &'a Routes, files: &Files) -> Option<Self> {
        let indexes = function_indexes(routes);
        if indexes.is_empty() {
            return None;
        }
        let mut table = Self::of_rules(&routes.root, function_rules(routes));
        table.exempt = routes.exempt.clone();
        let router = Router::new(routes, files);
        for path in router.exact_paths().chain(routes.exempt.paths.iter().cloned()) {
            for (index, rule) in router.candidates(&path) {
                let Ok(row) = indexes.binary_search(&index) else { continue };
                if !router::matches(rule, &path) {
                    continue;
                }
                let loses = router.rule_on(rule.host.as_deref(), &path) != Some(index);
                if loses && table.would_take(rule, &path) {
                    let (stem, bit) = split_ending(&path);
                    *table.names.entry((stem.to_owned(), row)).or_default() |= bit;
                }
                // Only other hosts get past a rule for one host.
                if rule.host.is_none() {
                    break;
                }
            }
        }
        Some(table)
    }

    /// A table with these rules and nothing for them to leave alone.
    pub fn of_rules(root: &'a str, rules: Vec<&'a RouteRule>) -> Self {
        let rows = Rows::new(&rules);
        Self { root, rules, rows, names: BTreeMap::new(), exempt: Exemptions::default() }
    }

    /// Whether the function would answer otherwise than the bucket, if the path were not named.
    fn would_take(&self, rule: &RouteRule, path: &str) -> bool {
        let is_exempt = !rule.force && exemptions::covers_without_name(&self.exempt, rule, path);
        let is_unchanged = rule.is_rewrite() && router::target(rule, path) == path;
        !rule.is_stop() && !is_exempt && !is_unchanged
    }

    pub fn to_json(&self) -> Value {
        let mut names: BTreeMap<String, String> = BTreeMap::new();
        for ((stem, row), bits) in &self.names {
            let folder = folder_of(stem);
            let name = &stem[folder.len()..];
            *names.entry(format!("{row}{folder}")).or_default() += &format!(" {name}|{bits:x}");
        }
        let has_assets = self.rules.iter().any(|rule| rule.skips_assets());
        json!({
            "root": self.root,
            "rules": self.rows.texts,
            "words": self.rows.words,
            "assets": if has_assets { ASSET_EXTENSIONS } else { "" },
            "names": names,
            "starts": self.exempt.starts,
            "folders": self.exempt.folders,
            "types": self.exempt.types,
        })
    }

    /// All that starts could stand for. A forced rule's names are not among it, as that rule must
    /// answer for every other path.
    pub fn entries(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        let mut previous_folder = "";
        for (stem, row) in self.names.keys().filter(|(_, row)| !self.rules[*row].force) {
            let folder = folder_of(stem);
            let shared = if folder == previous_folder { folder.len() } else { 0 };
            previous_folder = folder;
            let entry = Entry::new(stem, min_binding_len(self.rules[*row]));
            entries.push(Entry { bytes: entry.bytes - shared, ..entry });
        }
        let Exemptions { starts, folders, types, .. } = &self.exempt;
        let texts = starts.iter().chain(folders).chain(types);
        entries.extend(texts.map(|text| Entry::new(text, self.min_start_len(text))));
        entries
    }

    fn min_start_len(&self, text: &str) -> usize {
        let may_need =
            |rule: &&&RouteRule| rule.yields() && text.starts_with(Pattern(&rule.from).prefix());
        self.rules.iter().filter(may_need).map(|rule| min_binding_len(rule)).max().unwrap_or(0)
    }

    /// The table with `starts` exempt, in place of the entries that they stand for.
    pub fn with_starts(&self, starts: &BTreeSet<String>) -> Self {
        let mut table = self.clone();
        table.names.retain(|(stem, row), _| {
            let rule = self.rules[*row];
            rule.force || !starts_with_any(stem, starts, min_binding_len(rule))
        });
        let Exemptions { starts: own_starts, folders, types, paths } = &mut table.exempt;
        for set in [&mut *own_starts, folders, types, paths] {
            set.retain(|text| !starts_with_any(text, starts, self.min_start_len(text)));
        }
        own_starts.extend(starts.iter().cloned());
        table
    }

    pub fn rules(&self) -> &[&'a RouteRule] {
        &self.rules
    }

    /// The indexes of the rows, from the cheapest to the costliest, counting their names too.
    pub fn rows_by_cost(&self) -> Vec<usize> {
        let mut costs: Vec<usize> = self.rules.iter().map(|rule| cost_of(rule)).collect();
        for (stem, row) in self.names.keys() {
            costs[*row] += stem.len() - folder_of(stem).len() + PUNCTUATION_BYTES;
        }
        let mut rows = Vec::from_iter(0..costs.len());
        rows.sort_by_key(|row| costs[*row]);
        rows
    }

    /// A table to measure, which has only these rows and their names.
    pub fn with_only(&self, rows: &[usize]) -> Self {
        let rules = rows.iter().map(|row| self.rules[*row]).collect();
        let mut names = self.names.clone();
        names.retain(|(_, row), _| rows.contains(row));
        Self { names, exempt: self.exempt.clone(), ..Self::of_rules(self.root, rules) }
    }
}

/// The bytes that a rule takes before abbreviation.
pub fn cost_of(rule: &RouteRule) -> usize {
    rule.from.len() + rule.to.len() + rule.host.as_ref().map_or(0, String::len)
}

/// The path without its ending, and the ending's bit.
fn split_ending(path: &str) -> (&str, u8) {
    let mut stems = (0..).zip(ENDINGS).map(|(at, ending)| (path.strip_suffix(ending), 1 << at));
    stems.find_map(|(stem, bit)| Some((stem?, bit))).expect("every text ends in the empty ending")
}

impl Rows {
    /// The first cell is never abbreviated, as the function compares it for every rule.
    fn new(rules: &[&RouteRule]) -> Self {
        let mut rests: Vec<String> = rules.iter().map(|rule| later_cells(rule)).collect();
        let words = abbreviate(&mut rests);
        let text = |(rule, rest): (&&RouteRule, String)| {
            format!("{} {rest}", Pattern(&rule.from).with("{}", "*"))
        };
        let texts = rules.iter().zip(rests).map(text).collect();
        Self { texts, words }
    }
}

/// The cells of a row after the first. Braces are escaped in all that users wrote, so they can
/// mark the placeholders.
fn later_cells(rule: &RouteRule) -> String {
    let from = Pattern(&rule.from);
    let (status, target) = if rule.is_stop() {
        (404, String::new())
    } else {
        (rule.status, from.fill(&rule.to, |index| format!("{{{index}}}")))
    };
    let force = if rule.force { "!" } else { "" };
    let assets = if rule.skips_assets() { "a" } else { "" };
    let host = rule.host.as_ref().map(|host| format!(" {host}")).unwrap_or_default();
    format!("{target} {status}{force}{assets}{host}")
}
