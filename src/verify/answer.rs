//! What an edge answered, and who seems to have spoken.

use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::HeaderMap;

use super::problem::{Difference, Problem};
use crate::input::HTML;
use crate::model::{ETag, Headers, Md5};

/// The status and headers of a response.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub status: u16,
    pub etag: Option<ETag>,
    pub headers: Headers,
    /// Whether the response is, or came by way of, a redirect to another path, as to a login page.
    pub is_detour: bool,
}

/// A body once the edge's own compression is undone.
#[derive(Debug, Default)]
pub struct Body {
    pub size: u64,
    pub md5: Option<Md5>,
    pub breaks_integrity: bool,
}

impl Body {
    pub fn of(bytes: &[u8]) -> Self {
        Self { size: bytes.len() as u64, md5: Some(Md5::of(bytes)), breaks_integrity: false }
    }
}

impl Answer {
    pub fn new(status: u16, received: &HeaderMap) -> Self {
        let mut headers = Headers::default();
        for name in received.keys() {
            let values = received.get_all(name).iter();
            let values: Vec<_> =
                values.map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
            headers.set(name.as_str(), &values.join(", "));
        }
        Self { status, etag: headers.get("etag").map(ETag::parse), headers, is_detour: false }
    }

    pub fn length(&self) -> Option<u64> {
        self.headers.get("content-length")?.parse().ok()
    }

    pub fn encoding(&self) -> Option<&str> {
        self.headers.get(Headers::CONTENT_ENCODING).filter(|encoding| *encoding != "identity")
    }

    /// The target, if this is a redirect.
    pub fn location(&self) -> Option<&str> {
        if (300..400).contains(&self.status) { self.headers.get("location") } else { None }
    }

    /// The header `name` as it came, beside the value that was `expected`.
    pub fn difference(&self, name: &str, expected: &str) -> Difference {
        let found = self.headers.get(name).map(str::to_owned);
        Difference { name: name.to_owned(), expected: expected.to_owned(), found }
    }

    pub fn is_page(&self) -> bool {
        self.headers.media_type().eq_ignore_ascii_case(HTML)
    }

    /// Why this answer says nothing about the site, if its status or headers tell.
    pub fn refusal(&self) -> Option<Problem> {
        let status = self.status;
        let has = |name| self.headers.get(name).is_some();
        if has("x-amzn-waf-action") || has("cf-mitigated") || status == 202 {
            return Some(Problem::Challenge(status));
        }
        if status == 429 || (status >= 400 && has("retry-after")) {
            return Some(Problem::Throttled { status, wait: self.retry_after() });
        }
        let is_cloudflares_page = self.is_from_cloudflare() && self.is_made_up_page();
        match status {
            401 | 407 => Some(Problem::Login(status)),
            403 if self.is_sent_by("CloudFront") || is_cloudflares_page => Some(Problem::Firewall),
            408 | 500.. if !self.is_function_failure() => Some(Problem::Outage(status)),
            _ => None,
        }
    }

    /// Whether this is a page that no bucket holds, such as a challenge or a login form.
    pub fn is_made_up_page(&self) -> bool {
        let is_stored = self.etag.is_some()
            || self.headers.get("last-modified").is_some()
            || self.header(Headers::CACHE_CONTROL).contains("public");
        self.is_page() && !is_stored
    }

    /// Whether this is CloudFront's custom error page, which it shows for a missing file and for
    /// a firewall's block alike.
    pub fn is_error_page(&self) -> bool {
        self.header("x-cache").starts_with("error") && self.is_page() && !self.is_made_up_page()
    }

    /// Whether a firewall or a login could have sent this, although nothing in it says so.
    pub fn is_ambiguous(&self) -> bool {
        let is_stores_error = self.is_from_site() || self.headers.media_type().ends_with("/xml");
        self.is_error_page() || self.is_detour || (self.status == 403 && !is_stores_error)
    }

