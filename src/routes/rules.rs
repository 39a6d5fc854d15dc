//! The rules of a site taken together: which are reached, which the function carries, and loops.

use std::collections::{HashMap, HashSet};

use url::Url;

use super::parsing;
use super::path::{self, MAX_URL_BYTES, below_root, key_of};
use super::pattern::{Pattern, Segment};
use super::redirects::{NOT_FOUND_PAGE, host_of};
use super::router::{self, MAX_REDIRECTS, Resolution, Router, SAMPLE};
use crate::error::{Error, Result};
use crate::model::{File, Files, Role, RouteRule, Routes};

const EARLIER_RULE: &str = "an earlier rule matches first";

/// Marks the wildcards that must not answer for an asset.
pub fn mark_asset_skippers(rules: &mut [RouteRule]) {
    for rule in rules.iter_mut().filter(|rule| !Pattern(&rule.from).is_exact()) {
        let from = Pattern(&rule.from);
        // A missing script must stay a 404, and not become a page with status 200.
        let keeps_the_name = from.names().iter().any(|name| rule.to.ends_with(&format!(":{name}")));
        let serves_a_page = rule.is_rewrite() && !keeps_the_name && !path::is_asset(&rule.to);
        if serves_a_page || adds_a_slash(rule, &from.with(SAMPLE, SAMPLE)) {
            rule.spares = vec!["/".to_owned()];
        }
    }
}

/// Whether all that a rule does to a path that it matches is to add a trailing slash.
pub fn adds_a_slash(rule: &RouteRule, path: &str) -> bool {
    rule.is_redirect() && router::target(rule, path).strip_suffix('/') == Some(path)
}

/// Whether a redirect's pattern matches a path that the rule leads back to.
pub fn may_be_own_target(rule: &RouteRule) -> bool {
    let from = Pattern(&rule.from);
    let target = from.fill(&rule.to, |_| SAMPLE.to_owned());
    from.capture(&target).is_some() && router::is_own_target(rule, &target)
}

/// The 404 rule that keeps a redirect into its own folder from looping: `/en/*` for `/* /en/:splat`.
/// Netlify leaves such a target alone too.
fn guard_against_loop(rule: &RouteRule) -> Option<RouteRule> {
    let folder = rule.from.strip_suffix('*').filter(|_| Pattern(&rule.from).names().len() == 1)?;
    let target =
        path::canonical(rule.to.strip_suffix(":splat").filter(|to| to.starts_with(folder))?);
    let is_deeper = target.len() > folder.len() && target.ends_with('/');
    if !rule.is_redirect() || !is_deeper || !Pattern(&target).is_exact() {
        return None;
    }
    let to = path::url_of(NOT_FOUND_PAGE);
    Some(RouteRule { from: format!("{target}*"), to, status: 404, force: false, ..rule.clone() })
}

/// Puts its guard before each rule that needs one, unless an earlier rule does that job.
pub fn add_loop_guards(rules: &mut Vec<RouteRule>) {
    let mut earlier = EarlierRules::default();
    for (index, rule) in std::mem::take(rules).into_iter().enumerate() {
        let guard = guard_against_loop(&rule);
        rules.extend(guard.filter(|guard| earlier.covering(guard).next().is_none()));
        if !rule.skips_assets() {
            earlier.add(&rule, index);
        }
        rules.push(rule);
    }
}

/// Drops the wildcards, host rules and proxies that no request reaches, with a warning for each
/// that is more than a repeat. They would take room in the function, or be refused for nothing.
pub fn drop_unreachable(rules: &mut Vec<RouteRule>, build: &Router, warnings: &mut Vec<String>) {
    let mut earlier = EarlierRules::default();
    let mut reached = Vec::with_capacity(rules.len());
    for rule in rules.drain(..) {
        let needs_room = rule.host.is_some() || !Pattern(&rule.from).is_exact();
        let is_covered_by = |other: &&RouteRule| {
            rule.is_proxy()
                || (needs_room && **other == rule)
                || (needs_room && !other.skips_assets() && !may_be_own_target(other))
        };
        let cover = earlier.covering(&rule).map(|index| &reached[index]).find(is_covered_by);
        let hides_a_file = |cover: &RouteRule| {
            rule.force && !cover.force && build.file_covered_by(&rule).is_some()
        };
        match cover {
            Some(cover) if *cover == rule => {}
            Some(cover) if !hides_a_file(cover) => {
                warnings.push(format!("{} never applies: {EARLIER_RULE}", rule.line.0));
            }
            _ => {
                earlier.add(&rule, reached.len());
                reached.push(rule);
            }
        }
    }
    *rules = reached;
}

