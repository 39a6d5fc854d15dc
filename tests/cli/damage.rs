//! Lost and damaged history: each loss stays local, is named, and has a way out that works.

use crate::support::*;

/// The key of the item of the history that ends like this, such as `releases/2`.
#[track_caller]
fn key_of(site: &Site, item: &str) -> String {
    site.state_keys().into_iter().find(|key| key.ends_with(item)).unwrap()
}

#[test]
fn a_lost_record_that_is_not_kept_stops_nothing() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    site.lose_state("releases/1");
    let listed = site.run(["releases"]).succeeds();
    assert_eq!(listed.warns_of("release 1").list("releases").len(), 2);
    site.prune_all().succeeds();
    site.assert_holds_only(&app(3));
}

#[test]
fn a_lost_record_that_is_kept_stops_prune_until_it_is_given_up() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    site.run(["releases", "pin", "2"]).succeeds();
    site.bucket.put(&key_of(&site, "releases/2"), "not a record", &[]);
    site.lose_state("journal/2");
    let prune = || site.prune_all();
    let keys = site.keys();
    prune().exits(1).fails_with("--give-up 2");
    site.run(["rollback"]).exits(1).fails_with("release 2").fails_with("another release");
    assert_eq!(site.keys(), keys);

    prune().args(["--give-up", "2,3"]).succeeds().warns_of("release 2");
    assert_eq!(site.releases_that_are("live"), [3]);
    site.assert_holds(&app(3));
    prune().succeeds().has("changed", false);
}

#[test]
fn a_lost_live_record_stops_no_deploy_rollback_or_destroy() {
    for lost in [&["releases/2"][..], &["releases/2", "journal/2"]] {
        let site = Site::after(&[&app_with_logo(1), &app_with_logo(2)]);
        site.assert_serves(&app_with_logo(2));
        lost.iter().for_each(|item| site.lose_state(item));
        site.run(["prune"]).exits(1).fails_with("Deploy again");

        site.deploy(&app_with_logo(2)).succeeds().has("changed", true).warns_of("release 2");
        site.run(["prune", "--give-up", "2"]).succeeds();
        site.run(["rollback"]).succeeds();
        site.assert_serves(&app_with_logo(1));
        site.lose_state("releases/1");
        site.run(["destroy", "--yes"]).succeeds();
        assert_eq!(site.bucket.keys(), [""; 0]);
    }
}

#[test]
fn a_deleted_or_damaged_head_is_rebuilt_from_the_records() {
    let site = Site::after(&[&app(1), &app(2).with_pages("dropped", 1, 2)]);
    site.bucket.put(HEAD, "{", &[]);
    site.deploy(&app(3))
        .exits(1)
        .fails_with(HEAD)
        .fails_with("delete that one object")
        .leaves_site("untouched");
    assert_no_writes(&site.aws.calls());

    site.bucket.remove(HEAD);
    site.deploy(&app(3))
        .succeeds()
        .has("release", 3)
        .warns_of("head.json")
        .warns_of("pin them again");
    assert!(!site.has("dropped/0.html"));
    site.run(["rollback", "1"]).succeeds().omits("head.json");
    site.prune_all().succeeds();
    site.assert_holds_only(&app(1));
}

#[test]
fn a_rebuilt_head_knows_what_was_rolled_back() {
    for lost in [&[][..], &["releases/5"]] {
        let site = Site::after(&[&app(1), &app(2), &app(3), &app(4)]);
        site.run(["rollback"]).succeeds();
        site.run(["rollback"]).succeeds().has("restores", 2);
        site.bucket.remove(HEAD);
        lost.iter().for_each(|item| site.lose_state(item));
        site.run(["releases"]).succeeds().has("releases/0/restores", 2);
        site.run(["rollback"]).succeeds().has("restores", 1);
        site.assert_serves(&app(1));

        site.bucket.remove(HEAD);
        site.run(["rollback"]).exits(1).fails_with("no earlier release");
    }
}

#[test]
fn a_rebuilt_head_goes_back_past_a_restored_release_that_was_pruned() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    site.run(["releases", "pin", "1"]).succeeds();
    site.run(["releases", "pin", "3"]).succeeds();
    site.run(["rollback"]).succeeds();
    site.prune_all().succeeds().has("expired", [2]);
    site.bucket.remove(HEAD);
    site.run(["rollback"]).succeeds().has("restores", 1);
}

#[test]
fn a_rebuilt_head_has_the_format_that_its_records_need() {
    let site = Site::new();
    site.deploy(&app(1)).args(["--storage-class", "STANDARD_IA"]).succeeds();
    site.bucket.remove(HEAD);
    site.run(["releases", "pin", "1"]).succeeds();
    assert_eq!(site.head()["format"], 3);
}

#[test]
fn a_copied_bucket_names_the_marker_that_is_in_the_way() {
    let site = Site::new();
    site.aws.create_bucket("private");
    site.deploy(&app(1)).args(["--state", "s3://private"]).succeeds();
    let copy = site.aws.create_bucket("copy");
    copy.restore(site.bucket.snapshot());
    let folder = site.write_build(&app(2));
    let deploy = || site.bare(["deploy", &folder, "--bucket", "copy", "--state", "s3://private"]);

    let marker = copy.keys().into_iter().find(|key| is_state(key)).unwrap();
    deploy().exits(2).fails_with(&format!("s3://copy/{marker}")).fails_with("delete that marker");
    copy.remove(&marker);
    deploy().succeeds();
    site.assert_holds(&app(1));
}

#[test]
fn destroy_names_what_it_leaves_online() {
    let site = Site::after(&[&app(1)]);
    site.bucket.put("index.html", "edited", &[]);
    let destroyed = site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(destroyed.warns_of("index.html").strings("left"), ["index.html"]);
    assert_eq!(site.bucket.keys(), ["index.html"]);
}

#[test]
fn force_rebuilds_a_lost_pack() {
    let site = Site::after(&[&app(1)]);
    site.lose_state("packs/1");
    site.deploy(&app(1)).arg("--force").succeeds();
    for id in ["2", "1"] {
        site.deploy(&app(2)).succeeds();
        site.run(["rollback", id]).succeeds();
        site.assert_serves(&app(1));
    }
}

#[test]
fn a_page_that_cannot_be_restored_stays_as_it_is_and_keeps_its_chunks() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.bucket.put(&key_of(&site, "packs/1"), "not a pack", &[]);
    site.run(["rollback"]).exits(1).fails_with("index.html").fails_with("--allow-missing");
    site.run(["rollback", "--allow-missing"]).succeeds();
    site.prune_all().succeeds();
    assert_eq!(site.body("index.html"), app(2).content("index.html"));
    site.assert_no_page_is_broken();
}

#[test]
fn a_page_that_stood_in_keeps_its_chunks_while_only_the_edge_has_it() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.lose_state("packs/1");
    site.run(["rollback", "--allow-missing"]).succeeds();
    site.crash_after(site.deploy(&app(3)), write_of("sw.js"));
    site.prune_all().succeeds().warns_of("has finished");
    assert!(site.has(app(2).asset("lazy")));

    site.deploy(&app(3)).succeeds();
    site.prune_all().succeeds();
    site.assert_holds_only(&app(3));
}
