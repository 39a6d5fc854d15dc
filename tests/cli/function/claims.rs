//! A site keeps its function until that is seen empty, gone or given up.

use fake_aws::Op;

use super::*;

fn deploy_unnamed(site: &Site, build: &Build) -> Cmd {
    site.deploy(build).arg("--routes")
}

#[test]
fn a_denied_read_stops_only_a_deploy_that_must_change_the_function() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    let denied = site.deny(Op::GetFunction);
    deploy_unnamed(&site, &with_rules(2, NEWS)).succeeds().warns_of("need no change");
    site.aws.take_calls();
    deploy_unnamed(&site, &app(3)).exits(1).fails_with("--function none");
    assert_no_writes(&site.aws.calls());

    drop(denied);
    deploy_unnamed(&site, &app(3)).succeeds();
    assert_eq!(function.live_code(), empty);
}

#[test]
fn the_claim_outlives_the_live_releases_records() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    site.lose_state("/releases/");
    site.lose_state("/journal/");
    site.deploy(&app(2)).succeeds();
    assert_eq!(function.live_code(), empty);
}

#[test]
fn a_rollback_that_cannot_restore_the_wildcards_restores_the_files_and_fails() {
    for op in [Op::GetFunction, Op::UpdateFunction, Op::PublishFunction] {
        let (site, function, _) = site_with_function();
        deploy(&site, &with_rules(1, NEWS)).succeeds();
        let with_news = function.live_code();
        let second = with_rules(2, "/app/* /shell.html 200").with("shell.html", "<!doctype html>");
        deploy(&site, &second).succeeds();
        site.cdn.visit("/index.html");

        let denied = site.deny(op);
        site.run(["rollback"]).exits(1).fails_with("files of release 1 are restored");
        assert_eq!(site.cdn.visit("/index.html").body, app(1).content("index.html"));
        assert!(site.has("shell.html"), "the live wildcard lost its target");

        drop(denied);
        site.run(["rollback"]).succeeds().has("restores", 1);
        assert_eq!(function.live_code(), with_news);
        assert!(!site.has("shell.html"));
    }
}

#[test]
fn a_first_deploy_that_failed_to_publish_is_not_finished_without_the_function() {
    let (site, _, _) = site_with_function();
    let denied = site.deny(Op::PublishFunction);
    deploy(&site, &with_rules(1, NEWS)).exits(1);
    drop(denied);

    let _denied = site.deny(Op::GetFunction);
    deploy_unnamed(&site, &with_rules(1, NEWS)).exits(1).fails_with("cloudfront:GetFunction");
}

#[test]
fn none_gives_the_function_up_until_it_is_named_again() {
    let (site, function, _) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    deploy(&site, &with_rules(2, SHOP)).succeeds();
    let with_shop = function.live_code();

    let denied = site.deny(Op::GetFunction);
    site.run(["rollback", "--function", "none"]).succeeds();
    site.deploy(&app(3)).succeeds();
    site.run(["rollback", "2"]).succeeds().warns_of("name it with --function");
    site.deploy(&app(4)).args(["--function", "none"]).succeeds();
    assert_eq!(denied.hits(), 0);
    assert_eq!(function.live_code(), with_shop);

    drop(denied);
    deploy(&site, &with_rules(5, NEWS)).succeeds();
    deploy_unnamed(&site, &with_rules(5, SHOP)).succeeds().has("routes/published", ["edge"]);
}

#[test]
fn a_site_that_moves_to_another_function_keeps_both_in_step() {
    let (site, old, empty) = site_with_function();
    let new = site.aws.create_function("other", &empty);
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    deploy_unnamed(&site, &with_rules(1, NEWS)).args(["--function", "other"]).succeeds();
    deploy_unnamed(&site, &with_rules(1, SHOP)).succeeds();
    assert!(old.live_code().contains("/shop") && new.live_code().contains("/shop"));

    old.replace(&empty);
    deploy_unnamed(&site, &with_rules(1, NEWS)).succeeds().has("routes/published", ["other"]);
}

#[test]
fn destroy_does_not_succeed_while_the_sites_redirects_are_live() {
    let (site, function, empty) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    site.bucket.remove(HEAD);

    let denied = site.deny(Op::UpdateFunction);
    site.run(["destroy", "--yes"]).exits(1).fails_with("--function none");
    site.assert_holds(&app(1));
    drop(denied);

    let denied = site.deny(Op::PublishFunction);
    site.run(["destroy", "--yes"]).exits(1).fails_with("cloudfront:PublishFunction");
    drop(denied);
    site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(function.live_code(), empty);
    assert!(site.bucket.keys().is_empty());
}

#[test]
fn destroy_can_do_without_the_function() {
    let (site, _, _) = site_with_function();
    deploy(&site, &with_rules(1, NEWS)).succeeds();
    let _denied = site.deny(Op::GetFunction);
    site.run(["destroy", "--yes"]).exits(1).fails_with("--function none");
    site.run(["destroy", "--yes", "--function", "none"]).succeeds();
}

#[test]
fn leaving_out_the_flag_is_no_change() {
    for build in [app(1), with_rules(1, NEWS)] {
        let (site, _, _) = site_with_function();
        deploy(&site, &build).succeeds();
        deploy_unnamed(&site, &build).succeeds().has("changed", false);
        deploy(&site, &build).succeeds().has("changed", false);
    }
}

#[test]
fn leaving_out_the_url_moves_no_route() {
    let site = Site::new();
    let folder = site.write_build(&with_rules(1, "/team /about/"));
    let deploy = || site.run(["deploy", &folder, "--routes", "--prefix", "live", "--no-verify"]);
    deploy().args(["--url", &site.cdn.url()]).succeeds();
    site.aws.take_calls();
    deploy().exits(2).fails_with(&format!("--url {}", site.cdn.url()));
    assert_no_writes(&site.aws.calls());
}
