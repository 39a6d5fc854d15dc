//! Whether an answer is right, and the likely cause if it is not.

use super::probe::{Expected, Probe};
use crate::input::HTML;
use crate::model::{Class, ETag, File, Headers, Md5, Role, file_name};
use crate::outcome::Mismatch;

/// A page that browsers keep longer than this outlives its deploy noticeably.
const LONGEST_PAGE_AGE: u64 = 3600;
pub const COMPARED_HEADERS: [&str; 3] =
    [Headers::CONTENT_TYPE, Headers::CACHE_CONTROL, Headers::CONTENT_ENCODING];

#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub status: u16,
    pub etag: Option<ETag>,
    pub length: Option<u64>,
    pub headers: Headers,
}

#[derive(Debug, Default)]
pub struct Body {
    pub size: u64,
    pub md5: Option<Md5>,
    pub breaks_integrity: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Problem {
    NoConnection(String),
    NoAnswer(String),
    RedirectLoop,
    Status(u16),
    /// A page where something else should be.
    Fallback,
    Bytes {
        size: u64,
        md5: Option<Md5>,
    },
    Header {
        name: &'static str,
        expected: String,
        found: Option<String>,
    },
    Integrity,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Right,
    Wrong(Problem),
    CannotTell,
}

impl Answer {
    pub fn encoding(&self) -> Option<&str> {
        self.headers.get(Headers::CONTENT_ENCODING).filter(|encoding| *encoding != "identity")
    }

    pub fn is_page(&self) -> bool {
        self.headers.media_type().eq_ignore_ascii_case(HTML)
    }
}

pub fn head(probe: &Probe, answer: &Answer) -> Verdict {
    match answer.status {
        200 => {}
        // Some servers and firewalls refuse the method, not the URL.
        400 | 403 | 405 | 501 => return Verdict::CannotTell,
        status => return Verdict::Wrong(Problem::Status(status)),
    }
    if let Some(file) = stored_file(probe) {
        let is_as_stored = answer.encoding() == file.headers.get(Headers::CONTENT_ENCODING);
        // Some servers answer every HEAD with a length of 0.
        let length = answer.length.filter(|length| is_as_stored && (*length > 0 || file.size == 0));
        match (&answer.etag, length) {
            (Some(etag), _) if file.has_etag(etag) => {}
            (_, Some(size)) if size != file.size => {
                return Verdict::Wrong(wrong_bytes(file, answer, size, None));
            }
            // Two versions of a page often differ in nothing but a hash of the same length.
            (None, Some(_)) if file.class == Class::Immutable && !answer.is_page() => {}
            _ => return Verdict::CannotTell,
        }
    }
    headers(probe, answer).map_or_else(Verdict::Wrong, |()| Verdict::Right)
}

pub fn body(probe: &Probe, answer: &Answer, body: &Body) -> Result<(), Problem> {
    if answer.status != 200 {
        return Err(Problem::Status(answer.status));
    }
    if let Some(file) = stored_file(probe).filter(|file| body.md5 != Some(file.md5)) {
        return Err(wrong_bytes(file, answer, body.size, body.md5));
    }
    headers(probe, answer)?;
    if body.breaks_integrity { Err(Problem::Integrity) } else { Ok(()) }
}

/// A website endpoint answers for a redirecting object with whatever that leads to.
fn stored_file(probe: &Probe) -> Option<&File> {
    probe.file().filter(|file| file.headers.get(Headers::REDIRECT).is_none())
}

fn wrong_bytes(file: &File, answer: &Answer, size: u64, md5: Option<Md5>) -> Problem {
    if answer.is_page() && file.role != Role::Page {
        Problem::Fallback
    } else {
        Problem::Bytes { size, md5 }
    }
}

fn headers(probe: &Probe, answer: &Answer) -> Result<(), Problem> {
    let wrong = |name, expected: &str| {
        Err(Problem::Header {
            name,
            expected: expected.to_owned(),
            found: answer.headers.get(name).map(str::to_owned),
        })
    };
    match &probe.expected {
        Expected::File(file) if stored_file(probe).is_some() => {
            for name in COMPARED_HEADERS {
                if let Some(expected) = file
                    .headers
                    .get(name)
                    .filter(|_| !file.headers.agrees_on(name, &answer.headers))
                {
                    return wrong(name, expected);
                }
            }
        }
        Expected::Type(expected) if *expected != Some(HTML) && answer.is_page() => {
            return Err(Problem::Fallback);
        }
        Expected::Type(Some(expected)) if !is_usable_as(expected, answer.headers.media_type()) => {
            return wrong(Headers::CONTENT_TYPE, expected);
        }
        Expected::FreshPage if browser_age(&answer.headers) > LONGEST_PAGE_AGE => {
            return wrong(Headers::CACHE_CONTROL, "with a max-age of an hour at most");
        }
        _ => {}
    }
    Ok(())
}

/// Browsers insist on the right type only for these.
fn is_usable_as(expected: &str, found: &str) -> bool {
    match expected {
        "text/javascript" => found.ends_with("javascript") || found.ends_with("ecmascript"),
        "text/css" | "application/wasm" => found.eq_ignore_ascii_case(expected),
        _ => true,
    }
}

fn browser_age(headers: &Headers) -> u64 {
    let directives = headers.get(Headers::CACHE_CONTROL).unwrap_or_default().to_ascii_lowercase();
    let max_age = directives
        .split(',')
        .find_map(|directive| directive.trim().strip_prefix("max-age=")?.parse().ok());
    max_age
        .filter(|_| !directives.contains("no-cache") && !directives.contains("no-store"))
        .unwrap_or(0)
}

impl Problem {
    /// Whether waiting can help.
    pub fn may_pass(&self) -> bool {
        !matches!(self, Self::Status(401) | Self::RedirectLoop)
    }

