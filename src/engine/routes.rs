//! What routes add to a plan.

use super::function::{Functions, Update};
use super::history;
use super::invalidate::Invalidator;
use crate::cdn::Distribution;
use crate::error::{Error, Result};
use crate::model::{Delivery, Files, RouteRule, Routes};
use crate::outcome::{Observer, RouteChanges};
use crate::plan::diff::{Cached, Plan};
use crate::plan::history::History;
use crate::routes::{self, Pattern, SAMPLE};
use crate::state::Snapshot;

/// Marks all that a changed wildcard answers for, in any release that visitors may be seeing.
pub fn mark_stale(plan: &mut Plan, history: &History, new: Option<&Routes>) {
    for release in history.current() {
        for path in routes::stale_paths(release.routes.as_ref(), new) {
            plan.stale.insert(path, Cached::Untagged);
        }
    }
}

/// How the rules differ from the live release's, and which functions get new code.
pub fn changes(
    history: &History,
    new: Option<&Routes>,
    updates: &[Update],
) -> Option<RouteChanges> {
    let live = history.live.as_ref().and_then(|live| live.routes.as_ref());
    let mut changes = RouteChanges::between(live, new);
    for update in updates {
        changes.get_or_insert_default().published.push(update.name.clone());
    }
    changes
}

/// Takes a site's wildcards out of its function, so that another site can have that.
/// The site is being destroyed, so a failure here stops nothing.
pub async fn withdraw(functions: &Functions, snapshot: &Snapshot, observer: &dyn Observer) {
    // No release of the first format has routes.
    if snapshot.head.format == 1 {
        return;
    }
    let emptied = async {
        let history = history::read(snapshot, observer).await?;
        let plan = functions.plan(None, &Files::default(), &history, None).await?;
        plan.warnings.into_iter().for_each(|warning| observer.warn(warning));
        functions.publish(&functions.stage(&plan.updates).await?).await
    };
    if let Err(error) = emptied.await {
        observer.warn(format!("The site's wildcards may still be in its function: {error}"));
    }
}

/// Redirects were made for the prefix, before the distribution could say where that is served.
pub async fn check_root(
    routes: Option<&Routes>,
    invalidator: &Invalidator,
    delivery: &Delivery,
) -> Result<()> {
    let Some(Routes { root, .. }) = routes else { return Ok(()) };
    let served_at = invalidator.url_root(delivery, delivery.distributions.first()).await;
    if served_at == *root {
        return Ok(());
    }
    Err(Error::refused(format!(
        "The distribution serves this site at `{served_at}`, and its redirects would lead to `{root}`"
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
