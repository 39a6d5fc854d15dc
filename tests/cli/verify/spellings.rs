//! URLs as pages spell them, which need not be how their files are named.

use super::commands::*;
use crate::support::*;

fn with_page(markup: &str) -> Build {
    app(1).with("page.html", format!("<!doctype html>{markup}"))
}

#[test]
fn script_that_is_not_served_as_the_page_spells_it_is_wrong() {
    let site = Site::after(&[&app(1)]);
    let build = |src| with_page(&format!("<script src='{src}'></script>")).with("lib/c++.js", "1");
    deploy_or_roll_back(&site, &build("/lib/c++.js"))
        .exits(3)
        .has("verification/failures/0/url", site.cdn.url() + "/lib/c++.js")
        .has("verification/failures/0/page", "page.html")
        .mentions("write `%2B`")
        .has("rolled_back_as", 3);
    verify(&site, &build("lib/c++.js")).arg("--allow-missing").exits(3).mentions("write `%2B`");
    deploy_or_roll_back(&site, &build("/lib/c%2B%2B.js")).succeeds();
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
fn what_the_build_lacks_must_come_from_elsewhere_unless_allowed() {
    let site = Site::new();
    let build = with_page("<link rel=icon href=/gone.ico><img src=/uploads/a.png>");
    let failed = deploy_or_roll_back(&site, &build).exits(3);
    assert_eq!(failed.mentions("--allow-missing").list("verification/failures").len(), 1);
    deploy_or_roll_back(&site, &build).arg("--allow-missing").succeeds();
    verify(&site, &build).arg("--allow-missing").succeeds();

    site.bucket.put("uploads/a.png", noise(1, 10), &[("content-type", "image/png")]);
    site.aws.advance_clock(DAY);
    deploy_or_roll_back(&site, &build).succeeds();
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
fn picture_that_the_site_lacked_before_is_a_warning_and_a_new_one_rolls_back() {
    let adopted = Site::new();
    let old_page = gzip(b"<!doctype html><img src=gone.png>");
    adopted.bucket.put("page.html", old_page, &[("content-encoding", "gzip")]);
    for site in [adopted, Site::after(&[&with_page("<img src=gone.png>")])] {
        let edited = with_page("<p>Edited</p><img src=/gone.png>");
        for _ in ["changed", "unchanged"] {
            let deployed = deploy_or_roll_back(&site, &edited).succeeds();
            deployed.has("verification/warnings/0/url", site.cdn.url() + "/gone.png");
        }
        let worse = with_page("<img src=/gone.png><img src=/typo.png>");
        let failed = deploy_or_roll_back(&site, &worse).exits(3);
        failed.has("verification/failures/0/url", site.cdn.url() + "/typo.png");
        site.assert_holds(&edited);
    }
}

#[test]
fn picture_that_a_deploy_takes_from_an_unchanged_page_rolls_back() {
    let build = with_page("<img src=/logo.png>");
    let site = Site::after(&[&build]);
    deploy_or_roll_back(&site, &build.without("logo.png")).exits(3).has("rolled_back_as", 3);
}

#[test]
fn script_that_the_site_lacked_before_fails_and_rolls_nothing_back() {
    let build = |version| with_page(&format!("{version}<script src=/gone.js></script>"));
    let site = Site::after(&[&build(1)]);
    let failed = deploy_or_roll_back(&site, &build(2)).exits(3);
    failed.mentions("lacked it before").has("rolled_back_as", ());
    site.assert_holds(&build(2));
    deploy_or_roll_back(&site, &build(2)).exits(3);
    deploy_or_roll_back(&site, &build(3)).arg("--allow-missing").succeeds();
}

#[test]
fn relative_picture_of_a_fragment_counts_from_a_page_that_is_not_known() {
    let site = Site::new();
    let with_fragment = |markup: &str| app(1).with("views/header.html", markup);
    deploy_or_roll_back(&site, &with_fragment("<nav><img src=logo.png></nav>")).succeeds();
    deploy_or_roll_back(&site, &with_fragment("<nav><img src=/typo.png></nav>")).exits(3);
}
