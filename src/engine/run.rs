//! A deploy or rollback, from top to bottom: plan, lock, journal, apply, invalidate, commit,
//! verify. docs/guarantees.md says why each step stands where it does.

use std::ops::ControlFlow;
use std::sync::Arc;

use futures_util::FutureExt;

use super::access;
use super::apply::Writer;
use super::confirm::{self, Checks};
use super::function::Staged;
use super::lock::Held;
use super::planned::PlannedRun;
use super::site::Site;
use crate::cdn::Ticket;
use crate::error::{Error, Result, SiteState};
use crate::model::{Head, Phase, Release, RunId, RunStatus};
use crate::outcome::{InvalidationStatus, Partial, RunReport, Work};
use crate::state::{Lease, Snapshot};
use crate::verify::Stage;

/// Plans until a plan is proved current by taking the lock. A dry run, and a run with nothing
/// to do, take none. Nor does a run that `plan` breaks off, with the reason that it is skipped.
pub async fn plan_and_lock<Skip>(
    site: &Site,
    dry_run: bool,
    plan: impl AsyncFn(&Snapshot) -> Result<ControlFlow<Skip, PlannedRun>>,
) -> Result<ControlFlow<Skip, (PlannedRun, Option<Held<'_>>)>> {
    let mut queue = site.lock.queue(dry_run);
    loop {
        let (snapshot, run) = match queue.plan(&plan).await? {
            (snapshot, ControlFlow::Continue(run)) => (snapshot, run),
            (_, ControlFlow::Break(skip)) => return Ok(ControlFlow::Break(skip)),
        };
        if dry_run || !run.report.changed {
            return Ok(ControlFlow::Continue((run, None)));
        }
        run.invalidations.require_credentials()?;
        site.bucket.write_with(&run.release.write_options);
        site.state.folder().write_with(&run.release.write_options.for_state());
        let restores = run.report.restores;
        let command = if restores.is_some() { "rollback" } else { "deploy" };
        let begin = |head: &mut Head| {
            head.require_format(run.release.format());
            head.begin(restores);
            run.functions.begin(head);
        };
        if let Some(held) = queue.acquire(&snapshot, command, begin).await? {
            return Ok(ControlFlow::Continue((run, Some(held))));
        }
    }
}

/// Carries out a run. A failure after the commit comes with the report of what went live.
pub async fn execute(
    site: &Site,
    mut run: PlannedRun,
    held: Option<Held<'_>>,
    checks: &Checks,
) -> Result<Partial<RunReport>> {
    for warning in run.warnings.drain(..) {
        site.observer.warn(warning);
    }
    if run.report.dry_run {
        let invalidations = site.invalidator.refine(run.invalidations).await;
        run.report.invalidation = invalidations.report(&[], InvalidationStatus::Planned);
        return Ok(run.report.into());
    }
    let tickets = match held {
        Some(held) => {
            held.during(async |lease| release(site, lease, &mut run, checks).await).await?
        }
        None => Vec::new(),
    };
    site.visible.set(SiteState::Live);
    run.report.invalidation = run.invalidations.report(&tickets, InvalidationStatus::Sent);
    let failure = confirm::release(site, &mut run, &tickets, checks).await.err();
    Ok(Partial { result: run.report, failure })
}

/// Does all that happens under the lock.
async fn release(
    site: &Site,
    lease: &Lease,
    run: &mut PlannedRun,
    checks: &Checks,
) -> Result<Vec<Ticket>> {
    let writer = Writer::new(&site.bucket, lease.archive(), run.source.clone(), &site.observer);
    let packing = writer.start_packing(&run.release);
    if let Some(original) = &run.original {
        store_original(lease, original, run.release.id).await?;
    }
    let (proof, journal) =
        tokio::join!(prove_lock(lease, run.release.id), store_journal(lease, run));
    // A failed proof stops the journal too, and is the cause to report.
    proof.and(journal)?;
    let refined = site.invalidator.refine(std::mem::take(&mut run.invalidations)).map(Ok);
    let (applied, refined) = tokio::try_join!(apply(site, &writer, run, checks), refined)?;
    run.invalidations = refined;
    if let Applied::OnlyFiles(cause) = applied {
        // The run stays unfinished, so that the next one takes up the function and the removals.
        site.invalidator.send(&run.invalidations).await?;
        let id = run.report.restores.unwrap_or_default();
        return Err(cause
            .at(&format!("The files of release {id} are restored, but not its wildcard rules")));
    }
    let tickets = invalidate_and_record(site, lease, run).await?;
    packing.join_all().await.into_iter().collect::<Result<()>>()?;
    commit(lease, run, site.state.now()).await?;
    site.visible.set(SiteState::Live);
    Ok(tickets)
}

async fn prove_lock(lease: &Lease, id: RunId) -> Result<()> {
    let proof = lease.prove_conditional_writes().await;
    if proof.is_err() {
        // Nothing was written, so the next run has nothing to inherit.
        let _ = lease.finish(|head| head.runs.retain(|run, _| *run != id), |_| true).await;
    }
    proof
}

