//! What `prune` keeps and what it deletes.

use fake_aws::Op;

use crate::support::*;

fn has_assets_of(site: &Site, version: u32) -> bool {
    let build = app(version);
    let stored = ["entry", "lazy"].map(|stem| site.has(build.asset(stem)));
    assert_eq!(stored[0], stored[1], "version {version} is half pruned");
    stored[0]
}

#[test]
fn deletes_exactly_what_only_expired_releases_needed() {
    let v1 = app(1).with("legacy.js", "legacy()");
    let v2 = app(2);
    let site = Site::after(&[&v1, &v2]);
    let pruned = site.prune_all().succeeds();

    let only_v1 = v1.absent_from(&v2);
    assert_eq!(pruned.strings("deleted"), only_v1);
    pruned.has("deleted_bytes", v1.bytes_in(&only_v1)).has("dry_run", false);
    site.assert_holds_only(&v2);
    assert_eq!(site.run(["releases"]).succeeds().list("releases").len(), 1);
}

#[test]
fn with_nothing_to_delete_nothing_is_written() {
    let site = Site::after(&[&app(1), &app(2)]);
    assert!(site.run(["prune"]).succeeds().list("deleted").is_empty());
    assert_no_writes(&site.aws.calls());
}

#[test]
fn dry_run_lists_the_same_files_and_writes_nothing() {
    let v1 = app(1);
    let v2 = app(2);
    let site = Site::after(&[&v1, &v2]);
    let plan = site.prune_all().arg("--dry-run").succeeds();
    assert_eq!(plan.has("dry_run", true).strings("deleted"), v1.absent_from(&v2));
    assert_no_writes(&site.aws.calls());
}

#[test]
fn defaults_keep_five_releases_and_thirty_days() {
    let builds: Vec<_> = (1..=6).map(app).collect();
    let site = Site::after(&builds.iter().collect::<Vec<_>>());
    site.aws.advance_clock(29 * DAY);
    site.run(["prune"]).succeeds();
    assert!(has_assets_of(&site, 1));

    site.aws.advance_clock(2 * DAY);
    site.run(["prune"]).succeeds();
    assert!(!has_assets_of(&site, 1));
    assert!(has_assets_of(&site, 2));
}

#[test]
fn age_counts_from_when_a_release_stopped_being_live() {
    let site = Site::after(&[&app(1)]);
    site.aws.advance_clock(365 * DAY);
    site.deploy(&app(2)).succeeds();
    let prune = || site.run(["prune", "--keep", "1", "--older-than", "7d"]).succeeds();

    site.aws.advance_clock(6 * DAY);
    prune();
    assert!(has_assets_of(&site, 1));
    site.aws.advance_clock(2 * DAY);
    prune();
    site.assert_holds_only(&app(2));
}

#[test]
fn pinned_release_is_kept_until_unpinned() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    site.run(["releases", "pin", "1"]).succeeds();
    assert_eq!(site.releases_that_are("pinned"), [1]);
    site.prune_all().succeeds();
    assert!(has_assets_of(&site, 1));
    assert!(!has_assets_of(&site, 2));

    site.run(["releases", "unpin", "1"]).succeeds();
    site.prune_all().succeeds();
    site.assert_holds_only(&app(3));
}

#[test]
fn objects_that_it_did_not_write_are_never_touched() {
    let v1 = app(1);
    let site = Site::after(&[&v1, &app(2)]);
    let foreign = hashed_name("foreign.js", "theirs");
    let theirs = [&foreign, "uploads/avatar.png", v1.asset("lazy")];
    for key in theirs {
        site.bucket.put(key, "theirs", &[]);
    }
    site.aws.advance_clock(365 * DAY);

    assert_eq!(site.prune_all().succeeds().strings("deleted"), [v1.asset("entry")]);
    for key in theirs {
        assert_eq!(site.body(key), "theirs");
    }
}

#[test]
fn key_that_cannot_be_deleted_fails_the_run_and_is_tried_again() {
    let v1 = app(1);
    let site = Site::after(&[&v1, &app(2)]);
    let stuck = v1.asset("lazy");
    site.bucket.configure(|bucket| bucket.undeletable_keys = vec![stuck.to_owned()]);
    site.prune_all().exits(1).fails_with(stuck).fails_with("s3:DeleteObject");

    site.bucket.configure(|bucket| bucket.undeletable_keys.clear());
    assert_eq!(site.prune_all().succeeds().strings("deleted"), [stuck]);
    site.assert_holds_only(&app(2));
}

#[test]
fn more_than_a_thousand_keys_go_in_batches() {
    let site = Site::after(&[&app(1).with_chunks(0..1100), &app(1)]);
    assert_eq!(site.prune_all().succeeds().list("deleted").len(), 1100);
    site.assert_holds_only(&app(1));
    assert!(site.aws.calls().len() < 50);
}

#[test]
fn unreadable_record_stops_it_before_it_deletes_anything() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    let keys = site.bucket.keys();
    let mut records = keys.iter().filter(|key| key.contains("/releases/"));
    site.bucket.put(records.nth(1).unwrap(), "not a record", &[]);

    site.run(["prune", "--keep", "2", "--older-than", "0s"]).exits(1).fails_with("release 2");
    assert_eq!(site.bucket.keys(), keys);
}

#[test]
fn killed_prune_is_finished_by_the_next() {
    let site = Site::after(&[&app(1), &app(2)]);
    let held = site.aws.inject(fake_aws::Fault::Hold, any(Op::DeleteObjects));
    site.prune_all().spawn().reaches(&held).kill();
    drop(held);
    site.aws.advance_clock(LEASE_EXPIRY);

    site.prune_all().succeeds();
    site.assert_holds_only(&app(2));
}

#[test]
fn state_does_not_grow_with_pruned_history() {
    let site = Site::new();
    let state_objects_after = |versions: [u32; 2]| {
        for version in versions {
            site.deploy(&app_with_logo(version)).succeeds();
        }
        site.prune_all().succeeds();
        site.state_keys().len()
    };
    assert_eq!(state_objects_after([1, 2]), state_objects_after([3, 4]));
}

#[test]
fn bucket_without_a_site_is_left_alone() {
    let site = Site::new();
    site.bucket.put(&hashed_name("foreign.js", "theirs"), "theirs", &[]);
    site.aws.advance_clock(365 * DAY);
    site.prune_all().arg("--untracked").succeeds();
    assert_no_writes(&site.aws.calls());
}
