//! `--function`: publishing wildcards, and keeping them in step with the live release.

mod arrival;
mod claims;

use fake_aws::{Fault, Function, Op};

use crate::support::*;

const NEWS: &str = "/news/* /about/:splat";
const SHOP: &str = "/shop/* /about/:splat 302";

/// A site whose function is as the template makes it, with twins switched on.
pub fn site_with_function() -> (Site, Function, String) {
    let site = Site::new();
    let empty = site.function_code(&app(1)).replace("encodings: \"\"", "encodings: \"br\"");
    let function = site.aws.create_function("edge", &empty);
    (site, function, empty)
}

/// A deploy that publishes its wildcard rules to that function.
pub fn deploy(site: &Site, build: &Build) -> Cmd {
    site.deploy(build).args(["--routes", "--function", "edge"])
}

#[test]
fn wildcards_are_tested_first_and_published_before_pages_change() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &app(1).with("gone.html", "<!doctype html>"))
        .succeeds()
        .has("routes/published", [""; 0]);
    assert_eq!(function.live_code(), empty);

    let build = with_rules(2, NEWS);
    site.aws.take_calls();
    deploy(&site, &build).arg("--dry-run").text().succeeds().mentions("~ function edge");
    assert_no_writes(&site.aws.take_calls());

    site.take_invalidated();
    site.aws.set_latency(SHOWS_OVERLAP);
    deploy(&site, &build).succeeds().has("routes/published", ["edge"]);
    assert!(
        function.live_code().contains("/news/*")
            && function.live_code().contains("encodings: \"br\"")
    );
    // The function runs ahead of CloudFront's cache.
    assert_each(&site.take_invalidated(), |path| !path.starts_with("/news"));
    let calls = site.aws.take_calls();
    let first = |op| calls.iter().find(|call| call.op == op).unwrap();
    let page = calls.iter().find(|call| write_of("index.html")(call)).unwrap();
    let removal =
        calls.iter().rfind(|call| matches!(call.op, Op::DeleteObject | Op::DeleteObjects));
    let order = [
        first(Op::TestFunction),
        first(Op::PublishFunction),
        page,
        removal.unwrap(),
        first(Op::CreateInvalidation),
    ];
    assert!(
        order.array_windows().all(|[earlier, later]| earlier.precedes(later)),
        "{}",
        listing(&calls)
    );

    deploy(&site, &build).succeeds().has("changed", false);
    assert_no_writes(&site.aws.take_calls());

    // An update of the stack puts the template's code back.
    function.replace(&empty);
    deploy(&site, &build).succeeds().has("counts/uploaded", 0).has("routes/published", ["edge"]);
}

#[test]
fn rollbacks_need_no_flags_in_either_direction() {
    let (site, function, empty) = site_with_function();
    site.deploy(&app(1)).succeeds();
    deploy(&site, &with_rules(2, NEWS)).succeeds();
    let with_news = function.live_code();
    deploy(&site, &with_rules(3, SHOP)).succeeds();

    site.run(["rollback"]).succeeds();
    assert_eq!(function.live_code(), with_news);

    site.run(["rollback"]).succeeds();
    assert_eq!(function.live_code(), empty);
    site.run(["rollback", "2"]).succeeds();
    assert_eq!(function.live_code(), with_news);
}

#[test]
fn a_function_that_holds_the_sites_wildcards_follows_deploys_that_do_not_name_it() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    site.deploy(&with_rules(1, SHOP)).arg("--routes").succeeds().omits("--function");
    assert!(function.live_code().contains("/shop/*") && !function.live_code().contains("/news/*"));
    site.deploy(&app(1)).succeeds();
    assert_eq!(function.live_code(), empty);

    site.aws.take_calls();
    site.deploy(&with_rules(1, NEWS)).arg("--routes").succeeds().warns_of("--function");
    assert!(site.calls_to(Op::GetFunction).is_empty());
}

#[test]
fn whatever_follows_a_killed_run_puts_the_function_right() {
    for killed_at in [Op::UpdateFunction, Op::PublishFunction] {
        let (site, function, empty) = site_with_function();
        site.deploy(&app(1)).succeeds();
        site.crash_after(deploy(&site, &with_rules(2, NEWS)), any(killed_at));
        site.run(["rollback"]).succeeds();
        assert_eq!(function.live_code(), empty);

        site.crash_after(deploy(&site, &with_rules(2, NEWS)), any(killed_at));
        deploy(&site, &with_rules(2, NEWS)).succeeds();
        assert!(function.live_code().contains("/news/*"));
    }
}

#[test]
fn lost_replies_are_made_good() {
    let (site, function, _) = site_with_function();
    let _lost = [Op::UpdateFunction, Op::PublishFunction]
        .map(|op| site.aws.inject_times(1, Fault::LoseReply, any(op)));
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    assert!(function.live_code().contains("/news/*"));
}

#[test]
fn a_failed_test_or_a_missing_permission_changes_no_page() {
    let (site, function, empty) = site_with_function();
    site.deploy(&app(1)).succeeds();
    let denied = site.deny(Op::UpdateFunction);
    deploy(&site, &with_rules(2, NEWS)).exits(1).fails_with("cloudfront:UpdateFunction");
    drop(denied);
    function.fail_tests_with("SyntaxError: Token \"of\" not supported");
    deploy(&site, &with_rules(2, NEWS))
        .exits(1)
        .fails_with("SyntaxError")
        .leaves_site("pages_unchanged");
    assert_eq!(function.live_code(), empty);
    site.assert_holds_only(&app(1));
}

#[test]
fn a_function_that_is_not_the_sites_to_replace_is_refused_before_any_write() {
    let (site, function, _) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).args(["--prefix", "one"]).succeeds();
    site.aws.take_calls();
    let other = || deploy(&site, &with_rules(1, SHOP)).args(["--prefix", "two"]);
    other().exits(2).fails_with("s3://shop-web/one/");
    function.replace("function handler(event) { return event.request; }");
    other().exits(2).fails_with("did not write");
    function.delete();
    other().exits(2).fails_with("no published CloudFront Function");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn a_function_that_is_gone_or_taken_over_holds_up_no_later_run() {
    let (site, function, _) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    let in_terraform = site.function_code(&with_rules(1, NEWS));
    function.replace(&in_terraform);
    site.deploy(&with_rules(2, SHOP)).arg("--routes").succeeds().warns_of("routes --code");
    assert_eq!(function.live_code(), in_terraform);

    function.delete();
    site.run(["rollback"]).succeeds().warns_of("does not update that function");
}

#[test]
fn destroying_a_site_frees_its_function() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(function.live_code(), empty);
}
