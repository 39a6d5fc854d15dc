//! Sites whose objects are public through their ACLs, which every write resets.

use fake_aws::{Op, Readers};

use crate::support::*;

const PUBLIC: [&str; 2] = ["--acl", "public-read"];

/// As `aws s3 sync --acl public-read` leaves it.
fn synced(readers: Readers, build: &Build) -> Site {
    let site = Site::new();
    site.enable_acls(readers);
    site.sync(build, &[("x-amz-acl", "public-read")]);
    site
}

fn site_objects(site: &Site) -> Vec<(String, fake_aws::Object)> {
    site.bucket.snapshot().into_iter().filter(|(key, _)| !is_state(key)).collect()
}

#[track_caller]
fn assert_public(site: &Site, build: &Build) {
    site.assert_holds(build);
    for path in build.paths() {
        assert_eq!(site.bucket.get(path).unwrap().acl(), Some("public-read"), "{path}");
    }
}

#[test]
fn a_deploy_that_would_make_the_site_private_changes_nothing() {
    for build in [app(1), app(2)] {
        for spa_fallback in [false, true] {
            let site = synced(Readers::ByAcl, &app(1));
            site.cdn.configure(|cdn| cdn.spa_fallback = spa_fallback);
            let before = site_objects(&site);

            site.deploy(&build).exits(2).fails_with("--acl public-read");
            let verified = site.deploy_and_verify(&build).arg("--rollback-on-failure").exits(3);
            verified.fails_with("--acl public-read");
            verified.leaves_site("untouched");
            site.deploy_and_verify(&build).args(["--acl", "none"]).exits(3).fails_with("--acl");
            assert_eq!(site_objects(&site), before);

            site.deploy_and_verify(&build).args(PUBLIC).succeeds();
            assert_public(&site, &build);
        }
    }
}

#[test]
fn a_site_that_does_not_depend_on_its_acls_is_not_held_up() {
    synced(Readers::Everyone, &app(1)).deploy(&app(2)).succeeds();
    synced(Readers::Distribution, &app(1)).deploy_and_verify(&app(2)).succeeds();

    let site = synced(Readers::Distribution, &app(1));
    site.deploy(&app(2)).exits(2).fails_with("--acl none");
    site.deploy(&app(2)).args(["--acl", "none"]).succeeds();
    site.aws.take_calls();
    site.deploy(&app(3)).succeeds();
    assert!(site.aws.calls().iter().all(|call| call.header("authorization").is_some()));
    site.assert_serves(&app(3));
}

#[test]
fn runs_without_the_flags_write_as_the_live_release_did() {
    let site = synced(Readers::ByAcl, &app(1));
    let flags = ["--storage-class", "STANDARD_IA", "--sse", "AES256"];
    site.deploy(&app(2)).args(PUBLIC).args(flags).succeeds();
    site.aws.take_calls();
    site.deploy(&app(3)).succeeds();
    assert_public(&site, &app(3));
    for id in ["1", "0"] {
        site.run(["rollback", id]).succeeds();
    }
    assert_public(&site, &app(1));
    for call in site.calls_to(Op::PutObject) {
        assert_eq!(call.header("x-amz-server-side-encryption"), Some("AES256"), "{}", call.key);
        let on_site = !is_state(&call.key);
        assert_eq!(call.header("x-amz-acl").is_some(), on_site, "{}", call.key);
        assert_eq!(call.header("x-amz-storage-class").is_some(), on_site, "{}", call.key);
    }

    site.deploy(&app(4)).args(["--storage-class", "none", "--sse", "none"]).succeeds();
    assert_eq!(site.header("index.html", "x-amz-storage-class"), "");
}

#[test]
fn adding_the_flag_mends_a_private_site_and_its_older_releases() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.enable_acls(Readers::ByAcl);
    let private = site.deploy_and_verify(&app(2)).args(["--verify-timeout", "0s"]).exits(3);
    private.fails_with("--acl public-read");
    site.deploy_and_verify(&app(2)).args(PUBLIC).succeeds().has("changed", true);
    assert_public(&site, &app(2));
    site.deploy_and_verify(&app(2)).args(PUBLIC).succeeds().has("changed", false);

    site.run(["rollback", "1"]).succeeds();
    assert_public(&site, &app(1));
}

#[test]
fn a_recorded_acl_can_be_dropped_once_the_bucket_turns_acls_off() {
    let site = synced(Readers::ByAcl, &app(1));
    site.deploy(&app(1)).args(PUBLIC).succeeds();
    site.bucket.configure(|bucket| {
        bucket.acls_enabled = false;
        bucket.readers = Readers::Distribution;
    });
    site.deploy(&app(2)).exits(1).fails_with("--acl none");
    site.deploy_and_verify(&app(2)).args(["--acl", "none"]).succeeds();
    assert_eq!(site.bucket.get("robots.txt").unwrap().acl(), None);
    site.deploy(&app(3)).succeeds();
}

#[test]
fn a_first_deploy_that_writes_nothing_leaves_the_question_to_the_next() {
    let site = synced(Readers::ByAcl, &app(1));
    site.deploy(&app(1)).args(PUBLIC).succeeds();
    site.lose_state(".assetship/");
    site.deploy(&app(1)).succeeds().has("counts/uploaded", 0);
    site.deploy(&app(2)).exits(2).fails_with("--acl public-read");
    assert_public(&site, &app(1));
}

#[test]
fn the_probe_of_a_killed_run_is_deleted_by_the_next() {
    let site = synced(Readers::ByAcl, &app(1));
    site.crash_after(site.deploy(&app(1)), |call| call.key.contains("assetship-probe"));
    assert_eq!(site.keys().len(), app(1).paths().count() + 1);
    site.deploy(&app(1)).args(PUBLIC).succeeds();
    site.assert_holds_only(&app(1));
}
