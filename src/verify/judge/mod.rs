//! Whether an answer is right. Pure.

use url::{Position, Url};

use super::answer::{Answer, Body};
use super::probe::{Expected, Probe, Redirect, Stored};
use super::problem::{Difference, Problem};
use crate::input::HTML;
use crate::model::{Class, File, Headers, Role};
use crate::routes::visible_headers;

/// The longest that browsers may keep a page, in seconds. Beyond it, a page noticeably outlives
/// its deploy.
pub const MAX_PAGE_LIFETIME: u64 = 3600;

pub type Verdict = Result<(), Problem>;

/// Judges the answer to a HEAD request. Gives `None` if only the body can tell.
pub fn head(probe: &Probe, answer: &Answer) -> Option<Verdict> {
    let verdict = match (&probe.expected, answer.status) {
        (Expected::File(stored) | Expected::Bytes(stored), 200) => {
            bytes_by_headers(stored, answer)?.and_then(|()| headers(probe, answer))
        }
        (Expected::Redirect(_), 200) => return None,
        _ => body(probe, answer, &Body::default()),
    };
    // Some servers and firewalls refuse the method, not the URL.
    let may_refuse_head = !answer.is_from_site()
        && matches!(
            verdict,
            Err(Problem::Status(400 | 403 | 405) | Problem::Firewall | Problem::Outage(501))
        );
    // What the bucket does not hold may come from a program that knows only GET.
    let may_be_program =
        matches!(probe.expected, Expected::Type(_)) && matches!(verdict, Err(Problem::Status(_)));
    if may_refuse_head || may_be_program { None } else { Some(verdict) }
}

/// Judges the answer to a GET request.
pub fn body(probe: &Probe, answer: &Answer, body: &Body) -> Verdict {
    if let Some(refusal) = answer.refusal() {
        return Err(refusal);
    }
    if answer.is_function_failure() {
        return Err(Problem::FunctionFailure(answer.status));
    }
    if let Some(location) = answer.location() {
        return redirect(probe, answer.status, location);
    }
    match (&probe.expected, answer.status) {
        (Expected::File(stored) | Expected::Bytes(stored), 200) => bytes(stored, answer, body)?,
        (Expected::Redirect(Redirect { stub: Some(stub), .. }), 200) => {
            bytes(stub, answer, body)?;
            return Err(Problem::RoughRedirect(200));
        }
        (Expected::Redirect(_), 200) if answer.is_made_up_page() => {
            return Err(Problem::Challenge(200));
        }
        (Expected::FreshPage, 200) | (Expected::Type(_), 200 | 204) => {}
        (_, status) => return Err(Problem::Status(status)),
    }
    if body.breaks_integrity && !answer.is_page() {
        return Err(Problem::Integrity);
    }
    headers(probe, answer)
}

fn bytes_by_headers(stored: &Stored, answer: &Answer) -> Option<Verdict> {
    if let Some(etag) = &answer.etag
        && let Some(copy) = stored.copies().find(|copy| copy.has_etag(etag))
    {
        return if is_recoded(copy, answer) { None } else { Some(Ok(())) };
    }
    // Two versions of a page often differ in nothing but a hash of the same length.
    let file = &stored.file;
    let is_as_stored = answer.encoding() == file.headers.get(Headers::CONTENT_ENCODING);
    if answer.is_page() || answer.is_altered() || !is_as_stored {
        return None;
    }
    match answer.length()? {
        size if size == file.size => {
            let is_enough = answer.etag.is_none() && file.class == Class::Immutable;
            if is_enough { Some(Ok(())) } else { None }
        }
        // Some servers answer every HEAD with a length of 0.
        0 => None,
        size => Some(Err(Problem::Bytes { size, md5: None })),
    }
}

fn bytes(stored: &Stored, answer: &Answer, body: &Body) -> Verdict {
    let file = &stored.file;
    let is_same = body.md5 == Some(file.md5);
    if is_recoded(file, answer) {
        if is_same {
            return Err(Problem::Header(difference(Headers::CONTENT_ENCODING, file, answer)));
        }
        if answer.etag.as_ref().is_some_and(|etag| file.has_etag(etag)) {
            return Ok(());
        }
    }
    if is_same {
        Ok(())
    } else if answer.is_page() && file.role != Role::Page {
        Err(page_in_place_of_file(answer))
    } else if answer.is_made_up_page() {
        Err(Problem::Challenge(answer.status))
    } else if answer.is_altered() {
        Err(Problem::Altered)
    } else if file.role == Role::Page && body.md5.is_some() && body.md5 == stored.home {
        Err(Problem::HomePage)
    } else {
        Err(Problem::Bytes { size: body.size, md5: body.md5 })
    }
}

