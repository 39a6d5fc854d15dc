use super::function::{Existing, Holder, Wildcards};
use super::*;
use crate::error::{Error, Result};
use crate::model::{Class, File, Files, Headers, Routes};
use crate::testing::{asset, page};

const CHUNK: &str = "assets/app-B7xQk2mA.js";

struct Site {
    routes: Routes,
    files: Files,
    warnings: Vec<String>,
}

fn build() -> Vec<File> {
    let pages =
        ["index.html", "404.html", "about.html", "guide/index.html", "v1.2/index.html", "LICENSE"];
    pages.into_iter().map(|path| page(path, path)).chain([asset(CHUNK, "1")]).collect()
}

fn compiled(files: Vec<File>, redirects: &str, headers: &str, prefix: &str) -> Result<Site> {
    let compiled = compile(&Sources {
        files: &files.into_iter().collect(),
        redirects,
        headers,
        url: None,
        prefix,
        cache_tag: None,
        is_pinned: &|path, name| path == "LICENSE" && name == "cache-control",
    })?;
    let warnings = [compiled.unused_rules, compiled.long_lifetimes].concat();
    Ok(Site { routes: compiled.routes, files: compiled.files, warnings })
}

fn site(redirects: &str) -> Site {
    compiled(build(), redirects, "", "").unwrap()
}

fn refusal(redirects: &str, headers: &str) -> Error {
    compiled(build(), redirects, headers, "")
        .err()
        .unwrap_or_else(|| panic!("took {redirects}{headers}"))
}

impl Site {
    /// The file of the build that is served, or the status and any location.
    fn visit(&self, url: &str) -> String {
        let (path, query) =
            url.split_once('?').map_or((url, None), |(path, query)| (path, Some(query)));
        match Router::new(&self.routes, &self.files).answer(path, query) {
            Resolution::File(key) => {
                let served = self.files.find(&key).unwrap();
                build().iter().find(|file| file.md5 == served.md5).unwrap().path.to_string()
            }
            Resolution::Redirect { status, location } => format!("{status} {location}"),
            Resolution::NotFound => "404".to_owned(),
        }
    }

    #[track_caller]
    fn answers(&self, expected: &[(&str, &str)]) {
        for (url, answer) in expected {
            assert_eq!(self.visit(url), *answer, "{url}");
        }
    }

    fn header(&self, key: &str, name: &str) -> Option<String> {
        visible_headers(&self.files.find(key).unwrap().headers).get(name).map(str::to_owned)
    }

    fn code(&self) -> String {
        Wildcards::of(Some(&self.routes), &self.files).code()
    }
}

#[test]
fn pages_have_clean_urls_and_folders_their_slash() {
    site("").answers(&[
        ("/", "index.html"),
        ("/about", "about.html"),
        ("/about.html", "about.html"),
        ("/about/", "404"),
        ("/guide?from=menu", "301 /guide/?from=menu"),
        ("/guide/", "guide/index.html"),
        ("/v1.2", "301 /v1.2/"),
        ("/LICENSE", "LICENSE"),
        ("/%41bout", "404"),
        ("/%61bout", "about.html"),
    ]);
}

#[test]
fn the_first_rule_decides_unless_a_file_shadows_it() {
    let rules = "/old /about 302\n/about /never\n/guide /about 308!\n/n/keep /LICENSE 200\n\
                 /n/:year/* /news/:splat?year=:year\n/n/2020/late /never\n/part /about#team";
    let site = site(rules);
    site.answers(&[
        ("/old/?a=1", "302 /about?a=1"),
        ("/about", "about.html"),
        ("/guide/", "308 /about"),
        ("/n/keep", "LICENSE"),
        ("/n/2020/late?dropped", "301 /news/late?year=2020"),
        ("/n/a%26b", "301 /news/?year=a%26b"),
        ("/part?a=1", "301 /about?a=1#team"),
    ]);
    assert_eq!(site.warnings, ["_redirects:6 never applies: an earlier rule matches first"]);
    assert!(self::site("/old /about\n/old/ /about\n/guide /guide/").warnings.is_empty());
    assert!(self::site("/guide /never").warnings[0].contains("add `!`"));
}

