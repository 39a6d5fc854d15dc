//! URLs as pages spell them, which need not be how their files are named.

use fake_aws::Rewrite;

use super::commands::*;
use crate::support::*;

fn with_page(markup: &str) -> Build {
    app(1).with("page.html", format!("<!doctype html>{markup}"))
}

#[test]
fn file_that_is_spelled_with_a_plus_is_served_so_and_stays_fresh() {
    let site = Site::after(&[&app(1)]);
    let build = |version: u64| {
        with_page("<img src=/icon-c++.svg><script src=/main.js></script><a href=/c&#43;d/>C</a>")
            .with("icon-c++.svg", format!("<svg id='{version}'/>"))
            .with("main.js", "import './npm/d3/+esm.js'")
            .with("npm/d3/+esm.js", format!("export default {version}"))
            .with("c+d/index.html", format!("<!doctype html>{version}"))
            .with("un+named.bin", noise(version, 10))
    };
    let assert_served = |version| {
        for url in ["/icon-c++.svg", "/npm/d3/+esm.js", "/c+d/index.html"] {
            assert!(site.cdn.visit(url).body == build(version).content(&url[1..]), "{url}");
        }
    };
    for version in [1, 2] {
        let deployed = deploy_or_roll_back(&site, &build(version)).succeeds();
        assert!(deployed.list("verification/warnings").is_empty(), "{deployed}");
        assert_served(version);
    }
    assert!(!site.has("un named.bin"));
    deploy_or_roll_back(&site, &build(2)).succeeds().has("changed", false);
    site.run(["rollback"]).succeeds();
    assert_served(1);
}

#[test]
fn file_with_a_space_keeps_its_key_though_a_page_means_the_one_with_a_plus() {
    let site = Site::after(&[&app(1)]);
    let build = with_page("<script src=/a+b.js></script>").with("a+b.js", "1").with("a b.js", "22");
    deploy_or_roll_back(&site, &build).exits(3).fails_with("/a+b.js").fails_with("write `%2B`");
    assert_eq!(site.body("a b.js"), "22");
}

#[test]
fn script_url_of_endless_slashes_is_cut_short() {
    let site = Site::new();
    for start in ["/a", "a"] {
        let url = format!("{start}{}/entry-B7xQk2mA.js", "/".repeat(160_000));
        let build = with_page(&format!("<script src='{url}'></script>"));
        let deployed = site.deploy(&build).succeeds();
        deployed.warns_of("which is not in the build");
        assert!(deployed.stdout.len() < 50_000);
    }
}

#[test]
fn relative_icon_that_is_missing_in_every_folder_is_one_warning() {
    let page = "<!doctype html><link rel=icon href=favicon.ico><link rel=manifest href=/app.json>";
    let build = (0..7).fold(app(1), |build, n| build.with(&format!("p{n}/index.html"), page));
    let deployed = deploy_or_roll_back(&Site::new(), &build).succeeds();
    assert_eq!(
        deployed.document["warnings"],
        serde_json::json!([
            "`p0/index.html` loads `/app.json`, which is not in the build",
            "`p0/index.html` loads `/p0/favicon.ico`, which is not in the build. Pages also load \
             that name from 6 other paths",
        ]),
    );
}

#[test]
fn query_of_a_script_is_sent() {
    let site = Site::new();
    deploy_or_roll_back(&site, &with_page("<script src='/sw.js?v=7#top'></script>")).succeeds();
    let asks = |call: &fake_aws::Call| call.key == "/sw.js" && call.param("v") == Some("7");
    assert!(take_visits(&site).iter().any(asks));
}

#[test]
fn link_that_the_cdn_does_not_map_is_a_warning_whose_remedy_works() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    let build = Build::default()
        .with("index.html", "<!doctype html><a href=/about#team>About</a><a href=/logout>Out</a>")
        .with("about.html", "<!doctype html>About");
    let deployed = site.deploy_and_verify(&build).arg("--rollback-on-failure").succeeds();
    deployed.warns_of("/about (named in `index.html`)").warns_of("--clean-urls");
    assert!(take_visits(&site).iter().all(|call| call.key != "/logout"));

    let mended = site.deploy_and_verify(&build).arg("--clean-urls").succeeds();
    assert!(mended.list("verification/warnings").is_empty(), "{mended}");
}