/// Whether a file that is stored compressed arrives with another Content-Encoding, or none.
fn is_recoded(file: &File, answer: &Answer) -> bool {
    let stored = file.headers.get(Headers::CONTENT_ENCODING);
    stored.is_some() && !file.headers.agrees_on(Headers::CONTENT_ENCODING, &answer.headers)
}

fn page_in_place_of_file(answer: &Answer) -> Problem {
    if answer.is_made_up_page() { Problem::Challenge(answer.status) } else { Problem::Fallback }
}

fn headers(probe: &Probe, answer: &Answer) -> Verdict {
    let differs = |name: &str, expected: &str| Difference {
        name: name.to_owned(),
        expected: expected.to_owned(),
        found: answer.headers.get(name).map(str::to_owned),
    };
    let lifetime = answer.headers.browser_lifetime().unwrap_or(0);
    match &probe.expected {
        Expected::File(stored) => stored_headers(&stored.file, answer),
        Expected::Type(expected) if *expected != Some(HTML) && answer.is_page() => {
            Err(page_in_place_of_file(answer))
        }
        Expected::Type(Some(expected)) if !is_usable_as(expected, answer) => {
            Err(Problem::Header(differs(Headers::CONTENT_TYPE, expected)))
        }
        Expected::FreshPage if lifetime > MAX_PAGE_LIFETIME => {
            let expected = "with a max-age of an hour at most";
            Err(Problem::PageLifetime(differs(Headers::CACHE_CONTROL, expected)))
        }
        _ => Ok(()),
    }
}

fn stored_headers(file: &File, answer: &Answer) -> Verdict {
    let differs =
        |name| file.headers.get(name).is_some() && !file.headers.agrees_on(name, &answer.headers);
    if differs(Headers::CONTENT_TYPE) && !is_usable_as(file.headers.media_type(), answer) {
        return Err(Problem::Header(difference(Headers::CONTENT_TYPE, file, answer)));
    }
    if file.role == Role::Page && is_kept_longer(&file.headers, &answer.headers) {
        return Err(Problem::PageLifetime(difference(Headers::CACHE_CONTROL, file, answer)));
    }
    match [Headers::CACHE_CONTROL, Headers::CONTENT_TYPE].into_iter().find(|name| differs(name)) {
        Some(name) => Err(Problem::Policy(difference(name, file, answer))),
        None => carried_headers(file, answer),
    }
}

/// Checks the headers that are stored as metadata, for the routing function to send.
fn carried_headers(file: &File, answer: &Answer) -> Verdict {
    for (name, expected) in visible_headers(&file.headers).iter() {
        let found = answer.headers.get(name);
        if file.headers.get(name).is_none() && found != Some(expected) {
            let name = name.to_owned();
            let expected = expected.to_owned();
            return Err(Problem::RuleHeader(Difference {
                name,
                expected,
                found: found.map(str::to_owned),
            }));
        }
    }
    Ok(())
}

fn is_kept_longer(stored: &Headers, served: &Headers) -> bool {
    match (stored.browser_lifetime(), served.browser_lifetime()) {
        (Some(stored), Some(served)) => served > stored,
        (Some(_), None) => true,
        (None, _) => false,
    }
}

fn difference(name: &str, file: &File, answer: &Answer) -> Difference {
    Difference {
        name: name.to_owned(),
        expected: file.headers.get(name).unwrap_or_default().to_owned(),
        found: answer.headers.get(name).map(str::to_owned),
    }
}

/// Whether browsers accept the answer's type. They insist on the right one only for pages,
/// scripts, styles, wasm and SVG.
fn is_usable_as(expected: &str, answer: &Answer) -> bool {
    let found = answer.headers.media_type().to_ascii_lowercase();
    let is_script = |name: &str| name.ends_with("javascript") || name.ends_with("ecmascript");
    match expected {
        HTML | "text/css" | "application/wasm" | "image/svg+xml" => found == expected,
        _ => !is_script(expected) || is_script(&found),
    }
}

fn redirect(probe: &Probe, status: u16, location: &str) -> Verdict {
    let wrong = Problem::Redirect { status, location: location.to_owned() };
    let Ok(found) = probe.url.join(location) else { return Err(wrong) };
    match &probe.expected {
        Expected::Redirect(expected) if expected.location == found && expected.status == status => {
            Ok(())
        }
        // A website endpoint knows one status.
        Expected::Redirect(Redirect { location, stub: Some(_), .. })
            if *location == found && status == 301 =>
        {
            Err(Problem::RoughRedirect(status))
        }
        Expected::Type(_) => Ok(()),
        _ if is_same_but_for_host(&probe.url, &found) => {
            Err(Problem::Moved(found.origin().ascii_serialization()))
        }
        _ => Err(wrong),
    }
}

fn is_same_but_for_host(asked: &Url, found: &Url) -> bool {
    asked.origin() != found.origin()
        && asked[Position::BeforePath..] == found[Position::BeforePath..]
}

#[cfg(test)]
mod tests;
