//! The three forms of `verify`, and what each notices.

use fake_aws::{Fault, Op};

use super::commands::*;
use crate::support::*;

const SECRET: &str = "Basic c3RhZ2luZzpodW50ZXIy";

#[test]
fn build_folder_is_checked_by_head_at_every_url() {
    let site = Site::after(&[&app(1)]);
    let verified = verify(&site, &app(1)).succeeds();

    let calls = site.aws.calls();
    assert!(calls.iter().all(any(Op::EdgeHead)), "{}", listing(&calls));
    assert!(calls.iter().all(|call| call.header("accept-encoding") == Some("gzip, deflate, br")));
    let mut asked: Vec<_> = calls.iter().map(|call| call.key.clone()).collect();
    let mut expected: Vec<_> = app(1).paths().map(url_path).collect();
    expected.extend(["/".to_owned(), "/about/".to_owned()]);
    asked.sort();
    expected.sort();
    assert_eq!(asked, expected);
    verified.has("checked", expected.len());
    assert!(verified.list("failures").is_empty());
}

#[test]
fn live_release_is_checked_without_a_build_folder() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.bucket.remove(app(1).asset("lazy"));
    verify_live_release(&site).succeeds();
    assert_no_writes(&site.aws.calls());

    site.bucket.remove(app(2).asset("lazy"));
    site.aws.advance_clock(400 * DAY);
    let failed = verify_live_release(&site).exits(3);
    assert_eq!(failed.fails_with(app(2).asset("lazy")).list("failures").len(), 1);
}

#[test]
fn deployed_page_is_checked_by_what_it_references() {
    let site = Site::after(&[&app(1)]);
    verify_url(&site, "/").succeeds();
    verify_url(&site, "/about/index.html").succeeds();

    site.bucket.remove(app(1).asset("style"));
    site.aws.advance_clock(400 * DAY);
    verify_url(&site, "/").exits(3).fails_with(app(1).asset("style"));
}

#[test]
fn deployed_manifest_is_checked_by_what_it_lists() {
    let site = Site::after(&[&app(1)]);
    verify_url(&site, "/.vite/manifest.json").succeeds();

    site.bucket.remove(app(1).asset("lazy"));
    site.aws.advance_clock(400 * DAY);
    verify_url(&site, "/.vite/manifest.json").exits(3).fails_with(app(1).asset("lazy"));
}

#[test]
fn fallback_page_in_place_of_a_script_fails_every_form() {
    let v1 = app(1);
    let site = Site::after(&[&v1]);
    site.cdn.configure(|cdn| cdn.spa_fallback = true);
    site.bucket.remove(v1.asset("entry"));
    for command in [verify(&site, &v1), verify_live_release(&site), verify_url(&site, "/")] {
        command.text().exits(3).fails_with(v1.asset("entry")).fails_with("fallback");
    }
}

#[test]
fn each_failure_is_listed_with_expected_and_found() {
    let v1 = app(1);
    let site = Site::after(&[&v1]);
    site.bucket.remove("logo.png");
    tamper(&site, "version.json", Some(b"{\"version\":7}"), None);
    tamper(&site, "robots.txt", None, Some(("cache-control", "max-age=86400")));
    tamper(&site, v1.asset("style"), None, Some(("content-type", "binary/octet-stream")));

    assert_eq!(verify(&site, &v1).exits(3).list("failures").len(), 3);
    verify(&site, &v1)
        .text()
        .exits(3)
        .fails_with("/logo.png")
        .fails_with("found HTTP 403")
        .fails_with("/version.json")
        .mentions(&format!("/robots.txt: expected cache-control {MUTABLE}, found max-age=86400"))
        .fails_with(v1.asset("style"))
        .fails_with("binary/octet-stream")
        .fails_with("text/css")
        .omits("/sw.js");
}

#[test]
fn folder_urls_that_the_cdn_does_not_serve_are_reported() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    let failed = verify(&site, &app(1)).exits(3);
    assert_eq!(failed.fails_with("/about/").list("failures").len(), 1);
}

#[test]
fn weak_etags_are_compared_without_downloading() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.weak_etags = true);
    verify(&site, &app(1)).succeeds();
    assert_each(&site.aws.calls(), any(Op::EdgeHead));

    let same_length = app(1).with("version.json", "{\"version\":7}");
    verify(&site, &same_length).exits(3).fails_with("version.json");
}

#[test]
fn without_etags_length_decides_and_deep_compares_bodies() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.strip_etags = true);
    verify(&site, &app(1)).succeeds();
    verify(&site, &app(1)).arg("--deep").succeeds();

    let longer = app(1).with("version.json", "{\"version\":77}");
    verify(&site, &longer).exits(3).fails_with("version.json");
    let same_length = app(1).with("version.json", "{\"version\":7}");
    verify(&site, &same_length).arg("--deep").exits(3).fails_with("version.json");
}

#[test]
fn get_is_used_where_head_is_refused() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.refuse_head = true);
    verify(&site, &app(1)).succeeds();
    verify(&site, &app(2)).exits(3).fails_with("version.json");
}

