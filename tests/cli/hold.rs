//! Holds: nothing undoes an emergency rollback until someone resumes.

use fake_aws::{Fault, Op};

use crate::support::*;

const REASON: &str = "Checkout is broken";

#[track_caller]
fn assert_refused(site: &Site, deploy: Cmd) -> Outcome {
    site.aws.take_calls();
    let refused = deploy.exits(4);
    assert_no_writes(&site.aws.calls());
    refused.fails_as("held").leaves_site("untouched");
    refused
}

#[test]
fn a_held_site_refuses_every_deploy_until_it_is_resumed() {
    let site = Site::after(&[&app(1)]);
    let held = site.run(["hold", REASON]).succeeds();
    let since = held.has("changed", true).get("hold/since").as_str().unwrap();
    let minute = since[..16].replace('T', " ");
    for deploy in [
        site.deploy(&app(1)),
        site.deploy_and_verify(&app(2)).args(["--force", "--if-newer", "--rollback-on-failure"]),
    ] {
        assert_refused(&site, deploy)
            .fails_with(&format!("on hold since {minute} UTC: {REASON}"))
            .fails_with("`assetship resume`");
    }

    site.run(["resume"]).succeeds().has("changed", true);
    site.run(["resume"]).succeeds().has("changed", false);
    site.deploy(&app(2)).succeeds().omits("hold");
    site.assert_serves(&app(2));
}

#[test]
fn holding_again_keeps_the_time_and_any_reason_that_is_not_replaced() {
    let site = Site::after(&[&app(1)]);
    let first = site.run(["hold", "--reason", REASON]).succeeds().get("hold").clone();
    site.aws.advance_clock(DAY);
    site.run(["hold"]).succeeds().has("changed", false).has("hold", first.clone());
    let reworded = site.run(["hold", "Sale"]).succeeds();
    reworded.has("hold/reason", "Sale").has("hold/since", first["since"].clone());

    site.run(["resume"]).succeeds();
    site.run(["hold"]).succeeds().has("hold/reason", ());
}

#[test]
fn a_site_without_a_release_cannot_be_held() {
    let site = Site::new();
    for command in [&["hold"][..], &["resume"], &["rollback", "--hold"]] {
        site.run(command.iter().copied()).exits(1).fails_with("has no release");
    }
    assert_no_writes(&site.aws.calls());
}

#[test]
fn a_dry_run_warns_of_the_hold_and_shows_its_plan() {
    let site = Site::after(&[&app(1)]);
    site.run(["hold", REASON]).succeeds();
    site.aws.take_calls();
    let planned = site.deploy(&app(2)).arg("--dry-run").succeeds();
    planned.warns_of(REASON).has("changed", true).has("hold/reason", REASON);
    assert_no_writes(&site.aws.calls());
}

#[test]
fn rollback_can_hold_and_all_but_deploys_go_on() {
    let site = Site::after(&[&app(1), &app(2), &app(3)]);
    let rolled_back = site.run(["rollback", "--hold", "--reason", REASON]).succeeds();
    rolled_back.has("restores", 2).has("hold/reason", REASON);
    site.assert_serves(&app(2));
    assert_refused(&site, site.deploy(&app(3)));

    site.run(["rollback"]).succeeds().has("restores", 1).has("hold/reason", REASON);
    site.run(["releases", "pin", "5"]).succeeds();
    site.run(["unlock"]).succeeds();
    site.prune_all().succeeds();
    site.assert_holds_only(&app(1));
    site.run(["releases"]).succeeds().has("hold/reason", REASON);
    let listed = site.run(["releases"]).text().succeeds();
    let first_line = listed.stdout.lines().next().unwrap();
    assert!(first_line.starts_with("Deploys are on hold since") && first_line.ends_with(REASON));
    assert_refused(&site, site.deploy(&app(3))).fails_with(REASON);

    site.run(["destroy", "--yes"]).succeeds().warns_of(REASON);
    assert_eq!(site.bucket.keys(), [""; 0]);
}

#[test]
fn a_rollback_that_is_mistyped_or_a_dry_run_sets_no_hold() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.run(["rollback", "7", "--hold"]).exits(1).fails_with("There is no release 7");
    site.run(["rollback", "--reason", REASON]).exits(2).fails_with("--reason needs --hold");
    let planned = site.run(["rollback", "--hold", "--reason", REASON, "--dry-run"]).succeeds();
    planned.has("hold/reason", REASON);
    assert_no_writes(&site.aws.calls());
}