/// The first rule with each pattern, by host, as there may be thousands.
#[derive(Default)]
struct EarlierRules(HashMap<Option<String>, Patterns>);

#[derive(Default)]
struct Patterns {
    whole: HashMap<String, usize>,
    /// The patterns that are a text and a final `*`, by that text.
    starts: HashMap<String, usize>,
}

impl EarlierRules {
    fn add(&mut self, rule: &RouteRule, index: usize) {
        let patterns = self.0.entry(rule.host.clone()).or_default();
        patterns.whole.entry(rule.from.clone()).or_insert(index);
        let from = Pattern(&rule.from);
        let ends_in_star = from.segments().last().is_some_and(Segment::is_star);
        if ends_in_star && from.names().len() == 1 {
            patterns.starts.entry(from.fixed_part().to_owned()).or_insert(index);
        }
    }

    /// The rules whose patterns match every path that this rule's pattern matches.
    fn covering(&self, rule: &RouteRule) -> impl Iterator<Item = usize> {
        let from = Pattern(&rule.from);
        let fixed =
            if from.is_exact() { &format!("{}/", from.prefix()) } else { from.fixed_part() };
        let mut found = Vec::new();
        for patterns in [&None, &rule.host].into_iter().filter_map(|host| self.0.get(host)) {
            found.extend(patterns.whole.get(&rule.from).copied());
            found.extend(path::prefixes(fixed).filter_map(|start| patterns.starts.get(start)));
        }
        found.into_iter()
    }
}

/// Gives the function the wildcards, the rules for a host, and each exact rule whose object would
/// take the place of a file that is still served at another URL.
pub fn assign_to_function(rules: &mut [RouteRule], files: &Files) {
    let has_placeholder =
        |rule: &&RouteRule| rule.is_rewrite() && Pattern(&rule.from).is_used_in(&rule.to);
    let rewrites = Vec::from_iter(rules.iter().filter(has_placeholder).cloned());
    for rule in rules.iter_mut() {
        let key = key_of(&rule.from);
        let names_an_index = rule.from.ends_with("/index.html") && files.find(&key).is_some();
        rule.in_function = rule.host.is_some()
            || !Pattern(&rule.from).is_exact()
            || (rule.force && names_an_index)
            || leads_to_its_own_object(rule, &rewrites, files);
    }
    // A rule that moves to the function may bring another target with it.
    loop {
        let rewrites = rules.iter().filter(|rule| rule.in_function && rule.is_rewrite());
        let mut served: HashSet<String> = rewrites.map(|rule| key_of(&rule.to)).collect();
        served.insert(NOT_FOUND_PAGE.to_owned());
        let displaces = |rule: &&mut RouteRule| {
            let paths = path::with_and_without_slash(&rule.from);
            rule.force
                && !rule.in_function
                && paths.iter().any(|path| served.contains(&key_of(path)))
        };
        match rules.iter_mut().find(displaces) {
            Some(rule) => rule.in_function = true,
            None => return,
        }
    }
}

/// Whether a redirect ends at the object that it starts from, so that a stub would loop. `/a/` and
/// `/a/index.html` are one object, and one of the `rewrites` may lead back to it.
fn leads_to_its_own_object(rule: &RouteRule, rewrites: &[RouteRule], files: &Files) -> bool {
    let is_back = |rewrite: &&RouteRule| rule.force && router::matches(rewrite, &rule.to);
    let target = match rewrites.iter().find(is_back) {
        Some(rewrite) => key_of(&path::canonical(&router::target(rewrite, &rule.to))),
        None => key_of(&rule.to),
    };
    let is_same_object =
        path::with_and_without_slash(&rule.from).iter().any(|from| key_of(from) == target);
    let applies = rule.force || files.find(&target).is_none();
    rule.is_redirect() && applies && is_same_object && path::without_slash(&rule.to) != rule.from
}

/// Follows redirects as a browser would, from host to host of one site.
pub struct LoopCheck<'a> {
    router: &'a Router,
    routes: &'a Routes,
    /// The host of the site's address.
    own_host: Option<&'a str>,
    /// That host, and those that rules name.
    hosts: HashSet<&'a str>,
}

impl<'a> LoopCheck<'a> {
    pub fn new(router: &'a Router, routes: &'a Routes, site: Option<&'a Url>) -> Self {
        let own_host = site.map(host_of);
        let named = routes.rules.iter().filter_map(|rule| rule.host.as_deref());
        Self { router, routes, own_host, hosts: named.chain(own_host).collect() }
    }

