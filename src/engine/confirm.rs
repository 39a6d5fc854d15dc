//! Whether a run reaches visitors: its new assets before any page names them, then the release.

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use super::invalidate::Invalidator;
use super::planned::PlannedRun;
use crate::cdn::Ticket;
use crate::error::{Error, Kind, Result};
use crate::model::Release;
use crate::outcome::{InvalidationStatus, Observer, RunReport, Work};
use crate::verify::{self, Client, Probe};

const WAIT_TIME: Duration = Duration::from_mins(10);
const VERIFY_TIME: Duration = Duration::from_mins(2);
/// New assets were never cached, so only a cached error, 10 s by default, is worth waiting out.
const ASSET_CHECK_TIME: Duration = Duration::from_secs(20);

/// How a release is confirmed once it is live.
#[derive(Clone, Default)]
pub struct Checks {
    pub wait: bool,
    /// `None` turns verification off.
    pub client: Option<Client>,
    /// Where to verify, if not at the site's public URL.
    pub url: Option<Url>,
    pub timeout: Option<Duration>,
}

impl Checks {
    /// What to verify `release` with, and where.
    fn verifier<'a>(&'a self, release: &'a Release) -> Option<(&'a Client, &'a Url)> {
        let url = self.url.as_ref().or(release.delivery.url.as_ref())?;
        Some((self.client.as_ref()?, url))
    }
}

pub async fn new_assets(run: &PlannedRun, checks: &Checks) -> Result<()> {
    let Some((client, url)) = checks.verifier(&run.release) else { return Ok(()) };
    let assets = run.new_assets.iter().map(|index| &run.release.files[*index]);
    let probes = assets.map(|asset| Probe::of_bytes(url, asset)).collect();
    let limit = checks.timeout.map_or(ASSET_CHECK_TIME, |limit| limit.min(ASSET_CHECK_TIME));
    let verification = verify::check_all(client, url, probes, limit, None).await?;
    verification.as_result("The CDN does not serve the new assets")
}

/// Waits for the invalidation and verifies, as far as `checks` ask, and notes both in the report.
pub async fn release(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    run: &mut PlannedRun,
    tickets: &[Ticket],
    checks: &Checks,
) -> Result<()> {
    let verifier = checks.verifier(&run.release);
    if checks.wait || verifier.is_some() {
        let limit = checks.timeout.unwrap_or(WAIT_TIME);
        match wait_for_invalidation(invalidator, observer, &mut run.report, tickets, limit).await {
            // Verification has the last word.
            Err(pending) if verifier.is_some() => observer.warn(pending.message),
            waited => waited?,
        }
    }
    let Some((client, url)) = verifier else { return Ok(()) };
    let probes = Probe::of_site(url, &run.release.files);
    let limit = checks.timeout.unwrap_or(VERIFY_TIME);
    let verification = verify::check_all(client, url, probes, limit, Some(observer)).await?;
    run.report.verification.insert(verification).as_result("Verification failed")
}

async fn wait_for_invalidation(
    invalidator: &Invalidator,
    observer: &Arc<dyn Observer>,
    report: &mut RunReport,
    tickets: &[Ticket],
    limit: Duration,
) -> Result<()> {
    let Some(invalidation) = &mut report.invalidation else { return Ok(()) };
    observer.stage("Waiting for the invalidation", Work::Unmeasured);
    invalidation.status = InvalidationStatus::Pending;
    let pending = format!("Release {} is live, invalidation pending", report.release);
    match invalidator.wait(tickets, limit).await {
        Ok(true) => {
            invalidation.status = InvalidationStatus::Completed;
            Ok(())
        }
        Ok(false) => Err(Error::new(Kind::InvalidationPending, pending)
            .hint("CloudFront finishes it by itself; raise --verify-timeout to wait longer")),
        Err(error) => Err(Error { message: format!("{pending}. {error}"), ..error }),
    }
}
