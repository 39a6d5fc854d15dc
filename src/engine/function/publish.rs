//! Testing a function's new code, publishing it, and waiting until every edge has it.

use std::time::Duration;

use super::plan::{FunctionPlan, Update};
use super::{Functions, with_way_out};
use crate::cdn::cloudfront::{Draft, FunctionApi};
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::outcome::{Observer, Work};
use crate::retry::{self, Attempt, Cause, Poll};

/// The compute utilization, in percent, up to which AWS calls a function safe.
const MAX_SAFE_UTILIZATION: u32 = 50;
/// The compute utilization above which CloudFront is likely to throttle a function.
const MAX_UTILIZATION: u32 = 70;
/// How often an event is tested before a high utilization is believed, as one run can be slow.
const MAX_TEST_RUNS: usize = 3;
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(3);

/// The drafts that passed their tests, each with its function's name and its code.
#[derive(Default)]
pub struct Staged(Vec<(String, String, Draft)>);

impl Functions {
    /// Stores and tests the new code, which no visitor sees yet. So a missing permission or a
    /// fault in the code shows before any page changes.
    pub async fn stage(&self, plan: &FunctionPlan, observer: &dyn Observer) -> Result<Staged> {
        plan.require_access()?;
        let mut staged = Staged::default();
        let Some(api) = self.api.as_deref() else { return Ok(staged) };
        for update @ Update { name, root, .. } in &plan.updates {
            let Some(code) = &update.code else { continue };
            let stage = async {
                // Another site's run holds another lock, and may have taken it since the plan.
                self.read(api, name, root).await?;
                let draft = retry::request(name, || api.write_draft(name, code)).await?;
                check_utilization(name, test(api, update, &draft).await?, observer)?;
                Ok(draft)
            };
            staged.0.push((name.clone(), code.clone(), stage.await.map_err(with_way_out)?));
        }
        Ok(staged)
    }

    /// Publishes the drafts, and waits up to `limit` until every edge runs the plan's functions.
    pub async fn publish(
        &self,
        plan: &FunctionPlan,
        staged: &Staged,
        limit: Duration,
        observer: &dyn Observer,
    ) -> Result<()> {
        let Some(api) = self.api.as_deref() else { return Ok(()) };
        for (name, code, draft) in &staged.0 {
            let publish = || self.bucket.pacer().gate.pass(api.publish(name, draft));
            let Err(fault) = retry::request(name, publish).await else { continue };
            // A lost reply is not a lost write.
            let live = retry::request(name, || api.live_code(name)).await;
            if !matches!(live, Ok(Some(live)) if live == *code) {
                return Err(with_way_out(fault.into()));
            }
        }
        let mut poll = Poll::new(limit, MAX_POLL_INTERVAL);
        for Update { name, is_required, .. } in &plan.updates {
            observer.stage("Waiting for the function", Work::Unmeasured);
            match wait(api, name, &mut poll).await {
                Ok(true) => {}
                Ok(false) => return Err(still_on_its_way(name, limit)),
                // A stand-in for CloudFront may have no status, and no edges either.
                Err(fault) if fault.cause == Cause::Unsupported || !is_required => {}
                Err(fault) => return Err(unknown_status(name, fault.into())),
            }
        }
        Ok(())
    }
}

/// Runs the draft on each test event, and gives the highest utilization.
async fn test(api: &dyn FunctionApi, update: &Update, draft: &Draft) -> Result<u32> {
    let Update { name, test_events, .. } = update;
    let mut highest = 0;
    for event in test_events {
        let mut lowest = u32::MAX;
        for _ in 0..MAX_TEST_RUNS {
            let result = match retry::request(name, || api.test(name, draft, event)).await {
                Err(fault) if fault.cause == Cause::Unsupported => return Ok(0),
                result => result?,
            };
            if let Some(error) = result.error {
                let message = format!("The new code of function `{name}` failed its test");
                return Err(Error::failed(message).details([error]).hint(
                    "It was not published. This is a bug in assetship, so please report it",
                ));
            }
            lowest = lowest.min(result.utilization);
            if lowest <= MAX_SAFE_UTILIZATION {
                break;
            }
        }
        highest = highest.max(lowest);
    }
    Ok(highest)
}

fn check_utilization(name: &str, utilization: u32, observer: &dyn Observer) -> Result<()> {
    let cost = format!(
        "The new code of function `{name}` has a compute utilization of {utilization}, and above \
         {MAX_UTILIZATION} CloudFront may throttle it and answer visitors with 503"
    );
    let remedy = "Merge wildcard rules, or write them as exact ones, which need no code";
    if utilization > MAX_UTILIZATION {
        return Err(Error::new(Kind::Refused, cost).hint(format!("It was not published. {remedy}")));
    }
    if utilization > MAX_SAFE_UTILIZATION {
        observer.warn(format!("{cost}. {remedy}"));
    }
    Ok(())
}

/// Waits for the function, and tells whether it reached every edge before `poll` ran out.
async fn wait(api: &dyn FunctionApi, name: &str, poll: &mut Poll) -> Attempt<bool> {
    while !retry::request(name, || api.is_deployed(name)).await? {
        if !poll.wait().await {
            return Ok(false);
        }
    }
    Ok(true)
}

fn still_on_its_way(name: &str, limit: Duration) -> Error {
    let message =
        format!("Function `{name}` has not reached every edge after {}", human::duration(limit));
    Error::new(Kind::Unverified, message).hint(
        "Run the same command again to finish the job. \
         --verify-timeout sets how long a deploy or rollback waits",
    )
}

fn unknown_status(name: &str, cause: Error) -> Error {
    let message = format!("Cannot tell whether function `{name}` has reached every edge. {cause}");
    Error { kind: Kind::Unverified, message, ..with_way_out(cause) }
}
