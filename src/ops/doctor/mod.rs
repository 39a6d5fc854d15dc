//! `doctor`: trying what a deploy will need, and leaving the site as it was.

mod canary;
mod distribution;
mod edge;
mod examination;
mod invalidation;
mod lifecycle;
mod options;
mod routes;
mod storage;
mod visitor;

use std::time::Duration;

use tokio::time::Instant;

use self::canary::Canary;
use self::examination::Doctor;
pub use self::options::{Options, Services};
use crate::engine::{Interrupt, Site};
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::outcome::{CheckStatus, Diagnosis, Partial};

const CLEANUP: Duration = Duration::from_secs(60);
/// With the wait for a write in flight, short enough to stop within five seconds of a signal.
const HURRIED_CLEANUP: Duration = Duration::from_secs(2);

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
    let mut examination = Doctor::new(site, services, options, &canary);
    let stopped = async {
        let error = interrupt.raised().await;
        canary.await_write().await;
        error
    };
    let interruption = tokio::select! {
        biased;
        error = stopped => Some(error),
        () = examination.run() => None,
    };
    let mut checks = examination.checks;
    checks.extend(
        canary.remove_all(if interruption.is_some() { HURRIED_CLEANUP } else { CLEANUP }).await,
    );

    let url = options.delivery.url.as_ref().map(ToString::to_string);
    let result = Diagnosis { target: site.bucket.address(""), url, checks };
    Ok(Partial { failure: interruption.or(failure_of(&result)), result })
}

fn failure_of(diagnosis: &Diagnosis) -> Option<Error> {
    let failed = diagnosis.checks.iter().filter(|check| check.status == CheckStatus::Failed);
    let details: Vec<String> =
        failed.map(|check| format!("{}: {}", check.name, check.message)).collect();
    if details.is_empty() {
        return None;
    }
    let message = format!("{} failed", human::count(details.len(), "check"));
    let error = Error::new(Kind::Verification, message).details(details);
    Some(error.hint("Apply each check's remedy, then run `assetship doctor` again"))
}
