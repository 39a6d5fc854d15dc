//! From a request to a file, a redirect or nothing.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Bound;
use std::sync::OnceLock;

use super::exemptions;
use super::path::{self, key_of, url_of};
use super::pattern::Pattern;
use super::redirects::NOT_FOUND_PAGE;
use crate::model::{Exemptions, Files, RouteRule, Routes, SitePath, url_path};

/// The text that stands for a placeholder in a path that is made up to try a rule.
pub const SAMPLE: &str = "assetship-check";

/// The number of redirects after which browsers give up.
pub const MAX_REDIRECTS: usize = 20;

/// What a visitor gets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Resolution {
    /// The file of the release that is served.
    File(SitePath),
    Redirect {
        status: u16,
        location: String,
    },
    /// The release has nothing there. The bucket may.
    NotFound,
}

/// Where a request ends, after any redirects within the site.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Destination {
    File(SitePath),
    /// The release has nothing at the last key. The bucket may.
    Missing(SitePath),
    /// A redirect leaves the site.
    Elsewhere,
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

/// The routes of one release, as visitors of one host get them.
pub struct Router {
    root: String,
    /// The host that is asked. If it is `None`, no rule for a host applies.
    host: Option<String>,
    rules: Vec<RouteRule>,
    /// The first exact rule for each path, as there may be thousands.
    exact: HashMap<String, usize>,
    /// The function's rules, each with the text that all its paths start with.
    scanned: Vec<(usize, String)>,
    exempt: Exemptions,
    /// The files of the build.
    own: BTreeSet<SitePath>,
    own_by_lower_case: OnceLock<HashMap<String, SitePath>>,
    added: HashSet<SitePath>,
}

impl Router {
    pub fn new(routes: &Routes, files: &Files) -> Self {
        let added: HashSet<SitePath> = routes.added.iter().cloned().collect();
        let own = files.iter().map(|file| &file.path).filter(|path| !added.contains(*path));
        let mut exact = HashMap::new();
        let mut scanned = Vec::new();
        for (index, rule) in routes.rules.iter().enumerate() {
            let from = Pattern(&rule.from);
            if rule.in_function {
                scanned.push((index, from.prefix().to_owned()));
            }
            if rule.host.is_some() || !from.is_exact() {
                continue;
            }
            for path in path::with_and_without_slash(&rule.from) {
                if matches(rule, &path) {
                    exact.entry(path).or_insert(index);
                }
            }
        }
        Self {
            root: routes.root.clone(),
            host: None,
            rules: routes.rules.clone(),
            exact,
            scanned,
            exempt: routes.exempt.clone(),
            own: own.cloned().collect(),
            own_by_lower_case: OnceLock::new(),
            added,
        }
    }

    /// The router for requests with this `Host` header.
    pub fn on_host(self, host: &str) -> Self {
        Self { host: Some(host.to_ascii_lowercase()), ..self }
    }

    /// The answer for `path`, which is percent-encoded, from the site's root, with a leading slash.
    pub fn answer(&self, path: &str, query: Option<&str>) -> Resolution {
        self.answer_on(self.host.as_deref(), path, query)
    }

    /// Follows the redirects from `path`, which is as for [`Self::answer`].
    pub fn follow(&self, path: &str) -> Destination {
        let mut path = path.to_owned();
        for _ in 0..MAX_REDIRECTS {
            let location = match self.answer(&path, None) {
                Resolution::File(key) => return Destination::File(key),
                Resolution::Redirect { location, .. } => location,
                Resolution::NotFound => break,
            };
            match path::below_root(&self.root, &location) {
                Some(next) => path = next,
                None => return Destination::Elsewhere,
            }
        }
        Destination::Missing(key_of(&self.rewritten(&path::canonical(&path))).into())
    }