#[test]
fn a_single_page_app_keeps_its_misses_and_its_pages() {
    site("/api/* /404.html 404\n/static/* /assets/:splat 200\n/* / 200").answers(&[
        ("/users/j.doe", "index.html"),
        ("/about", "about.html"),
        ("/assets/gone-AbCd1234.js", "404"),
        ("/static/app-B7xQk2mA.js", CHUNK),
        ("/api/users", "404"),
        ("/.assetship/head.json", "404"),
    ]);
}

#[test]
fn a_wildcard_redirect_leaves_the_chunks_of_other_releases_alone() {
    let site = site("/en/* /404.html 404\n/* /en/:splat 302");
    site.answers(&[("/assets/old-AbCd1234.js", "404"), ("/paper.pdf", "302 /en/paper.pdf")]);
    assert!(!site.code().contains("B7xQk2mA"));
}

#[test]
fn a_forced_rule_never_takes_the_place_of_a_file_that_is_still_served() {
    site("/ /guide/ 302!\n/app/* /index.html 200")
        .answers(&[("/", "302 /guide/"), ("/app/7", "index.html")]);
    site("/index.html / 301!").answers(&[("/index.html", "301 /"), ("/", "index.html")]);
    let canonical = site("/about.html /about 301!");
    canonical.answers(&[("/about.html", "301 /about"), ("/about", "about.html")]);
    assert!(!function::is_needed(&canonical.routes));
}

#[test]
fn no_request_chooses_the_host() {
    let site = site("/en/* /:splat\n/fr/* /:splat/x");
    site.answers(&[
        ("/en//other.example", "301 /other.example"),
        ("/en/%2Fother.example", "301 /%2Fother.example"),
        ("/en/\\other.example", "301 /%5Cother.example"),
        ("/fr/", "301 /x"),
    ]);
}

#[test]
fn rules_count_from_the_sites_root() {
    let site =
        compiled(build(), "/old /about\n/n/* /:splat\n/out https://example.com/", "", "pr 7/");
    site.unwrap().answers(&[
        ("/old", "301 /pr%207/about"),
        ("/n/a", "301 /pr%207/a"),
        ("/guide", "301 /pr%207/guide/"),
        ("/out", "301 https://example.com/"),
    ]);
}

#[test]
fn exact_rules_and_a_final_404_need_no_code() {
    let many: String = (0..5000).map(|n| format!("/old/{n} /new/{n}\n")).collect();
    assert_eq!(site(&format!("{many}/* /404.html 404")).code(), Wildcards::default().code());
}

#[test]
fn bad_rules_are_refused_by_line() {
    let long = "x".repeat(2100);
    for (rule, expected) in [
        ("/a /b 301 Country=de", "is a condition"),
        ("/a id=:id /b/:id", "is a condition"),
        ("https://old.example/* /:splat", "is a condition"),
        ("/a?b=1 /c", "is a condition"),
        ("/api/* https://api.example/:splat 200", "is a proxy"),
        ("/a /b 410", "not a status"),
        ("/a b /c", "not a status"),
        ("/a", "not a rule"),
        ("a /b", "does not begin with `/`"),
        ("/a b", "not a target"),
        ("/a //other.example", "not a target"),
        ("/a javascript:alert(1)", "not a target"),
        ("/a/* https://example.com:splat", "choose the host"),
        ("/a/:sub https://x.:sub/", "choose the host"),
        ("/*.html /b", "`*` before its end"),
        ("/a/:id.html /b", "not a whole segment"),
        ("/a/:id /b/:slug", "no value for `:slug`"),
        ("/../a /b", "cannot be the path"),
        ("/.assetship/head.json /b", "cannot be the path"),
        ("/a /missing.html 200", "no file for"),
        ("/en/* /en/404.html 404", "one for the whole site"),
        ("/about /404.html 404!", "cannot hide"),
        ("/a /a/", "never end"),
        ("/a /b\n/b /a", "never end"),
        ("/* /en/:splat", "never end"),
        ("/guide/ /guide 301!", "never end"),
        ("/caf\u{fffd} /b", "neither UTF-8"),
        (&format!("/{long} /b"), "1,024 bytes"),
        (&format!("/a /{long}"), "2 KB"),
    ] {
        let error = refusal(&format!("# A comment\r\n\r\n{rule}"), "");
        assert!(error.message.starts_with("_redirects:3: "), "{error}");
        assert!(error.message.contains(expected) && error.hint.is_some(), "{rule}: {error}");
    }
    assert_eq!(refusal("/a\n/ok /b\n/c", "").details, ["_redirects:3: `/c` is not a rule"]);
}

