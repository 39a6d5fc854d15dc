//! Pruning and rolling back in a bucket that people and other sites have had their hands in.

use fake_aws::{Fault, Op};
use serde_json::{Value, json};

use crate::support::*;

const HTML: &[(&str, &str)] = &[("content-type", "text/html")];

#[test]
fn a_denied_destroy_leaves_a_site_that_prune_keeps_and_rollback_restores() {
    let site = Site::after(&[&app(1), &app(2)]);
    let denied = site.deny(Op::DeleteObjects);
    site.run(["destroy", "--yes"]).exits(1);
    drop(denied);

    assert!(site.run(["prune"]).succeeds().list("deleted").is_empty());
    site.assert_serves(&app(2));
    site.run(["rollback"]).succeeds();
    site.assert_serves(&app(1));
}

#[test]
fn a_head_in_which_a_failed_destroy_expired_every_run_is_no_leave_to_prune_the_site() {
    let site = Site::after(&[&app(1), &app(2)]);
    let mut head = site.head();
    head["live"] = Value::Null;
    head["prune_owes_invalidation"] = json!(true);
    for id in ["1", "2"] {
        head["runs"][id]["expired"] = json!(true);
    }
    site.bucket.put(HEAD, head.to_string(), &[]);

    assert_eq!(site.releases_that_are("live"), [2]);
    site.prune_all().succeeds();
    site.assert_holds_only(&app(2));
    site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(site.bucket.keys(), [""; 0]);
}

#[test]
fn a_page_put_back_by_hand_keeps_its_chunks_until_it_is_replaced() {
    let v1 = app(1);
    let v2 = app(2);
    let v3 = app(3);
    let site = Site::after(&[&v1, &v2, &v3]);
    site.bucket.put("index.html", v1.content("index.html").to_vec(), HTML);

    let pruned = site.prune_all().succeeds();
    pruned.warns_of("`index.html`").warns_of(v1.asset("lazy"));
    pruned.has("spared/0/needed_by", "index.html");
    assert_eq!(pruned.strings("deleted"), v2.absent_from(&v3));
    site.assert_no_page_is_broken();
    site.aws.take_calls();
    site.prune_all().succeeds().has("changed", false);
    assert_no_writes(&site.aws.calls());

    site.deploy(&v3).succeeds();
    site.prune_all().succeeds();
    site.assert_holds_only(&v3);
}

#[test]
fn an_edited_page_that_the_build_dropped_is_remembered_past_its_own_release() {
    let page = app(1).content("index.html").to_vec();
    let site = Site::after(&[&app(1).with("offer.html", page.clone())]);
    site.bucket.put("offer.html", [&page[..], b"<p>Sold out"].concat(), HTML);
    // Release 2 has the page's chunks, so the first prune has nothing to spare.
    for build in [app(1), app(2)] {
        site.deploy(&build).succeeds();
        site.prune_all().succeeds();
        site.assert_no_page_is_broken();
    }
    site.bucket.remove("offer.html");
    site.prune_all().succeeds();
    site.assert_holds_only(&app(2));
}

#[test]
fn a_borrowed_script_keeps_the_chunks_that_it_imports() {
    let v1 = app(1);
    let borrower = app(2).with("legacy.html", v1.content("index.html"));
    let site = Site::after(&[&v1, &borrower]);
    site.prune_all().succeeds().has("spared/0/path", v1.asset("lazy"));
    site.assert_no_page_is_broken();

    site.deploy(&app(2)).succeeds();
    site.prune_all().succeeds();
    site.assert_holds_only(&app(2));
}

#[test]
fn untracked_chunks_stay_while_an_untracked_page_loads_them() {
    let site = Site::new();
    let v1 = app(1);
    for (path, content) in v1.files().filter(|(path, _)| path.starts_with("assets/")) {
        site.bucket.put(path, content.to_vec(), &[]);
    }
    site.bucket.put("old.html", v1.content("index.html").to_vec(), HTML);
    site.deploy(&app(2)).succeeds();
    site.prune_all().arg("--untracked").succeeds().warns_of("old.html");
    site.assert_no_page_is_broken();

    site.bucket.remove("old.html");
    site.prune_all().arg("--untracked").succeeds();
    site.assert_holds_only(&app(2));
}

#[test]
fn an_untracked_page_keeps_the_chunks_that_it_loads_through_a_script_without_a_hash() {
    let site = Site::new();
    let old = app(1);
    let chunk = old.asset("lazy");
    site.bucket.put("old.html", "<script src=/loader.js></script>", HTML);
    site.bucket.put("loader.js", format!("import('/{chunk}')"), &[]);
    site.bucket.put(chunk, "export {}", &[]);
    site.deploy(&app(2)).succeeds();
    site.prune_all().arg("--untracked").succeeds().has("spared/0/path", chunk);

    site.bucket.remove("old.html");
    site.prune_all().arg("--untracked").succeeds().has("deleted", [chunk]);
}