    pub(super) fn answer_on(
        &self,
        host: Option<&str>,
        path: &str,
        query: Option<&str>,
    ) -> Resolution {
        let mut path = path::canonical(path);
        if path::is_state(&path) {
            return Resolution::NotFound;
        }
        if let Some(rule) = self.function_rule_on(host, &path) {
            let target = target(rule, &path);
            if rule.is_redirect() {
                let location = with_query(self.location(&target), query);
                return Resolution::Redirect { status: rule.status, location };
            }
            path = path::canonical(&target);
        }
        let key = key_of(&path);
        // A stub may have given way to another tool's object.
        let is_stored = self.own.contains(&*key) || self.added.contains(&*key);
        match self.object(&key).filter(|_| is_stored) {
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
    /// unless a file is or may be there and the rule is not forced.
    pub fn rule_for(&self, path: &str) -> Option<usize> {
        self.rule_on(self.host.as_deref(), path)
    }

    pub(super) fn rule_on(&self, host: Option<&str>, path: &str) -> Option<usize> {
        let applies = |(_, rule): &(usize, &RouteRule)| {
            (rule.host.is_none() || rule.host.as_deref() == host) && matches(rule, path)
        };
        let scanned = self.candidates(path).find(applies).map(|(index, _)| index);
        let first = self.exact.get(path).copied().into_iter().chain(scanned).min()?;
        if self.is_shadowed(&self.rules[first], path) { None } else { Some(first) }
    }

    /// The function's rules that may match a canonical path, in order and with their indexes.
    /// Comparing their starts costs far less than matching each one against every page.
    pub(super) fn candidates(&self, path: &str) -> impl Iterator<Item = (usize, &RouteRule)> {
        let fitting = self.scanned.iter().filter(|(_, start)| path.starts_with(start));
        fitting.map(|(index, _)| (*index, &self.rules[*index]))
    }

    fn is_shadowed(&self, rule: &RouteRule, path: &str) -> bool {
        if rule.force {
            return false;
        }
        if rule.in_function && exemptions::covers(&self.exempt, rule, path) {
            return true;
        }
        if path.contains("%2F") {
            return false;
        }
        let key = key_of(path);
        // An exact rule that names `/team/` means it, even beside `team.html`.
        let is_page_with_slash = !Pattern(&rule.from).is_exact()
            && path.ends_with('/')
            && self.page_without_slash(&key).is_some();
        is_page_with_slash || self.find_file(&key).is_some()
    }

    /// The rule by which the function redirects or rewrites a canonical path.
    pub fn function_rule_for(&self, path: &str) -> Option<&RouteRule> {
        self.function_rule_on(self.host.as_deref(), path)
    }

    fn function_rule_on(&self, host: Option<&str>, path: &str) -> Option<&RouteRule> {
        let rule = &self.rules[self.rule_on(host, path)?];
        if rule.in_function && !rule.is_stop() { Some(rule) } else { None }
    }

    /// The exact rule that the object at `key` stands for.
    pub fn rule_of_object(&self, key: &str) -> Option<&RouteRule> {
        // `/a/` and `/a/index.html` are one object, and all hosts share it.
        let urls = url_path::indexed_folder(key).into_iter().chain([key]).map(url_of);
        let mut rules = urls.filter_map(|url| Some(&self.rules[self.rule_on(None, &url)?]));
        rules.find(|rule| !rule.in_function && !rule.is_stop())
    }

    /// What the bucket must hold at `key` for the exact routes to work.
    pub fn object(&self, key: &str) -> Option<RouteObject> {
        if key.ends_with('/') {
            return None;
        }
        match self.rule_of_object(key) {
            Some(rule) if rule.is_rewrite() => Some(RouteObject::File(key_of(&rule.to).into())),
            Some(rule) => Some(self.redirect(rule.status, &rule.to)),
            None => self.object_without_rules(key),
        }
    }

    fn object_without_rules(&self, key: &str) -> Option<RouteObject> {
        // CloudFront serves this key for every miss, so the page that `/*` chooses goes there.
        if key == NOT_FOUND_PAGE
            && let Some(page) = self.chosen_error_page()
        {
            return Some(RouteObject::File(page.clone()));
        }
        let Some(file) = self.find_file(key) else {
            return Some(self.redirect(301, &url_of(self.page_without_slash(key)?)));
        };
        if **file != *key && url_path::indexed_folder(file).is_some() {
            // Without the slash, the page's relative links would start one folder too high.
            return Some(self.redirect(301, &format!("{}/", url_of(key))));
        }
        Some(RouteObject::File(file.clone()))
    }

    fn chosen_error_page(&self) -> Option<&SitePath> {
        let rule = self.rules.iter().find(|rule| rule.from == "/*" && rule.host.is_none())?;
        if rule.status == 404 { self.own.get(&*key_of(&rule.to)) } else { None }
    }

    /// The clean URL `team`, if `key` is a stub `team/index.html` beside the page `team.html`.
    pub fn page_without_slash<'key>(&self, key: &'key str) -> Option<&'key str> {
        let clean = key.strip_suffix("/index.html")?;
        let is_stub = self.added.contains(key) && self.own.contains(&*format!("{clean}.html"));
        if is_stub { Some(clean) } else { None }
    }

    /// The file of the build that `key` names: `a`, `a.html` or `a/index.html` for `a`.
    pub fn find_file(&self, key: &str) -> Option<&SitePath> {
        find_page(key, |key| self.own.get(key))
    }

    /// The file of the build that a rule means by `path`. As on Netlify, case need not match.
    pub(super) fn find_target(&self, path: &str) -> Option<&SitePath> {
        let bare = key_of(path::without_slash(path));
        let keys = [key_of(path), format!("{bare}.html"), bare];
        keys.iter().find_map(|key| self.find_file(key)).or_else(|| {
            let index = || self.own.iter().map(|key| (key.to_lowercase(), key.clone())).collect();
            let own = self.own_by_lower_case.get_or_init(index);
            keys.iter().find_map(|key| find_page(&key.to_lowercase(), |key| own.get(key)))
        })
    }

