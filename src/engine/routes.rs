//! What routes add to a plan.

use std::sync::Arc;

use super::function::{FunctionClaim, Functions};
use super::history;
use super::invalidate::Invalidator;
use super::planned::PlannedRun;
use crate::error::{Error, Result};
use crate::model::{Delivery, Files, Routes};
use crate::outcome::{Observer, RouteChanges};
use crate::plan::diff::{Cached, Plan};
use crate::plan::history::History;
use crate::routes::{self, Router, function};
use crate::state::Snapshot;

/// Marks all that a changed wildcard answers for, in any release that visitors may be seeing.
pub fn mark_stale(plan: &mut Plan, history: &History, new: Option<&Routes>) {
    for release in history.current() {
        for path in routes::stale_paths(release.routes.as_ref(), new) {
            plan.stale.insert(path, Cached::Untagged);
        }
    }
}

/// Adds the function's updates and the changed rules to a run.
pub async fn plan_function_updates(
    run: &mut PlannedRun,
    functions: &Functions,
    history: &History,
    claim: Option<FunctionClaim>,
) -> Result<()> {
    let release = Arc::make_mut(&mut run.release);
    let plan = functions.plan(release.routes.as_ref(), &release.files, history, claim).await?;
    if let Some(routes) = &mut release.routes {
        routes.function = plan.name;
    }
    let live = history.live.as_ref().and_then(|live| live.routes.as_ref());
    let new = release.routes.as_ref();
    keep_reachable(&mut run.new_assets, &release.files, history, new);

    run.report.changed |= live != new || !plan.updates.is_empty();
    run.report.routes = RouteChanges::between(live, new);
    for update in &plan.updates {
        run.report.routes.get_or_insert_default().published.push(update.name.clone());
    }
    run.warnings.extend(plan.warnings);
    run.function_updates = plan.updates;
    Ok(())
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

/// Drops the files that a forced wildcard keeps from visitors, now or until the new function arrives.
fn keep_reachable(
    indexes: &mut Vec<usize>,
    files: &Files,
    history: &History,
    new: Option<&Routes>,
) {
    let current =
        history.current().filter_map(|release| Some((release.routes.as_ref()?, &release.files)));
    for (routes, own) in current.chain(new.map(|routes| (routes, files))) {
        if function::is_needed(routes) {
            let router = Router::new(routes, own);
            indexes
                .retain(|at| router.function_rule_for(&routes::url_of(&files[*at].path)).is_none());
        }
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
