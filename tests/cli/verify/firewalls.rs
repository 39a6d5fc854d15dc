//! Being turned away is not the release's fault, and no reason to knock harder.

use std::time::Duration;

use fake_aws::{DistributionOptions, Fault, Firewall, FirewallAction};
use serde_json::Value;

use super::commands::*;
use crate::support::*;

const ACTIONS: [FirewallAction; 6] = [
    FirewallAction::Block,
    FirewallAction::TooManyRequests,
    FirewallAction::Challenge,
    FirewallAction::Captcha,
    FirewallAction::CloudflareChallenge,
    FirewallAction::Interstitial,
];

fn large_app(version: u32) -> Build {
    app(version).with_pages("docs", 400, 1).with("404.html", "<!doctype html>Not found")
}

/// Deploys a good release to an edge that is set up so, and gives the number of requests.
#[track_caller]
fn assert_stays_unverified(setup: impl FnOnce(&mut DistributionOptions)) -> usize {
    let site = Site::after(&[&large_app(1)]);
    site.cdn.configure(setup);
    let deploy = site.deploy_and_verify(&large_app(2));
    let failed = deploy.args(["--rollback-on-failure", "--verify-timeout", "1s"]).exits(3);
    failed.fails_as("unverified");
    failed.has("rolled_back_as", Value::Null).has("verification/failures/0/result", "unchecked");
    failed.fails_with("--header");
    failed.leaves_site("live");
    site.assert_holds(&large_app(2));
    take_visits(&site).len()
}

#[test]
fn rate_rule_neither_rolls_back_nor_is_hammered() {
    for action in ACTIONS {
        let requests = assert_stays_unverified(|cdn| {
            cdn.firewall = Some(Firewall::after(100, action));
        });
        // Those in flight are refused too, and only a GET shows an interstitial for what it is.
        let each = if matches!(action, FirewallAction::Interstitial) { 2 } else { 1 };
        assert!(requests < 100 + each * 180, "{requests} requests, with {action:?}");
    }
}

#[test]
fn firewall_that_admits_nothing_does_not_hold_the_deploy_back() {
    for action in ACTIONS {
        let requests = assert_stays_unverified(|cdn| {
            cdn.firewall = Some(Firewall::after(0, action));
        });
        assert!(requests < 150, "{requests} requests, with {action:?}");
    }
}

#[test]
fn block_behind_an_error_page_is_not_taken_for_missing_files() {
    for allowed in [0, 2, 100] {
        for (page, status) in [("/index.html", 200), ("/404.html", 404)] {
            let requests = assert_stays_unverified(|cdn| {
                cdn.firewall = Some(Firewall::after(allowed, FirewallAction::Block));
                cdn.error_page = Some((page.to_owned(), status));
            });
            assert!(requests < 3 * allowed + 200, "{requests} requests, with {page}");
        }
    }
}

#[test]
fn error_page_with_a_files_own_bytes_does_not_end_a_block() {
    let home = app(1).content("index.html").to_vec();
    let build = (0..1200).fold(large_app(1), |build, n| build.with(&format!("{n}.html"), &*home));
    let site = Site::after(&[&build]);
    site.cdn.configure(|cdn| {
        cdn.firewall = Some(Firewall::after(0, FirewallAction::Block));
        cdn.error_page = Some(("/index.html".to_owned(), 200));
    });
    verify_patiently(&site, &build).args(["--timeout", "2s"]).exits(3).fails_as("unverified");
    // Each try that took the block to be over would add some 50.
    let requests = take_visits(&site).len();
    assert!(requests < 180, "{requests} requests");
}

#[test]
fn missing_file_behind_an_error_page_is_still_wrong() {
    let site = Site::after(&[&large_app(1)]);
    site.cdn.configure(|cdn| cdn.error_page = Some(("/404.html".to_owned(), 404)));
    site.bucket.remove("logo.png");
    verify(&site, &large_app(1)).exits(3).fails_as("verification");
}

#[test]
fn new_assets_behind_an_error_page_still_stop_the_deploy() {
    let site = Site::after(&[&app(1)]);
    let mut objects = site.bucket.snapshot();
    objects
        .extend(site.bucket.snapshot().into_iter().map(|(key, old)| (format!("old/{key}"), old)));
    site.bucket.restore(objects);
    site.cdn.configure(|cdn| (cdn.origin_path, cdn.spa_fallback) = ("/old".into(), true));
    deploy_or_roll_back(&site, &app(2)).exits(3).fails_as("verification");
    site.assert_holds(&app(1));
}