    /// A file of the build, other than the 404 page, that has a URL which `rule` matches.
    pub(super) fn file_covered_by(&self, rule: &RouteRule) -> Option<&SitePath> {
        let from = Pattern(&rule.from);
        let start = path::decode(from.prefix().trim_start_matches('/'));
        // This rules out most files at little cost, where the pattern begins with a placeholder.
        let texts = Vec::from_iter(from.texts().map(path::decode));
        let is_covered = |key: &str| {
            texts.iter().all(|text| key.contains(text))
                && path::urls_of(key).any(|url| from.capture(&url).is_some())
        };
        self.own_starting_with(&start).find(|key| ***key != *NOT_FOUND_PAGE && is_covered(key))
    }

    fn own_starting_with<'a>(&'a self, start: &str) -> impl Iterator<Item = &'a SitePath> {
        let after = self.own.range::<str, _>((Bound::Included(start), Bound::Unbounded));
        after.take_while(move |key| key.starts_with(start))
    }

    /// The files of the build, without the copies and stubs that routes add.
    pub fn own_files(&self) -> impl Iterator<Item = &SitePath> {
        self.own.iter()
    }

    fn redirect(&self, status: u16, target: &str) -> RouteObject {
        RouteObject::Redirect { status, location: self.location(target) }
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
        let clean = self.added.iter().filter_map(|key| self.page_without_slash(key));
        of_files
            .chain(clean.map(|clean| format!("{}/", url_of(clean))))
            .chain(self.exact.keys().cloned())
            .chain([url_of(NOT_FOUND_PAGE)])
    }

    /// Some paths that rule `index` decides on its own host. There are none if it never applies.
    pub fn samples(&self, index: usize) -> Vec<String> {
        let rule = &self.rules[index];
        let host = rule.host.as_deref().or(self.host.as_deref());
        let from = Pattern(&rule.from);
        let splats =
            self.splat_of_a_file(rule).into_iter().chain([SAMPLE.to_owned(), String::new()]);
        let paths = splats.flat_map(|splat| {
            path::with_and_without_slash(&path::canonical(&from.with(SAMPLE, &splat)))
        });
        let mut samples = Vec::new();
        for path in paths {
            if !samples.contains(&path) && self.rule_on(host, &path) == Some(index) {
                samples.push(path);
            }
        }
        samples
    }

    /// A splat that makes the rewrite find a file, as a miss would prove nothing.
    fn splat_of_a_file(&self, rule: &RouteRule) -> Option<String> {
        let start = path::decode(rule.to.strip_prefix('/')?.strip_suffix(":splat")?);
        let splat = &self.own_starting_with(&start).next()?[start.len()..];
        if rule.is_rewrite() { Some(url_path::encode(splat)) } else { None }
    }

    /// One path for each rule that works on this host only if the function has it.
    pub fn wildcard_samples(&self) -> Vec<String> {
        let is_carried = |(_, rule): &(usize, &RouteRule)| {
            rule.in_function && !rule.is_stop() && (rule.host.is_none() || rule.host == self.host)
        };
        let carried = self.rules.iter().enumerate().filter(is_carried);
        carried.filter_map(|(index, _)| self.samples(index).into_iter().next()).collect()
    }
}

/// The first of `key` itself, `key.html` and `key/index.html` that `find` finds.
fn find_page<'a>(key: &str, find: impl Fn(&str) -> Option<&'a SitePath>) -> Option<&'a SitePath> {
    let page = |ending: &str| {
        let page = format!("{key}{ending}");
        if url_path::clean(&page) == Some(key) { find(&page) } else { None }
    };
    find(key).or_else(|| page(".html")).or_else(|| page("/index.html"))
}

/// Whether a rule matches a canonical path, whatever the host.
pub fn matches(rule: &RouteRule, path: &str) -> bool {
    Pattern(&rule.from).capture(path).is_some()
        && !(rule.skips_assets() && path::is_asset(path))
        && !is_own_target(rule, path)
}

/// Whether a redirect would lead from `path` to `path`. It does not match then, so that a rule
/// such as `/docs /docs/` can add or remove a slash.
pub fn is_own_target(rule: &RouteRule, path: &str) -> bool {
    if !rule.is_redirect() {
        return false;
    }
    let target = target(rule, path);
    target == path || (path.ends_with('/') && target.strip_suffix('/') == Some(path))
}

/// Where a rule leads from a path that its pattern matches.
pub fn target(rule: &RouteRule, path: &str) -> String {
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
