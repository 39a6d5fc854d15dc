//! Fitting a release's table into the function: what it exempts, and what gives way if it is too large.

use std::collections::{BTreeMap, BTreeSet};

use super::exemptions::{self, OtherObjects, starts_with_any};
use super::function::{MAX_FUNCTION_BYTES, code_size};
use super::pattern::{Pattern, Segment};
use super::router::Router;
use super::rules::may_be_own_target;
use super::table::{self, Entry, Table, function_rules};
use crate::error::{Error, Result};
use crate::human;
use crate::model::{Class, Exemptions, Files, RouteRule, Routes, folders_above};

/// The most rules in the function, however short. CloudFront limits the instructions of a request.
const MAX_FUNCTION_RULES: usize = 300;
/// The most bytes of rules that could fit once abbreviated. No time is spent on trying more.
const MAX_RULE_BYTES: usize = 3 * MAX_FUNCTION_BYTES;
/// The deepest folder, and the most letters of a name, that a start may end at.
const MAX_START_DEPTH: usize = 12;

/// Gives the start at some depth that could stand for an entry.
type StartOf = fn(&Entry, usize) -> Option<&str>;

/// Sets what the routes exempt, so that no rule without `!` hides a file of the release or any of
/// the `others`. Gives a warning if more than that had to be exempt, for want of room.
pub fn fit(routes: &mut Routes, files: &Files, others: &OtherObjects) -> Result<Option<String>> {
    routes.exempt = Exemptions::default();
    if !exemptions::yielding_rules(routes).is_empty() {
        routes.exempt = exemptions::find(routes, &Router::new(routes, files), files, others);
    }
    let mut warning = None;
    if let Some(table) = Table::new(routes, files).filter(|table| !fits(table)) {
        let exempt = shrink(&table)?.exempt;
        let whole: Vec<String> = (exempt.starts.difference(&routes.exempt.starts))
            .map(|start| format!("{start}*"))
            .collect();
        warning = Some(format!(
            "The function has no room to name every page, so wildcard rules without `!` leave {} \
             alone. A missing URL there gets the 404 page",
            human::some_of(&whole)
        ));
        routes.exempt = exempt;
    }
    routes.needs_format_3 = !is_known_to_format_2(routes, files);
    Ok(warning)
}

/// Refuses rules that are too large by themselves, before any work that grows with their square.
pub fn check_rules_fit(routes: &Routes) -> Result<()> {
    let mut rules = function_rules(routes);
    rules.sort_by_key(|rule| table::cost_of(rule));
    let totals = rules.iter().take(MAX_FUNCTION_RULES).scan(0, |total, rule| {
        *total += table::cost_of(rule);
        Some(*total)
    });
    let (tried, beyond) =
        rules.split_at(totals.take_while(|total| *total <= MAX_RULE_BYTES).count());
    let table = Table::of_rules(&routes.root, tried.to_vec());
    if beyond.is_empty() && fits(&table) { Ok(()) } else { Err(too_large(&table, beyond)) }
}

fn fits(table: &Table) -> bool {
    code_size(table) <= MAX_FUNCTION_BYTES
}

/// Exempts ever smaller folders whole until the table fits. If that is not enough, as with
/// thousands of pages at the root, it does the same with the starts of names.
fn shrink<'a>(table: &Table<'a>) -> Result<Table<'a>> {
    let entries = table.entries();
    let mut smaller = table.clone();
    for kinds in [&[folder_start as StartOf][..], &[folder_start, name_start]] {
        let halve = |bytes: &usize| if *bytes > 1 { Some(bytes / 2) } else { None };
        for max_bytes in std::iter::successors(Some(MAX_FUNCTION_BYTES / 2), halve) {
            smaller = table.with_starts(&choose_starts(&entries, kinds, max_bytes));
            if fits(&smaller) {
                return Ok(smaller);
            }
        }
    }
    Err(too_large(&smaller, &[]))
}

fn folder_start(entry: &Entry, depth: usize) -> Option<&str> {
    folders_above(&entry.text).nth(depth).filter(|folder| folder.len() >= entry.min_start_len)
}

