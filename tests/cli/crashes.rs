//! Runs that are killed or interrupted, and the runs that follow them.

use fake_aws::{Fault, Op};

use crate::support::*;

fn version(n: u32) -> Build {
    app_with_logo(n).with_pages(&format!("only{n}"), 1, n)
}

/// Kills a deploy of version 2 after its first write, then its second, and so on.
fn after_each_possible_kill(kms: bool, recover: impl Fn(&Site)) {
    for allowed in 1.. {
        let site = Site::new();
        site.bucket.configure(|bucket| bucket.kms = kms);
        site.deploy(&version(1)).succeeds();
        site.assert_serves(&version(1));

        let mut writes = 0;
        let held = site.aws.inject(Fault::Hold, move |call| {
            writes += usize::from(call.op.is_write());
            call.op.is_write() && writes > allowed
        });
        let mut running = site.deploy(&version(2)).spawn();
        wait_until("the deploy is stuck or done", || held.hits() > 0 || running.has_exited());
        if held.hits() == 0 {
            running.succeeds();
            assert!(allowed > 10, "the deploy made only {allowed} writes");
            return;
        }
        running.kill();
        drop(held);

        println!("killed after {allowed} writes");
        site.assert_no_page_is_broken();
        site.cdn.visit("/only2/0.html");
        site.aws.advance_clock(LEASE_EXPIRY);
        recover(&site);
    }
}

#[track_caller]
fn assert_settles_on(site: &Site, build: &Build) {
    site.assert_serves(build);
    site.prune_all().succeeds();
    site.assert_holds_only(build);
}

#[test]
fn after_any_kill_the_same_build_finishes_the_job() {
    after_each_possible_kill(false, |site| {
        site.deploy(&version(2)).succeeds();
        site.assert_serves(&version(2));
        site.run(["rollback", "1"]).succeeds();
        site.assert_serves(&version(1));
    });
}

#[test]
fn after_any_kill_on_a_kms_bucket_another_build_takes_over() {
    after_each_possible_kill(true, |site| {
        site.deploy(&version(3)).succeeds();
        assert_eq!(site.cdn.visit("/only2/0.html").status, 403);
        assert_settles_on(site, &version(3));
    });
}

#[test]
fn redeploying_the_old_build_undoes_a_dead_run() {
    let site = Site::after(&[&version(1)]);
    site.crash_after(site.deploy(&version(2)), write_of("sw.js"));
    site.assert_serves(&version(2));
    site.deploy(&version(1)).succeeds();
    assert_settles_on(&site, &version(1));
}

#[test]
fn killed_first_deploy_is_finished_or_collected() {
    for key in [HEAD, "index.html"] {
        let site = Site::new();
        site.crash_after(site.deploy(&version(1)), write_of(key));
        site.deploy(&version(2)).succeeds();
        assert_settles_on(&site, &version(2));
    }
}

#[test]
fn dead_runs_assets_outlive_prune_while_its_pages_may_be_served() {
    let site = Site::after(&[&app(1)]);
    site.crash_after(site.deploy(&app(2)), write_of("index.html"));
    site.aws.advance_clock(365 * DAY);
    site.prune_all().succeeds();
    site.assert_no_page_is_broken();

    // From the next commit on, it ages like a release.
    site.deploy(&app(3)).succeeds();
    let prune = || site.run(["prune", "--keep", "1", "--older-than", "7d"]).succeeds();
    prune();
    assert!(site.has(app(2).asset("lazy")));
    site.aws.advance_clock(8 * DAY);
    prune();
    site.assert_holds_only(&app(3));
}

#[test]
fn headers_that_a_dead_run_changed_are_distrusted() {
    let site = Site::after(&[&app(1)]);
    let rule = "[[rule]]\nmatch = 'robots.txt'\ncache-control = 'max-age=60'";
    site.write_file("other.toml", rule);
    let deploy = site.deploy(&app(1)).args(["--config", "other.toml"]);
    site.crash_after(deploy, write_of("robots.txt"));
    assert_eq!(site.header("robots.txt", "cache-control"), "max-age=60");

    site.deploy(&app(1)).succeeds();
    assert_eq!(site.header("robots.txt", "cache-control"), MUTABLE);
}

#[test]
fn kill_after_the_invalidation_was_sent_still_ends_in_a_release() {
    let site = Site::after(&[&app(1)]);
    site.crash_after(site.deploy(&app(2)), any(Op::CreateInvalidation));
    let deployed = site.deploy(&app(2)).succeeds();
    assert_eq!(site.releases_that_are("live"), [deployed.get("release").as_u64().unwrap()]);
    assert_settles_on(&site, &app(2));
}

#[cfg(unix)]
mod signals {
    use std::time::{Duration, Instant};

    use super::*;

    /// How long a run may take to stop. The promise is 5 s; the rest is for a loaded machine.
    const PROMPTLY: Duration = Duration::from_secs(10);

    #[track_caller]
    fn stop(running: Running, signal: &str, code: i32) {
        let sent = Instant::now();
        running.signal(signal);
        running.exits(code);
        assert!(sent.elapsed() < PROMPTLY, "took {:?}", sent.elapsed());
    }

    #[test]
    fn sigint_stops_a_stuck_deploy_and_frees_the_lock() {
        let site = Site::after(&[&app(1)]);
        let (running, held) = site.stuck_deploy();
        stop(running, "INT", 130);
        drop(held);

        site.assert_holds(&app(1));
        site.deploy(&app(2)).args(["--lock-timeout", "0s"]).succeeds();
        site.assert_serves(&app(2));
    }

    #[test]
    fn sigterm_aborts_a_multipart_upload() {
        let site = Site::new();
        let held = site.aws.inject(Fault::Hold, any(Op::UploadPart));
        let build = app(1).with("film.mp4", noise(1, 70 << 20));
        let running = site.deploy(&build).spawn().reaches(&held);
        assert_eq!(site.bucket.open_uploads(), ["film.mp4"]);
        stop(running, "TERM", 143);

        assert_eq!(site.bucket.open_uploads(), [""; 0]);
        site.deploy(&app(1)).args(["--lock-timeout", "0s"]).succeeds();
    }

    #[test]
    fn signal_stops_a_run_whose_store_has_gone_silent() {
        let site = Site::after(&[&app(1)]);
        let mut silent = false;
        let held = site.aws.inject(Fault::Hold, move |call| {
            silent |= call.key.starts_with("assets/");
            silent
        });
        stop(site.deploy(&app(2)).spawn().reaches(&held), "TERM", 143);
    }

    #[test]
    fn interrupted_waiter_leaves_the_other_runs_lock_alone() {
        let site = Site::after(&[&app(1)]);
        let (first, held) = site.stuck_deploy();
        stop(site.deploy(&app(3)).waits_for_the_lock(), "INT", 130);

        drop(held);
        first.succeeds();
    }
}
