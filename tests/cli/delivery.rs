//! Where a site is served is part of its state.

use fake_aws::{Fault, Op};

use crate::support::*;

#[test]
fn a_distribution_that_is_named_late_is_owed_all_that_it_missed() {
    let v1 = app(1).with_pages("old", 1, 1);
    let site = Site::after(&[&v1]);
    site.assert_serves(&v1);
    site.deploy_to_bucket(&app(2)).succeeds().warns_of("--distribution");
    assert_eq!(site.cdn.visit("/").body, v1.content("index.html"));

    site.deploy(&app(2)).succeeds().has("changed", true).has("counts/uploaded", 0);
    site.assert_serves(&app(2));
    assert_eq!(site.cdn.visit("/old/0.html").status, 403);
    site.deploy(&app(2)).succeeds().has("changed", false);
    site.run(["rollback"]).succeeds();
    site.assert_serves(&v1);
}

#[test]
fn a_new_url_is_recorded_and_one_that_is_left_out_is_no_change() {
    let site = Site::after(&[&app(1)]);
    site.deploy_and_verify(&app(1)).succeeds().has("changed", true);
    assert_eq!(site.take_invalidated(), [""; 0]);
    site.deploy_to_bucket(&app(1)).succeeds().has("changed", false);
    site.run(["verify"]).succeeds();
}

#[test]
fn an_automatic_rollback_does_not_record_the_url_that_failed() {
    let site = Site::after(&[&app(1)]);
    site.deploy_and_verify(&app(2)).succeeds();
    let mistyped = format!("{}/shpo/", site.cdn.url());
    for build in [app(2).with("robots.txt", "changed"), app(2)] {
        let flags = ["--url", &mistyped, "--rollback-on-failure", "--verify-timeout", "0s"];
        site.deploy(&build).args(flags).exits(3);
        site.assert_serves(&app(2));
    }
    site.run(["rollback"]).succeeds().has("url", format!("{}/", site.cdn.url()));
    site.assert_serves(&app(1));
}

#[test]
fn none_drops_what_is_owed_to_a_distribution_that_is_denied_or_gone() {
    let faults = [Fault::ACCESS_DENIED, Fault::Error(404, "NoSuchDistribution")];
    for (fault, command) in faults.into_iter().flat_map(|fault| [0, 1, 2].map(|n| (fault, n))) {
        let site = Site::after(&[&app(1)]);
        let _for_good = site.aws.inject(fault, any(Op::CreateInvalidation));
        site.deploy(&app(2)).exits(1);
        let folder = site.write_build(&app(2));
        let commands = [vec!["deploy", &folder], vec!["rollback"], vec!["destroy", "--yes"]];
        let run = || site.run(commands[command].iter().copied());

        run().exits(1).fails_with("--distribution none");
        run().args(["--distribution", "none"]).succeeds();
        site.deploy_to_bucket(&app(3)).succeeds();
    }
}

#[test]
fn a_rollback_does_not_bring_back_a_declined_distribution() {
    let site = Site::after(&[&app(1)]);
    site.run(["deploy", &site.write_build(&app(2)), "--distribution", "none"]).succeeds();
    site.run(["rollback"]).succeeds();
    assert_eq!(site.take_invalidated(), [""; 0]);
    site.deploy(&app(1)).args(["--distribution", "none"]).exits(2).fails_with("both");
}

#[test]
fn a_destroyed_site_comes_back_with_another_source_map() {
    let map = format!("{}.map", app(1).asset("lazy"));
    let site = Site::after(&[&app(1).with(&map, "[1]")]);
    site.assert_serves(&app(1).with(&map, "[1]"));
    site.run(["destroy", "--yes"]).succeeds();
    site.deploy(&app(1).with(&map, "[2]")).succeeds();
    site.assert_serves(&app(1).with(&map, "[2]"));
}
