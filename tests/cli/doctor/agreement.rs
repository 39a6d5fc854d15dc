//! `doctor` fails exactly where a deploy does, and its remedies mend both.

use std::time::Duration;

use fake_aws::{BrowserTtl, Call, Op, Readers, Rewrite};

use super::support::*;
use crate::support::*;

const QUICKLY: [&str; 2] = ["--verify-timeout", "0s"];

/// An app with one page, whose only files without a hash are that page and its manifest.
fn single_page(version: u32) -> Build {
    let plain = ["about/index.html", "version.json", "sw.js", "logo.png", "robots.txt"];
    plain.into_iter().fold(app(version), Build::without)
}

/// Requires these results of `doctor`, and that a deploy of `next` fails if and only if it does.
#[track_caller]
fn agrees(site: &Site, next: &Build, flags: &[&str], failed: &[&str], warned: &[&str]) -> Outcome {
    let flags = || flags.iter().copied();
    let outcome = finds(site, doctor(site).args(flags()), failed, warned);
    let deploy = site.deploy_and_verify(next).args(QUICKLY).args(flags());
    deploy.exits(if failed.is_empty() { 0 } else { 3 });
    outcome
}

#[test]
fn error_responses_that_serve_a_single_page_app_are_a_warning_with_a_whole_remedy() {
    let site = healthy_with(&single_page(1));
    site.cdn.configure(|cdn| {
        cdn.spa_fallback = true;
        cdn.folder_indexes = false;
    });
    let outcome = agrees(&site, &single_page(2), &[], &[], &["missing_file"]);
    outcome
        .check_says("missing_file", "first add a viewer-request function")
        .check_says("missing_file", "breaks deep links");
    finds(&site, without_url(&site), &[], &["missing_file"]);

    site.cdn.configure(|cdn| {
        cdn.rewrites = vec![Rewrite::SinglePage];
        cdn.spa_fallback = false;
    });
    agrees(&site, &single_page(3), &[], &[], &[]);
    assert_eq!(site.cdn.visit("/orders/7").body, single_page(3).content("index.html"));
}

#[test]
fn a_role_that_cannot_follow_invalidations_is_a_warning() {
    let site = healthy();
    let _denied = site.deny(Op::GetInvalidation);
    agrees(&site, &app(2), &[], &[], &["invalidate"])
        .check_says("invalidate", "cloudfront:GetInvalidation");
}

#[test]
fn a_function_that_lets_only_some_files_through_passes() {
    for passed in [&[".js", ".css", ".png", ".json"][..], &[".js", ".css"], &["/assets/", ".json"]]
    {
        let site = healthy_with(&single_page(1));
        site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::SinglePageExcept(passed)]);
        agrees(&site, &single_page(2), &[], &[], &[])
            .check_says("invalidate", "the edge serves the new one");
    }
}

#[test]
fn any_longer_page_lifetime_fails() {
    let lifetime = Some(BrowserTtl { seconds: 600, on_pages: true });
    // The second hides the test page behind the app's own.
    for rewrites in [vec![], vec![Rewrite::SinglePageExcept(&[".js", ".css", ".json"])]] {
        let site = healthy_with(&single_page(1));
        site.cdn.configure(|cdn| {
            cdn.rewrites = rewrites;
            cdn.browser_ttl = lifetime;
        });
        agrees(&site, &single_page(2), &[], &["page_caching"], &["file_headers"])
            .check_says("page_caching", "max-age=600");
        site.cdn.configure(|cdn| cdn.browser_ttl = None);
        agrees(&site, &single_page(3), &[], &[], &[]);
    }
}

#[test]
fn a_longer_lifetime_for_other_files_is_a_warning() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.browser_ttl = Some(BrowserTtl::CLOUDFLARE_DEFAULT));
    agrees(&site, &app(2), &[], &[], &["file_headers"])
        .check_says("file_headers", "Respect Existing Headers");
}

#[test]
fn folder_urls_fail_only_a_site_that_has_pages_in_folders() {
    for rewrites in [vec![], vec![Rewrite::SinglePage]] {
        let site = healthy();
        site.cdn.configure(|cdn| {
            cdn.folder_indexes = false;
            cdn.rewrites = rewrites;
        });
        agrees(&site, &app(2), &[], &["folder_urls"], &[]).check_says("folder_urls", "/about/");
        site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::FolderIndexes]);
        agrees(&site, &app(3), &[], &[], &[]);
    }
    let site = healthy_with(&single_page(1));
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    agrees(&site, &single_page(2), &[], &[], &["folder_urls"]);
}

#[test]
fn r2_needs_cloudflares_rule_for_its_home_page() {
    let site = healthy_with(&single_page(1));
    let zone = site.zone_before_bucket();
    let url = zone.url();
    let at_zone = ["--cloudflare-zone", zone.id(), "--url", &url, "--distribution", "none"];
    let doctor = || site.run(["doctor"]).args(at_zone);
    let deploy = |version| {
        let folder = site.write_build(&single_page(version));
        site.run(["deploy", &folder]).args(at_zone).args(QUICKLY)
    };

    zone.configure(|zone| zone.exact_keys = true);
    finds(&site, doctor(), &["home_page"], &["state_hidden", "folder_urls"])
        .mentions("Transform Rule");
    deploy(2).exits(3).mentions("Transform Rule");

    zone.configure(|zone| zone.exact_keys = false);
    deploy(3).succeeds();
    finds(&site, doctor(), &[], &["state_hidden"]);
}

#[test]
fn an_asset_host_must_let_the_apps_pages_load_fonts_and_modules() {
    let assets = |version| single_page(version).without("index.html");
    let from_app = ["--header", "Origin: https://shop.example"];
    let site = healthy_with(&assets(1));
    agrees(&site, &assets(2), &[], &[], &["cors"]).check_says("cors", "--header 'Origin: ");
    agrees(&site, &assets(3), &from_app, &["cors"], &[]).check_says("cors", "CorsOrigin");

    site.cdn.configure(|cdn| cdn.cors_origin = Some("https://shop.example"));
    agrees(&site, &assets(4), &from_app, &[], &[])
        .check_says("cors", "may load a font and a module");
    let origins = |call: &Call| call.headers().filter(|(name, _)| *name == "origin").count();
    assert_each(&site.aws.calls(), |call| origins(call) <= 1);
    site.cdn.configure(|cdn| cdn.cors_origin = Some("*"));
    agrees(&site, &assets(5), &[], &[], &[]).check_says("cors", "any origin");
}

#[test]
fn a_bucket_that_lives_on_acls_is_told_to_pass_acl_until_a_release_records_it() {
    let site = healthy_with(&Build::default());
    site.enable_acls(Readers::ByAcl);
    site.sync(&app(1), &[("x-amz-acl", "public-read")]);
    finds(&site, without_url(&site), &["acl"], &[]).check_says("acl", "--acl public-read");
    agrees(&site, &app(2), &[], &["edge", "acl"], &[])
        .check_says("edge", "so new files are stored");
    agrees(&site, &app(2), &["--acl", "public-read"], &[], &[]);
    agrees(&site, &app(3), &[], &[], &[]);
}

#[test]
fn a_home_page_that_the_deploy_will_mend_is_no_failure() {
    let site = healthy_with(&Build::default());
    site.enable_acls(Readers::ByAcl);
    site.cdn.configure(|cdn| cdn.error_ttl = Duration::ZERO);
    site.bucket.put("index.html", "<!doctype html>Left private", &[]);
    let outcome = agrees(&site, &app(1), &["--acl", "public-read"], &[], &[]);
    assert_eq!(named(&outcome, "not_checked"), ["home_page"]);
}
