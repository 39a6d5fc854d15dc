//! Taking over a bucket that another tool filled.

mod acls;
mod release_0;

use crate::support::*;

/// Right bytes and wrong headers, as `aws s3 sync` leaves them.
fn fill(site: &Site, prefix: &str, build: &Build) {
    for (path, content) in build.files() {
        site.bucket.put(&format!("{prefix}{path}"), content.to_vec(), &[]);
    }
}

fn prune_untracked(site: &Site) -> Cmd {
    site.run(["prune", "--untracked", "--keep", "1", "--older-than", "30d"])
}

#[test]
fn headers_are_corrected_once() {
    for kms in [false, true] {
        let site = Site::new();
        let v1 = app(1);
        site.bucket.configure(|bucket| bucket.kms = kms);
        fill(&site, "", &v1);
        site.assert_serves(&v1);
        site.deploy_and_verify(&v1).args(["--verify-timeout", "0s"]).succeeds();

        assert_eq!(site.header(v1.asset("entry"), "cache-control"), IMMUTABLE);
        assert_eq!(site.cdn.visit("/").header("cache-control"), Some(MUTABLE));
        site.aws.take_calls();
        site.deploy(&v1).succeeds().has("changed", false);
        assert_no_writes(&site.aws.calls());
    }
}

#[test]
fn objects_that_are_already_right_are_recorded_without_being_written() {
    let site = Site::after(&[&app(1)]);
    let v1 = app(1);
    site.lose_state(".assetship/");
    site.deploy(&v1).succeeds().has("release", 1);
    assert_eq!(keys_written(&site.aws.calls()), [""; 0]);

    site.deploy(&app(2)).succeeds();
    site.run(["rollback"]).succeeds();
    site.assert_serves(&v1);
}

#[test]
fn files_from_before_adoption_survive_deploy_and_plain_prune() {
    let site = Site::new();
    let old = app(1).with_pages("old", 1, 1);
    fill(&site, "", &old);
    site.deploy(&app(2)).succeeds();
    site.aws.advance_clock(365 * DAY);
    site.prune_all().succeeds();

    for path in old.absent_from(&app(2)) {
        assert!(site.has(path), "{path} is gone");
    }
}

#[test]
fn untracked_hashed_files_age_from_the_adoption() {
    let site = Site::new();
    let v1 = app(1);
    let v2 = app(2);
    fill(&site, "", &v1.clone().with_pages("old", 1, 1).with("uploads/avatar.png", "photo"));
    site.aws.advance_clock(365 * DAY);
    site.deploy(&v2).succeeds();

    site.aws.advance_clock(29 * DAY);
    assert!(
        prune_untracked(&site).succeeds().warns_of("2 untracked files").list("deleted").is_empty()
    );
    site.bucket.put(&hashed_name("recent.js", "recent"), "recent", &[]);
    site.aws.advance_clock(2 * DAY);
    assert_eq!(prune_untracked(&site).succeeds().strings("deleted"), v1.absent_from(&v2));
    site.assert_holds(&v2);
}

#[test]
fn untracked_keeps_out_of_nested_sites() {
    let site = Site::new();
    site.aws.create_bucket("private");
    site.deploy(&app(1)).args(["--prefix", "app"]).succeeds();
    site.deploy(&app(2)).args(["--prefix", "app/pr-7"]).succeeds();
    site.deploy(&app(3)).args(["--prefix", "app/pr-8", "--state", "s3://private/pr-8"]).succeeds();
    fill(&site, "app-v2/", &app(4));
    let stray = format!("app/{}", hashed_name("stray.js", "stray"));
    site.bucket.put(&stray, "stray", &[]);
    let mut expected = site.keys();
    expected.retain(|key| *key != stray);

    site.aws.advance_clock(365 * DAY);
    prune_untracked(&site).args(["--prefix", "app"]).succeeds();
    assert_eq!(site.keys(), expected);
}
