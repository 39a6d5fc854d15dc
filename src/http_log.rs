//! One line of the log for each HTTP request, whichever client sends it.
//!
//! A line holds only what is named here: no body, no request header, and no login.

use std::fmt::Write;
use std::time::Instant;

use tracing::{Level, debug};
use url::Url;

use crate::error::root_cause;

/// The response headers that identify a request to its provider, or say what a cache did.
const SHOWN_HEADERS: [&str; 9] = [
    "x-amz-request-id",
    "x-amzn-requestid",
    "x-amz-id-2",
    "x-amz-cf-id",
    "x-cache",
    "cf-ray",
    "cf-cache-status",
    "age",
    "retry-after",
];
/// The query parameters whose values are shown. Others may sign a URL, or encode a key of the state.
const SHOWN_PARAMETERS: [&str; 8] = [
    "x-id",
    "list-type",
    "encoding-type",
    "prefix",
    "delimiter",
    "max-keys",
    "partNumber",
    "Stage",
];
/// The longest parameter without a value that is shown. S3's longest here is `versioning`.
const MAX_BARE_PARAMETER: usize = 10;

pub fn is_on() -> bool {
    tracing::enabled!(Level::DEBUG)
}

/// Sends a request to `service`, and logs it.
pub async fn send(
    service: &str,
    request: reqwest::RequestBuilder,
) -> reqwest::Result<reqwest::Response> {
    if !is_on() {
        return request.send().await;
    }
    let (client, request) = request.build_split();
    let request = request?;
    let logged =
        LoggedRequest::start(service, request.method().as_str(), &shown_url(request.url()));
    let sent = client.execute(request).await;
    match &sent {
        Ok(response) => logged.answered(response.status().as_u16(), |name| {
            response.headers().get(name)?.to_str().ok()
        }),
        Err(failure) => logged.failed(failure),
    }
    sent
}

/// A URL without its login, and without the values in its query that may be secret.
pub fn shown_url(url: &Url) -> String {
    let mut shown = url.origin().ascii_serialization() + url.path();
    for (index, (name, value)) in url.query_pairs().enumerate() {
        let separator = if index == 0 { '?' } else { '&' };
        let _ = if SHOWN_PARAMETERS.contains(&&*name) {
            write!(shown, "{separator}{name}={value}")
        } else if value.is_empty() && name.len() > MAX_BARE_PARAMETER {
            // A query that is one long word, with no name, may be a token too.
            write!(shown, "{separator}*")
        } else if value.is_empty() {
            write!(shown, "{separator}{name}")
        } else {
            write!(shown, "{separator}{name}=*")
        };
    }
    shown
}

/// A request in flight. Its line is written on drop, so one that is timed out or cancelled has one.
pub struct LoggedRequest {
    request: String,
    outcome: String,
    headers: String,
    started: Instant,
}

impl LoggedRequest {
    pub fn start(service: &str, method: &str, shown_url: &str) -> Self {
        Self {
            request: format!("{service} {method} {shown_url}"),
            outcome: "abandoned".to_owned(),
            headers: String::new(),
            started: Instant::now(),
        }
    }

    pub fn answered<'a>(mut self, status: u16, header: impl Fn(&str) -> Option<&'a str>) {
        self.outcome = status.to_string();
        for name in SHOWN_HEADERS {
            if let Some(value) = header(name) {
                let _ = write!(self.headers, ", {name}: {value}");
            }
        }
    }

    pub fn failed(mut self, failure: &(dyn std::error::Error + 'static)) {
        self.outcome = format!("failed ({})", root_cause(failure));
    }
}

impl Drop for LoggedRequest {
    fn drop(&mut self) {
        let Self { request, outcome, headers, started } = self;
        debug!("{request} -> {outcome} in {} ms{headers}", started.elapsed().as_millis());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn url_shows_no_login_and_no_unknown_value() {
        for (url, shown) in [
            (
                "https://sam:pw@a.test:8/x?Signature=s&prefix=a%2F#t",
                "https://a.test:8/x?Signature=*&prefix=a/",
            ),
            ("https://a.test/?versioning", "https://a.test/?versioning"),
            ("https://a.test/?c2VjcmV0LXRva2Vu", "https://a.test/?*"),
        ] {
            assert_eq!(shown_url(&url.parse().unwrap()), shown);
        }
    }
}
