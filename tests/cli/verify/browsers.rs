//! What a browser gets, where that differs from what the bucket holds.

use fake_aws::{BrowserTtl, Op, Rewrite};
use serde_json::Value;

use super::commands::*;
use crate::support::*;

/// Its home page is long enough for the edge to compress.
fn wordy_app(version: u32) -> Build {
    let mut home = app(version).content("index.html").to_vec();
    home.extend("<p>Words. ".repeat(10_000).bytes());
    app(version).with("index.html", home)
}

#[test]
fn compressed_answers_are_checked_by_head_or_decoded() {
    let site = Site::after(&[&wordy_app(1)]);
    verify(&site, &wordy_app(1)).succeeds();
    assert_each(&take_visits(&site), any(Op::EdgeHead));
    assert_eq!(site.cdn.visit_as_browser("/").header("content-encoding"), Some("br"));

    site.cdn.configure(|cdn| cdn.strip_etags = true);
    verify(&site, &wordy_app(1)).succeeds();
    verify(&site, &wordy_app(1)).args(["--header", "Accept-Encoding: gzip"]).succeeds();
    verify(&site, &wordy_app(2)).exits(3).fails_with("/index.html");
    verify_url(&site, "/").succeeds().has("checked", 5);
}

#[test]
fn stale_compressed_copy_fails_though_the_plain_one_is_fresh() {
    let site = Site::after(&[&wordy_app(1)]);
    site.cdn.visit_as_browser("/");
    site.deploy_to_bucket(&wordy_app(2)).succeeds();
    assert_eq!(site.cdn.visit("/").body, wordy_app(2).content("index.html"));

    let failed = verify(&site, &wordy_app(2)).exits(3);
    failed.has("failures/0/url", site.cdn.url() + "/").mentions("only the compressed copy");
    assert_eq!(failed.list("failures").len(), 1);
}

#[test]
fn twin_that_the_cdn_routes_to_must_exist() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::BrotliTwins]);
    let build = Build::default()
        .with("index.html", "<!doctype html><script src=/big.js></script>")
        .with("big.js", "big()")
        .with("big.js.br", brotli(b"big()"));
    deploy_or_roll_back(&site, &build).succeeds();
    // A twin's ETag is proof enough.
    assert_each(&take_visits(&site), any(Op::EdgeHead));
    verify(&site, &build).arg("--deep").succeeds();

    deploy_or_roll_back(&site, &build.with("tiny.js", "1"))
        .exits(3)
        .fails_with("/tiny.js")
        .fails_with("copy that the build lacks");
}

#[test]
fn single_page_routing_is_named_where_it_hides_a_page() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::SinglePage]);
    verify(&site, &app(1)).exits(3).fails_with("/about/").mentions("single-page").omits("stale");
}

#[test]
fn raised_lifetime_of_other_files_is_one_warning_and_no_wait() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.browser_ttl = Some(BrowserTtl::CLOUDFLARE_DEFAULT));
    let deployed = site.deploy_and_verify(&app(2)).arg("--rollback-on-failure").succeeds();
    deployed.warns_of("max-age=14400").warns_of("Respect Existing Headers");
    deployed.has("verification/warnings/0/result", "policy");
    assert_eq!(deployed.warnings().len(), 1);
    assert_eq!(take_visits(&site).iter().filter(|call| call.key == "/logo.png").count(), 1);
}

#[test]
fn raised_lifetime_of_pages_fails_without_a_rollback_until_a_rule_accepts_it() {
    let site = Site::after(&[&app(1)]);
    let lifetime = BrowserTtl { seconds: 600, on_pages: true };
    site.cdn.configure(|cdn| cdn.browser_ttl = Some(lifetime));
    let failed = deploy_or_roll_back(&site, &app(2)).exits(3);
    failed.has("verification/failures/0/result", "policy").has("rolled_back_as", Value::Null);
    site.assert_holds(&app(2));

    let rule = "[[rule]]\nmatch = \"**/*.html\"\ncache-control = \"public, max-age=600\"\n";
    site.write_file("assetship.toml", rule);
    deploy_or_roll_back(&site, &app(2)).succeeds();
}

#[test]
fn pruned_file_that_returns_with_other_bytes_is_invalidated() {
    let map = format!("{}.map", app(1).asset("entry"));
    let with_map = |sources: &str| app(1).with(&map, format!("{{\"sources\":[\"{sources}\"]}}"));
    // Found before the pages change, and by a deploy that has nothing else to do.
    for is_deployed_already in [false, true] {
        let site = Site::after(&[&with_map("old")]);
        site.cdn.visit_as_browser(&url_path(&map));
        site.deploy(&app(2)).succeeds();
        site.prune_all().succeeds();
        if is_deployed_already {
            site.deploy(&with_map("new")).succeeds();
        }
        site.take_invalidated();

        deploy_or_roll_back(&site, &with_map("new")).succeeds().warns_of(&map);
        let mut invalidated = site.take_invalidated();
        invalidated.retain(|path| path.starts_with("/assets/"));
        assert_eq!(invalidated, [url_path(&map)]);
    }
}
