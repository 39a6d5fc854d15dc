//! Several sites in one bucket, state kept elsewhere, and `destroy`.

use fake_aws::Object;

use crate::support::*;

fn objects_under(site: &Site, prefix: &str) -> Vec<(String, Object)> {
    let objects = site.bucket.snapshot().into_iter();
    objects.filter(|(key, _)| key.starts_with(prefix)).collect()
}

#[test]
fn site_never_touches_its_neighbour_or_a_nested_site() {
    let site = Site::new();
    for prefix in ["app-v2", "app/pr-7", "app"] {
        site.deploy(&app(1)).args(["--prefix", prefix]).succeeds().has("release", 1);
    }
    let others = || [objects_under(&site, "app-v2/"), objects_under(&site, "app/pr-7/")];
    let before = others();

    for command in [
        site.deploy(&app(2)),
        site.run(["rollback"]),
        site.prune_all(),
        site.run(["destroy", "--yes"]),
    ] {
        command.args(["--prefix", "app"]).succeeds();
        assert!(others() == before, "another site changed");
    }
    assert_eq!(site.bucket.keys().len(), before.concat().len());
}

#[test]
fn every_spelling_of_a_target_is_the_same_site() {
    let site = Site::new();
    let folder = site.write_build(&app(1));
    let spellings: [&[&str]; 5] = [
        &["--bucket", "shop-web", "--prefix", "sites/shop"],
        &["--bucket", "s3://shop-web/sites/shop/"],
        &["--bucket", " s3://shop-web/sites/shop "],
        &["--bucket", "s3://shop-web", "--prefix", "/sites/shop/"],
        &["--bucket", " shop-web ", "--prefix", " ./sites/shop "],
    ];
    for (n, target) in spellings.into_iter().enumerate() {
        let deploy = site.bare(["deploy", &folder]).args(target.iter().copied());
        deploy.succeeds().has("changed", n == 0);
    }
    site.assert_holds_under("sites/shop/", &app(1));
}

#[test]
fn state_can_live_in_a_private_bucket() {
    let site = Site::new();
    let private = site.aws.create_bucket("private");
    private.configure(|bucket| bucket.region = Some("eu-north-1"));
    let run = |command: Cmd| command.args(["--state", "s3://private/shop"]).succeeds();
    run(site.deploy(&app_with_logo(1)));
    run(site.deploy(&app_with_logo(2)));
    run(site.run(["rollback"]));
    run(site.prune_all());

    site.assert_holds_only(&app_with_logo(1));
    assert_each(&private.keys(), |key| key.starts_with("shop/"));
    assert_eq!(site.state_keys().len(), 1, "only the marker");

    run(site.run(["destroy", "--yes"]));
    assert_eq!([site.bucket.keys(), private.keys()].concat(), [""; 0]);
}

#[test]
fn state_moved_as_documented_keeps_its_history() {
    let site = Site::after(&[&app(1), &app(2)]);
    let private = site.aws.create_bucket("private");
    let run = |command: Cmd| command.args(["--state", "s3://private/shop"]);
    run(site.run(["rollback"])).exits(2).fails_with("docs/state.md");

    site.move_state(&private, "shop/");
    run(site.run(["rollback"])).succeeds();
    site.assert_serves(&app(1));
    site.deploy(&app(3)).exits(2).fails_with("--state");
}

#[test]
fn forgetting_the_state_flag_does_not_start_a_second_history() {
    let site = Site::new();
    site.aws.create_bucket("private");
    site.deploy(&app(1)).args(["--state", "s3://private/shop"]).succeeds();
    site.aws.take_calls();
    site.deploy(&app(2)).exits(2).fails_with("--state");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn destroy_removes_a_preview_with_its_history_and_purges_its_pages() {
    let site = Site::new();
    for version in [1, 2] {
        site.deploy(&app(version)).args(["--prefix", "pr-7"]).succeeds();
    }
    site.bucket.put("pr-7/upload.png", "theirs", &[]);
    assert_eq!(site.cdn.visit("/pr-7/").status, 200);

    let destroyed = site.run(["destroy", "--prefix", "pr-7", "--yes"]).succeeds();
    let files = app(2).paths().count() + app(1).absent_from(&app(2)).len();
    assert_eq!(destroyed.list("deleted").len(), files);
    assert_eq!(site.bucket.keys(), ["pr-7/upload.png"]);
    assert_eq!(site.cdn.visit("/pr-7/").status, 403);

    // A pull request may be closed twice, or without ever having had a preview.
    site.run(["destroy", "--prefix", "pr-7", "--yes"]).succeeds();
    assert_eq!(site.bucket.keys(), ["pr-7/upload.png"]);
}

#[test]
fn destroy_needs_consent_and_has_a_dry_run() {
    let site = Site::after(&[&app(1)]);
    site.run(["destroy"]).text().exits(2).fails_with("--yes");
    let plan = site.run(["destroy", "--dry-run"]).succeeds();
    assert_eq!(plan.strings("deleted"), app(1).paths().collect::<Vec<_>>());
    assert_no_writes(&site.aws.calls());
}

#[test]
fn failed_destroy_is_finished_by_the_next() {
    let site = Site::after(&[&app(1)]);
    site.bucket.configure(|bucket| bucket.undeletable_keys = vec!["index.html".into()]);
    site.run(["destroy", "--yes"]).exits(1).fails_with("index.html");

    site.bucket.configure(|bucket| bucket.undeletable_keys.clear());
    site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(site.bucket.keys(), [""; 0]);
}
