//! Cloudflare as a [`Cdn`]. Its paths are whole URLs, and it calls invalidating "purging".

use std::sync::OnceLock;
use std::time::Duration;

use async_trait::async_trait;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Client, redirect};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::api::{BatchSize, Cdn, Limits, Submission};
use crate::aws::CaBundle;
use crate::error::{Error, Kind, Result, root_cause};
use crate::retry::{Attempt, Cause, Fault};
use crate::{http_log, secrets};

const TOKEN_VARIABLE: &str = "CLOUDFLARE_API_TOKEN";
const BASE_URL_VARIABLE: &str = "CLOUDFLARE_BASE_URL";
const BASE_URL: &str = "https://api.cloudflare.com/client/v4";
const WAY_OUT: &str = "If the site no longer uses this zone, pass --cloudflare-zone none. That \
                       also cancels any purge that is pending for it";
/// The pace of purges. The Free plan allows 800 URLs a second to a whole account.
const URLS_PER_SECOND: u32 = 700;

/// The client of Cloudflare's API. It has no `Debug`, which would show the token.
pub struct Cloudflare {
    token: String,
    base_url: String,
    /// The certificates to trust. A proxy that inspects TLS stands before Cloudflare too.
    ca_bundle: CaBundle,
    /// The client, made on first use: loading the system's certificates takes a while, and most
    /// runs never call Cloudflare.
    client: OnceLock<Result<Client>>,
    next_request: Mutex<Instant>,
}

impl Cloudflare {
    /// Reads the token and the API's address. Nothing is checked until a zone is to be purged.
    pub fn from_environment(ca_bundle: CaBundle) -> Self {
        let read = |name| std::env::var(name).unwrap_or_default().trim().to_owned();
        let base_url = read(BASE_URL_VARIABLE);
        Self {
            token: read(TOKEN_VARIABLE),
            base_url: if base_url.is_empty() { BASE_URL.to_owned() } else { base_url },
            ca_bundle,
            client: OnceLock::new(),
            next_request: Mutex::new(Instant::now()),
        }
    }

    fn endpoint(&self, zone: &str) -> Result<Url> {
        let invalid = || {
            Error::usage(format!("{BASE_URL_VARIABLE} is not an http or https URL"))
                .hint(format!("Unset it, or write it like {BASE_URL}"))
        };
        let mut url = Url::parse(&self.base_url).map_err(|_| invalid())?;
        if !["http", "https"].contains(&url.scheme()) {
            return Err(invalid());
        }
        let segments = ["zones", zone, "purge_cache"];
        url.path_segments_mut().map_err(|()| invalid())?.pop_if_empty().extend(segments);
        Ok(url)
    }

    fn client(&self, endpoint: &Url) -> Result<&Client> {
        let build = || {
            let mut builder = self
                .ca_bundle
                .trusted_by(Client::builder())
                .user_agent(concat!("assetship/", env!("CARGO_PKG_VERSION")))
                .redirect(redirect::Policy::none())
                .connect_timeout(Duration::from_secs(10));
            if endpoint.scheme() == "http" {
                builder = builder.tls_certs_only([]);
            }
            builder.build().map_err(|cause| {
                Error::failed(format!("HTTPS cannot be set up: {}", root_cause(&cause)))
                    .hint("Install the system's root certificates, or set SSL_CERT_FILE")
            })
        };
        self.client.get_or_init(build).as_ref().map_err(Clone::clone)
    }

    /// Sends one request, which purges one `kind` of item.
    async fn purge(&self, zone: &str, kind: &str, items: &[Value]) -> Attempt<Submission> {
        secrets::register(&self.token);
        let endpoint = self.endpoint(zone)?;
        let request = (self.client(&endpoint)?.post(endpoint.clone()))
            .bearer_auth(&self.token)
            .header(CONTENT_TYPE, "application/json")
            .body(json!({ kind: items }).to_string());
        self.pace(items.len()).await;
        let no_answer = |failure| no_answer(zone, &endpoint, &failure);
        let response = http_log::send("cloudflare", request).await.map_err(no_answer)?;
        let status = response.status().as_u16();
        let retry_after = response.headers().get(RETRY_AFTER);
        let seconds = retry_after.and_then(|value| value.to_str().ok()?.parse().ok());
        let body = response.bytes().await.map_err(no_answer)?;

        // A gateway's error is a page of HTML.
        let reply: Reply = serde_json::from_slice(&body).unwrap_or_default();
        reply.judge(zone, status, seconds.map(Duration::from_secs))
    }

    async fn pace(&self, urls: usize) {
        let mut next_request = self.next_request.lock().await;
        tokio::time::sleep_until(*next_request).await;
        *next_request = Instant::now() + Duration::from_secs(urls as u64) / URLS_PER_SECOND;
    }
}

#[async_trait]
impl Cdn for Cloudflare {
    /// A request takes 100 items, and each URL is two. For prefixes the documents give both 100
    /// and 30.
    fn limits(&self) -> Limits {
        let size = BatchSize { paths: 50, wildcards: 30 };
        Limits { largest: size, modest: size }
    }