#[test]
fn moved_state_gets_its_marker_from_any_command_that_may_write() {
    for command in [&["unlock"][..], &["prune"], &["rollback", "1"]] {
        let site = Site::after(&[&app(1)]);
        site.move_state(&site.aws.create_bucket("private"), "");
        let denied = site.deny(Op::PutObject);
        site.run(["prune", "--state", "s3://private"]).succeeds().warns_of("marker");
        drop(denied);
        let run = site.run(command.iter().copied()).args(["--state", "s3://private"]);
        run.succeeds().has("changed", false);
        assert!(
            site.bucket.keys().iter().any(|key| key.contains("state-elsewhere")),
            "{command:?}"
        );
    }
}

#[test]
fn an_outer_site_keeps_out_of_a_folder_that_has_become_a_site() {
    let admin = |version| Build::default().with("index.html", format!("<!doctype html>{version}"));
    let outer = |version| {
        let page = admin(version).content("index.html").to_vec();
        admin(version).with("admin/index.html", page)
    };
    let site = Site::after(&[&outer(1), &outer(2)]);
    site.deploy(&admin(2)).args(["--prefix", "admin"]).succeeds();

    site.deploy(&outer(3)).exits(2).fails_with("admin/index.html").fails_with("--exclude");
    site.deploy(&outer(3)).args(["--exclude", "admin/"]).succeeds();
    site.run(["rollback", "1"]).succeeds().warns_of("`admin/` has become a site");
    site.assert_holds(&admin(1));
    site.assert_holds_under("admin/", &admin(2));
}

#[test]
fn failed_deploys_do_not_crowd_out_the_last_good_builds() {
    let site = Site::after(&[&app(1), &app(2)]);
    for bad in [3, 4] {
        site.deploy(&app(bad)).succeeds();
        site.run(["rollback"]).succeeds();
    }
    site.run(["prune", "--keep", "2", "--older-than", "0s"]).succeeds();
    assert!(!site.has(app(3).asset("lazy")));
    site.run(["rollback"]).succeeds().has("restores", 1);
    site.assert_serves(&app(1));
}

#[test]
fn rollback_passes_over_releases_that_are_the_same_as_the_live_one() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.deploy(&app(2)).arg("--force").succeeds().has("release", 3);
    site.aws.take_calls();
    site.run(["rollback", "2"]).succeeds().has("changed", false);
    assert_no_writes(&site.aws.calls());

    site.run(["rollback"]).succeeds().has("restores", 1);
    site.assert_serves(&app(1));
}

#[test]
fn a_lost_map_is_a_warning_and_any_other_loss_needs_consent() {
    let map = format!("{}.map", app(1).asset("lazy"));
    let site = Site::after(&[&app(1).with(&map, "{}"), &app(2), &app(3)]);
    site.bucket.remove(&map);
    site.run(["rollback", "1"]).succeeds().warns_of(&map);

    site.bucket.put("logo.png", "edited in the console", &[]);
    site.run(["rollback", "2"]).exits(1).fails_with("logo.png").fails_with("--allow-missing");
    site.run(["rollback", "2", "--allow-missing=*.js"]).exits(1).fails_with("logo.png");
    site.assert_holds(&app(1).without("logo.png"));
    let restore = || site.run(["rollback", "2", "--allow-missing=logo.png"]).succeeds();
    restore().warns_of("logo.png");
    site.assert_holds(&app(2).with("logo.png", "edited in the console"));
    restore().has("changed", false);
}

#[test]
fn a_rollback_that_fails_verification_gives_the_command_that_repeats_it() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.deploy_and_verify(&app(3)).succeeds();
    let outage = site.aws.inject(Fault::Error(404, "NoSuchKey"), |call| call.op.is_edge());
    let failed = site.run(["rollback", "--verify-timeout", "0s"]).exits(3);
    drop(outage);

    let hint = failed.document["error"]["hint"].as_str().unwrap();
    let (_, command) = hint.rsplit_once(": assetship ").unwrap();
    site.bare(command.split(' ').filter(|word| *word != "--json")).succeeds().has("changed", false);
    site.assert_serves(&app(2));
}

#[test]
fn prune_does_not_hold_the_lock_while_the_edge_drops_its_pages() {
    let v1 = app(1).with("offer.html", app(1).content("index.html"));
    let site = Site::after(&[&v1]);
    for version in [2, 3] {
        site.deploy(&app(version)).arg("--keep-removed").succeeds();
    }
    let waiting = site.aws.inject(Fault::Hold, any(Op::GetInvalidation));
    let prune = site.run(["prune", "--keep", "2", "--older-than", "0s"]).spawn().reaches(&waiting);
    assert!(!site.has("offer.html") && site.has(v1.asset("lazy")));
    site.run(["rollback", "--lock-timeout", "0s"]).succeeds();

    drop(waiting);
    assert_eq!(prune.succeeds().strings("deleted"), v1.absent_from(&app(2)));
    site.assert_serves(&app(2));
}
