//! What the bucket may hold beyond a release's files, and rules without `!` must not hide.
//!
//! Folders and types are named in place of files wherever that is harmless. That is cheap, keeps
//! the function's code the same from deploy to deploy, and covers what is uploaded later.

use std::collections::{BTreeSet, HashSet};

use super::path::{self, url_of};
use super::pattern::Pattern;
use super::router::{self, Router};
use super::rules::adds_a_slash;
use super::table::function_rules;
use crate::model::{
    Class, Exemptions, Files, RouteRule, Routes, extension, folder_of, folders_above, url_path,
};

/// What a site's prefix holds, and will still hold, beside the files of a release.
#[derive(Debug, Default)]
pub struct OtherObjects {
    /// The folders that are the root of another site.
    pub sites: BTreeSet<String>,
    /// The keys outside those: files of earlier releases, kept pages, and other tools' uploads.
    pub keys: Vec<String>,
}

/// The rules that yield to what the bucket holds.
pub fn yielding_rules(routes: &Routes) -> Vec<&RouteRule> {
    function_rules(routes).into_iter().filter(|rule| rule.yields()).collect()
}

/// The length from which a start or a folder binds a rule: it has to say more than the rule does.
pub fn min_binding_len(rule: &RouteRule) -> usize {
    Pattern(&rule.from).prefix().len() + 2
}

/// Whether `rule` leaves a canonical path that it matches to the bucket.
pub fn covers(exempt: &Exemptions, rule: &RouteRule, path: &str) -> bool {
    exempt.paths.contains(path) || covers_without_name(exempt, rule, path)
}

/// Whether a start, a folder or a type covers the path, so that the table need not name it.
pub fn covers_without_name(exempt: &Exemptions, rule: &RouteRule, path: &str) -> bool {
    let min_len = min_binding_len(rule);
    let is_in_folder = || {
        folders_above(path).any(|folder| folder.len() >= min_len && exempt.folders.contains(folder))
    };
    starts_with_any(path, &exempt.starts, min_len)
        || type_of(path).is_some_and(|kind| exempt.types.contains(&kind) || is_in_folder())
}

/// Whether `text` starts with one of the `starts` that have at least `min_len` bytes.
pub fn starts_with_any(text: &str, starts: &BTreeSet<String>, min_len: usize) -> bool {
    !starts.is_empty()
        && path::prefixes(text).any(|start| start.len() >= min_len && starts.contains(start))
}

/// `/docs/*.glb` for `/docs/ship.glb`, and `None` for a path with no extension.
fn type_of(path: &str) -> Option<String> {
    let extension = extension(path);
    if extension.is_empty() { None } else { Some(format!("{}*.{extension}", folder_of(path))) }
}

/// The exemptions that a release needs. `router` is the release's.
///
/// They cover the release's own hashed files too, as pages load those before the function could
/// learn their names.
pub fn find(routes: &Routes, router: &Router, files: &Files, others: &OtherObjects) -> Exemptions {
    let pages = router.own_files().filter(|key| is_page(key));
    let page_folders: HashSet<&str> = pages.flat_map(|key| folders_above(key)).collect();
    let mut finder = Finder {
        router,
        rules: yielding_rules(routes),
        page_folders: page_folders.into_iter().map(url_of).collect(),
        exempt: Exemptions::default(),
    };
    for site in &others.sites {
        finder.add_site(&url_of(site));
    }
    let hashed = files.iter().filter(|file| file.class == Class::Immutable);
    for key in hashed.map(|file| &*file.path).chain(others.keys.iter().map(String::as_str)) {
        for url in [key].into_iter().chain(url_path::indexed_folder(key)).map(url_of) {
            // No request reaches a key with an empty segment, and one that ends in `/` is no file.
            if !key.ends_with('/') && !url.contains("//") {
                finder.add_file(&url);
            }
        }
    }
    finder.exempt
}

fn is_page(path: &str) -> bool {
    ["html", "htm"].contains(&extension(path).as_str())
}

struct Finder<'a> {
    router: &'a Router,
    rules: Vec<&'a RouteRule>,
    /// The folders with a page of the build in or below them. Routes may lie there, dots and all.
    page_folders: HashSet<String>,
    exempt: Exemptions,
}

impl Finder<'_> {
    fn add_site(&mut self, folder: &str) {
        let bare = path::without_slash(folder);
        for rule in &self.rules {
            let is_below_prefix = folder.starts_with(Pattern(&rule.from).prefix());
            if is_below_prefix && folder.len() >= min_binding_len(rule) {
                self.exempt.starts.insert(folder.to_owned());
            }
        }
        let first = self.rules.iter().find(|rule| router::matches(rule, bare));
        if first.is_some_and(|rule| !adds_a_slash(rule, bare)) {
            self.exempt.paths.insert(bare.to_owned());
        }
    }

    fn add_file(&mut self, url: &str) {
        for rule in self.router.candidates(url).map(|(_, rule)| rule).filter(|rule| rule.yields()) {
            if Pattern(&rule.from).capture(url).is_none() || covers(&self.exempt, rule, url) {
                continue;
            }
            let kind = type_of(url);
            let binds = |folder: &&str| {
                folder.len() >= min_binding_len(rule) && !self.page_folders.contains(*folder)
            };
            if let (Some(_), Some(folder)) = (&kind, folders_above(url).find(binds)) {
                self.exempt.folders.insert(folder.to_owned());
            } else if router::matches(rule, url) {
                match kind {
                    Some(kind) if !is_page(url) => self.exempt.types.insert(kind),
                    _ => self.exempt.paths.insert(url.to_owned()),
                };
            }
        }
    }
}
