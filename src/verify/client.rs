//! The HTTP side of verification: one request, as a browser would make it.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use flate2::read::ZlibDecoder;
use reqwest::header::{ACCEPT_ENCODING, HeaderMap, HeaderName, HeaderValue, ORIGIN};
use reqwest::{Method, Response, redirect};
use url::Url;

use super::answer::{Answer, Body};
use super::probe::{Probe, Redirects};
use super::problem::Problem;
use crate::aws::CaBundle;
use crate::error::{Error, Result, root_cause};
use crate::http_log;
use crate::input::{Encoding, matches_integrity};
use crate::model::{Headers, Md5Writer};

/// The `Accept-Encoding` of a browser. An edge keeps a copy for each encoding, so any other value
/// would prove nothing about the copy that visitors get.
const BROWSER_ENCODINGS: &str = "gzip, deflate, br";
const MAX_REDIRECTS: usize = 5;
/// The most that is held in memory: a page, a manifest, or a body to decode or check for integrity.
const MAX_BUFFERED_BYTES: usize = 256 << 20;

#[derive(Clone)]
pub struct Client {
    /// The HTTP client, built on first use: loading the system's certificates takes a while, and
    /// many runs verify nothing.
    http: Arc<OnceLock<Result<reqwest::Client, String>>>,
    network: Arc<Network>,
    /// The values of `--header`, which may be secrets.
    headers: HeaderMap,
    encodings: &'static str,
    has_seen_head_pass: Arc<AtomicBool>,
    pub(super) concurrency: usize,
    pub(super) deep: bool,
}

pub enum Network {
    /// Our own server, which needs no proxy and no certificates.
    Loopback,
    /// Any server, with these authorities trusted beside the system's.
    Internet(CaBundle),
}

pub struct Fetched {
    /// The URL at which any redirects ended.
    pub url: Url,
    pub answer: Answer,
    /// The body, decoded.
    pub bytes: Vec<u8>,
}

impl Client {
    /// Each of `headers` reads `Name: value`.
    pub fn new(
        headers: &[String],
        concurrency: usize,
        deep: bool,
        network: Network,
    ) -> Result<Self> {
        let headers = headers.iter().map(|header| parse_header(header)).collect::<Option<_>>();
        let headers = headers.ok_or_else(|| {
            Error::usage("A --header is not valid (it is not shown, as it may be a secret)")
                .hint("Write it as 'Name: value', on one line")
        })?;
        Ok(Self {
            http: Arc::default(),
            has_seen_head_pass: Arc::default(),
            network: network.into(),
            headers,
            encodings: BROWSER_ENCODINGS,
            concurrency,
            deep,
        })
    }

    /// The same client without its `--header`s.
    pub(super) fn anonymous(&self) -> Self {
        Self { headers: HeaderMap::new(), ..self.clone() }
    }

    /// The same client, asking as a page at `origin` does.
    pub fn with_origin(&self, origin: &str) -> Self {
        let mut client = self.clone();
        if let Ok(origin) = HeaderValue::from_str(origin) {
            client.headers.insert(ORIGIN, origin);
        }
        client
    }

    /// The same client, asking for the copy that no browser gets.
    pub(super) fn uncompressed(&self) -> Self {
        Self { encodings: "identity", ..self.clone() }
    }

    /// The `Origin` among the `--header`s, unless `url` is at that origin itself.
    pub(super) fn foreign_origin(&self, url: &Url) -> Option<&str> {
        let origin = self.headers.get(ORIGIN)?.to_str().ok()?;
        let is_own = url.origin().ascii_serialization().eq_ignore_ascii_case(origin);
        if is_own { None } else { Some(origin) }
    }

    pub async fn fetch(&self, url: &Url, redirects: Redirects) -> Result<Fetched, Problem> {
        let (answer, response) = self.send(Method::GET, url, redirects).await?;
        let url = response.url().clone();
        let bytes = decode(&answer, read(response).await?)?;
        Ok(Fetched { url, answer, bytes })
    }

    pub(super) async fn head(&self, probe: &Probe) -> Result<Answer, Problem> {
        let (answer, _) = self.send(Method::HEAD, &probe.url, probe.redirects).await?;
        self.has_seen_head_pass.fetch_or(answer.status == 200, Ordering::Relaxed);
        Ok(answer)
    }

    /// Whether any HEAD request has succeeded. If so, a firewall that refuses one would refuse a
    /// GET too.
    pub(super) fn has_seen_head_pass(&self) -> bool {
        self.has_seen_head_pass.load(Ordering::Relaxed)
    }