/// Records what another tool left as the live release. It goes ahead of the journal, so that a run
/// which may have written to the site can always be rolled back.
async fn store_original(lease: &Lease, original: &Arc<Release>, id: RunId) -> Result<()> {
    prove_lock(lease, id).await?;
    lease.archive().store_release(original.clone()).await?;
    let adopt = |head: &mut Head| {
        head.require_format(original.format());
        if head.live.is_none() {
            head.adopt_original();
        }
    };
    lease.update(adopt).await
}

async fn store_journal(lease: &Lease, run: &PlannedRun) -> Result<()> {
    let probe = run.access_check.as_ref().map(|check| &check.probe);
    let writes = run.written_files().map(|file| &file.path).chain(probe).cloned().collect();
    lease.archive().store_journal(run.release.clone(), writes, run.stale.clone()).await
}

/// How far a run's changes were made.
enum Applied {
    Everything,
    /// A rollback has restored the files, and this kept it from restoring the wildcards.
    OnlyFiles(Error),
}

/// Makes the run's changes, in an order in which nothing names what is not there.
async fn apply(
    site: &Site,
    writer: &Arc<Writer>,
    run: &mut PlannedRun,
    checks: &Checks,
) -> Result<Applied> {
    access::delete_probes(&site.bucket, &*site.observer, &run.stray_probes).await;
    if let Some(check) = &run.access_check {
        let edge = checks.client.as_ref().zip(run.release.delivery.url.as_ref());
        Box::pin(check.run(&site.bucket, &*site.observer, edge)).await?;
    }
    site.visible.set(SiteState::PagesUnchanged);
    if !run.writes.is_empty() {
        let files = run.writes.len();
        let bytes = run.report.counts.uploaded_bytes;
        site.observer.stage("Uploading", Work::Uploads { files, bytes });
    }
    let staged = site.functions.stage(&run.functions, &*site.observer).await;
    fail_if_deploy(run, &staged)?;
    write_phase(writer, run, Phase::Assets).await?;
    Box::pin(confirm::look(site, run, checks, Stage::AfterAssets)).await?;

    let writes_more = run.writes.iter().any(|write| write.phase != Phase::Assets);
    if writes_more || !run.removals.is_empty() || !run.functions.is_idle() {
        site.visible.set(SiteState::PartlyUpdated);
    }
    write_phase(writer, run, Phase::OtherFiles).await?;
    write_phase(writer, run, Phase::NewPages).await?;
    write_phase(writer, run, Phase::NewRedirects).await?;
    let switched = switch_function(site, run, staged, checks).await;
    fail_if_deploy(run, &switched)?;
    write_phase(writer, run, Phase::Pages).await?;
    write_phase(writer, run, Phase::ServiceWorkers).await?;
    write_phase(writer, run, Phase::Redirects).await?;
    if let Err(cause) = switched {
        // The old rules may still lead to what would be removed.
        return Ok(Applied::OnlyFiles(cause));
    }
    writer.remove_all(&run.removals).await?;
    Ok(Applied::Everything)
}

/// Publishes the staged code, waits until every edge runs it, and looks at the URLs that wildcards
/// kept from the first look.
async fn switch_function(
    site: &Site,
    run: &mut PlannedRun,
    staged: Result<Staged>,
    checks: &Checks,
) -> Result<()> {
    let staged = staged?;
    if run.functions.is_idle() {
        return Ok(());
    }
    site.functions.publish(&run.functions, &staged, checks.wait_time(), &*site.observer).await?;
    Box::pin(confirm::look(site, run, checks, Stage::AfterFunction)).await
}

/// Stops a deploy at trouble with the function. A rollback restores the files in any case, and
/// reports the trouble afterwards.
fn fail_if_deploy<T>(run: &PlannedRun, outcome: &Result<T>) -> Result<()> {
    match outcome {
        Err(error) if run.report.restores.is_none() => Err(error.clone()),
        _ => Ok(()),
    }
}

async fn write_phase(writer: &Arc<Writer>, run: &mut PlannedRun, phase: Phase) -> Result<()> {
    for (index, etag) in writer.write_phase(phase, &run.release.files, &run.writes).await? {
        Arc::make_mut(&mut run.release).files.set_etag(index, &etag);
    }
    Ok(())
}

/// Sends the invalidations and stores the release's record. A record counts only once it is
/// committed, so it need not wait for them.
async fn invalidate_and_record(
    site: &Site,
    lease: &Lease,
    run: &PlannedRun,
) -> Result<Vec<Ticket>> {
    site.visible.set(SiteState::NotInvalidated);
    let invalidate = async {
        let sent = site.invalidator.send(&run.invalidations).await;
        sent.inspect(|_| site.visible.set(SiteState::Uncommitted))
    };
    let record = lease.archive().store_release(run.release.clone());
    let (tickets, recorded) = tokio::join!(invalidate, record);
    let tickets = tickets?;
    recorded?;
    Ok(tickets)
}

async fn commit(lease: &Lease, run: &PlannedRun, now: jiff::Timestamp) -> Result<()> {
    let id = run.release.id;
    let commit = |head: &mut Head| {
        head.commit(id, now);
        head.functions = run.functions.claims.clone();
    };
    let is_released =
        |head: &Head| head.runs.get(&id).is_some_and(|run| run.status == RunStatus::Released);
    lease.finish(commit, is_released).await
}