#[test]
fn a_rollback_that_fails_or_has_nothing_to_do_still_holds() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.run(["rollback", "2", "--hold"]).succeeds().has("changed", false);
    assert_refused(&site, site.deploy(&app(3)));
    site.run(["resume"]).succeeds();

    let denied = site.aws.inject(Fault::ACCESS_DENIED, write_of("index.html"));
    site.run(["rollback", "--hold"]).exits(1).warns_of("deploys stay on hold");
    drop(denied);
    assert_refused(&site, site.deploy(&app(3)));
}

#[test]
fn a_deploy_that_had_planned_before_the_hold_is_refused() {
    let site = Site::after(&[&app(1)]);
    let stuck = site.aws.inject_times(1, Fault::Hold, write_of(HEAD));
    let deploy = site.deploy(&app(2)).spawn().reaches(&stuck);
    site.run(["hold", REASON]).succeeds();
    let before = site.bucket.keys();
    drop(stuck);
    deploy.exits(4).fails_with(REASON);
    assert_eq!(site.bucket.keys(), before);
    site.assert_holds_only(&app(1));
}

#[test]
fn the_deploy_with_the_lock_finishes_and_no_waiting_one_gets_ahead_of_the_rollback() {
    let site = Site::after(&[&app(1)]);
    let (writing, stuck) = site.stuck_deploy();
    let queued = site.deploy(&app(3)).waits_for_the_lock();
    let rollback = site.run(["rollback", "--hold", "--reason", REASON]).waits_for_the_lock();
    drop(stuck);

    writing.succeeds();
    queued.exits(4).fails_with(REASON);
    rollback.succeeds().mentions("The hold does not stop a deploy").mentions("Restored release 1");
    site.assert_serves(&app(1));
    assert!(!site.has(app(3).asset("lazy")));
}

#[test]
fn rolling_back_on_failure_sets_no_hold() {
    let site = Site::after(&[&app(1)]);
    site.write_file("assetship.toml", "hold = true\nrollback-on-failure = true\n");
    let denied = site.aws.inject_times(1, Fault::ACCESS_DENIED, write_of("sw.js"));
    let failed = site.deploy(&app(3)).exits(1);
    failed.leaves_site("rolled_back");
    drop(denied);
    site.deploy(&app(3)).succeeds();
}

#[test]
fn a_hold_outlives_the_head_and_keeps_its_reason_out_of_it() {
    let site = Site::after(&[&app(1)]);
    site.run(["hold", REASON]).succeeds();
    assert!(!site.head().to_string().contains(REASON));
    site.bucket.remove(HEAD);
    assert_refused(&site, site.deploy(&app(2))).fails_with(REASON);

    site.run(["resume"]).succeeds();
    site.bucket.remove(HEAD);
    site.deploy(&app(2)).succeeds();
}

#[test]
fn a_hold_shuts_out_older_versions_only_while_it_lasts() {
    let site = Site::after(&[&app(1), &app(2)]);
    assert_eq!(site.head()["format"], 1);
    site.run(["rollback", "--hold"]).succeeds();
    assert_eq!(site.head()["format"], 3);
    site.run(["resume"]).succeeds();
    assert_eq!(site.head()["format"], 1);
}

#[test]
fn every_command_writes_the_state_with_the_encryption_of_the_live_release() {
    let site = Site::new();
    site.deploy(&app(1)).args(["--sse", "AES256"]).succeeds();
    site.deploy(&app(2)).succeeds();
    let held = site.aws.inject(Fault::Hold, write_of(app(3).asset("lazy")));
    drop(site.deploy(&app(3)).spawn().reaches(&held));
    drop(held);
    for command in [
        site.run(["unlock"]),
        site.run(["hold"]),
        site.run(["resume"]),
        site.run(["releases", "pin", "2"]),
        site.run(["rollback", "2"]),
        site.prune_all(),
        site.run(["destroy", "--yes"]),
    ] {
        site.aws.take_calls();
        command.succeeds();
        let writes = site.calls_to(Op::PutObject);
        assert_each(&writes, |call| call.header("x-amz-server-side-encryption") == Some("AES256"));
    }
}