    /// Whether it shows that the request got past any firewall.
    pub fn is_from_site(&self) -> bool {
        (self.is_sent_by("AmazonS3") && !self.is_error_page()) || self.is_function_failure()
    }

    pub fn is_function_failure(&self) -> bool {
        let outcome = self.header("x-cache");
        let failures = ["executionerror", "validationerror", "functionthrottlederror"];
        failures.iter().any(|failure| outcome.contains(failure))
    }

    /// Whether Cloudflare has edited the body. It drops the ETag of a page that it rewrites, and
    /// marks an image that it shrinks.
    pub fn is_altered(&self) -> bool {
        let is_rewritten = self.is_from_cloudflare() && self.is_page() && self.etag.is_none();
        is_rewritten || self.headers.get("cf-polished").is_some()
    }

    fn is_from_cloudflare(&self) -> bool {
        self.is_sent_by("cloudflare")
    }

    /// Whether a page at `origin` may use this as a font or a module.
    pub fn allows_origin(&self, origin: &str) -> bool {
        let allowed = self.header("access-control-allow-origin");
        allowed == "*" || allowed.eq_ignore_ascii_case(origin)
    }

    fn is_sent_by(&self, server: &str) -> bool {
        self.header("server").eq_ignore_ascii_case(server)
    }

    /// A header's value in lower case, or an empty string.
    fn header(&self, name: &str) -> String {
        self.headers.get(name).unwrap_or_default().to_ascii_lowercase()
    }

    fn retry_after(&self) -> Option<Duration> {
        if let Ok(seconds) = self.headers.get("retry-after")?.parse() {
            return Some(Duration::from_secs(seconds));
        }
        let time = |name| DateTimeParser::new().parse_timestamp(self.headers.get(name)?).ok();
        let now = time("date").unwrap_or_else(Timestamp::now);
        time("retry-after")?.duration_since(now).try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAGE: (&str, &str) = ("content-type", "text/html");

    fn answer(status: u16, headers: &[(&str, &str)]) -> Answer {
        let headers: Headers = headers.iter().copied().collect();
        Answer { status, etag: headers.get("etag").map(ETag::parse), headers, is_detour: false }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_on_the_servers_clock() {
        let wait = |value| {
            let date = ("date", "Sun, 06 Nov 1994 08:49:37 GMT");
            answer(503, &[date, ("retry-after", value)]).retry_after().map(|wait| wait.as_secs())
        };
        assert_eq!(wait("7"), Some(7));
        assert_eq!(wait("Sun, 06 Nov 1994 08:50:07 GMT"), Some(30));
        for useless in ["Sun, 06 Nov 1994 08:00:00 GMT", "-1", "soon"] {
            assert_eq!(wait(useless), None, "{useless}");
        }
    }

    #[test]
    fn a_403_is_the_firewalls_only_where_the_cdn_wrote_it() {
        let refusal = |headers: &[_]| answer(403, headers).refusal();
        let xml = ("content-type", "application/xml");
        assert_eq!(refusal(&[PAGE, ("server", "CloudFront")]), Some(Problem::Firewall));
        assert_eq!(refusal(&[PAGE, ("server", "cloudflare")]), Some(Problem::Firewall));
        assert_eq!(refusal(&[xml, ("server", "cloudflare")]), None);
        assert_eq!(refusal(&[PAGE, ("server", "AmazonS3")]), None);
        assert!(answer(403, &[PAGE]).is_ambiguous() && !answer(403, &[xml]).is_ambiguous());
    }

    #[test]
    fn a_broken_function_is_no_outage() {
        for failure in ["FunctionExecutionError", "FunctionThrottledError"] {
            let broken = answer(503, &[("x-cache", &format!("{failure} from cloudfront"))]);
            assert_eq!(broken.refusal(), None, "{failure}");
        }
        let down = answer(503, &[("x-cache", "Error from cloudfront")]);
        assert_eq!(down.refusal(), Some(Problem::Outage(503)));
    }
}
