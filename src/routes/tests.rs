use proptest::prelude::*;

use super::function::{Existing, Holder, MAX_FUNCTION_BYTES, Wildcards};
use super::*;
use crate::error::{Error, Result};
use crate::model::{Class, File, Files, Headers, Routes};
use crate::testing::{asset, page};

pub const CHUNK: &str = "assets/app-B7xQk2mA.js";

struct Site {
    routes: Routes,
    files: Files,
    warnings: Vec<String>,
}

pub fn build() -> Vec<File> {
    let pages =
        ["index.html", "404.html", "about.html", "guide/index.html", "v1.2/index.html", "LICENSE"];
    pages.into_iter().map(|path| page(path, path)).chain([asset(CHUNK, "1")]).collect()
}

fn compiled(files: Vec<File>, redirects: &str, prefix: &str) -> Result<Site> {
    let compiled = compile(&Sources {
        files: &files.into_iter().collect(),
        redirects,
        more_rules: &[],
        headers: "",
        more_headers: &[],
        url: None,
        prefix,
        cache_tag: None,
        is_pinned: &|_, _| false,
        is_encoded: &|_, _| false,
    })?;
    let room = Vec::from_iter(compiled.room_warning);
    let warnings = [compiled.rule_warnings, room].concat();
    Ok(Site { routes: compiled.routes, files: compiled.files, warnings })
}

fn site(redirects: &str) -> Site {
    compiled(build(), redirects, "").unwrap()
}

fn refusal(redirects: &str) -> Error {
    compiled(build(), redirects, "").err().unwrap_or_else(|| panic!("took {redirects}"))
}

