//! Verifying with nothing but a URL: the page or manifest there says what else must exist.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use url::Url;

use super::check::{Failure, Witness, check};
use super::checklist::Checklist;
use super::client::{Client, Fetched};
use super::describe;
use super::probe::{Expected, Probe, Redirects};
use super::problem::Problem;
use super::verdict::Case;
use super::verifier::{RetrySchedule, Timeouts, Verifier};
use crate::error::{Error, Result};
use crate::input::manifest::{self, Manifest};
use crate::input::{HTML, html, media_type_of};
use crate::model::{Headers, url_path};
use crate::outcome::{Finding, Observer, Verification, Work};

/// What a page or manifest names, and the client that may be used to ask for it.
struct Document {
    client: Client,
    probes: BTreeMap<Url, Probe>,
}

pub async fn discover(
    client: &Client,
    url: &Url,
    limit: Duration,
    observer: &Arc<dyn Observer>,
) -> Result<Verification> {
    observer.stage("Verifying", Work::Unmeasured);
    let mut schedule = RetrySchedule::default();
    let strict = |_: &Failure| Case::STRICT;
    let mut document = loop {
        match read_document(client, url).await? {
            Ok(document) => break document,
            Err(problem)
                if problem.is_retryable() && schedule.wait_out(&problem, 1, limit).await => {}
            Err(problem) => return Ok(unreadable(url, problem)),
        }
    };
    let mut verifier = document.start_verifier(url).await?;
    while verifier.pause(&mut schedule, Timeouts::all(limit), &strict).await {
        // A stale page names stale assets, so a new page starts the verifier again.
        if !verifier.is_obstructed()
            && let Ok(newer) = read_document(client, url).await?
            && !newer.names_the_same_as(&document)
        {
            document = newer;
            verifier = document.start_verifier(url).await?;
        } else {
            verifier.retry_some(&strict).await?;
        }
    }
    if document.probes.len() == 1 {
        let warning = "The page loads nothing from its own host, so only the page was checked";
        observer.warn(warning.to_owned());
    }
    Ok(verifier.report(&strict).await)
}

impl Document {
    async fn start_verifier(&self, url: &Url) -> Result<Verifier> {
        let checklist = Checklist::new(url, self.probes.values().cloned().collect());
        Verifier::start(&self.client, &Witness::default(), checklist, None).await
    }

    fn names_the_same_as(&self, other: &Self) -> bool {
        let name = |probe: &Probe| (probe.url.clone(), probe.integrity.clone());
        self.probes.values().map(name).eq(other.probes.values().map(name))
    }
}

fn unreadable(url: &Url, problem: Problem) -> Verification {
    let unchecked = usize::from(problem.finding() == Finding::Unchecked);
    let probe = Probe::new(url.clone(), Expected::FreshPage);
    let failure = Failure { probe, answer: Default::default(), problem };
    Verification {
        url: url.to_string(),
        checked: 1 - unchecked,
        unchecked,
        total: 1,
        failures: vec![describe::mismatch(url, &failure, Case::STRICT)],
        warnings: Vec::new(),
    }
}

/// Fetches the page or manifest at `asked`. The outer error is the user's, and the inner one the
/// site's.
async fn read_document(client: &Client, asked: &Url) -> Result<Result<Document, Problem>> {
    let Fetched { url, answer, bytes } = match fetch(client, asked).await {
        Ok(fetched) => fetched,
        Err(problem) => return Ok(Err(problem)),
    };
    let client = if url.origin() == asked.origin() { client.clone() } else { client.anonymous() };
    let mut found = vec![Probe::new(url.clone(), Expected::FreshPage)];
    if answer.is_page() && !asked.path().ends_with(".json") {
        found.extend(of_page(&url, &bytes));
        found.extend(of_manifests_beside(&client, &url).await);
    } else if let Ok(Some(manifest)) = Manifest::parse(&bytes) {
        found.extend(of_manifest(&client, &url, &manifest).await);
    } else if answer.is_page() {
        return Ok(Err(Problem::Fallback));
    } else if html::looks_like_page(&bytes) {
        return Ok(Err(Problem::Header(answer.difference(Headers::CONTENT_TYPE, HTML))));
    } else {
        return Err(Error::usage(format!("`{asked}` is neither a page nor a build manifest"))
            .hint("Give the URL of one, or say what to expect with a build folder or --bucket"));
    }
    let mut probes = BTreeMap::new();
    for probe in found {
        probes.entry(probe.url.clone()).or_insert(probe);
    }
    Ok(Ok(Document { client, probes }))
}

