//! Whether the build has what its pages load.

use std::collections::{BTreeMap, BTreeSet};

use super::html::Usage;
use super::integrity::{self, Claim};
use super::naming::looks_hashed;
use super::options::Options;
use super::read::LocalFiles;
use super::references::{Referenced, Spelling};
use super::warnings::warn_of_some;
use crate::error::Result;
use crate::human;
use crate::model::{Files, MAX_KEY_BYTES, Routes, SitePath, file_name, url_path};
use crate::routes::{Destination, RouteObject, Router};

/// A site's root lies at most so many folders below the host's.
const MAX_BASE_DEPTH: usize = 16;

/// A reference, and the file of the build that it leads to.
pub struct Load {
    spelling: Spelling,
    /// The decoded path: from the host's root if it begins with `/`, else from the site's.
    path: String,
    integrity: Option<String>,
    /// Whether the URL has a query, as in `app.js?v=3`. Nobody writes one after a hashed name.
    pub has_query: bool,
    pub file: Option<usize>,
    /// The URL path of the site's root, as far as this reference tells.
    base: Option<String>,
}

/// A hashed script or style that a page loads and the build lacks.
#[derive(Debug, Clone)]
pub struct Absent {
    pub spelling: Spelling,
    /// The decoded path of its URL.
    pub reference: String,
    /// Where in the site it may be, likeliest first.
    pub candidates: Vec<SitePath>,
}

impl Absent {
    /// The first of the pages that load it.
    pub fn page(&self) -> &SitePath {
        &self.spelling.pages[0]
    }

    /// Its likeliest path in the site.
    pub fn path(&self) -> &str {
        self.candidates.first().map_or(&self.reference, |path| path)
    }
}

/// The page of the folder that `/` serves, after redirects.
pub fn find_home(files: &Files, routes: Option<&Routes>) -> Option<SitePath> {
    let Some(routes) = routes else { return Some(files.find("index.html")?.path.clone()) };
    let router = Router::new(routes, files);
    let Destination::File(key) = router.follow("/") else { return None };
    match router.object(&key)? {
        RouteObject::File(page) => Some(page),
        RouteObject::Redirect { .. } => None,
    }
}

/// Each way to read `/a/b.js` as a base and a path below it, shortest base first.
fn splits(url: &str) -> impl Iterator<Item = (&str, &str)> {
    let splits =
        url.match_indices('/').take(MAX_BASE_DEPTH).map(|(slash, _)| url.split_at(slash + 1));
    splits.filter(|(_, path)| path.len() <= MAX_KEY_BYTES)
}

fn declared_base(options: &Options) -> Option<String> {
    options.url.as_ref().map(|url| url_path::decode(url.path()))
}

pub fn resolve(files: &LocalFiles, referenced: &[Referenced], options: &Options) -> Vec<Load> {
    let loaded = referenced.iter().filter(|(reference, _)| reference.usage != Usage::Link);
    let mut loads = Vec::from_iter(loaded.map(|(reference, pages)| {
        let (path, query) = reference.url.split_once('?').unwrap_or((&reference.url, ""));
        Load {
            spelling: Spelling {
                url: reference.url.clone(),
                usage: reference.usage,
                pages: pages.clone(),
            },
            path: url_path::decode(path),
            integrity: reference.integrity.clone(),
            has_query: !query.is_empty(),
            file: None,
            base: Some(String::new()),
        }
    }));
    let known = Vec::from_iter(declared_base(options).into_iter().chain(usual_base(files, &loads)));
    for load in &mut loads {
        let url = load.path.as_str();
        if !url.starts_with('/') {
            load.file = files.position(url);
            continue;
        }
        let under_known =
            || known.iter().filter_map(|base| Some((base.as_str(), url.strip_prefix(base)?)));
        // `/api/config.js` is not the build's `config.js`, but a hashed name is no coincidence.
        let under_any = splits(url).filter(|(base, _)| *base == "/" || looks_hashed(url));
        let found = under_known().chain(under_any).find(|(_, path)| files.position(path).is_some());
        load.base = found.or(under_known().next()).map(|(base, _)| base.to_owned());
        load.file = found.and_then(|(_, path)| files.position(path));
    }
    loads
}