fn name_start(entry: &Entry, depth: usize) -> Option<&str> {
    entry.text.get(..entry.min_start_len + depth - 1)
}

/// The starts whose entries take more than `max_bytes`. The deepest come first, and then count as
/// one entry each, so that a start is no broader than it has to be.
fn choose_starts(entries: &[Entry], kinds: &[StartOf], max_bytes: usize) -> BTreeSet<String> {
    let mut left: Vec<&Entry> = entries.iter().collect();
    let mut chosen: Vec<Entry> = Vec::new();
    for start_of in kinds {
        for depth in (1..=MAX_START_DEPTH).rev() {
            let mut groups: BTreeMap<&str, Vec<&Entry>> = BTreeMap::new();
            for entry in left.iter().copied().chain(&chosen) {
                if let Some(start) = start_of(entry, depth) {
                    groups.entry(start).or_default().push(entry);
                }
            }
            let large: Vec<Entry> = groups
                .into_iter()
                .filter_map(|(start, group)| merge_if_large(start, &group, max_bytes))
                .collect();
            let starts = large.iter().map(|entry| entry.text.clone()).collect();
            let stays = |entry: &Entry| !starts_with_any(&entry.text, &starts, entry.min_start_len);
            left.retain(|entry| stays(entry));
            chosen.retain(stays);
            chosen.extend(large);
        }
    }
    chosen.into_iter().map(|entry| entry.text).collect()
}

fn merge_if_large(start: &str, group: &[&Entry], max_bytes: usize) -> Option<Entry> {
    let bytes: usize = group.iter().map(|entry| entry.bytes).sum();
    let min_start_len = group.iter().map(|entry| entry.min_start_len).max()?;
    let merged = Entry::new(start, min_start_len);
    if bytes > max_bytes.max(merged.bytes) { Some(merged) } else { None }
}

/// The refusal for rules that do not fit: those of the table, and any costlier ones `beyond` it.
fn too_large(table: &Table, beyond: &[&RouteRule]) -> Error {
    let count = table.rules().len() + beyond.len();
    let rows = table.rows_by_cost();
    let counts = Vec::from_iter(1..=rows.len());
    let room = counts.partition_point(|count| fits(&table.with_only(&rows[..*count])));
    let in_table = rows.last().map(|row| &table.rules()[*row]);
    let costliest = beyond.last().or(in_table).expect("the program alone fits");
    let error = Error::refused(format!(
        "The function has no room for its {}, and {} of them must go: it holds 10 KB, and \
         {MAX_FUNCTION_RULES} rules at most. `{:.200}` costs most",
        human::count(count, "rule"),
        human::grouped((count - room).max(1)),
        costliest.to_string(),
    ))
    .hint(
        "Start with the longest. Merge wildcard rules, or write them as exact ones, which cost \
         nothing unless they come before a wildcard with `!` that covers them",
    );
    if costliest.line.0.is_empty() { error } else { error.at(&costliest.line.0) }
}

/// Whether a reader of format 2 knows every kind of rule here, and leaves the same files alone.
/// It spares a single-page app's assets by itself, and nothing else that is exempt.
fn is_known_to_format_2(routes: &Routes, files: &Files) -> bool {
    let is_known = |rule: &RouteRule| {
        let from = Pattern(&rule.from);
        let is_plain = |segment: Segment| match segment {
            Segment::Named(name) => !name.contains([':', '*']),
            _ => true,
        };
        rule.host.is_none()
            && !rule.is_proxy()
            && !from.has_inner_star()
            && from.segments().all(is_plain)
            && !(rule.in_function && may_be_own_target(rule))
    };
    let Exemptions { starts, folders, types, paths } = &routes.exempt;
    let holds_hashed_files = |folder: &String| {
        files
            .iter()
            .any(|file| file.class == Class::Immutable && file.path.starts_with(&folder[1..]))
    };
    let are_assets_of_an_app = folders.iter().all(holds_hashed_files)
        && exemptions::yielding_rules(routes).iter().all(|rule| rule.skips_assets());
    routes.rules.iter().all(is_known)
        && [starts, types, paths].iter().all(|set| set.is_empty())
        && (folders.is_empty() || are_assets_of_an_app)
}