    pub fn describe(&self, probe: &Probe) -> Mismatch {
        let bytes = |size: u64, md5: Option<Md5>| {
            format!("{size} bytes{}", md5.map(|md5| format!(" with MD5 {md5}")).unwrap_or_default())
        };
        let wanted = || {
            probe
                .file()
                .map_or("the file itself".to_owned(), |file| bytes(file.size, Some(file.md5)))
        };
        let ok = || "HTTP 200".to_owned();
        let (expected, found, cause) = match self {
            Self::NoConnection(cause) => (
                ok(),
                format!("no connection ({cause})"),
                "Check --url, and the site's DNS and certificate",
            ),
            Self::NoAnswer(cause) => {
                (ok(), format!("no answer ({cause})"), "The server or the network is failing")
            }
            Self::RedirectLoop => {
                (ok(), "endless redirects".to_owned(), "Check the CDN's redirect rules")
            }
            Self::Status(status) => {
                (ok(), format!("HTTP {status}"), cause_of_status(*status, probe))
            }
            Self::Fallback => (
                wanted(),
                "an HTML page".to_owned(),
                "The file is missing, and a single-page-app fallback or error page answers in its \
                 place",
            ),
            Self::Bytes { size, md5 } => (
                wanted(),
                bytes(*size, *md5),
                "A cache is stale (check --distribution), or another build is deployed there",
            ),
            Self::Integrity => (
                probe.integrity.clone().unwrap_or_default(),
                "other bytes".to_owned(),
                "The file does not match its integrity value, so browsers refuse it",
            ),
            Self::Header { name, expected, found } => (
                format!("{name} {expected}"),
                found.clone().unwrap_or_else(|| "none".to_owned()),
                "Another tool stored it, a cache is stale, or the CDN overrides this header",
            ),
        };
        Mismatch { url: probe.url.to_string(), expected, found, cause: cause.to_owned() }
    }
}

fn cause_of_status(status: u16, probe: &Probe) -> &'static str {
    match status {
        401 => "The site asks for a login: pass it with --header",
        403 | 404 if probe.url.path().ends_with('/') && probe.file().is_some() => {
            "Nothing maps this folder URL to its index.html: add a default root object or a \
             CloudFront Function"
        }
        403 | 404 if probe.file().is_some_and(|file| !file_name(&file.path).contains('.')) => {
            "The file is missing, or the CDN takes a name without an extension for a folder: route \
             it as it is, or leave it out with --exclude"
        }
        403 => {
            "The file is missing, the CDN may not read the bucket, or a firewall blocks the \
             request (see --header)"
        }
        404 => "The file is missing, or --url, --prefix and the origin path do not line up",
        429 => "The site limits the request rate: lower --concurrency",
        500.. => "The CDN or its origin is failing",
        _ => "Check the CDN's rules for this path",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{asset, page};

    fn verdict(file: &File, etag: Option<&str>, length: u64, headers: &Headers) -> Verdict {
        let probe =
            Probe::new("https://example.com/x".parse().unwrap(), Expected::File(file.clone()));
        head(
            &probe,
            &Answer {
                status: 200,
                etag: etag.map(ETag::parse),
                length: Some(length),
                headers: headers.clone(),
            },
        )
    }

    #[test]
    fn a_differing_etag_with_the_right_length_proves_nothing() {
        let script = asset("a.js", "12345");
        assert_eq!(
            verdict(&script, Some(&format!("W/\"{}\"", script.md5)), 0, &script.headers),
            Verdict::Right
        );
        assert_eq!(verdict(&script, Some("opaque"), 5, &script.headers), Verdict::CannotTell);
        assert_eq!(
            verdict(&script, Some("opaque"), 6, &script.headers),
            Verdict::Wrong(Problem::Bytes { size: 6, md5: None })
        );
    }

    #[test]
    fn length_alone_vouches_only_for_immutable_files() {
        let (script, home) = (asset("a.js", "12345"), page("index.html", "12345"));
        assert_eq!(verdict(&script, None, 5, &script.headers), Verdict::Right);
        assert_eq!(verdict(&home, None, 5, &home.headers), Verdict::CannotTell);
        assert_eq!(verdict(&script, None, 9, &home.headers), Verdict::Wrong(Problem::Fallback));
    }
}
