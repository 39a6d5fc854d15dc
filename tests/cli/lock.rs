//! Two runs at once.

use fake_aws::Fault;

use crate::support::*;

#[test]
fn every_command_that_writes_is_locked_out() {
    let site = Site::after(&[&app(0), &app(1)]);
    let (first, held) = site.stuck_deploy();
    for command in [
        site.deploy(&app(3)),
        site.run(["rollback"]),
        site.prune_all(),
        site.run(["releases", "pin", "1"]),
        site.run(["destroy", "--yes"]),
    ] {
        command.args(["--lock-timeout", "0s"]).exits(4).fails_with("`assetship unlock`");
    }
    assert!(!site.has(app(3).asset("lazy")));

    drop(held);
    first.succeeds();
    site.assert_holds(&app(2));
}

#[test]
fn commands_that_only_read_need_no_lock() {
    let site = Site::after(&[&app(1)]);
    let (_first, _held) = site.stuck_deploy();
    site.run(["releases"]).succeeds();
    site.run(["verify", "--url", &site.cdn.url()]).succeeds();
    site.run(["prune", "--dry-run"]).succeeds();
    site.deploy(&app(3)).arg("--dry-run").succeeds();
}

#[test]
fn second_run_says_what_it_waits_for_and_plans_again() {
    let site = Site::after(&[&app(1)]);
    let (first, held) = site.stuck_deploy();
    // Right now this would change nothing.
    let second = site.deploy(&app(1)).waits_for_the_lock();
    drop(held);

    first.succeeds().has("release", 2);
    second
        .succeeds()
        .mentions("Waiting for the lock, held by a deploy")
        .mentions("Deployed release 3");
    site.assert_serves(&app(1));
    assert_eq!(site.releases_that_are("live"), [3]);
}

#[test]
fn racing_first_deploys_each_get_their_own_release() {
    let site = Site::new();
    let held = site.aws.inject(Fault::Hold, write_of(HEAD));
    let mut runs = [1, 2, 3].map(|version| site.deploy(&app(version)).spawn());
    runs[0].wait_until("all three try to take the lock", |_| held.hits() >= 3);
    drop(held);

    let releases = runs.map(|run| run.succeeds().get("release").as_u64().unwrap());
    let mut sorted = releases;
    sorted.sort_unstable();
    assert_eq!(sorted, [1, 2, 3]);
    let (winner, _) = (1..).zip(releases).max_by_key(|(_, release)| *release).unwrap();
    site.assert_serves(&app(winner));
}

#[test]
fn plan_overtaken_by_a_whole_other_deploy_is_made_again() {
    let site = Site::after(&[&app(1)]);
    let held = site.aws.inject_times(1, Fault::Hold, write_of(HEAD));
    let slow_build = app(1).with("extra.txt", "extra");
    let slow = site.deploy(&slow_build).spawn().reaches(&held);
    site.deploy(&app(2)).succeeds();
    drop(held);

    slow.succeeds().has("release", 3);
    site.assert_serves(&slow_build);
}

#[test]
fn dead_runs_lease_expires_by_the_servers_clock() {
    let site = Site::after(&[&app(1)]);
    site.stuck_deploy().0.kill();
    let deploy = || site.deploy(&app(3)).args(["--lock-timeout", "0s"]);
    deploy().exits(4);
    site.aws.advance_clock(LEASE_EXPIRY);
    deploy().succeeds();
}

#[test]
fn unlock_frees_a_dead_runs_lease_at_once() {
    let site = Site::after(&[&app(1)]);
    site.stuck_deploy().0.kill();
    site.run(["unlock"]).succeeds();
    site.deploy(&app(3)).args(["--lock-timeout", "0s"]).succeeds();

    site.aws.take_calls();
    site.run(["unlock"]).succeeds();
    assert_no_writes(&site.aws.calls());
}

#[test]
fn run_whose_lease_was_taken_does_not_claim_success() {
    let site = Site::after(&[&app(1)]);
    let held = site.aws.inject_times(1, Fault::HoldReply, any(fake_aws::Op::CreateInvalidation));
    let mut first = site.deploy(&app(2)).spawn().reaches(&held);
    site.run(["unlock"]).succeeds();
    let second = site.deploy(&app(3)).succeeds();
    drop(held);

    assert!(matches!(first.ends(), Some(1 | 4)));
    site.assert_serves(&app(3));
    assert_eq!(site.releases_that_are("live"), [second.get("release").as_u64().unwrap()]);
}

#[test]
fn failed_run_frees_the_lock() {
    let site = Site::after(&[&app(1)]);
    let denied = site.aws.inject(Fault::ACCESS_DENIED, write_of("index.html"));
    site.deploy(&app(2)).exits(1);
    drop(denied);
    site.deploy(&app(2)).args(["--lock-timeout", "0s"]).succeeds();
}
