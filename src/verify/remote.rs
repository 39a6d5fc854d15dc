//! Verifying with nothing but a URL: the page or manifest there says what else must exist.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::Instant;
use url::Url;

use super::check::check_all;
use super::client::Client;
use super::judge::{self, Problem, Verdict};
use super::probe::{Expected, Probe};
use crate::error::{Error, Result};
use crate::input::manifest::{self, Manifest};
use crate::input::{HTML, html, media_type_of};
use crate::model::{Headers, url_path};
use crate::outcome::{Observer, Verification, Work};

const PAUSE: Duration = Duration::from_secs(1);

/// A stale page names stale assets, so each try starts again from the page.
pub async fn discover(
    client: &Client,
    url: &Url,
    limit: Duration,
    observer: &Arc<dyn Observer>,
) -> Result<Verification> {
    let deadline = Instant::now() + limit;
    observer.stage("Verifying", Work::Unmeasured);
    loop {
        let (verification, may_pass) = match read_document(client, url).await? {
            Ok((client, probes)) => {
                (check_all(&client, url, probes, Duration::ZERO, None).await?, true)
            }
            Err(problem) => {
                let failures =
                    vec![problem.describe(&Probe::new(url.clone(), Expected::FreshPage))];
                (Verification { url: url.to_string(), checked: 1, failures }, problem.may_pass())
            }
        };
        if verification.failures.is_empty() || !may_pass || Instant::now() >= deadline {
            if verification.checked == 1 && verification.failures.is_empty() {
                observer.warn(
                    "The page loads nothing from its own host, so only the page was checked"
                        .to_owned(),
                );
            }
            return Ok(verification);
        }
        tokio::time::sleep_until(deadline.min(Instant::now() + PAUSE)).await;
    }
}

/// What to check, and the client that may be used for it.
async fn read_document(
    client: &Client,
    asked: &Url,
) -> Result<Result<(Client, Vec<Probe>), Problem>> {
    let (url, answer, bytes) = match client.fetch(asked).await {
        Ok((_, answer, _)) if answer.status != 200 => {
            return Ok(Err(Problem::Status(answer.status)));
        }
        Ok(document) => document,
        Err(problem) => return Ok(Err(problem)),
    };
    let client = if url.origin() == asked.origin() { client.clone() } else { client.anonymous() };
    let mut probes = Vec::new();
    if answer.is_page() && !asked.path().ends_with(".json") {
        probes.push(Probe::new(url.clone(), Expected::FreshPage));
        probes.extend(of_page(&url, &bytes));
        // A manifest beside the page also names the chunks that load later.
        let fetches = manifest::WELL_KNOWN
            .iter()
            .filter_map(|name| url.join(name).ok())
            .map(async |url| client.fetch(&url).await);
        for (url, _, bytes) in join_all(fetches)
            .await
            .into_iter()
            .flatten()
            .filter(|(found, answer, _)| answer.status == 200 && found.origin() == url.origin())
        {
            if let Ok(Some(manifest)) = Manifest::parse(&bytes) {
                probes.extend(of_manifest(&client, &url, &manifest).await);
            }
        }
    } else if let Ok(Some(manifest)) = Manifest::parse(&bytes) {
        probes.push(Probe::new(url.clone(), Expected::FreshPage));
        probes.extend(of_manifest(&client, &url, &manifest).await);
    } else if answer.is_page() {
        return Ok(Err(Problem::Fallback));
    } else if html::looks_like_page(&bytes) {
        let found = answer.headers.get(Headers::CONTENT_TYPE).map(str::to_owned);
        return Ok(Err(Problem::Header {
            name: Headers::CONTENT_TYPE,
            expected: HTML.to_owned(),
            found,
        }));
    } else {
        return Err(Error::usage(format!("`{asked}` is neither a page nor a build manifest"))
            .hint("Give the URL of one, or say what to expect with a build folder or --bucket"));
    }
    let mut unique = BTreeMap::new();
    for probe in probes {
        unique.entry(probe.url.clone()).or_insert(probe);
    }
    Ok(Ok((client, unique.into_values().collect())))
}

fn named(mut url: Url, integrity: Option<String>) -> Probe {
    url.set_fragment(None);
    let expected = Expected::Type(media_type_of(&url_path::decode(url.path())));
    Probe { integrity, ..Probe::new(url, expected) }
}

fn of_page(url: &Url, bytes: &[u8]) -> Vec<Probe> {
    let page = html::parse(bytes);
    let base = page.base.and_then(|base| url.join(&base).ok()).unwrap_or_else(|| url.clone());
    let probes = page
        .references
        .into_iter()
        .filter_map(|reference| Some(named(base.join(&reference.url).ok()?, reference.integrity)));
    probes.filter(|probe| probe.url.origin() == url.origin()).collect()
}

/// A manifest does not say what its paths are relative to, so each likely base is tried on a few.
async fn of_manifest(client: &Client, url: &Url, manifest: &Manifest) -> Vec<Probe> {
    let probes_from = |(base, skipped): (&str, usize)| -> Vec<Probe> {
        let entries = manifest.entries.iter().filter(|entry| !entry.file.ends_with(".map"));
        let probes = entries.filter_map(|entry| {
            let file = entry.file.replace('\\', "/");
            Some(named(
                url.join(base).ok()?.join(file.splitn(skipped + 1, '/').last()?).ok()?,
                entry.integrity.clone(),
            ))
        });
        probes.filter(|probe| probe.url.origin() == url.origin()).collect()
    };
    let own = if url.path().contains("/.vite/") { "../" } else { "./" };
    for probes in [(own, 0), ("../", 0), ("/", 0), (own, 1)].map(probes_from) {
        for probe in probes.iter().take(3) {
            if client
                .head(&probe.url)
                .await
                .is_ok_and(|answer| judge::head(probe, &answer) == Verdict::Right)
            {
                return probes;
            }
        }
    }
    probes_from((own, 0))
}