    pub(super) async fn get(&self, probe: &Probe) -> Result<(Answer, Body), Problem> {
        let (answer, response) = self.send(Method::GET, &probe.url, probe.redirects).await?;
        if answer.status != 200 {
            return Ok((answer, Body::default()));
        }
        let is_too_large = answer.length().is_some_and(|size| size > MAX_BUFFERED_BYTES as u64);
        if (answer.encoding().is_none() || is_too_large) && probe.integrity.is_none() {
            return Ok((answer, digest(response).await?));
        }
        let sent = read(response).await?;
        let stored = probe.file().and_then(|file| file.headers.get(Headers::CONTENT_ENCODING));
        let as_stored = (stored.is_some() && answer.encoding() == stored).then(|| Body::of(&sent));
        let plain = decode(&answer, sent)?;
        let breaks_integrity =
            probe.integrity.as_ref().is_some_and(|value| !matches_integrity(value, &plain));
        let body = as_stored.unwrap_or_else(|| Body::of(&plain));
        Ok((answer, Body { breaks_integrity, ..body }))
    }

    async fn send(
        &self,
        method: Method,
        asked: &Url,
        redirects: Redirects,
    ) -> Result<(Answer, Response), Problem> {
        let mut url = asked.clone();
        for _ in 0..=MAX_REDIRECTS {
            let mut request = self.http()?.request(method.clone(), url.clone());
            request = request.header(ACCEPT_ENCODING, self.encodings);
            if url.origin() == asked.origin() {
                request = request.headers(self.headers.clone());
            }
            let response = http_log::send("site", request).await.map_err(no_answer)?;
            let mut answer = Answer::new(response.status().as_u16(), response.headers());
            let next = answer.location().and_then(|location| url.join(location).ok());
            answer.is_detour = next.as_ref().unwrap_or(&url).path() != asked.path();
            match next {
                Some(next) if redirects.follows(asked, &next) => url = next,
                _ => return Ok((answer, response)),
            }
        }
        Err(Problem::RedirectLoop)
    }

    fn http(&self) -> Result<&reqwest::Client, Problem> {
        let http = self.http.get_or_init(|| {
            self.build().map_err(|cause| format!("HTTPS cannot be set up: {}", root_cause(&cause)))
        });
        http.as_ref().map_err(|cause| Problem::NoConnection(cause.clone()))
    }

    fn build(&self) -> reqwest::Result<reqwest::Client> {
        let builder = reqwest::Client::builder()
            .user_agent(concat!("assetship/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(Duration::from_secs(30));
        match &*self.network {
            Network::Loopback => builder.no_proxy().tls_certs_only([]).build(),
            Network::Internet(authorities) => authorities.trusted_by(builder).build(),
        }
    }
}

fn parse_header(header: &str) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = header.split_once(':')?;
    let mut value = HeaderValue::from_str(value.trim()).ok()?;
    value.set_sensitive(true);
    Some((HeaderName::from_bytes(name.trim().as_bytes()).ok()?, value))
}

async fn digest(mut response: Response) -> Result<Body, Problem> {
    let mut md5 = Md5Writer::default();
    let mut size = 0;
    while let Some(chunk) = response.chunk().await.map_err(no_answer)? {
        md5.update(&chunk);
        size += chunk.len() as u64;
    }
    Ok(Body { size, md5: Some(md5.finish()), breaks_integrity: false })
}

async fn read(mut response: Response) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    while bytes.len() < MAX_BUFFERED_BYTES
        && let Some(chunk) = response.chunk().await.map_err(no_answer)?
    {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

/// Undoes each Content-Encoding of the answer, the last first, as a browser does.
fn decode(answer: &Answer, mut bytes: Vec<u8>) -> Result<Vec<u8>, Problem> {
    let Some(encodings) = answer.encoding().filter(|_| !bytes.is_empty()) else { return Ok(bytes) };
    for encoding in encodings.rsplit(',').map(str::trim) {
        bytes =
            decode_once(encoding, &bytes).map_err(|_| Problem::Undecodable(encoding.to_owned()))?;
    }
    Ok(bytes)
}

fn decode_once(encoding: &str, bytes: &[u8]) -> io::Result<Vec<u8>> {
    let decoder: Box<dyn Read> = match Encoding::from_name(encoding) {
        Some(encoding) => encoding.decoder(bytes)?,
        None if encoding.eq_ignore_ascii_case("x-gzip") => Encoding::Gzip.decoder(bytes)?,
        None if encoding.eq_ignore_ascii_case("deflate") => Box::new(ZlibDecoder::new(bytes)),
        // Browsers ignore what they do not know, such as a leftover `aws-chunked`.
        None => Box::new(bytes),
    };
    let mut plain = Vec::new();
    decoder.take(MAX_BUFFERED_BYTES as u64).read_to_end(&mut plain)?;
    Ok(plain)
}

fn no_answer(failure: reqwest::Error) -> Problem {
    let cause = root_cause(&failure);
    if failure.is_connect() { Problem::NoConnection(cause) } else { Problem::NoAnswer(cause) }
}
