//! The headers that `_headers` puts on a site's objects, and what it warns of.

use proptest::prelude::*;
use url::Url;

use super::tests::{CHUNK, build};
use super::*;
use crate::error::Result;
use crate::model::{Class, File, Files, Headers};
use crate::testing::{page, seeded};

struct Site {
    files: Files,
    warnings: Vec<String>,
}

fn compiled(files: Vec<File>, headers: &str) -> Result<Site> {
    let compiled = compile(&Sources {
        files: &Files::from_iter(files),
        redirects: "/old /about\n/app/* /index.html 200",
        more_rules: &[],
        headers,
        more_headers: &[],
        url: Some(&Url::parse("https://shop.example.com/").unwrap()),
        prefix: "",
        cache_tag: None,
        is_pinned: &|path, name| path == "LICENSE" && name == "cache-control",
        is_encoded: &|_, name| name == "br",
    })?;
    Ok(Site {
        files: compiled.files,
        warnings: [compiled.skipped_headers, compiled.header_warnings].concat(),
    })
}

fn site(headers: &str) -> Site {
    compiled(build(), headers).unwrap()
}

impl Site {
    fn header(&self, key: &str, name: &str) -> Option<String> {
        visible_headers(&self.files.find(key).unwrap().headers).get(name).map(str::to_owned)
    }

    #[track_caller]
    fn warns_only(&self, start: &str) {
        let warnings = &self.warnings;
        assert!(matches!(&warnings[..], [only] if only.starts_with(start)), "{warnings:?}");
    }
}

#[test]
fn headers_go_by_url_and_the_last_block_wins() {
    let headers = "/*\n  X-Frame-Options: DENY\n  Link: </a>\n  link: </b>\n\
                   /GUIDE/\n  X-Frame-Options: SAMEORIGIN\n/*.html\n  X-Robots-Tag: noindex\n\
                   /:folder/*.js\n\tContent-Language:\tde";
    let site = site(headers);
    assert_eq!(site.header("about", "x-frame-options").unwrap(), "DENY");
    assert_eq!(site.header("about", "link").unwrap(), "</a>, </b>");
    assert_eq!(site.header("guide/index.html", "x-frame-options").unwrap(), "SAMEORIGIN");
    assert!(site.header("about.html", "x-robots-tag").is_some());
    assert_eq!(site.header("about", "x-robots-tag"), None);
    assert_eq!(site.header("old", "link"), None);
    assert_eq!(site.files.find(CHUNK).unwrap().headers.get(Headers::CONTENT_LANGUAGE), Some("de"));
}

#[test]
fn a_block_can_undo_an_earlier_one() {
    let headers =
        "/*\n A: 1\n B: 1\n Cache-Control: no-store\n/about\n ! A\n ! B\n B: 2\n ! Cache-Control";
    let site = site(headers);
    assert_eq!((site.header("about", "a"), site.header("about", "b")), (None, Some("2".into())));
    assert_eq!(site.header("about", "cache-control").unwrap(), Class::Mutable.cache_control());
}

#[test]
fn a_long_lifetime_without_a_hash_is_a_warning_and_a_rule_overrides_it() {
    let lifetime = "\n  Cache-Control: public, max-age=604800\n";
    let site = site(&format!("/assets/*{lifetime}/LICENSE{lifetime}/about{lifetime}"));
    assert_eq!(site.header("LICENSE", "cache-control").unwrap(), Class::Mutable.cache_control());
    assert_eq!(site.header(CHUNK, "cache-control").unwrap(), "public, max-age=604800");
    site.warns_only("_headers:5 ");
}

#[test]
fn bad_headers_are_refused_by_line() {
    let long = format!("/*\n  Content-Security-Policy: {}", "x".repeat(2048));
    for (headers, expected) in [
        ("/*\n  Set-Cookie: a=b", "_headers:2: CloudFront forbids"),
        ("/*\n  x-amz-meta-assetship-redirect: 301 /", "_headers:2: `x-amz-meta-assetship"),
        ("/*\n  Basic-Auth: me:secret", "_headers:2: `Basic-Auth` would publish"),
        ("/*\n  X-Name: é", "_headers:2: The value"),
        (&long, "_headers:1: The headers of"),
    ] {
        let error = compiled(build(), headers).err().unwrap();
        assert!(
            error.message.starts_with(expected) && !error.message.contains("secret"),
            "{error}"
        );
    }
}

#[test]
fn a_line_that_netlify_passes_over_is_skipped_and_the_rest_applies() {
    for (before, within, expected) in [
        ("X-Lost: 1", "", "_headers:1 is skipped: `X-Lost` has no path above it"),
        ("", "no colon", "_headers:3 is skipped: it is neither"),
        ("", "https://cdn.example.com", "_headers:3 is skipped: it is neither"),
        ("", "X-Lost:", "_headers:3 is skipped: `X-Lost` has no value"),
        ("", "Connection: close", "_headers:3 is skipped: `Connection` is the server's"),
        ("", "Location: /a", "_headers:3 is skipped: `Location` is the server's"),
        ("", "X-Accel-Expires: 60", "_headers:3 is skipped: CloudFront forbids"),
    ] {
        let site = site(&format!("{before}\n/*\n {within}\n X-Kept: 1"));
        site.warns_only(expected);
        assert_eq!(site.header("about", "x-kept").unwrap(), "1");
        assert_eq!(site.header("about", "x-lost"), None);
    }
}