#[test]
fn too_much_code_names_the_rule_that_costs_most() {
    let pages = (0..900).map(|n| page(&format!("docs/chapter-{n}.html"), "text"));
    let files = build().into_iter().chain(pages).collect();
    let error = compiled(files, "/n/* /:splat\n/docs/* /index.html 200", "", "").err().unwrap();
    assert!(error.message.starts_with("_redirects:2: "), "{error}");
    assert!(error.message.contains("`/docs/* /index.html 200` costs most"), "{error}");
}

#[test]
fn headers_go_by_url_and_the_last_block_wins() {
    let headers = "/*\n  X-Frame-Options: DENY\n  Link: </a>\n  link: </b>\n\
                   /GUIDE/\n  X-Frame-Options: SAMEORIGIN\n/*.html\n  X-Robots-Tag: noindex\n\
                   /:folder/*.js\n\tContent-Language:\tde";
    let site = compiled(build(), "/old /about", headers, "").unwrap();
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
    let site = compiled(build(), "", headers, "").unwrap();
    assert_eq!((site.header("about", "a"), site.header("about", "b")), (None, Some("2".into())));
    assert_eq!(site.header("about", "cache-control").unwrap(), Class::Mutable.cache_control());
}

#[test]
fn a_long_lifetime_without_a_hash_is_a_warning_and_a_rule_overrides_it() {
    let lifetime = "\n  Cache-Control: public, max-age=604800\n";
    let site = compiled(
        build(),
        "",
        &format!("/assets/*{lifetime}/LICENSE{lifetime}/about{lifetime}"),
        "",
    );
    let site = site.unwrap();
    assert_eq!(site.header("LICENSE", "cache-control").unwrap(), Class::Mutable.cache_control());
    assert_eq!(site.header(CHUNK, "cache-control").unwrap(), "public, max-age=604800");
    assert!(
        matches!(&site.warnings[..], [only] if only.starts_with("_headers:5 ")),
        "{:?}",
        site.warnings
    );
}

#[test]
fn bad_headers_are_refused_by_line() {
    let long = format!("/*\n  Content-Security-Policy: {}", "x".repeat(2048));
    for (headers, expected) in [
        ("/*\n  Connection: close", "_headers:2: CloudFront forbids"),
        ("/*\n  X-Amz-Cf-Id: 1", "_headers:2: CloudFront forbids"),
        ("/*\n  Location: /a", "_headers:2: `Location` is the server's"),
        ("/*\n  x-amz-meta-assetship-redirect: 301 /", "_headers:2: `x-amz-meta-assetship"),
        ("/*\n  Basic-Auth: me:secret", "_headers:2: `Basic-Auth` would publish"),
        ("/*\n  X-Name: é", "_headers:2: The value"),
        ("/*\n  no colon", "_headers:2: `no colon` is neither"),
        ("X-Frame-Options: DENY", "_headers:1: `X-Frame-Options: DENY` has no path"),
        ("https://a.example/*\n  A: b", "_headers:1: `https://a.example/*` names a host"),
        (&long, "_headers:1: The headers of"),
    ] {
        let error = refusal("", headers);
        assert!(
            error.message.starts_with(expected) && !error.message.contains("secret"),
            "{error}"
        );
    }
}

