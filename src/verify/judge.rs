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
const MAX_PAGE_LIFETIME: u64 = 3600;

/// Without `--deep`, no larger file is downloaded only to see whether it can be decoded.
const MAX_TRIAL_DECODE_BYTES: u64 = 4 << 20;

/// What is wrong with one answer, if anything. How much that matters is for `verdict` to say.
pub type Judgement = Result<(), Problem>;

/// Judges the answer to a HEAD request. Gives `None` if only the body can tell.
pub fn head(probe: &Probe, answer: &Answer) -> Option<Judgement> {
    let judgement = match (&probe.expected, answer.status) {
        (Expected::File(stored), 200) => {
            bytes_by_headers(stored, answer)?.and_then(|()| headers(probe, answer))
        }
        (Expected::Redirect(_), 200) => return None,
        _ => body(probe, answer, &Body::default()),
    };
    // Some servers and firewalls refuse the method, not the URL.
    let may_refuse_head = !answer.is_from_site()
        && matches!(
            judgement,
            Err(Problem::Status(400 | 403 | 405) | Problem::Firewall | Problem::Outage(501))
        );
    // What the bucket does not hold may come from a program that knows only GET.
    let may_be_program =
        matches!(probe.expected, Expected::Type(_)) && matches!(judgement, Err(Problem::Status(_)));
    if may_refuse_head || may_be_program { None } else { Some(judgement) }
}

