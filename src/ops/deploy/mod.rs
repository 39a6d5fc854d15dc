//! `deploy`: a build becomes the live release.

mod gaps;
mod options;
mod plan;
mod undo;

pub use self::options::Options;
use self::plan::plan;
use crate::engine::{Site, run};
use crate::error::{Error, Result};
use crate::input::PendingBuild;
use crate::outcome::{Partial, RunReport};
use crate::state::Snapshot;

pub async fn deploy(
    site: &Site,
    build: &PendingBuild,
    options: &Options,
) -> Result<Partial<RunReport>> {
    let read = async {
        let build = build.finished().await?;
        build.warnings.iter().for_each(|warning| site.observer.warn(warning.clone()));
        Ok::<_, Error>(())
    };
    // A head start: planning needs them, and reports any failure.
    let load_distributions = async {
        let _ = site.invalidator.load_distributions(&options.delivery.distributions).await;
        Ok(())
    };
    let plan = async |snapshot: &Snapshot| plan(site, snapshot, build, options).await;
    let locking = run::plan_and_lock(&site.lock, options.dry_run, plan);
    // A broken build is reported at once, and ahead of any trouble with the bucket.
    let locking = async { Ok(tokio::try_join!(load_distributions, locking)) };
    let ((), locked) = tokio::try_join!(read, locking)?;
    let ((), (planned, held)) = locked?;

    let (id, last_good) = (planned.release.id, planned.report.previous);
    let outcome = run::execute(site, planned, held, &options.checks).await;
    if options.rollback_on_failure {
        return undo::roll_back_if_failed(site, outcome, id, last_good, options).await;
    }
    outcome
}
