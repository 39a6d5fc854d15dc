//! Restoring an earlier release without its build folder.

use fake_aws::{Fault, Op};

use crate::support::*;
use crate::verify::commands::{break_once_written, deploy_or_roll_back};

/// The app with a binary file and a source map that change under one name.
fn rich_app(version: u32) -> Build {
    let build = app(version);
    let map = format!("{}.map", build.asset("vendor"));
    build
        .with("logo.png", noise(version.into(), 5000))
        .with(&map, format!("{{\"version\":3,\"names\":[\"v{version}\"]}}"))
        .with_pages(&format!("only{version}"), 1, version)
}

#[test]
fn restores_bytes_and_headers_and_purges_the_recorded_distribution() {
    let v1 = rich_app(1);
    let v2 = rich_app(2);
    let site = Site::new();
    let rule = "[[rule]]\nmatch = 'robots.txt'\ncache-control = 'max-age=60'";
    site.write_file("assetship.toml", rule);
    site.deploy_and_verify(&v1).succeeds();
    let before = site.bucket.snapshot();
    site.write_file("assetship.toml", "");
    site.deploy_and_verify(&v2).succeeds();
    site.assert_serves(&v2);
    for folder in ["dist1", "dist2"] {
        std::fs::remove_dir_all(site.path(folder)).unwrap();
    }

    let restored = site.run(["rollback"]).succeeds();
    restored.has("release", 3).has("changed", true);
    assert!(restored.get("verification/checked").as_u64() > Some(0));
    site.assert_serves(&v1);
    for path in v1.paths() {
        for name in ["cache-control", "content-type"] {
            assert_eq!(Some(&*site.header(path, name)), before[path].header(name), "{path}");
        }
    }
    assert_eq!(site.cdn.visit("/only2/0.html").status, 403);
    assert!(site.has(v2.asset("lazy")), "an open tab may need it");
}

#[test]
fn without_an_id_goes_one_further_back_each_time() {
    let site = Site::after(&[&rich_app(1), &rich_app(2), &rich_app(3)]);
    for (version, release) in [(2, 4), (1, 5)] {
        site.run(["rollback"]).succeeds().has("release", release);
        site.assert_serves(&rich_app(version));
    }
    site.run(["rollback"]).exits(1).fails_with("no earlier release");
    site.assert_serves(&rich_app(1));
}

#[test]
fn with_an_id_goes_back_or_forward() {
    let site = Site::after(&[&rich_app(1), &rich_app(2), &rich_app(3)]);
    for version in [1, 3, 2] {
        site.run(["rollback", &version.to_string()]).succeeds();
        site.assert_serves(&rich_app(version));
    }
    site.aws.take_calls();
    site.deploy(&rich_app(2)).succeeds().has("changed", false);
    assert_no_writes(&site.aws.calls());
}

#[test]
fn retained_release_survives_the_pruning_of_those_it_shares_content_with() {
    // Release 2's page went up with release 1.
    let shared = |version| rich_app(version).with_pages("shared", 1, 1);
    let site = Site::after(&[&shared(1), &shared(2), &rich_app(3)]);
    site.run(["prune", "--keep", "2", "--older-than", "0s"]).succeeds();

    site.run(["rollback", "2"]).succeeds();
    site.assert_serves(&shared(2));
    site.prune_all().succeeds();
    site.assert_holds_only(&shared(2));
}

#[test]
fn dry_run_writes_nothing() {
    let site = Site::after(&[&app(1), &app(2)]);
    let plan = site.run(["rollback", "--dry-run"]).succeeds();
    let changes = plan.has("dry_run", true).list("changes");
    assert!(changes.iter().any(|change| change["path"] == "index.html"), "{plan}");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn unknown_or_pruned_release_is_refused() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.prune_all().succeeds();
    for (id, problem) in [("1", "Release 1 has been pruned"), ("77", "There is no release 77")] {
        site.run(["rollback", id])
            .text()
            .exits(1)
            .fails_with(problem)
            .fails_with("`assetship releases`");
    }
    site.assert_holds_only(&app(2));
}

#[test]
fn missing_asset_is_found_before_anything_changes() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.bucket.remove(app(1).asset("lazy"));
    site.run(["rollback"]).exits(1).fails_with(app(1).asset("lazy"));
    assert_eq!(keys_written(&site.aws.calls()), [""; 0]);
}

#[test]
fn any_missing_saved_content_is_found_before_anything_changes() {
    let site = Site::after(&[&rich_app(1), &rich_app(2)]);
    let intact = site.bucket.snapshot();
    let mut refusals = 0;
    for key in intact.keys().filter(|key| key.contains("/saved/") || key.contains("/packs/")) {
        site.bucket.restore(intact.clone());
        site.bucket.remove(key);
        let mut rollback = site.run(["rollback"]).spawn();
        if rollback.ends() == Some(0) {
            let map = format!("{}.map", app(1).asset("vendor"));
            let is_map_lost = rollback.stdout().contains(&format!("restored without `{map}`"));
            site.assert_holds(&if is_map_lost { rich_app(1).without(&map) } else { rich_app(1) });
        } else {
            refusals += 1;
            site.assert_holds(&rich_app(2));
        }
    }
    assert!(refusals >= 2, "both the pack and the image are needed");
}

#[test]
fn failed_verification_rolls_back_when_asked() {
    let site = Site::new();
    site.deploy_and_verify(&app(1)).succeeds();
    let v2 = app(2).with_pages("new", 1, 2);
    let _broken = break_once_written(&site, "about/index.html", "/about/index.html");
    deploy_or_roll_back(&site, &v2)
        .exits(3)
        .fails_with("/about/index.html")
        .mentions("Release 2 failed verification")
        .omits("Deployed");

    site.assert_serves(&app(1));
    assert!(!site.has("new/0.html"));
}

#[test]
fn failed_verification_of_a_no_op_does_not_roll_back_a_good_release() {
    let site = Site::after(&[&app(1)]);
    site.deploy_and_verify(&app(2)).succeeds();
    let _outage = site.aws.inject(Fault::ACCESS_DENIED, |call| call.op.is_edge());
    site.deploy_and_verify(&app(2))
        .args(["--rollback-on-failure", "--verify-timeout", "0s"])
        .exits(3);
    site.assert_holds(&app(2));
}

#[test]
fn after_an_unfinished_run_the_last_good_release_is_restored() {
    let site = Site::after(&[&rich_app(1), &rich_app(2)]);
    let denied = site.deny(Op::CreateInvalidation);
    site.deploy(&rich_app(3)).exits(1);
    drop(denied);
    site.assert_serves(&rich_app(3));

    site.run(["rollback"]).succeeds();
    site.assert_serves(&rich_app(2));
    assert_eq!(site.cdn.visit("/only3/0.html").status, 403);
}