#[test]
fn the_headers_of_a_skipped_path_do_not_join_the_block_above() {
    for path in
        ["https://:project.pages.dev/*", "https://example.com/*", "assets/*", "/*?a=b", "/* A: b"]
    {
        let site = site(&format!("/*\n X-Kept: 1\n{path}\n X-Robots-Tag: noindex"));
        site.warns_only("_headers:3 is skipped");
        assert_eq!(site.header("about", "x-robots-tag"), None, "{path}");
    }
    for host in ["Shop.example.com", ":name.example.com"] {
        assert_eq!(
            site(&format!("https://{host}/about\n A: 1")).header("about", "a").unwrap(),
            "1"
        );
    }
}

#[test]
fn a_full_url_must_lie_below_the_sites_own_path() {
    let site = Url::parse("https://example.com/app/").unwrap();
    let lines = header_rules::lines("https://example.com/app/a\nhttps://example.com/apple/*");
    let mut warnings = Vec::new();
    let blocks = header_rules::parse(lines.iter(), Some(&site), &mut warnings).unwrap();
    assert_eq!(Vec::from_iter(blocks.iter().map(|block| &block.pattern)), ["/a"]);
    assert!(matches!(&warnings[..], [only] if only.starts_with("_headers:2 is skipped")));
}

#[test]
fn a_password_is_refused_wherever_it_stands() {
    for headers in [
        "Basic-Auth: me:secret",
        "/* Basic-Auth: me:secret",
        "https://a.pages.dev/*\n basic-auth me:secret",
    ] {
        let error = compiled(vec![page("index.html", "a")], headers).err().unwrap();
        assert!(error.message.contains("would publish") && !error.message.contains("secret"));
    }
}

#[test]
fn an_encoding_is_set_only_on_bytes_that_have_it() {
    let plain = site("/*\n Content-Encoding: gzip\n A: 1");
    plain.warns_only("_headers:1 sets a Content-Encoding that does not fit");
    assert_eq!(plain.header(CHUNK, "content-encoding"), None);
    assert_eq!(plain.header(CHUNK, "a").unwrap(), "1");
    assert_eq!(
        site("/*.js\n Content-Encoding: br").header(CHUNK, "content-encoding").unwrap(),
        "br"
    );
}

#[test]
fn a_blanket_cache_control_is_a_warning() {
    let hashed = "/assets/*\n Cache-Control: max-age=31536000, immutable\n";
    let blanket = "/*\n Cache-Control: no-cache\n";
    site(&format!("{hashed}{blanket}"))
        .warns_only("_headers:3 sets a Cache-Control that takes `immutable` from 1 hashed file");
    site(&format!("/*\n Cache-Control: max-age=600\n{hashed}"))
        .warns_only("_headers:1 sets a Cache-Control that lets browsers keep");
    for meant in [&format!("{blanket}{hashed}"), "/about\n Cache-Control: max-age=600"] {
        assert_eq!(site(meant).warnings, [""; 0]);
    }
}

#[test]
fn a_block_for_urls_that_only_a_wildcard_serves_is_a_warning() {
    site("/app/admin/*\n X-Frame-Options: DENY\n/gone/*\n A: 1")
        .warns_only("_headers:1 has no effect");
}

#[test]
fn many_blocks_over_many_pages_each_find_their_own() {
    let numbers = 0..3000;
    let pages = numbers.clone().map(|n| page(&format!("en/p{n}/index.html"), "a"));
    let block = |n| format!("/en/p{n}/\n A: {n}\n/:lang/p{n}/*\n B: {n}\n/*\n C: {n}\n");
    let site = compiled(pages.collect(), &String::from_iter(numbers.map(block))).unwrap();
    let values = ["a", "b", "c"].map(|name| site.header("en/p29/index.html", name).unwrap());
    assert_eq!(values, ["29", "29", "2999"]);
}

/// Text made of the words of both formats, and of any characters.
fn rule_text() -> impl Strategy<Value = String> {
    let words = "/ * /: : \n \r \t ! % é ? https:// shop.example.com about A Cache-Control \
                 Content-Encoding Basic-Auth \n[[headers]]\n \n[[redirects]]\n \nfor='/*' \nfrom= \
                 \nto= values.A= ' \" [ ] { } 1 #";
    let word = prop::sample::select(Vec::from_iter(words.split(' ').map(str::to_owned)));
    let bytes = prop::collection::vec(any::<u8>(), 0..6);
    let noise = bytes.prop_map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    prop::collection::vec(prop_oneof![12 => word, 1 => noise], 0..24)
        .prop_map(|words| words.concat())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_gives_headers_or_an_error_with_its_line(text in rule_text()) {
        let as_headers = compiled(vec![page("about.html", "a")], &text).err();
        let as_toml = NetlifyRules::parse("_toml", &text).err();
        for error in as_headers.into_iter().chain(as_toml) {
            prop_assert!(error.message.starts_with('_') && error.hint.is_some(), "{error}");
        }
    }
}
