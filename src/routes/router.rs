//! From a request to a file, a redirect or nothing.

use std::collections::{BTreeSet, HashMap};
use std::ops::Bound;

use super::path::{self, key_of, url_of};
use super::pattern::Pattern;
use crate::model::{Files, RouteRule, Routes, SitePath, url_path};

/// Stands for a placeholder in a path that is made up to try a rule.
const SAMPLE: &str = "assetship-check";

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Resolution {
    /// The file of the release that is served.
    File(SitePath),
    Redirect {
        status: u16,
        location: String,
    },
    NotFound,
}

/// What the bucket holds at a key.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RouteObject {
    /// The bytes of this file of the build: its own, or a copy.
    File(SitePath),
    Redirect {
        status: u16,
        location: String,
    },
}

pub struct Router {
    root: String,
    rules: Vec<RouteRule>,
    /// The first rule for each exact path, as there may be thousands.
    exact: HashMap<String, usize>,
    wildcards: Vec<usize>,
    /// The files of the build.
    own: BTreeSet<SitePath>,
}

impl Router {
    pub fn new(routes: &Routes, files: &Files) -> Self {
        let mut own: BTreeSet<SitePath> = files.iter().map(|file| file.path.clone()).collect();
        for path in &routes.added {
            own.remove(path);
        }
        let (mut exact, mut wildcards) = (HashMap::new(), Vec::new());
        for (index, rule) in routes.rules.iter().enumerate() {
            if Pattern(&rule.from).is_exact() {
                exact.entry(rule.from.clone()).or_insert(index);
            } else {
                wildcards.push(index);
            }
        }
        Self { root: routes.root.clone(), rules: routes.rules.clone(), exact, wildcards, own }
    }

    /// `path` is percent-encoded, from the site's root, with a leading slash.
    pub fn answer(&self, path: &str, query: Option<&str>) -> Resolution {
        let path = path::canonical(path);
        if path::is_state(&path) {
            return Resolution::NotFound;
        }
        if let Some(rule) = self.function_rule_for(&path)
            && rule.is_redirect()
        {
            let location = with_query(self.location(&target(rule, &path)), query);
            return Resolution::Redirect { status: rule.status, location };
        }
        let key = key_of(&self.rewritten(&path));
        match self.object(&key) {
            Some(RouteObject::File(_)) => Resolution::File(key.into()),
            Some(RouteObject::Redirect { status, location }) => {
                Resolution::Redirect { status, location: with_query(location, query) }
            }
            None => Resolution::NotFound,
        }
    }

    /// What the bucket is asked for in place of a canonical path.
    pub fn rewritten(&self, path: &str) -> String {
        match self.function_rule_for(path) {
            Some(rule) if rule.is_rewrite() && !path::is_state(path) => {
                path::canonical(&target(rule, path))
            }
            _ => path.to_owned(),
        }
    }

    /// The index of the rule that decides a canonical path: the first that matches,
    /// unless a file is there and the rule is not forced.
    pub fn rule_for(&self, path: &str) -> Option<usize> {
        let exact = self.exact.get(path::without_slash(path)).copied();
        let wildcard = self.wildcards.iter().copied().find(|at| matches(&self.rules[*at], path));
        let first = exact.into_iter().chain(wildcard).min()?;
        let is_shadowed = !self.rules[first].force && self.has_file(path);
        if is_shadowed { None } else { Some(first) }
    }

    /// The rule by which the function redirects or rewrites a canonical path.
    pub fn function_rule_for(&self, path: &str) -> Option<&RouteRule> {
        let rule = &self.rules[self.rule_for(path)?];
        if rule.in_function && !rule.is_stop() { Some(rule) } else { None }
    }

    /// What the bucket must hold at `key` for the exact routes to work.
    pub fn object(&self, key: &str) -> Option<RouteObject> {
        if key.ends_with('/') {
            return None;
        }
        // `/a/` and `/a/index.html` are one object.
        for url in url_path::indexed_folder(key).into_iter().chain([key]).map(url_of) {
            let Some(index) = self.rule_for(&url) else { continue };
            let rule = &self.rules[index];
            if rule.in_function || rule.is_stop() {
                continue;
            }
            return Some(if rule.is_rewrite() {
                RouteObject::File(key_of(&rule.to).into())
            } else {
                RouteObject::Redirect { status: rule.status, location: self.location(&rule.to) }
            });
        }
        self.object_without_rules(key)
    }

