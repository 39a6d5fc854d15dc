//! What routes add to a plan.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::function::FunctionPlan;
use super::invalidate::Invalidator;
use crate::cdn::Distribution;
use crate::error::{Error, Result};
use crate::model::{Delivery, Headers, Phase, Release, RouteRule, Routes, SitePath};
use crate::outcome::RouteChanges;
use crate::plan::diff::{Cached, Displaced, Plan};
use crate::plan::history::History;
use crate::routes::{self, Pattern, Router, SAMPLE};

/// Adds to `stale` what a cache in front of the function must drop: all that a wildcard answers
/// for, where its target changes, or where the rule is not that of a release that visitors may be
/// seeing.
pub fn mark_stale(
    stale: &mut BTreeMap<SitePath, Cached>,
    history: &History,
    new: Option<&Routes>,
    functions: &FunctionPlan,
) {
    let has_changed_under = |start: &str| {
        let mut from_start = stale.range::<str, _>((Bound::Included(start), Bound::Unbounded));
        from_start.next().is_some_and(|(path, _)| path.starts_with(start))
    };
    let mut paths = routes::paths_of_changed_targets(new, has_changed_under);
    let unfinished = history.unfinished_releases().map(|release| release.routes.as_ref());
    for old in [history.live_routes()].into_iter().chain(unfinished) {
        // What the wildcards leave to the bucket changes their answers as much as they do.
        let spare_other_paths = old.zip(new).is_some_and(|(old, new)| old.exempt != new.exempt);
        if functions.was_out_of_step || spare_other_paths {
            paths.extend(routes::paths_of_changed_rules(old, None));
            paths.extend(routes::paths_of_changed_rules(None, new));
        } else {
            paths.extend(routes::paths_of_changed_rules(old, new));
        }
    }
    for path in paths {
        stale.entry(path).or_insert(Cached::InFront);
    }
}

/// Orders the writes so that every target is there before a rule leads to it.
///
/// Redirects go last. Ahead of a new function go the pages and redirects that it may lead to and
/// that replace no page, but for redirects that lead to one of its wildcards.
pub fn order_writes(
    plan: &mut Plan,
    history: &History,
    routes: Option<&Routes>,
    functions: &FunctionPlan,
) {
    let has_new_function = !functions.is_idle();
    let routes = routes.filter(|_| has_new_function);
    let router = routes.map(|routes| (&routes.root, Router::new(routes, &plan.files)));
    let leads_to_wildcard = |location: &str| {
        let Some((root, router)) = &router else { return false };
        routes::below_root(root, location)
            .is_some_and(|path| router.function_rule_for(&path).is_some())
    };
    for write in &mut plan.writes {
        let file = &plan.files[write.index];
        let replaces_redirect = |old: &Displaced| {
            let mut versions = history.versions(&file.path);
            versions.any(|version| version.is_redirect() && version.size == old.object.size)
        };
        if let Some(location) = file.headers.get(Headers::REDIRECT) {
            let is_early =
                has_new_function && write.displaces.is_none() && !leads_to_wildcard(location);
            write.phase = if is_early { Phase::NewRedirects } else { Phase::Redirects };
        } else if has_new_function
            && write.phase == Phase::Pages
            && write.displaces.as_ref().is_none_or(replaces_redirect)
        {
            write.phase = Phase::NewPages;
        }
    }
}

/// How the rules differ from the live release's, and which functions get new code.
pub fn changes(
    history: &History,
    new: Option<&Routes>,
    functions: &FunctionPlan,
) -> Option<RouteChanges> {
    let mut changes = RouteChanges::between(history.live_routes(), new);
    for name in functions.published() {
        changes.get_or_insert_default().published.push(name.clone());
    }
    changes
}

/// Refuses routes that were made for another URL path than the site is served at. Without `--url`
/// they are made for the prefix, before the distribution or the live release could say otherwise.
pub async fn check_root(
    routes: Option<&Routes>,
    invalidator: &Invalidator,
    delivery: &Delivery,
    history: &History,
) -> Result<()> {
    let Some(Routes { root, .. }) = routes else { return Ok(()) };
    if let Some(Release { id, routes: Some(live), delivery: recorded, .. }) = &history.live
        && let Some(url) = recorded.url.as_ref().filter(|_| delivery.url.is_none())
        && live.root != *root
    {
        let message = format!(
            "Release {id} has its redirects and clean URLs under `{}`, but without --url this \
             deploy would move them to `{root}`",
            live.root
        );
        return Err(Error::refused(message).hint(format!("Pass --url {url}")));
    }
    let served_at = invalidator.url_root(delivery).await;
    if served_at == *root {
        return Ok(());
    }
    Err(Error::refused(format!(
        "The distribution serves this site at `{served_at}`, but its redirects would lead to \
         paths under `{root}`"
    ))
    .hint("Pass the site's public address with --url"))
}

/// Refuses each proxy whose path the distributions do not already send to another origin.
pub async fn check_proxies(
    routes: Option<&Routes>,
    invalidator: &Invalidator,
    delivery: &Delivery,
    bucket: &str,
) -> Result<()> {
    let Some(Routes { root, rules, .. }) = routes else { return Ok(()) };
    let mut distributions = Vec::new();
    for id in &delivery.distributions {
        distributions.push(invalidator.distribution(id).await);
    }
    let is_sent_elsewhere = |rule: &RouteRule| {
        let path = format!("{root}{}", &Pattern(&rule.from).with(SAMPLE, SAMPLE)[1..]);
        let sends = |distribution: &Distribution| leaves_bucket(distribution, &path, root, bucket);
        !distributions.is_empty()
            && distributions.iter().all(|settings| settings.as_deref().is_some_and(sends))
    };
    routes::refuse_proxies(rules.iter().filter(|rule| rule.is_proxy() && !is_sent_elsewhere(rule)))
}

/// Whether a request for `path` goes to another origin than the site at `root` of `bucket`.
fn leaves_bucket(distribution: &Distribution, path: &str, root: &str, bucket: &str) -> bool {
    let Some(behavior) = distribution.behavior_for(path) else { return false };
    if distribution.behaviors.iter().any(|behavior| behavior.reads(bucket)) {
        return !behavior.reads(bucket);
    }
    // The site's origin goes by another name, as an access point does.
    distribution.behavior_for(root).is_some_and(|home| home.origin_domain != behavior.origin_domain)
}
