//! `deploy`: a build becomes the live release.

mod admit;
mod exposed;
mod lfs;
mod plan;
mod undo;

use std::convert::Infallible;
use std::ops::ControlFlow;

use crate::engine::function::FunctionChoice;
use crate::engine::invalidate::InvalidationOptions;
use crate::engine::{Checks, Site, run};
use crate::error::Result;
use crate::input::PendingBuild;
use crate::model::{Delivery, Provenance};
use crate::outcome::{Partial, RunReport};
use crate::plan::guards::Guards;
use crate::state::Snapshot;
use crate::tasks::Background;

#[derive(Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    pub label: Option<String>,
    /// Where the build comes from, and the label to use if there is no other. In a large checkout
    /// git is slow to tell, so the bucket is read meanwhile.
    pub provenance: Background<(Provenance, Option<String>)>,
    /// Whether to skip a deploy that is older than the live release.
    pub if_newer: bool,
    pub delivery: Delivery,
    pub function: FunctionChoice,
    pub force: bool,
    pub keep_removed: bool,
    pub guards: Guards,
    pub invalidation: InvalidationOptions,
    pub checks: Checks,
    pub rollback_on_failure: bool,
}

pub async fn deploy(
    site: &Site,
    build: &PendingBuild,
    options: &Options,
) -> Result<Partial<RunReport>> {
    let plan = async |snapshot: &Snapshot| plan::plan(site, snapshot, build, options).await;
    // A failure to lock is held back, so that a broken build is reported ahead of any trouble with
    // the bucket.
    let locking = async {
        let locking = run::plan_and_lock(site, options.dry_run, plan);
        Ok(tokio::select! {
            biased;
            never = preload_distributions(site, &options.delivery) => match never {},
            locked = locking => locked,
        })
    };
    let (_, locked) = tokio::try_join!(read_build(site, build), locking)?;
    let (planned, held) = match locked? {
        ControlFlow::Continue(locked) => locked,
        ControlFlow::Break(skipped) => return Ok(skipped.into()),
    };

    let id = planned.release.id;
    let last_good = planned.report.previous;
    let outcome = run::execute(site, planned, held, &options.checks).await;
    if options.rollback_on_failure {
        return undo::roll_back_if_failed(site, outcome, id, last_good, options).await;
    }
    outcome
}

async fn read_build(site: &Site, build: &PendingBuild) -> Result<()> {
    for warning in &build.finished().await?.warnings {
        site.observer.warn(warning.clone());
    }
    Ok(())
}

/// Reads the distributions ahead of time, and then idles. Planning needs them, and reports any
/// failure.
async fn preload_distributions(site: &Site, delivery: &Delivery) -> Infallible {
    let _ = site.invalidator.load_distributions(&delivery.distributions).await;
    std::future::pending().await
}