    fn require_credentials(&self, zone: &str) -> Result<()> {
        let problem = if self.token.is_empty() {
            "is not set"
        } else if !self.token.bytes().all(|byte| byte.is_ascii_graphic()) {
            "contains a space or another character that is not valid in a token"
        } else {
            return self.endpoint(zone).map(drop);
        };
        let message = format!("Cannot purge Cloudflare zone `{zone}`: {TOKEN_VARIABLE} {problem}");
        Err(Error::new(Kind::Credentials, message).hint(format!(
            "Set it to an API token with the permission Zone > Cache Purge. {WAY_OUT}"
        )))
    }

    async fn invalidate(
        &self,
        zone: &str,
        urls: &[String],
        _reference: &str,
    ) -> Attempt<Submission> {
        self.require_credentials(zone)?;
        let mut files = Vec::new();
        let mut prefixes = Vec::new();
        for url in urls {
            match url.strip_suffix('*') {
                Some(start) => {
                    prefixes.push(start.split_once("://").map_or(start, |(_, rest)| rest).into());
                }
                None => files.extend(cached_copies(url)),
            }
        }
        for (kind, items) in [("files", files), ("prefixes", prefixes)] {
            if items.is_empty() {
                continue;
            }
            match self.purge(zone, kind, &items).await? {
                Submission::Completed => {}
                refusal => return Ok(refusal),
            }
        }
        Ok(Submission::Completed)
    }

    async fn is_complete(&self, _zone: &str, _purge: &str) -> Attempt<bool> {
        Ok(true)
    }
}

/// The items that purge `url`. Cloudflare keeps a copy apart for each `Origin` header, and browsers
/// send the site's own for fonts and module scripts.
fn cached_copies(url: &str) -> [Value; 2] {
    let origin = Url::parse(url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
    [url.into(), json!({ "url": url, "headers": { "Origin": origin } })]
}

fn no_answer(zone: &str, endpoint: &Url, failure: &reqwest::Error) -> Fault {
    let (origin, cause) = (endpoint.origin().ascii_serialization(), root_cause(failure));
    let message = format!("Cannot reach Cloudflare at {origin} to purge zone `{zone}`: {cause}");
    let error = Error::new(Kind::Unreachable, message)
        .hint(format!("Check the network, any proxy and {BASE_URL_VARIABLE}. {WAY_OUT}"));
    Fault::new(if failure.is_connect() { Cause::NeverAnswered } else { Cause::Transient }, error)
}

#[derive(Default, Deserialize)]
struct Reply {
    success: bool,
    #[serde(default)]
    errors: Vec<ReplyError>,
}

#[derive(Deserialize)]
struct ReplyError {
    code: u32,
    message: String,
}

impl Reply {
    const RATE_LIMITED: [u32; 2] = [971, 1134];
    const BAD_TOKEN: [u32; 5] = [6003, 6111, 9106, 9109, 10000];
    const NO_SUCH_ZONE: [u32; 3] = [1001, 7000, 7003];

    fn judge(&self, zone: &str, status: u16, retry_after: Option<Duration>) -> Attempt<Submission> {
        if self.success && (200..300).contains(&status) {
            return Ok(Submission::Completed);
        }
        let has = |codes: &[u32]| self.errors.iter().any(|error| codes.contains(&error.code));
        let said = match self.errors.first() {
            Some(ReplyError { code, message }) => secrets::hide(&format!("{message} ({code})")),
            None => format!("the server answered HTTP {status}, and reported no success"),
        };
        let error = |kind, remedy: &str| {
            Error::new(kind, format!("Cannot purge Cloudflare zone `{zone}`: {said}"))
                .hint(format!("{remedy}. {WAY_OUT}"))
        };
        if status == 429 || has(&Self::RATE_LIMITED) {
            let error = error(Kind::Failed, "Run the command again in a few minutes");
            return Ok(Submission::Later(error, retry_after));
        }
        if [401, 403].contains(&status) || has(&Self::BAD_TOKEN) {
            // To a token, a zone that it does not cover is denied and not missing.
            let remedy = format!(
                "Check the zone's ID, and that {TOKEN_VARIABLE} has the permission Zone > Cache \
                 Purge for it"
            );
            // Good tokens are reported to get a 401 now and then, so that has a few more tries.
            let cause = if status == 401 { Cause::RejectedForNow } else { Cause::Permanent };
            return Err(Fault::new(cause, error(Kind::AccessDenied, &remedy)));
        }
        if status == 404 || has(&Self::NO_SUCH_ZONE) {
            let remedy = "Pass the Zone ID from the domain's Overview page to --cloudflare-zone";
            return Err(error(Kind::NotFound, remedy).into());
        }
        let refused = || error(Kind::Failed, "Check that the host of --url is in this zone");
        match status {
            400 | 413 => Ok(Submission::Rejected(refused())),
            408 | 500.. => {
                let error =
                    error(Kind::Failed, "Cloudflare failed on every try. Run the command again");
                Err(Fault::new(Cause::Transient, error))
            }
            _ => Err(refused().into()),
        }
    }
}
