//! `doctor`: trying what a deploy will need, and leaving the site as it was.

mod canary;
mod distribution;
mod edge;
mod examination;
mod invalidation;
mod inventory;
mod lifecycle;
mod pages;
mod routes;
mod storage;

use std::time::Duration;

use tokio::time::Instant;

use self::canary::Canary;
use self::examination::Doctor;
use crate::cdn::cloudfront::CloudFront;
use crate::engine::{Interrupt, Site};
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::model::Delivery;
use crate::outcome::{CheckStatus, Diagnosis, Partial};
use crate::store::s3::S3Store;
use crate::verify::Client;

/// How long the removal of the test objects may take.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(60);
/// The same after a signal. With the wait for a write in flight, it stays under five seconds.
const INTERRUPTED_CLEANUP_TIMEOUT: Duration = Duration::from_secs(2);

/// What the command line gives `doctor`.
pub struct Options {
    pub delivery: Delivery,
    /// The name by which requests ask for the site; empty without `--url`.
    pub host: String,
    /// The value of an `Origin` header among the `--header`s.
    pub origin: Option<String>,
    pub timeout: Duration,
    pub no_lock: bool,
    pub routes: bool,
    pub function: Option<String>,
    pub uses_cache_tags: bool,
}

/// What `doctor` reaches besides the site itself.
pub struct Services {
    pub client: Client,
    pub cloudfront: CloudFront,
    pub store: S3Store,
    /// With `--state`.
    pub state_store: Option<S3Store>,
}

pub async fn doctor(
    site: &Site,
    services: &Services,
    options: &Options,
    interrupt: &Interrupt,
) -> Result<Partial<Diagnosis>> {
    let _cleanup_pending = interrupt.defer().await;
    // No run knows the canary's name, so it needs no lock.
    site.bucket.pacer().gate.open_until(Instant::now() + Duration::from_hours(24));
    let canary = Canary::new()?;
    let mut doctor = Doctor::new(site, services, options, &canary);
    let stopped = async {
        let error = interrupt.raised().await;
        canary.await_write().await;
        error
    };
    let interruption = tokio::select! {
        biased;
        error = stopped => Some(error),
        () = doctor.run() => None,
    };
    let mut checks = doctor.checks;
    let timeout =
        if interruption.is_some() { INTERRUPTED_CLEANUP_TIMEOUT } else { CLEANUP_TIMEOUT };
    checks.extend(canary.remove_all(timeout).await);

    let url = options.delivery.url.as_ref().map(ToString::to_string);
    let result = Diagnosis { target: site.bucket.address(""), url, checks };
    Ok(Partial { failure: interruption.or(failure_of(&result)), result })
}

fn failure_of(diagnosis: &Diagnosis) -> Option<Error> {
    let failed = diagnosis.checks.iter().filter(|check| check.status == CheckStatus::Failed);
    let names: Vec<String> = failed.map(|check| check.name.to_string()).collect();
    if names.is_empty() {
        return None;
    }
    let message = format!("{} failed: {}", human::count(names.len(), "check"), names.join(", "));
    let error = Error::new(Kind::Verification, message);
    Some(error.hint("Apply each check's remedy, then run `assetship doctor` again"))
}