#[test]
fn stale_answers_are_retried_until_they_are_fresh() {
    let site = Site::after(&[&app(1)]);
    verify(&site, &app(1)).succeeds();
    site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    site.deploy(&app(2)).succeeds();
    verify(&site, &app(2)).text().exits(3).fails_with("index.html").fails_with("cache");

    site.aws.take_calls();
    let mut running = verify_patiently(&site, &app(2)).args(["--timeout", "100s"]).spawn();
    running.wait_until("it has seen the stale page", |_| {
        let calls = site.aws.calls();
        calls.iter().any(|call| call.key == "/" && call.ended.is_some())
    });
    site.aws.advance_clock(DAY);
    running.succeeds();
}

#[test]
fn passing_edge_errors_are_retried() {
    let site = Site::after(&[&app(1)]);
    let failed = site.aws.inject_times(2, Fault::SLOW_DOWN, |call| call.op.is_edge());
    verify_patiently(&site, &app(1)).succeeds();
    assert_eq!(failed.hits(), 2);
}

#[test]
fn header_passes_basic_auth_and_is_never_shown_or_stored() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.required_authorization = Some(SECRET.into()));
    let header = format!("Authorization: {SECRET}");
    let token = SECRET.strip_prefix("Basic ").unwrap();
    let with_header = |command: Cmd| command.args(["--header", &header, "-v"]);

    with_header(site.deploy_and_verify(&app(1))).succeeds().omits(token);
    with_header(verify(&site, &app(1))).succeeds().omits(token);
    with_header(verify(&site, &app(2))).exits(3).omits(token);
    site.run(["releases", "show", "1"]).succeeds().omits(token);
    let mut to_aws = site.aws.calls();
    to_aws.retain(|call| !call.op.is_edge());
    assert_each(&to_aws, |call| call.header("authorization") != Some(SECRET));

    verify(&site, &app(1)).text().exits(3).fails_with("found HTTP 401").fails_with("--header");
}

#[test]
fn header_is_not_shown_by_help_or_by_a_usage_error() {
    let site = Site::new();
    let help = site.bare(["verify", "--help"]).env("ASSETSHIP_HEADER", "X-Key: hunter2");
    help.text().succeeds().omits("hunter2");
    let malformed = verify(&site, &app(1)).args(["--header", "Bearer hunter2"]);
    malformed.text().exits(2).fails_with("--header").omits("hunter2");
}

#[test]
fn header_does_not_follow_a_redirect_to_another_host() {
    let site = Site::after(&[&app(1)]);
    let other = site.aws.create_distribution(&site.bucket);
    let elsewhere = other.url();
    site.cdn.configure(|cdn| cdn.redirect_to = Some(elsewhere));
    verify(&site, &app(1)).args(["--header", "X-Firewall-Key: hunter2"]).succeeds();

    let calls = site.aws.calls();
    assert!(calls.iter().any(|call| call.resource == other.id()));
    for call in calls {
        let expected = (call.resource == site.cdn.id()).then_some("hunter2");
        assert_eq!(call.header("x-firewall-key"), expected, "{}", call.key);
    }
}

#[test]
fn another_host_that_a_page_names_gets_no_request_and_so_no_header() {
    let site = Site::after(&[&app(1)]);
    let other = site.aws.create_distribution(&site.bucket);
    let url = other.url();
    let v1 = app(1);
    let page = format!(
        "<!doctype html><script src='{url}/{}'></script><script src='/{}'></script>",
        v1.asset("vendor"),
        v1.asset("entry"),
    );
    tamper(&site, "index.html", Some(page.as_bytes()), None);
    verify_url(&site, "/").args(["--header", "X-Firewall-Key: hunter2"]).succeeds();

    assert_each(&site.aws.calls(), |call| {
        call.resource == site.cdn.id() && call.header("x-firewall-key") == Some("hunter2")
    });
}

#[test]
fn redirect_loop_is_a_failure() {
    let site = Site::after(&[&app(1)]);
    let url = site.cdn.url();
    site.cdn.configure(|cdn| cdn.redirect_to = Some(url));
    verify(&site, &app(1)).text().exits(3).fails_with("endless redirects");
}

#[test]
fn site_with_nothing_deployed_does_not_pass() {
    let site = Site::new();
    verify_url(&site, "/").exits(3);
    verify_live_release(&site).exits(1).fails_with("has no release");
}

#[test]
fn private_authority_is_trusted_through_aws_ca_bundle() {
    let site = Site::after(&[&app(1)]);
    let url = site.aws.tls_url_of(&site.cdn);
    let folder = site.write_build(&app(1));
    let verify = || site.bare(["verify", &folder, "--url", &url, "--timeout", "0s"]);
    verify().exits(3).fails_with("AWS_CA_BUNDLE").fails_as("unverified");

    verify().env("AWS_CA_BUNDLE", "ca.pem").exits(2).fails_with("ca.pem");
    site.write_file("ca.pem", fake_aws::ca_pem());
    verify().env("AWS_CA_BUNDLE", "ca.pem").succeeds();
}
