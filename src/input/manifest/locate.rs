//! Matching a manifest's values to the build's files. A value may count from the root,
//! from the manifest's folder or from a public path, and the manifest does not say which.

use std::collections::BTreeMap;

use super::shapes::Entry;
use crate::input::read::LocalFiles;
use crate::model::{file_name, parent_folder, url_path};

/// How many values a mapping is learned from, as some of their files may be missing.
const SAMPLES: usize = 8;

#[derive(Default)]
pub struct Matches {
    pub listed: Vec<(usize, Entry)>,
    /// The entries with no file, each with the path at which it was looked for.
    pub missing: Vec<(String, Entry)>,
    /// The URL path at which the values put the build's root.
    pub public_path: Option<String>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Relative,
    Absolute,
    OnHost(String),
}

/// A way from values to paths: those that begin with `drop` are at `add` in the build.
#[derive(Clone, PartialEq)]
struct Mapping {
    drop: String,
    add: String,
}

pub fn locate(entries: Vec<Entry>, manifest_folder: &str, files: &LocalFiles) -> Matches {
    let mut by_form: BTreeMap<Form, Vec<(Vec<String>, Entry)>> = BTreeMap::new();
    for entry in entries {
        let (form, spellings) = spellings(&entry.file);
        by_form.entry(form).or_default().push((spellings, entry));
    }
    let is_all_remote = by_form.keys().all(|form| matches!(form, Form::OnHost(_)));
    let mut matches = Matches::default();
    for (form, values) in by_form {
        let find = |mapping: &Mapping, spellings: &[String]| {
            spellings.iter().find_map(|path| files.position(&mapping.apply(path)?))
        };
        let mut mappings = likely_mappings(&values, manifest_folder, files);
        let fits = |mapping: &Mapping| {
            values.iter().filter(|(spellings, _)| find(mapping, spellings).is_some()).count()
        };
        mappings.sort_by_cached_key(|mapping| std::cmp::Reverse(fits(mapping)));
        let best = &mappings[0];
        let fits_any = fits(best) > 0;
        if !fits_any && matches!(form, Form::OnHost(_)) && !is_all_remote {
            continue;
        }
        if form != Form::Relative && best.add.is_empty() && fits_any {
            matches.public_path = Some(format!("/{}", best.drop));
        }
        for (spellings, entry) in values {
            // A mapping that was learned from some other file's name could match by chance.
            let usable =
                mappings.iter().filter(|mapping| *mapping == best || mapping.drop.is_empty());
            match usable.into_iter().find_map(|mapping| find(mapping, &spellings)) {
                Some(index) => matches.listed.push((index, entry)),
                None => matches.missing.push((
                    best.apply(&spellings[0]).unwrap_or_else(|| spellings[0].clone()),
                    entry,
                )),
            }
        }
    }
    matches
}

/// The paths that a value may mean, without a leading slash: `%`, `?` and `#` may be part of a name.
fn spellings(value: &str) -> (Form, Vec<String>) {
    let value = url_path::composed(value.trim()).replace('\\', "/");
    let host = value.split_once("//").filter(|(scheme, _)| {
        ["", "http:", "https:"].contains(&scheme.to_ascii_lowercase().as_str())
    });
    let (form, path) = match host.map(|(_, rest)| rest.split_once('/').unwrap_or((rest, ""))) {
        Some((host, path)) => (Form::OnHost(host.to_owned()), path),
        None if value.starts_with('/') => (Form::Absolute, value.as_str()),
        None => (Form::Relative, value.as_str()),
    };
    let bare = url_path::without_query(path);
    let mut paths = [&url_path::decode(bare), bare, path].map(normalise).to_vec();
    paths.dedup();
    (form, paths)
}

/// Resolves `.` and `..`, but keeps a `..` that leads above the start.
pub fn normalise(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/').filter(|segment| !["", "."].contains(segment)) {
        match segments.last() {
            Some(last) if segment == ".." && *last != ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    segments.join("/")
}

/// The mappings that the manifest's place suggests, then those that files of the same name do.
fn likely_mappings(
    values: &[(Vec<String>, Entry)],
    manifest_folder: &str,
    files: &LocalFiles,
) -> Vec<Mapping> {
    let above = parent_folder(manifest_folder);
    let mut mappings = [manifest_folder, above, ""]
        .map(|add| Mapping { drop: String::new(), add: add.to_owned() })
        .to_vec();
    for (spellings, _) in values.iter().step_by(values.len().div_ceil(SAMPLES)) {
        let value = &spellings[0];
        for file in
            files.iter().filter(|file| file_name(&file.path) == file_name(value)).take(SAMPLES)
        {
            let pairs = value.rsplit('/').zip(file.path.rsplit('/'));
            let shared = pairs
                .take_while(|(a, b)| a == b)
                .map(|(segment, _)| segment.len() + 1)
                .sum::<usize>()
                - 1;
            let mapping = Mapping {
                drop: value[..value.len() - shared].to_owned(),
                add: file.path[..file.path.len() - shared].to_owned(),
            };
            // Replacing one folder by another would pass `js/a.js` off as `old/a.js`.
            if (mapping.drop.is_empty() || mapping.add.is_empty() || mapping.add == manifest_folder)
                && !mappings.contains(&mapping)
            {
                mappings.push(mapping);
            }
        }
    }
    mappings
}

impl Mapping {
    fn apply(&self, path: &str) -> Option<String> {
        let path = format!("{}{}", self.add, path.strip_prefix(&self.drop)?);
        Some(if path.contains("../") { normalise(&path) } else { path })
    }
}
