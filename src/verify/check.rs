//! Asking for URLs until they answer rightly, or time runs out.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use url::Url;

use super::client::Client;
use super::judge::{self, Problem, Verdict};
use super::probe::Probe;
use crate::error::Result;
use crate::outcome::{Observer, Verification, Work};
use crate::{human, tasks};

const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Checks every probe, and those that fail again until `limit`, as an edge may be catching up.
pub async fn check_all(
    client: &Client,
    root: &Url,
    probes: Vec<Probe>,
    limit: Duration,
    observer: Option<&Arc<dyn Observer>>,
) -> Result<Verification> {
    let (deadline, checked) = (Instant::now() + limit, probes.len());
    observer.inspect(|observer| observer.stage("Verifying", Work::Items(checked, "URL")));
    let (mut pending, mut pause) = (probes, Duration::from_millis(200));
    let mut failed = loop {
        let failed = round(client, pending, observer).await?;
        if Instant::now() >= deadline || !failed.iter().any(|(_, problem)| problem.may_pass()) {
            break failed;
        }
        observer.inspect(|observer| {
            observer.detail(&|| format!("Checking {} again", human::count(failed.len(), "URL")))
        });
        tokio::time::sleep_until(deadline.min(Instant::now() + pause)).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
        pending = failed.into_iter().map(|(probe, _)| probe).collect();
    };
    failed.sort_unstable_by(|a, b| a.0.url.cmp(&b.0.url));
    let failures = failed.iter().map(|(probe, problem)| problem.describe(probe)).collect();
    Ok(Verification { url: root.to_string(), checked, failures })
}

async fn round(
    client: &Client,
    probes: Vec<Probe>,
    observer: Option<&Arc<dyn Observer>>,
) -> Result<Vec<(Probe, Problem)>> {
    let job = |probe: Probe| {
        let (client, observer) = (client.clone(), observer.cloned());
        async move {
            let problem = check(&client, &probe).await.err();
            observer.filter(|_| problem.is_none()).inspect(|observer| observer.advance(1, 0));
            Ok(problem.map(|problem| (probe, problem)))
        }
    };
    // The first goes alone: it opens a connection that the rest may share, and spares
    // them a time-out each if the host is down.
    let mut probes = probes.into_iter();
    let mut failed: Vec<_> =
        tasks::all(1, probes.next().map(job)).await?.into_iter().flatten().collect();
    if let Some((_, down @ Problem::NoConnection(_))) = failed.first().cloned() {
        failed.extend(probes.map(|probe| (probe, down.clone())));
    } else {
        failed.extend(tasks::all(client.concurrency, probes.map(job)).await?.into_iter().flatten());
    }
    Ok(failed)
}

async fn check(client: &Client, probe: &Probe) -> Result<(), Problem> {
    if !client.deep && probe.integrity.is_none() {
        match judge::head(probe, &client.head(&probe.url).await?) {
            Verdict::Right => return Ok(()),
            Verdict::Wrong(problem) => return Err(problem),
            Verdict::CannotTell => {}
        }
    }
    let (answer, body) = client.get(probe).await?;
    judge::body(probe, &answer, &body)
}
