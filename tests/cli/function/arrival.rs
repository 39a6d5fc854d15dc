//! The function takes time to reach the edges, and the rest of a run is ordered around that.

use std::time::Duration;

use fake_aws::{Call, Fault, Op};

use super::*;

/// A single-page app whose shell is at `path`.
fn shell_at(version: u32, path: &str) -> Build {
    with_rules(version, &format!("/app/* /{path} 200")).with(path, page(path))
}

fn status_reads(site: &Site) -> usize {
    let is_status_read =
        |call: &&Call| call.op == Op::DescribeFunction && call.param("Stage") == Some("LIVE");
    site.aws.calls().iter().filter(is_status_read).count()
}

#[test]
fn targets_go_up_before_the_rules_that_lead_to_them_and_go_only_after_those() {
    let (site, function, _) = site_with_function();
    let before = shell_at(1, "old.html").with("team.html", page("team"));
    deploy(&site, &before).succeeds();
    site.aws.take_calls();

    let rules = "/team.html /people/\n/staff /app/staff\n/app/* /new.html 200\n/we/* /people";
    let after =
        with_rules(2, rules).with("new.html", page("new")).with("people/index.html", page("we"));
    function.set_deployment_time(DAY);
    let mut running = deploy(&site, &after).spawn();
    running.wait_until("it has polled twice", |_| status_reads(&site) >= 2);
    let calls = site.aws.calls();
    let written = keys_written(&calls);
    for key in ["new.html", "people/index.html", "people"] {
        assert!(written.contains(&key), "{key} is not among {written:?}");
    }
    assert!(!written.contains(&"staff"), "{written:?}");
    for key in ["index.html", "team.html", "old.html"] {
        assert_eq!(site.body(key), before.content(key), "{key}");
    }

    site.aws.set_latency(SHOWS_OVERLAP);
    function.set_deployment_time(Duration::ZERO);
    running.succeeds();
    assert_stored_before(&site.aws.calls(), "index.html", "team.html");
    assert!(!site.has("old.html") && site.has("staff"));
}

#[test]
fn a_redirect_follows_its_target_where_there_is_no_function() {
    let site = Site::after(&[&app(1).with("team.html", page("team"))]);
    site.aws.set_latency(SHOWS_OVERLAP);
    let moved = with_rules(1, "/team /people").with("people.html", page("team"));
    site.deploy(&moved).arg("--routes").succeeds();
    assert_stored_before(&site.aws.calls(), "people", "team");
}

#[test]
fn running_out_of_time_undoes_nothing_and_the_next_run_waits_in_its_turn() {
    let (site, function, _) = site_with_function();
    deploy(&site, &shell_at(1, "old.html")).succeeds();
    function.set_deployment_time(DAY);
    let impatient = || {
        let flags = ["--verify-timeout", "0s", "--rollback-on-failure"];
        deploy(&site, &shell_at(2, "new.html")).args(flags)
    };
    for _ in 0..2 {
        impatient().exits(3).fails_as("unverified").fails_with("has not reached every edge");
        assert!(function.live_code().contains("new.html"));
        // Data that pages may load goes up ahead of the function.
        site.assert_holds(&app(1).with("old.html", page("old.html")).without("version.json"));
    }

    site.aws.advance_clock(DAY);
    impatient().succeeds().has("routes/published", [""; 0]);
    site.assert_holds(&app(2));
    assert!(!site.has("old.html"));
}

#[test]
fn a_status_that_cannot_be_read_is_no_success() {
    let (site, _, _) = site_with_function();
    deploy(&site, &shell_at(1, "old.html")).succeeds();
    let denied = site.aws.inject(Fault::ACCESS_DENIED, |call| {
        call.op == Op::DescribeFunction && call.param("Stage") == Some("LIVE")
    });
    deploy(&site, &shell_at(2, "new.html")).exits(3).fails_with("cloudfront:DescribeFunction");
    assert!(site.has("old.html"));
    drop(denied);
    deploy(&site, &shell_at(2, "new.html")).succeeds();
}

#[test]
fn code_that_would_be_throttled_is_not_published() {
    let (site, function, empty) = site_with_function();
    site.deploy(&app(1)).succeeds();
    function.set_utilization(71);
    deploy(&site, &with_rules(2, NEWS)).exits(2).fails_with("utilization of 71");
    assert_eq!(function.live_code(), empty);
    site.assert_holds_only(&app(1));

    function.set_utilization(70);
    deploy(&site, &with_rules(2, NEWS)).succeeds().warns_of("utilization of 70");
    function.set_utilization(50);
    deploy(&site, &with_rules(2, SHOP)).succeeds().omits("utilization");
}

#[test]
fn the_costliest_request_is_tested_though_a_later_rule_is_cheap() {
    let (site, function, empty) = site_with_function();
    let in_docs: String = (0..40).map(|n| format!("/docs/:version/page-{n} /about/\n")).collect();
    function.set_utilization(99);
    function.set_costly_event("\"uri\":\"/docs/");
    deploy(&site, &with_rules(1, &(in_docs + NEWS))).exits(2).fails_with("utilization of 99");
    assert_eq!(function.live_code(), empty);
}
