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
    Answer { status: 200, etag: headers.get("etag").map(ETag::parse), headers, is_detour: false }
}

fn by_head(file: &File, changes: &[(&str, &str)]) -> Option<Verdict> {
    head(&probe(file), &served(file, changes))
}

fn by_body(file: &File, changes: &[(&str, &str)], text: &str) -> Verdict {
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
        assert!(matches!(with_lifetime(longer), Some(Err(Problem::PageLifetime(_)))), "{longer}");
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
