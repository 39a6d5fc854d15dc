//! `--rollback-on-failure`.

use super::Options;
use crate::engine::{Checks, Site};
use crate::error::{Kind, Result, SiteState};
use crate::model::RunId;
use crate::ops::rollback::{self, FailedRun};
use crate::outcome::{Partial, RunReport, Verification, Work};

/// Puts `last_good` back if run `id` failed after it had changed what visitors see.
pub async fn roll_back_if_failed(
    site: &Site,
    mut outcome: Result<Partial<RunReport>>,
    id: RunId,
    last_good: Option<RunId>,
    options: &Options,
) -> Result<Partial<RunReport>> {
    let (report, failure) = match &mut outcome {
        Ok(Partial { result, failure: Some(failure) }) if made_site_worse(result) => {
            (Some(result), failure)
        }
        Err(failure) if stopped_halfway(site.visible.get(), failure.kind) => (None, failure),
        _ => return outcome,
    };
    site.observer.stage("Rolling back", Work::Unmeasured);
    let options = rollback_options(id, last_good, options);
    match Box::pin(rollback::rollback(site, &options)).await {
        Ok(Partial { result, failure: pending }) => {
            if let Some(pending) = pending {
                site.observer.warn(pending.message);
            }
            if let Some(report) = report {
                report.rolled_back_as = Some(result.release);
            }
            failure.site_state = Some(SiteState::RolledBack);
        }
        Err(error) => site.observer.warn(format!("The deploy was not rolled back: {error}")),
    }
    outcome
}

fn made_site_worse(run: &RunReport) -> bool {
    run.changed && run.verification.as_ref().is_some_and(Verification::has_regression)
}

/// Whether the run failed while it changed the site. One that was told to stop, or that lost the
/// lock, must write no more, and one whose function is only slow may be fine.
fn stopped_halfway(state: SiteState, kind: Kind) -> bool {
    state == SiteState::PartlyUpdated
        && !matches!(kind, Kind::Interrupted | Kind::Terminated | Kind::Locked | Kind::Unverified)
}

fn rollback_options(id: RunId, last_good: Option<RunId>, deploy: &Options) -> rollback::Options {
    // The failure that is being reported may lie with the check itself.
    let wait = deploy.checks.wait || deploy.checks.client.is_some();
    rollback::Options {
        id: last_good,
        invalidation: deploy.invalidation,
        function: deploy.function.clone(),
        checks: Checks { wait, timeout: deploy.checks.timeout, ..Checks::default() },
        undoes: Some(FailedRun { id, delivery: deploy.delivery.clone() }),
        ..rollback::Options::default()
    }
}