impl Site {
    /// The file of the build that is served, or the status and any location. A host may come first.
    fn visit(&self, url: &str) -> String {
        let (host, url) = url.split_at(url.find('/').unwrap());
        let (path, query) =
            url.split_once('?').map_or((url, None), |(path, query)| (path, Some(query)));
        match Router::new(&self.routes, &self.files).on_host(host).answer(path, query) {
            Resolution::File(key) => {
                let served = self.files.find(&key).unwrap();
                let source = build().into_iter().find(|file| file.md5 == served.md5);
                source.map_or(key, |file| file.path).to_string()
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

    /// The site once it spares these nested sites and other keys.
    fn beside(mut self, sites: &[&str], keys: &[&str]) -> Self {
        let others = OtherObjects {
            sites: sites.iter().map(ToString::to_string).collect(),
            keys: keys.iter().map(ToString::to_string).collect(),
        };
        self.warnings.extend(fit(&mut self.routes, &self.files, &others).unwrap());
        self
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
        ("/about/?a=1", "301 /about?a=1"),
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
fn a_redirect_into_its_own_folder_leaves_that_folder_alone() {
    for rules in ["/* /guide/:splat", "/* /guide/:splat 301!"] {
        site(rules).answers(&[
            ("/a", "301 /guide/a"),
            ("/guides", "301 /guide/guides"),
            ("/guide/", "guide/index.html"),
            ("/guide/a", "404"),
        ]);
    }
    site("/v/2/* /about 200\n/v/* /v/2/:splat").answers(&[
        ("/v/a", "301 /v/2/a"),
        ("/v/2/a", "about.html"),
        ("/v/2/a.js", "404"),
    ]);
    assert_eq!(site("/en/* /404.html 404\n/* /en/:splat").routes.rules.len(), 2);
}

#[test]
fn a_forced_rule_never_takes_the_place_of_a_file_that_is_still_served() {
    site("/ /guide/ 302!\n/app/* /index.html 200")
        .answers(&[("/", "302 /guide/"), ("/app/7", "index.html")]);
    site("/shop/* /:splat 200\n/ /shop/ 301!")
        .answers(&[("/", "301 /shop/"), ("/shop/", "index.html")]);
    site("/index.html / 301!").answers(&[("/index.html", "301 /"), ("/", "index.html")]);
    let canonical = site("/about.html /about 301!");
    canonical.answers(&[("/about.html", "301 /about"), ("/about", "about.html")]);
    assert!(!function::is_needed(&canonical.routes));
}

#[test]
fn a_chain_of_redirects_that_is_accepted_is_followed_to_its_end() {
    let chain: String = (1..19).map(|n| format!("/{n} /{}\n", n + 1)).collect();
    let site = site(&format!("{chain}/19 /LICENSE"));
    let end = Router::new(&site.routes, &site.files).follow("/1");
    assert_eq!(end, Destination::File("LICENSE".into()));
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
    let site = compiled(build(), "/old /about\n/n/* /:splat\n/out https://example.com/", "pr 7/");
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
        ("/admin/* 200! Role=admin", "is a condition"),
        ("/a /b 304", "not a status"),
        ("/a/* https://example.com:splat", "choose the host"),
        ("/a/:sub https://x.:sub/", "choose the host"),
        ("/*/a/*/b /c", "more than one `*`"),
        ("/* /missing.html 200", "no file for"),
        ("/about /404.html 404!", "would hide `about.html`"),
        ("/guide/* /404.html 403!", "would hide `guide/index.html`"),
        ("/LICENSE 404!", "would hide `LICENSE`"),
        ("/about /missing.html 200!", "would hide `about.html`"),
        ("/a /a", "never end"),
        ("/a /b\n/b /a", "never end"),
        ("/* /:splat.html", "never end"),
        ("/a/* /a/:splat/:splat/:splat", "never end"),
        ("/guide/ /guide 301!", "never end"),
        ("/about /about/ 301!", "never end"),
        ("/:name/ /:name 301!", "never end"),
        (
            "https://a.example/* https://b.example/:splat\nhttps://b.example/* //a.example/x",
            "never end",
        ),
        (&format!("/a {}", "/".repeat(9000)), "8,192 bytes"),
        ("/caf\u{fffd} /b", "neither UTF-8"),
        (&format!("/{long} /b"), "1,024 bytes"),
        (&format!("/a /{long}"), "2 KB"),
    ] {
        let error = refusal(&format!("# A comment\r\n\r\n{rule}"));
        assert!(error.message.starts_with("_redirects:3: "), "{error}");
        assert!(error.message.contains(expected) && error.hint.is_some(), "{rule}: {error}");
    }
    let details = refusal("/a /b 304\n/ok /b\n/c /d 305").details;
    assert_eq!(details, ["_redirects:3: `305` is not a status that a rule can have"]);
}

#[test]
fn lines_that_netlify_passes_over_are_skipped_by_line() {
    for line in [
        "/about",
        "/a#x /b",
        "/a?b=1 /c",
        "/a b /c",
        "a /b",
        "/a b",
        "/a javascript:alert(1)",
        "/a /b soon",
        "/a /b 301 force=true",
        "from = \"/*\"",
        "/*.html /b 301!",
        "/../a /b",
        "/.assetship/head.json /b",
        "/gone 404!",
        "http://* https://:splat 301!",
        "http://a.example/* https://a.example/:splat 301!",
        "https://shop.netlify.app/* https://a.example/:splat 301!",
    ] {
        let site = site(&format!("/old /about\n{line}"));
        assert_eq!(site.routes.rules.len(), 1, "{line}");
        let is_skipped = |warning: &String| warning.starts_with("_redirects:2 is skipped: ");
        assert!(matches!(&site.warnings[..], [only] if is_skipped(only)), "{:?}", site.warnings);
    }
}

#[test]
fn what_can_only_be_a_404_is_one_with_a_warning() {
    for (line, warning) in [
        ("/a/* /guide/ 404", "one 404 page, in place of `/guide/`"),
        ("/a/* /404.html 403", "in place of status 403"),
        ("/a/b /about 410!", "in place of status 410"),
        ("/a/b /gone.html 200", "no file for `/gone.html`"),
    ] {
        let site = site(&format!("{line}\n/* /index.html 200"));
        site.answers(&[("/a/b", "404"), ("/c", "index.html"), ("/404.html", "404.html")]);
        assert!(matches!(&site.warnings[..], [only] if only.contains(warning)), "{line}");
    }
}

#[test]
fn the_page_of_a_final_404_rule_becomes_the_sites_404_page() {
    let no_page = build().into_iter().filter(|file| *file.path != *NOT_FOUND_PAGE).collect();
    for files in [build(), no_page] {
        let site = compiled(files, "/* /index.html 404", "").unwrap();
        site.answers(&[("/404.html", "index.html"), ("/orders/7", "404")]);
        assert!(site.warnings.is_empty() && !function::is_needed(&site.routes));
    }
}

#[test]
fn a_target_is_found_whatever_its_case() {
    site("/legal /About.HTML 200\n/help/* /GUIDE 200")
        .answers(&[("/legal", "about.html"), ("/help/me", "guide/index.html")]);
}

#[test]
fn a_host_rule_answers_only_for_its_host() {
    let site = site(
        "http://www.a.example/* https://a.example/:splat 301!\n\
         https://WWW.a.example/* https://a.example/:splat 301!\n\
         https://old.example/* https://a.example/from/:splat\n/moved /about\n/* /index.html 200",
    );
    site.answers(&[
        ("www.a.example/about?q", "301 https://a.example/about?q"),
        ("www.a.example/moved", "301 https://a.example/moved"),
        ("old.example/moved", "301 https://a.example/from/moved"),
        ("old.example/about", "about.html"),
        ("a.example/moved", "301 /about"),
        ("a.example/orders", "index.html"),
    ]);
    assert!(site.warnings.is_empty() && site.routes.needs_format_3);
}

#[test]
fn stars_and_placeholders_match_in_the_middle() {
    site("/*/index.php /:splat\n/:lang:/a /:lang:/b\n/n/*/*/z/* /t/:splat\n/p/:id/:id /q/:id")
        .answers(&[
            ("/x/y/index.php", "301 /x/y"),
            ("/index.php", "301 /"),
            ("/en/a", "301 /en/b"),
            ("/n/1/z/2/z/3", "301 /t/1/z/2"),
            ("/n/1/zz", "404"),
            ("/p/1/2", "301 /q/1"),
        ]);
}

#[test]
fn a_rule_may_add_or_remove_only_a_slash() {
    let site = site("/docs /docs/\n/app/ /app\n/v/:version /v/:version/ 302");
    site.answers(&[
        ("/docs", "301 /docs/"),
        ("/docs/", "404"),
        ("/app/", "301 /app"),
        ("/app", "404"),
        ("/v/1.2", "302 /v/1.2/"),
        ("/v/1.2/", "404"),
        ("/v/app.js", "404"),
    ]);
    assert!(site.files.find("docs/index.html").is_none());
    site.beside(&["v/1.2/"], &[]).answers(&[("/v/1.2", "302 /v/1.2/")]);
}

#[test]
fn a_proxy_is_dropped_only_if_no_request_reaches_it() {
    let proxies = |rules: &str| site(rules).routes.rules.iter().filter(|it| it.is_proxy()).count();
    assert_eq!(proxies("/api/* /.netlify/functions/:splat 200\n/b //b.example 200"), 2);
    assert_eq!(proxies("/* /index.html 200\n/api/* https://api.example/:splat 200!"), 0);
    assert_eq!(proxies("/apis/* /index.html 200\n/api* https://api.example/:splat 200"), 1);
    assert_eq!(proxies("/* /index.html 200\n/guide/* https://api.example/:splat 200!"), 1);
}

#[test]
fn a_wildcard_spares_what_else_the_bucket_holds() {
    let keys = ["uploads/2020/a.csv", "guide/old-AbCd1234.glb", "status", "kept/index.html"];
    for (rules, elsewhere) in
        [("/* /index.html 200", "index.html"), ("/en/* /404.html 404\n/* /en/ 302", "302 /en/")]
    {
        let site = site(&format!("/uploads/old/* /about 302\n{rules}")).beside(&["docs/"], &keys);
        let spared = "/docs /docs/ /docs/a/b /uploads/new.m4a /guide/next.glb /status /kept/ \
                      /kept/index.html /assets/ship-AbCd1234.glb";
        spared.split(' ').for_each(|url| site.answers(&[(url, "404")]));
        let routes = "/docs2 /uploads/7 /guide/j.doe /status/7 /kept/7 /users/j.doe";
        routes.split(' ').for_each(|url| site.answers(&[(url, elsewhere)]));
        site.answers(&[("/uploads/old/b.csv", "302 /about")]);
    }
    site("/* https://new.example/:splat 301!")
        .beside(&["docs/"], &keys)
        .answers(&[("/docs/", "301 https://new.example/docs/")]);
}

#[test]
fn a_plain_single_page_app_stays_on_format_2_and_keeps_its_code() {
    let app = site("/old /about\n/* /index.html 200");
    assert!(!app.routes.needs_format_3);
    let code = app.code();
    let later = app.beside(&[], &["assets/app-AbCd1234.js", "assets/ship-AbCd1234.glb"]);
    assert_eq!(later.code(), code);
    assert!(later.beside(&["docs/"], &[]).routes.needs_format_3);
}

fn with_pages(rules: &str, paths: impl Iterator<Item = String>) -> Result<Site> {
    let pages = paths.map(|path| page(&path, &path));
    compiled(build().into_iter().chain(pages).collect(), rules, "")
}

#[test]
fn pages_are_named_while_they_fit() {
    let dated = (0..120).map(|n| format!("blog/2020/{}/{}/post-{n}/index.html", n % 12, n % 28));
    let site = with_pages("/* /index.html 200", dated).unwrap();
    assert!(site.warnings.is_empty(), "{:?}", site.warnings);
    site.answers(&[("/blog/2020/1/1/draft/", "index.html")]);
}

#[test]
fn the_largest_folders_are_then_spared_whole() {
    let posts = (0..10_000).map(|n| format!("en/blog/post-{n}.html"));
    let rules = "/en/blog/tag/* /about 302\n/* /index.html 200";
    let site = with_pages(rules, posts.chain(["en/terms.html".to_owned()])).unwrap();
    assert!(matches!(&site.warnings[..], [only] if only.contains("leave `/en/blog/*` alone")));
    assert!(site.code().len() <= MAX_FUNCTION_BYTES);
    site.answers(&[
        ("/en/blog/post-77", "en/blog/post-77"),
        ("/en/blog/missing", "404"),
        ("/en/blog/tag/rust", "302 /about"),
        ("/en/orders/7", "index.html"),
    ]);
}

#[test]
fn pages_at_the_root_are_spared_by_the_start_of_their_names() {
    let site = with_pages("/* /index.html 200", (0..3000).map(|n| format!("post-{n}.html")));
    let site = site.unwrap();
    assert!(site.code().len() <= MAX_FUNCTION_BYTES);
    site.answers(&[("/post-77", "post-77"), ("/profile", "index.html")]);
}

#[test]
fn thousands_of_nested_sites_and_folders_still_fit() {
    let sites: Vec<String> = (0..2000).map(|n| format!("previews/pr-{n}/")).collect();
    let keys: Vec<String> = (0..2000).map(|n| format!("user-{n}/cv.doc")).collect();
    let sites: Vec<&str> = sites.iter().map(String::as_str).collect();
    let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
    let site = site("/* /index.html 200").beside(&sites, &keys);
    assert!(site.code().len() <= MAX_FUNCTION_BYTES);
    site.answers(&[
        ("/previews/pr-7/", "404"),
        ("/user-7/cv.doc", "404"),
        ("/users", "index.html"),
    ]);
}

#[test]
fn too_many_wildcards_are_told_how_many_must_go() {
    let rules = |count: usize| -> String {
        (1000..1000 + count).map(|n| format!("/old-{n}/* /new-{}/:splat\n", n * 7)).collect()
    };
    let must_go = |count: usize| -> usize {
        let message = refusal(&rules(count)).message;
        let before =
            message.split_once(" of them must go").unwrap_or_else(|| panic!("{message}")).0;
        before.rsplit(' ').next().unwrap().replace(',', "").parse().unwrap()
    };
    let room = 400 - must_go(400);
    assert!(room > 150, "{room}");
    assert!(site(&rules(room)).code().len() <= MAX_FUNCTION_BYTES);
    assert_eq!(must_go(room + 1), 1);
    assert_eq!(must_go(5000), 5000 - room);
}

#[test]
fn a_forced_wildcard_never_gives_way_for_want_of_room() {
    let exact: String = (0..900).map(|n| format!("/docs/chapter-{n} /about\n")).collect();
    let error = refusal(&format!("/n/* /:splat\n{exact}/docs/* /about 301!"));
    assert!(error.message.starts_with("_redirects:902: "), "{error}");
    assert!(error.message.contains("1 of them must go"), "{error}");
}

/// The result of any text is a site that answers and fits its function, or a refusal by line.
fn assert_result_or_refusal(redirects: &str) {
    match compiled(build(), redirects, "") {
        Ok(site) => {
            let code = site.code();
            assert!(code.is_ascii() && code.len() <= MAX_FUNCTION_BYTES);
            assert!(Existing::read(&code).is_some());
            for url in Router::new(&site.routes, &site.files).wildcard_samples() {
                site.visit(&url);
            }
        }
        Err(error) => assert!(error.message.starts_with("_redirects:") && error.hint.is_some()),
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_bytes_give_rules_or_a_refusal(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        assert_result_or_refusal(&String::from_utf8_lossy(&bytes));
    }

    #[test]
    fn any_words_give_rules_or_a_refusal(
        lines in prop::collection::vec((address(), address(), status()), 0..5),
    ) {
        let lines = lines.iter().map(|(from, to, status)| format!("{from} {to} {status}\n"));
        assert_result_or_refusal(&lines.collect::<String>());
    }
}

fn address() -> impl Strategy<Value = String> {
    let starts = vec!["/", "/", "/", "https://a.example/", "http://é.example", "//", ""];
    let parts = "/ / / a guide about index.html * * :id :splat : é %2F %3A %2A % %ff ? # . .. ` {1} $ ( = \\";
    let parts = prop::collection::vec(prop::sample::select(Vec::from_iter(parts.split(' '))), 0..5);
    (prop::sample::select(starts), parts)
        .prop_map(|(start, parts)| start.to_owned() + &parts.concat())
}

fn status() -> impl Strategy<Value = &'static str> {
    prop::sample::select(vec!["", "", "200", "200!", "302", "301!", "404", "410!", "!", "0", "a=b"])
}

#[test]
fn a_copy_of_a_hashed_file_is_mutable_and_has_its_twins() {
    let twin = File { companion: true, ..asset(&format!("{CHUNK}.br"), "small") };
    let files = build().into_iter().chain([twin.clone()]).collect();
    let site =
        compiled(files, &format!("/latest.js /{CHUNK} 200\n/old.js /latest.js"), "").unwrap();
    let copy = site.files.find("latest.js.br").unwrap();
    assert_eq!((copy.md5, copy.class, copy.lingers()), (twin.md5, Class::Mutable, false));
    let headers = &site.files.find("latest.js").unwrap().headers;
    assert_eq!(headers.get(Headers::CACHE_CONTROL), Some(Class::Mutable.cache_control()));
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
fn new_code_is_tested_on_the_request_that_passes_most_rules() {
    let request = |rules: &str| {
        let [event, _] = function::test_events(Some(&site(rules).routes), "s3://previews/pr-7/");
        serde_json::from_str::<serde_json::Value>(&event).unwrap()["request"].take()
    };
    // Only a script gets past the first rule.
    let in_docs: String = (0..20).map(|n| format!("/docs/*/{n} /about\n")).collect();
    let costliest = request(&format!("/docs/* /about 200\n{in_docs}/news/* /about"));
    let uri = costliest["uri"].as_str().unwrap();
    assert!(uri.starts_with("/docs/") && uri.ends_with(".js"), "{uri}");
    assert_eq!(costliest["headers"]["host"]["value"], "pr-7.example.com");
    assert_eq!(request("")["uri"], "/");
}

#[test]
fn all_that_a_changed_wildcard_answers_for_is_stale() {
    let stale = |old: &str, new: &str| {
        let mut paths = paths_of_changed_rules(Some(&site(old).routes), Some(&site(new).routes));
        paths.sort();
        paths.dedup();
        paths.join(" ")
    };
    assert_eq!(stale("/a/* /x\n/b/:id/c /y", "/a/* /x\n/b/:id/c /y 302"), "b b/*");
    assert_eq!(stale("/a/* /x", "/old /x\n/a/* /x"), "");
    assert_eq!(stale("", "/* / 200"), "*");
    assert_eq!(stale("/a/:id /x\n/a/b* /y", "/a/b* /y\n/a/:id /x"), "a a/* a/b*");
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
