//! The HTTP side of verification.

use std::io::Read;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use reqwest::header::{ACCEPT_ENCODING, HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::{Method, Response, redirect};
use url::Url;

use super::judge::{Answer, Body, COMPARED_HEADERS, Problem};
use super::probe::Probe;
use crate::error::{Error, Result, root_cause};
use crate::input::{Encoding, matches_integrity};
use crate::model::{ETag, Headers, Md5, Md5Writer};

const MOST_REDIRECTS: usize = 5;
/// The most that is held in memory: a page, a manifest, or a body to decode or check for integrity.
const LARGEST_BUFFERED: usize = 256 << 20;

#[derive(Clone)]
pub struct Client {
    /// Loading the system's certificates takes a while, and many runs verify nothing.
    http: Arc<OnceLock<Result<reqwest::Client, String>>>,
    loopback: bool,
    /// These may be secrets.
    headers: HeaderMap,
    pub(super) concurrency: usize,
    pub(super) deep: bool,
}

impl Client {
    /// Each of `headers` reads `Name: value`. `loopback` keeps requests away from any proxy.
    pub fn new(headers: &[String], concurrency: usize, deep: bool, loopback: bool) -> Result<Self> {
        let parse = |header: &String| {
            let (name, value) = header.split_once(':')?;
            let mut value = HeaderValue::from_str(value.trim()).ok()?;
            value.set_sensitive(true);
            Some((HeaderName::from_bytes(name.trim().as_bytes()).ok()?, value))
        };
        let headers = headers.iter().map(parse).collect::<Option<_>>().ok_or_else(|| {
            Error::usage("A --header is not valid (it is not shown, as it may be a secret)")
                .hint("Write it as 'Name: value', on one line")
        })?;
        Ok(Self { http: Arc::default(), loopback, headers, concurrency, deep })
    }

    fn http(&self) -> Result<&reqwest::Client, Problem> {
        let build = || {
            let builder = reqwest::Client::builder()
                .user_agent(concat!("assetship/", env!("CARGO_PKG_VERSION")))
                .redirect(redirect::Policy::none())
                .connect_timeout(Duration::from_secs(10))
                .read_timeout(Duration::from_secs(30));
            let builder =
                if self.loopback { builder.no_proxy().tls_certs_only([]) } else { builder };
            builder
                .build()
                .map_err(|cause| format!("HTTPS cannot be set up: {}", root_cause(&cause)))
        };
        self.http.get_or_init(build).as_ref().map_err(|cause| Problem::NoConnection(cause.clone()))
    }

    async fn send(&self, method: Method, asked: &Url) -> Result<Response, Problem> {
        let mut url = asked.clone();
        for _ in 0..=MOST_REDIRECTS {
            // An edge that compresses weakens the ETag and drops the length.
            let mut request = self
                .http()?
                .request(method.clone(), url.clone())
                .header(ACCEPT_ENCODING, "identity");
            if url.origin() == asked.origin() {
                request = request.headers(self.headers.clone());
            }
            let response = request.send().await.map_err(no_answer)?;
            let location =
                response.headers().get(LOCATION).filter(|_| response.status().is_redirection());
            match location.and_then(|location| url.join(location.to_str().ok()?).ok()) {
                Some(next) => url = next,
                None => return Ok(response),
            }
        }
        Err(Problem::RedirectLoop)
    }

    pub(super) async fn head(&self, url: &Url) -> Result<Answer, Problem> {
        Ok(answer(&self.send(Method::HEAD, url).await?))
    }

    pub(super) async fn get(&self, probe: &Probe) -> Result<(Answer, Body), Problem> {
        let mut response = self.send(Method::GET, &probe.url).await?;
        let answer = answer(&response);
        if answer.status != 200 {
            return Ok((answer, Body::default()));
        }
        let stored_encoding =
            probe.file().and_then(|file| file.headers.get(Headers::CONTENT_ENCODING));
        if probe.integrity.is_some() || (stored_encoding.is_none() && answer.encoding().is_some()) {
            let bytes = decoded(response, &answer).await?;
            let breaks_integrity = probe
                .integrity
                .as_ref()
                .is_some_and(|integrity| !matches_integrity(integrity, &bytes));
            return Ok((
                answer,
                Body { size: bytes.len() as u64, md5: Some(Md5::of(&bytes)), breaks_integrity },
            ));
        }
        let (mut digest, mut size) = (Md5Writer::default(), 0);
        while let Some(chunk) = response.chunk().await.map_err(no_answer)? {
            digest.update(&chunk);
            size += chunk.len() as u64;
        }
        Ok((answer, Body { size, md5: Some(digest.finish()), breaks_integrity: false }))
    }

    /// A document, with the URL at which it was found.
    pub(super) async fn fetch(&self, url: &Url) -> Result<(Url, Answer, Vec<u8>), Problem> {
        let response = self.send(Method::GET, url).await?;
        let (url, answer) = (response.url().clone(), answer(&response));
        let bytes = decoded(response, &answer).await?;
        Ok((url, answer, bytes))
    }

    /// The same client without its `--header`s.
    pub fn anonymous(&self) -> Self {
        Self { headers: HeaderMap::new(), ..self.clone() }
    }
}

fn answer(response: &Response) -> Answer {
    let header = |name: &str| {
        let values: Vec<_> = response
            .headers()
            .get_all(name)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect();
        (!values.is_empty()).then(|| values.join(", "))
    };
    Answer {
        status: response.status().as_u16(),
        etag: header("etag").map(|etag| ETag::parse(&etag)),
        length: header("content-length").and_then(|length| length.parse().ok()),
        headers: COMPARED_HEADERS
            .into_iter()
            .filter_map(|name| Some((name, header(name)?)))
            .collect(),
    }
}

async fn decoded(mut response: Response, answer: &Answer) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    while let Some(chunk) =
        response.chunk().await.map_err(no_answer)?.filter(|_| bytes.len() < LARGEST_BUFFERED)
    {
        bytes.extend_from_slice(&chunk);
    }
    let Some(encoding) = answer.encoding().and_then(Encoding::from_name) else { return Ok(bytes) };
    let mut plain = Vec::new();
    let read = encoding
        .decoder(&bytes[..])
        .and_then(|decoder| decoder.take(LARGEST_BUFFERED as u64).read_to_end(&mut plain));
    read.map_err(|cause| Problem::NoAnswer(format!("a body that does not decode ({cause})")))?;
    Ok(plain)
}

fn no_answer(failure: reqwest::Error) -> Problem {
    let cause = root_cause(&failure);
    if failure.is_connect() { Problem::NoConnection(cause) } else { Problem::NoAnswer(cause) }
}