/// Judges the answer to a GET request.
pub fn body(probe: &Probe, answer: &Answer, body: &Body) -> Judgement {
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
        (Expected::File(stored), 200) => bytes(stored, answer, body)?,
        (Expected::Redirect(Redirect { stub: Some(stub), target, .. }), 200) => {
            if target.is_none() || body.md5 != *target {
                bytes(stub, answer, body)?;
            }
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

fn bytes_by_headers(stored: &Stored, answer: &Answer) -> Option<Judgement> {
    if has_doubtful_encoding(&stored.file, answer) {
        return None;
    }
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

/// Whether the answer's Content-Encoding may be a mere label on bytes that are not encoded. The
/// edge's own compression changes the length, and twins were decoded when the build was read.
fn has_doubtful_encoding(file: &File, answer: &Answer) -> bool {
    answer.encoding().is_some()
        && answer.length() == Some(file.size)
        && !file.companion
        && file.size <= MAX_TRIAL_DECODE_BYTES
}

fn bytes(stored: &Stored, answer: &Answer, body: &Body) -> Judgement {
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

fn headers(probe: &Probe, answer: &Answer) -> Judgement {
    let lifetime = answer.headers.browser_lifetime().unwrap_or(0);
    match &probe.expected {
        Expected::File(stored) => stored_headers(&stored.file, answer),
        Expected::Type(expected) if *expected != Some(HTML) && answer.is_page() => {
            Err(page_in_place_of_file(answer))
        }
        Expected::Type(Some(expected)) if !is_usable_as(expected, answer) => {
            Err(Problem::Header(answer.difference(Headers::CONTENT_TYPE, expected)))
        }
        Expected::FreshPage if lifetime > MAX_PAGE_LIFETIME => {
            let expected = "with a max-age of an hour at most";
            Err(Problem::PageLifetime(answer.difference(Headers::CACHE_CONTROL, expected)))
        }
        _ => Ok(()),
    }
}

fn stored_headers(file: &File, answer: &Answer) -> Judgement {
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
fn carried_headers(file: &File, answer: &Answer) -> Judgement {
    for (name, expected) in visible_headers(&file.headers).iter() {
        if file.headers.get(name).is_none() && answer.headers.get(name) != Some(expected) {
            return Err(Problem::RuleHeader(answer.difference(name, expected)));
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
    answer.difference(name, file.headers.get(name).unwrap_or_default())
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

fn redirect(probe: &Probe, status: u16, location: &str) -> Judgement {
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
        // The client has followed any redirect within the site. Other hosts are not ours to check.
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
mod tests {
    use super::*;
    use crate::model::{ETag, Md5};
    use crate::testing::{asset, page};

    fn probe(file: &File) -> Probe {
        let stored = Stored::new(file, &[file.clone()].into_iter().collect());
        Probe::new("https://example.com/x".parse().unwrap(), Expected::File(stored))
    }

    fn typed(mut file: File, media_type: &str) -> File {
        let headers = std::sync::Arc::make_mut(&mut file.headers);
        headers.set(Headers::CONTENT_TYPE, media_type);
        headers.set(Headers::CACHE_CONTROL, file.class.cache_control());
        file
    }

    fn script() -> File {
        typed(asset("a.js", "12345"), "text/javascript; charset=utf-8")
    }

    fn home() -> File {
        typed(page("index.html", "12345"), "text/html")
    }

    /// The file as it is stored, but for `changes`. An empty value drops a header.
    fn served(file: &File, changes: &[(&str, &str)]) -> Answer {
        let mut headers = (*file.headers).clone();
        headers.set("etag", &format!("W/\"{}\"", file.md5));
        headers.set("content-length", &file.size.to_string());
        for (name, value) in changes {
            headers.set(name, value);
        }
        Answer {
            status: 200,
            etag: headers.get("etag").map(ETag::parse),
            headers,
            is_detour: false,
        }
    }

    fn by_head(file: &File, changes: &[(&str, &str)]) -> Option<Judgement> {
        head(&probe(file), &served(file, changes))
    }

    fn by_body(file: &File, changes: &[(&str, &str)], text: &str) -> Judgement {
        let md5 = Some(Md5::of(text.as_bytes()));
        body(&probe(file), &served(file, changes), &Body { md5, ..Body::default() })
    }

    #[test]
    fn a_differing_etag_with_the_right_length_proves_nothing() {
        assert_eq!(by_head(&script(), &[("content-length", "0")]), Some(Ok(())));
        assert_eq!(by_head(&script(), &[("etag", "opaque")]), None);
        assert_eq!(
            by_head(&script(), &[("etag", "opaque"), ("content-length", "6")]),
            Some(Err(Problem::Bytes { size: 6, md5: None }))
        );
    }

    #[test]
    fn length_alone_vouches_only_for_immutable_files_as_stored() {
        assert_eq!(by_head(&script(), &[("etag", "")]), Some(Ok(())));
        assert_eq!(by_head(&script(), &[("etag", ""), ("content-encoding", "br")]), None);
        assert_eq!(by_head(&home(), &[("etag", "")]), None);
    }

    #[test]
    fn only_a_type_that_browsers_refuse_is_wrong() {
        let with_type = |found| by_head(&script(), &[("content-type", found)]);
        assert!(matches!(with_type("application/javascript"), Some(Err(Problem::Policy(_)))));
        assert!(matches!(with_type("text/plain"), Some(Err(Problem::Header(_)))));
    }

    #[test]
    fn a_page_may_be_kept_for_less_time_but_not_for_more() {
        let with_lifetime = |found| by_head(&home(), &[("cache-control", found)]);
        assert!(matches!(with_lifetime("no-store, max-age=60"), Some(Err(Problem::Policy(_)))));
        for longer in ["max-age=60", "public", ""] {
            assert!(
                matches!(with_lifetime(longer), Some(Err(Problem::PageLifetime(_)))),
                "{longer}"
            );
        }
    }

    #[test]
    fn a_page_that_cloudflare_rewrote_is_not_called_stale() {
        let rewritten = [("etag", ""), ("server", "cloudflare")];
        assert_eq!(by_body(&home(), &rewritten, "edited"), Err(Problem::Altered));
        assert_eq!(by_body(&home(), &rewritten, "12345"), Ok(()));
        assert!(matches!(by_body(&home(), &[("etag", "")], "stale"), Err(Problem::Bytes { .. })));
    }

    #[test]
    fn a_compressed_file_may_be_unpacked_but_must_not_lose_its_encoding() {
        let mut twin = script();
        std::sync::Arc::make_mut(&mut twin.headers).set(Headers::CONTENT_ENCODING, "zstd");
        let plain = [("content-encoding", "")];
        assert_eq!(by_head(&twin, &plain), None);
        assert_eq!(by_body(&twin, &plain, "unpacked"), Ok(()));
        assert!(matches!(by_body(&twin, &plain, "12345"), Err(Problem::Header(_))));
    }
}
