//! Fitting the rules of `_redirects` to a build.

use std::collections::{BTreeSet, HashSet};

use url::Url;

use super::path::{self, key_of, url_of};
use super::pattern::Pattern;
use super::problem::Problem;
use super::redirects::NOT_FOUND_PAGE;
use super::router::{Resolution, Router};
use crate::model::{Class, Files, RouteRule, top_folder};

/// Browsers give up after this many.
const MAX_HOPS: usize = 20;

/// Makes a rewrite with a fixed target name the very file. `build` has no rules.
pub fn resolve_target(rule: &mut RouteRule, build: &Router) -> Result<(), Problem> {
    if !rule.is_rewrite() || Pattern(&rule.from).is_used_in(&rule.to) {
        return Ok(());
    }
    let bare = key_of(path::without_slash(&rule.to));
    let keys = [key_of(&rule.to), format!("{bare}.html"), bare];
    let Some(file) = keys.iter().find_map(|key| build.find_file(key)) else {
        return Err(Problem::new(
            format!("The build has no file for `{}`", rule.to),
            "A rule with status 200 serves a file of the build; check its name and --exclude. \
             Rules count from the site's root, so leave out any base path",
        ));
    };
    rule.to = url_of(file);
    Ok(())
}

/// Gives the function the wildcards, and each exact rule whose object would take the place
/// of a file that is still served at another URL.
pub fn assign_to_function(rules: &mut [RouteRule], files: &Files) {
    for rule in rules.iter_mut() {
        let key = key_of(&rule.from);
        let names_an_index = rule.from.ends_with("/index.html") && files.find(&key).is_some();
        rule.in_function = !Pattern(&rule.from).is_exact()
            || (rule.force && names_an_index)
            || leads_to_its_own_object(rule, files);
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

/// `/a/` and `/a/index.html` are one object, so a stub from either to the other would loop.
fn leads_to_its_own_object(rule: &RouteRule, files: &Files) -> bool {
    let target = key_of(&rule.to);
    let is_same_object =
        path::with_and_without_slash(&rule.from).iter().any(|from| key_of(from) == target);
    let applies = rule.force || files.find(&target).is_none();
    rule.is_redirect() && applies && is_same_object && path::without_slash(&rule.to) != rule.from
}

/// The folders in which a wildcard leaves assets to the bucket.
pub fn spared_folders(rule: &RouteRule, files: &Files) -> Vec<String> {
    let from = Pattern(&rule.from);
    if from.is_exact() || rule.is_stop() {
        return Vec::new();
    }
    // A missing script must stay a 404, and not become a page with status 200.
    let keeps_the_name = from.names().iter().any(|name| rule.to.ends_with(&format!(":{name}")));
    if rule.is_rewrite() && !keeps_the_name && !path::is_asset(&rule.to) {
        return vec!["/".to_owned()];
    }
    if rule.force {
        return Vec::new();
    }
    // Hashed files are loaded before the function could learn their names, and after their
    // release has gone. So their whole folder shadows the rule.
    let hashed = files.iter().filter(|file| file.class == Class::Immutable);
    let covered = hashed.map(|file| url_of(&file.path)).filter(|url| from.capture(url).is_some());
    let folders = covered.map(|url| format!("/{}", top_folder(&url[1..]).unwrap_or_default()));
    folders.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Follows the redirects that start at rule `index`, as a browser would.
pub fn check_for_loop(
    router: &Router,
    index: usize,
    root: &str,
    site: Option<&Url>,
) -> Result<(), Problem> {
    let next = |path: &String| {
        let Resolution::Redirect { location, .. } = router.answer(path, None) else { return None };
        let address = location.split(['?', '#']).next()?;
        let below_site = site.and_then(|site| address.strip_prefix(site.as_str()));
        Some(format!("/{}", below_site.or(address.strip_prefix(root))?))
    };
    for start in router.samples(index) {
        let hops: Vec<String> =
            std::iter::successors(Some(start), next).take(MAX_HOPS + 1).collect();
        if hops.len() > MAX_HOPS {
            return Err(Problem::new(
                format!("The redirects never end: {} and so on", hops[..4].join(" to ")),
                "A rule matches with and without a trailing slash, and may match its own target. \
                 Remove it, or end the chain with a rule above it, such as `/new/* /404.html 404`",
            ));
        }
    }
    Ok(())
}

/// Why an exact redirect does nothing, if it does nothing.
pub fn why_unused(router: &Router, rules: &[RouteRule], index: usize) -> Option<&'static str> {
    let rule = &rules[index];
    if !rule.is_redirect() || !Pattern(&rule.from).is_exact() || !router.samples(index).is_empty() {
        return None;
    }
    match router.rule_for(&rule.from) {
        // Files for other hosts often have a rule with the trailing slash and one without.
        Some(earlier) if rules[earlier] == *rule => None,
        Some(_) => Some("an earlier rule matches first"),
        // `/a /a/` asks for what a folder does anyway.
        None if path::without_slash(&rule.to) == rule.from => None,
        None => Some("the build has a file there; add `!` to its status to override that"),
    }
}