#[test]
fn a_copy_of_a_hashed_file_is_mutable_and_has_its_twins() {
    let twin = File { companion: true, ..asset(&format!("{CHUNK}.br"), "small") };
    let files = build().into_iter().chain([twin.clone()]).collect();
    let site =
        compiled(files, &format!("/latest.js /{CHUNK} 200\n/old.js /latest.js"), "", "").unwrap();
    let copy = site.files.find("latest.js.br").unwrap();
    assert_eq!((copy.md5, copy.class, copy.lingers()), (twin.md5, Class::Mutable, false));
    assert_eq!(site.header("latest.js", "cache-control").unwrap(), Class::Mutable.cache_control());
    let stub = site.files.find("old.js.br").unwrap();
    assert_eq!(stored_redirect(&stub.headers), Some((301, "/latest.js")));
}

#[test]
fn rules_stay_text_in_stubs_and_code() {
    let target = "/x\"><script>'&${a}\\\u{2028}";
    let site = site(&format!("/w/* {target}"));
    assert!(
        site.code().is_ascii() && !site.code().contains("<script>") && !site.code().contains("${")
    );
    let (page, _) = metadata::stub(301, "/x?a=1&copy='\"<");
    assert!(str::from_utf8(&page).unwrap().contains("url=/x?a=1&amp;copy=&#x27;&quot;&lt;\""));
}

#[test]
fn code_keeps_its_settings_and_names_its_site() {
    let site = site("/n/* /:splat");
    let from_stack = Wildcards::default().code().replace("encodings: \"\"", "encodings: \"br\"");
    let existing = Existing::read(&from_stack).unwrap();
    assert_eq!(existing.holder, Holder::Nobody);
    let address = "s3://shop/\"é\u{2028}/";
    let code = Wildcards::of(Some(&site.routes), &site.files).code_replacing(&existing, address);
    assert!(code.contains("encodings: \"br\"") && code.is_ascii());
    assert_eq!(Existing::read(&code).unwrap().holder, Holder::Site(address.to_owned()));
    assert_eq!(
        Existing::read(&site.code()).unwrap().holder,
        Holder::ExternallyManaged { root: "/".into() }
    );
    assert!(Existing::read("function handler(event) { return event.request; }").is_none());
}

#[test]
fn all_that_a_changed_wildcard_answers_for_is_stale() {
    let stale = |old: &str, new: &str| {
        let mut paths = stale_paths(Some(&site(old).routes), Some(&site(new).routes));
        paths.sort();
        paths.dedup();
        paths.join(" ")
    };
    assert_eq!(stale("/a/* /x\n/b/:id/c /y", "/a/* /x\n/b/:id/c /y 302"), "b b/*");
    assert_eq!(stale("/a/* /x", "/old /x\n/a/* /x"), "");
    assert_eq!(stale("", "/* / 200"), "*");
    assert_eq!(stale("/a/* /x\n/a/b* /y", "/a/b* /y\n/a/* /x"), "a a/* a/b*");
    assert_eq!(
        stale("/guide/index.html /x 301!", ""),
        "guide/index.html guide/index.html/index.html"
    );
}

#[test]
fn redirect_between_a_folder_and_its_index_is_no_loop() {
    let to_index = site("/guide/ /guide/index.html 301!");
    assert_eq!(to_index.visit("/guide/"), "301 /guide/index.html");
    assert_eq!(to_index.visit("/guide/index.html"), "guide/index.html");
    let to_nothing = site("/gone/index.html /gone/");
    assert_eq!(to_nothing.visit("/gone/index.html"), "301 /gone/");
    assert_eq!(to_nothing.visit("/gone/"), "404");
    assert!(!function::is_needed(&site("/guide/index.html /guide/").routes));
}