    fn object_without_rules(&self, key: &str) -> Option<RouteObject> {
        let file = self.find_file(key)?;
        if **file != *key && url_path::indexed_folder(file).is_some() {
            // Without the slash, the page's relative links would start one folder too high.
            let location = self.location(&format!("{}/", url_of(key)));
            return Some(RouteObject::Redirect { status: 301, location });
        }
        Some(RouteObject::File(file.clone()))
    }

    /// The file of the build that `key` names: `a`, `a.html` or `a/index.html` for `a`.
    pub fn find_file(&self, key: &str) -> Option<&SitePath> {
        let page = |ending: &str| {
            let page = self.own.get(format!("{key}{ending}").as_str())?;
            if url_path::clean(page) == Some(key) { Some(page) } else { None }
        };
        self.own.get(key).or_else(|| page(".html")).or_else(|| page("/index.html"))
    }

    fn has_file(&self, path: &str) -> bool {
        !path.contains("%2F") && self.find_file(&key_of(path)).is_some()
    }

    fn location(&self, target: &str) -> String {
        if target.starts_with('/') {
            // A second slash at the start would name another host.
            format!("{}{}", self.root, target.trim_start_matches('/'))
        } else {
            target.to_owned()
        }
    }

    /// Every path that a file or an exact rule names. Some come twice.
    pub fn exact_paths(&self) -> impl Iterator<Item = String> {
        let of_files = self.own.iter().flat_map(|key| path::urls_of(key));
        of_files.chain(self.exact.keys().flat_map(|from| path::with_and_without_slash(from)))
    }

    /// Some paths that rule `index` decides. There are none if it never applies.
    pub fn samples(&self, index: usize) -> Vec<String> {
        let rule = &self.rules[index];
        let from = Pattern(&rule.from);
        let splats =
            self.splat_of_a_file(rule).into_iter().chain([SAMPLE.to_owned(), String::new()]);
        let paths =
            splats.flat_map(|splat| path::with_and_without_slash(&from.with(SAMPLE, &splat)));
        let mut samples = Vec::new();
        for path in paths {
            if !samples.contains(&path) && self.rule_for(&path) == Some(index) {
                samples.push(path);
            }
        }
        samples
    }

    /// A splat that makes the rewrite find a file, as a miss would prove nothing.
    fn splat_of_a_file(&self, rule: &RouteRule) -> Option<String> {
        let start = path::decode(rule.to.strip_prefix('/')?.strip_suffix(":splat")?);
        let mut after = self.own.range::<str, _>((Bound::Included(&*start), Bound::Unbounded));
        let splat = after.next()?.strip_prefix(&start)?;
        if rule.is_rewrite() { Some(url_path::encode(splat)) } else { None }
    }

    /// One path for each rule that works only if the function has it.
    pub fn wildcard_samples(&self) -> Vec<String> {
        let carried =
            self.rules.iter().enumerate().filter(|(_, rule)| rule.in_function && !rule.is_stop());
        carried.filter_map(|(index, _)| self.samples(index).into_iter().next()).collect()
    }
}

pub fn matches(rule: &RouteRule, path: &str) -> bool {
    let is_spared =
        || rule.spares.iter().any(|folder| path.starts_with(folder)) && path::is_asset(path);
    Pattern(&rule.from).capture(path).is_some() && !is_spared()
}

fn target(rule: &RouteRule, path: &str) -> String {
    let from = Pattern(&rule.from);
    let values = from.capture(path).unwrap_or_default();
    // In a target's query, a bare `&` would start another parameter.
    from.fill(&rule.to, |index| values[index].replace('&', "%26"))
}

/// Passes the request's query on, unless the target has its own.
pub fn with_query(mut location: String, query: Option<&str>) -> String {
    let query = query.unwrap_or_default();
    let end = location.find('#').unwrap_or(location.len());
    if !query.is_empty() && !location[..end].contains('?') {
        location.insert_str(end, &format!("?{query}"));
    }
    location
}