#[test]
fn retry_after_is_honoured_and_the_check_completes() {
    let site = Site::after(&[&large_app(1)]);
    let window = Duration::from_secs(3);
    let firewall = Firewall { allowed: 200, window, action: FirewallAction::TooManyRequests };
    site.cdn.configure(|cdn| cdn.firewall = Some(firewall));
    let verified = verify_patiently(&site, &large_app(1)).args(["--concurrency", "8"]).succeeds();
    assert_eq!(verified.get("checked"), verified.get("total"));

    // Only those already under way may follow a refusal at once.
    let visits = take_visits(&site);
    let refused = visits.iter().position(|call| call.status == Some(429)).unwrap();
    let resumed = visits[refused].started + window;
    assert!(visits[refused..].iter().filter(|call| call.started < resumed).count() <= 16);
}

#[test]
fn retry_after_beyond_the_time_limit_ends_the_check_at_once() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| {
        cdn.firewall = Some(Firewall::after(0, FirewallAction::TooManyRequests));
    });
    verify_patiently(&site, &app(1)).exits(3).fails_with("Retry-After 5m").has("checked", 0);
    assert_eq!(take_visits(&site).len(), 1);
}

#[test]
fn check_resumes_once_a_block_is_lifted() {
    let site = Site::after(&[&large_app(1)]);
    site.cdn.configure(|cdn| cdn.firewall = Some(Firewall::after(50, FirewallAction::Block)));
    let mut running = verify_patiently(&site, &large_app(1)).spawn();
    running.wait_until("it is blocked", |_| {
        site.aws.calls().iter().any(|call| call.status == Some(403))
    });
    site.cdn.configure(|cdn| cdn.firewall = None);
    running.succeeds().has("unchecked", 0);
}

#[test]
fn urls_that_fail_alike_are_retried_by_a_few_and_all_pass_once_mended() {
    let site = Site::after(&[&large_app(1)]);
    let in_docs = |call: &fake_aws::Call| call.op.is_edge() && call.key.starts_with("/docs/");
    let missing = site.aws.inject(Fault::Error(404, "NoSuchKey"), in_docs);
    let failed = verify_patiently(&site, &large_app(1)).args(["--timeout", "2s"]).exits(3);
    assert_eq!(failed.list("failures").len(), 400);
    assert!(missing.hits() < 460, "{} requests", missing.hits());
    drop(missing);

    let _passing = site.aws.inject_times(410, Fault::Error(404, "NoSuchKey"), in_docs);
    verify_patiently(&site, &large_app(1)).succeeds();
}

#[test]
fn login_and_outage_do_not_roll_back() {
    let site = Site::after(&[&app(1)]);
    for (version, fault) in [(2, Fault::Error(401, "Login")), (3, Fault::Error(502, "Gateway"))] {
        let _fault = site.aws.inject(fault, |call| call.op.is_edge());
        deploy_or_roll_back(&site, &app(version)).exits(3).fails_as("unverified");
        site.assert_holds(&app(version));
    }
}

#[test]
fn wrong_url_rolls_back_though_another_cannot_be_checked() {
    let site = Site::after(&[&app(1)]);
    let _login = site.aws.inject(Fault::Error(401, "Login"), |call| call.key == "/about/");
    let _missing = break_once_written(&site, "sw.js", "/sw.js");
    let failed = deploy_or_roll_back(&site, &app(2)).exits(3);
    failed.has("rolled_back_as", 3).has("verification/unchecked", 1).fails_as("verification");
}

#[test]
fn verifying_by_url_alone_knows_a_challenge() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.firewall = Some(Firewall::after(0, FirewallAction::Challenge)));
    verify_url(&site, "/").exits(3).fails_with("challenge").fails_as("unverified");
}

#[test]
fn redirect_to_a_login_page_does_not_roll_back() {
    let site = Site::after(&[&app(1)]);
    let provider = site.aws.create_bucket("sign-in");
    provider.put("login.html", "<!doctype html><form>", &[("content-type", "text/html")]);
    let login = site.aws.create_distribution(&provider).url() + "/login.html?next=";
    site.cdn.configure(|cdn| cdn.redirect_to = Some(login));
    deploy_or_roll_back(&site, &app(2)).exits(3).fails_with("login").fails_as("unverified");
    let routed = deploy_or_roll_back(&site, &app(3)).arg("--routes").exits(3);
    routed.fails_as("unverified");
    site.assert_holds(&app(3));
}
