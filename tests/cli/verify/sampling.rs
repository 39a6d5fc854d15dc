//! After a deploy, the cost of verifying follows the change.

use super::commands::*;
use crate::support::*;

/// Of 5,000 files, 50 change with `version`: the app's own seven, and the news.
fn large_site(version: u32) -> Build {
    let build = app(version).with_pages("docs", 4_946, 1).with_pages("news", 43, version);
    assert_eq!(build.paths().count(), 5_000);
    build
}

#[test]
fn small_change_to_a_large_site_checks_the_change_and_a_sample() {
    let v1 = large_site(1);
    let v2 = large_site(2);
    let site = Site::after(&[&v1]);
    let deployed = site.deploy_and_verify(&v2).text().succeeds();
    deployed.mentions("500 of 5,002 URLs");

    let visits = take_visits(&site);
    assert!(visits.len() < 700, "{} requests", visits.len());
    for path in v2.changed_since(&v1).into_iter().chain(["", "about/"]) {
        assert!(visits.iter().any(|call| call.key == url_path(path)), "{path} was not checked");
    }
}

#[test]
fn small_change_of_folder_pages_with_their_own_scripts_stays_under_a_thousand_requests() {
    let build = |version: usize| {
        (0..2_500).fold(Build::default(), |build, n| {
            let code = format!("export default [{n}, {}];", if n < 25 { version } else { 0 });
            let script = hashed_name(&format!("page{n}.js"), &code);
            let page = format!("<!doctype html><script type=module src=/{script}></script>");
            build.with(&format!("{n}/index.html"), page).with(&script, code)
        })
    };
    let site = Site::after(&[&build(1)]);
    deploy_or_roll_back(&site, &build(2)).succeeds().has("counts/uploaded", 50);
    let visits = take_visits(&site).len();
    assert!(visits < 1_000, "{visits} requests");
}

#[test]
fn sample_differs_each_time_and_everything_can_be_asked_for() {
    let build = app(1).with_pages("docs", 700, 1);
    let site = Site::after(&[&build]);
    let sample = || {
        site.deploy_and_verify(&build).succeeds().has("verification/checked", 500);
        let mut asked: Vec<_> = take_visits(&site).into_iter().map(|call| call.key).collect();
        asked.sort();
        asked
    };
    assert_ne!(sample(), sample());

    let all = site.deploy_and_verify(&build).arg("--verify-all").succeeds();
    all.has("verification/checked", 713).has("verification/total", 713);
    verify(&site, &build).succeeds().has("checked", 713);
}