/// The base under which most references find a file.
fn usual_base(files: &LocalFiles, loads: &[Load]) -> Option<String> {
    let mut votes: BTreeMap<&str, usize> = BTreeMap::new();
    for load in loads.iter().filter(|load| load.path.starts_with('/')) {
        if let Some((base, _)) = splits(&load.path).find(|(_, path)| files.position(path).is_some())
        {
            *votes.entry(base).or_default() += 1;
        }
    }
    votes.into_iter().rev().max_by_key(|(_, count)| *count).map(|(base, _)| base.to_owned())
}

/// Refuses what browsers would, and gives what only the bucket can still supply.
pub fn check(
    files: &LocalFiles,
    loads: &[Load],
    is_hashed: impl Fn(&str) -> bool,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<Absent>> {
    let claims = loads.iter().filter_map(|load| {
        let file = &files[load.file?];
        let integrity = load.integrity.as_deref()?;
        Some(Claim { file, integrity, source: &load.spelling.pages[0] })
    });
    integrity::check(claims.collect(), &options.rules)?;

    let declared = declared_base(options);
    let mut absent = Vec::new();
    let mut missing = Vec::new();
    let mut bases = BTreeSet::new();
    for Load { spelling, path: url, has_query, file, base, .. } in loads {
        let page = &spelling.pages[0];
        let is_code = spelling.usage == Usage::Code;
        let in_site = &url[base.as_ref().map_or(0, String::len)..];
        let may_be_in_site = base.is_some() || declared.is_none();
        if file.is_some() {
            if let Some(base) = base
                && bases.insert(base)
            {
                warnings.extend(warn_of_base(page, base, options));
            }
        } else if is_code && !has_query && may_be_in_site && is_hashed(url) {
            let mut candidates = Vec::new();
            if base.is_some() && in_site.len() <= MAX_KEY_BYTES {
                candidates.push(in_site.into());
            }
            if url.starts_with('/') {
                candidates.extend(splits(url).map(|(_, path)| SitePath::from(path)));
            }
            absent.push(Absent { spelling: spelling.clone(), reference: url.clone(), candidates });
        } else if !options.is_verified
            || !spelling.usage.is_needed()
            || options.allow_missing.covers(in_site)
        {
            missing.push((!is_code, &**page, url.as_str()));
        }
    }
    warn_of_some(warnings, describe_missing(missing));
    Ok(absent)
}

/// One line for each file name that pages load and the build lacks, scripts and styles first. A
/// relative URL in a template is another one in each folder, but it is one mistake.
fn describe_missing(mut missing: Vec<(bool, &str, &str)>) -> Vec<String> {
    missing.sort_unstable();
    let mut urls_by_name: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for (_, _, url) in &missing {
        urls_by_name.entry(file_name(url)).or_default().insert(url);
    }
    let line = |(_, page, url)| {
        let others = match urls_by_name.remove(file_name(url))?.len() - 1 {
            0 => String::new(),
            more => {
                format!(". Pages also load that name from {}", human::count(more, "other path"))
            }
        };
        Some(format!("`{page}` loads `{url}`, which is not in the build{others}"))
    };
    missing.into_iter().filter_map(line).collect()
}

/// Warns if `page` loads the build's files from a `base` at which they are not served. The base
/// of a relative reference is empty.
fn warn_of_base(page: &str, base: &str, options: &Options) -> Option<String> {
    let (served_at, by) = match declared_base(options) {
        Some(declared) => (declared, "--url says that they are served"),
        None if options.is_local => {
            (format!("/{}", options.prefix), "without a --prefix to match, they are served")
        }
        None => return None,
    };
    if base.is_empty() || base == served_at {
        return None;
    }
    Some(format!("`{page}` loads the build's files from `{base}`, but {by} at `{served_at}`"))
}