async fn fetch(client: &Client, url: &Url) -> Result<Fetched, Problem> {
    let fetched = client.fetch(url, Redirects::Follow).await?;
    match (fetched.answer.refusal(), fetched.answer.status) {
        (Some(refusal), _) => Err(refusal),
        (None, 200) => Ok(fetched),
        (None, status) if fetched.answer.is_function_failure() => {
            Err(Problem::FunctionFailure(status))
        }
        (None, status) if fetched.answer.is_ambiguous() => Err(Problem::NothingServed(status)),
        (None, status) => Err(Problem::Status(status)),
    }
}

fn named(mut url: Url, integrity: Option<String>) -> Probe {
    url.set_fragment(None);
    let expected = Expected::Type(media_type_of(&url_path::decode(url.path())));
    Probe { integrity, ..Probe::new(url, expected) }
}

fn of_page(url: &Url, bytes: &[u8]) -> Vec<Probe> {
    let page = html::parse(bytes);
    let base = page.base.and_then(|base| url.join(&base).ok()).unwrap_or_else(|| url.clone());
    let mut probes = Vec::new();
    for reference in page.references {
        if let Ok(target) = base.join(&reference.url)
            && target.origin() == url.origin()
        {
            probes.push(named(target, reference.integrity));
        }
    }
    probes
}

/// The probes for any manifest beside the page, which also names the chunks that load later.
async fn of_manifests_beside(client: &Client, page: &Url) -> Vec<Probe> {
    let urls = manifest::WELL_KNOWN.iter().filter_map(|name| page.join(name).ok());
    let answers = join_all(urls.map(async |url| fetch(client, &url).await)).await;
    let mut probes = Vec::new();
    for Fetched { url, bytes, .. } in answers.into_iter().flatten() {
        if url.origin() == page.origin()
            && let Ok(Some(manifest)) = Manifest::parse(&bytes)
        {
            probes.extend(of_manifest(client, &url, &manifest).await);
        }
    }
    probes
}

/// The probes for a manifest's files. It does not say what its paths are relative to, so each
/// likely base is tried on a few.
async fn of_manifest(client: &Client, url: &Url, manifest: &Manifest) -> Vec<Probe> {
    let own = if url.path().contains("/.vite/") { "../" } else { "./" };
    for (base, skipped) in [(own, 0), ("../", 0), ("/", 0), (own, 1)] {
        let probes = listed_under(url, manifest, base, skipped);
        for probe in probes.iter().take(3) {
            if check(client, Probe { integrity: None, ..probe.clone() }).await.is_served() {
                return probes;
            }
        }
    }
    listed_under(url, manifest, own, 0)
}

/// The manifest's files under `base`, each without its first `skipped` folders.
fn listed_under(url: &Url, manifest: &Manifest, base: &str, skipped: usize) -> Vec<Probe> {
    let mut probes = Vec::new();
    for entry in manifest.entries.iter().filter(|entry| !entry.file.ends_with(".map")) {
        let file = entry.file.replace('\\', "/");
        let file = file.splitn(skipped + 1, '/').last().unwrap_or_default();
        if let Ok(target) = url.join(base).and_then(|base| base.join(file))
            && target.origin() == url.origin()
        {
            probes.push(named(target, entry.integrity.clone()));
        }
    }
    probes
}