    /// Refuses rule `index` if a chain of redirects that starts there never ends.
    pub fn check(&self, index: usize) -> Result<()> {
        let rule = &self.routes.rules[index];
        let host = rule.host.as_deref().or(self.own_host);
        let mut starts = self.router.samples(index);
        // A forced wildcard may undo the slash that a folder's page adds, or the reverse.
        if rule.force && rule.is_redirect() && may_be_own_target(rule) {
            let paths = self.router.exact_paths().filter(|path| router::matches(rule, path));
            starts.extend(paths);
        }
        for start in starts {
            let hops = std::iter::successors(Some((host, start)), |(host, path)| {
                if path.len() > MAX_URL_BYTES { None } else { self.next(*host, path) }
            });
            let paths: Vec<String> = hops.map(|(_, path)| path).take(MAX_REDIRECTS + 1).collect();
            if paths.len() > MAX_REDIRECTS || paths.iter().any(|path| path.len() > MAX_URL_BYTES) {
                let shown: Vec<String> =
                    paths.iter().take(4).map(|path| format!("{path:.80}")).collect();
                return Err(Error::refused(format!(
                    "The redirects never end: {} and so on",
                    shown.join(" to ")
                ))
                .hint(
                    "A rule matches with and without a trailing slash, and may match its own \
                     target. Remove it, or end the chain with a rule above it, such as \
                     `/new/* /404.html 404`",
                ));
            }
        }
        Ok(())
    }

    /// The host and path that a request is redirected to, if those are still the site's.
    fn next(&self, host: Option<&'a str>, path: &str) -> Option<(Option<&'a str>, String)> {
        let Resolution::Redirect { location, .. } = self.router.answer_on(host, path, None) else {
            return None;
        };
        let root = &self.routes.root;
        match Url::parse(&location) {
            Ok(url) => Some((Some(*self.hosts.get(host_of(&url))?), below_root(root, url.path())?)),
            Err(_) => Some((host, below_root(root, &location)?)),
        }
    }
}

/// Why an exact redirect does nothing, if it does nothing.
pub fn why_unused(router: &Router, rules: &[RouteRule], index: usize) -> Option<&'static str> {
    let rule = &rules[index];
    if !rule.is_redirect() || !Pattern(&rule.from).is_exact() || !router.samples(index).is_empty() {
        return None;
    }
    // `/a /a/` asks for what a folder does anyway.
    if path::without_slash(&rule.to) == rule.from {
        return None;
    }
    match router.rule_on(rule.host.as_deref(), &rule.from) {
        // Files for other platforms often have a rule with the trailing slash and one without.
        Some(earlier) if rules[earlier] == *rule => None,
        Some(_) => Some(EARLIER_RULE),
        None if rule.force => Some(EARLIER_RULE),
        None => Some("the build has a file there; add `!` to its status to override that"),
    }
}

/// A warning for a build that looks like a single-page app, if no rule serves its deep links.
pub fn missing_fallback(routes: &Routes, build: &Files) -> Option<String> {
    let is_page = |file: &&File| file.role == Role::Page && !file.companion;
    let pages: Vec<&str> = build.iter().filter(is_page).map(|page| &*page.path).collect();
    let has_scripts = build.iter().any(|file| file.headers.media_type().ends_with("/javascript"));
    let is_fallback = |rule: &RouteRule| {
        let is_catch_all = rule.from == "/*" && rule.host.is_none();
        is_catch_all || (rule.is_rewrite() && rule.to == "/index.html")
    };
    if pages != ["index.html"] || !has_scripts || routes.rules.iter().any(is_fallback) {
        return None;
    }
    Some(
        "The build has one page and no fallback, so a link into the app gets a 404. If it has \
         routes, add the line `/* /index.html 200` to `_redirects`; if not, `/* /404.html 404`"
            .to_owned(),
    )
}

/// The refusal of rules that need another server to answer.
pub fn refuse_proxies<'a>(proxies: impl Iterator<Item = &'a RouteRule>) -> Result<()> {
    let refusal = |rule: &RouteRule| {
        Error::refused(format!(
            "Status 200 with `{}` is a proxy, and a bucket cannot be one",
            rule.to
        ))
        .hint(
            "Redirect with 302, or give the distribution an origin and a behaviour for that \
             path. A deploy accepts the rule once it can read that from its --distribution",
        )
        .at(&rule.line.0)
    };
    parsing::refuse_all(proxies.map(refusal))
}