#[test]
fn what_the_build_lacks_must_come_from_elsewhere_for_verify_unless_allowed() {
    let site = Site::new();
    let build = with_page("<link rel=icon href=/gone.ico><img src=/uploads/a.png>");
    deploy_or_roll_back(&site, &build).succeeds().warns_of("/uploads/a.png");
    let failed = verify(&site, &build).exits(3);
    assert_eq!(failed.fails_with("--allow-missing=uploads/a.png").list("failures").len(), 1);
    for flag in ["--allow-missing", "--allow-missing=uploads/a.png", "--allow-missing=*.png"] {
        verify(&site, &build).arg(flag).succeeds();
    }
    verify(&site, &build).arg("--allow-missing=*.jpg").exits(3);

    site.bucket.put("uploads/a.png", noise(1, 10), &[("content-type", "image/png")]);
    site.aws.advance_clock(DAY);
    verify(&site, &build).succeeds();
}

#[test]
fn sample_covers_what_a_changed_page_loads_but_not_where_it_links() {
    let links: String = (0..700).map(|n| format!("<a href=/docs/{n}>{n}</a>")).collect();
    let build = |version| {
        let page = format!("{version}<img src=/logo.png><img src=/uploads/a.png>{links}");
        with_page(&page).with_pages("docs", 700, 1).with("old.html", "<img src=/uploads/gone.png>")
    };
    let site = Site::after(&[&build(1)]);
    site.bucket.put("uploads/a.png", noise(1, 10), &[("content-type", "image/png")]);
    deploy_or_roll_back(&site, &build(2)).succeeds().has("verification/checked", 500);
    let visits = take_visits(&site);
    for path in ["/page.html", "/logo.png", "/uploads/a.png"] {
        assert!(visits.iter().any(|call| call.key == path), "{path} was not checked");
    }
    deploy_or_roll_back(&site, &build(2)).arg("--verify-all").succeeds().warns_of("gone.png");
}

#[test]
fn picture_that_a_page_still_shows_is_not_removed_unless_it_may_be_missing() {
    let build = with_page("<img src=/logo.png>");
    let site = Site::after(&[&build]);
    let without = build.clone().without("logo.png");
    let stopped = deploy_or_roll_back(&site, &without).exits(3);
    stopped.fails_with("`page.html` loads `logo.png`").fails_with("--allow-missing=./logo.png");
    stopped.leaves_site("pages_unchanged");
    site.assert_holds(&build);

    deploy_or_roll_back(&site, &without).arg("--allow-missing=./logo.png").succeeds();
    assert!(!site.has("logo.png"));
}

#[test]
fn picture_that_the_edge_never_served_may_be_removed() {
    let build = with_page("<img src=/logo.png>");
    let site = Site::after(&[&build]);
    site.cdn.configure(|cdn| {
        cdn.rewrites =
            vec![Rewrite::SinglePageExcept(&[".html", ".js", ".css", ".json", ".txt", "/about/"])];
    });
    deploy_or_roll_back(&site, &build.without("logo.png")).succeeds().warns_of("/logo.png");
}

#[test]
fn relative_picture_of_a_fragment_counts_from_a_page_that_is_not_known() {
    let site = Site::new();
    let with_fragment = |markup: &str| app(1).with("views/header.html", markup);
    let relative = with_fragment("<nav><img src=logo.png></nav>");
    site.deploy(&relative).succeeds();
    verify(&site, &relative).succeeds();
    let absolute = with_fragment("<nav><img src=/typo.png></nav>");
    site.deploy(&absolute).succeeds();
    verify(&site, &absolute).exits(3).fails_with("/typo.png");
}
