//! How many requests a deploy makes, what they carry, and how it copes when they fail.

use std::time::Duration;

use fake_aws::{Call, Fault, Op, sequential_round_trips};

use crate::support::*;

/// Asserts that a deploy takes at most `limit` round trips. A busy machine can make parallel
/// requests look sequential, but never the reverse. So a count over the limit is measured again,
/// with a latency that drowns the noise.
#[track_caller]
fn assert_round_trips(limit: usize, before: &Build, after: &Build) -> Vec<Call> {
    let mut calls = Vec::new();
    for latency in [100, 400, 1500] {
        let site = Site::after(&[before]);
        site.aws.set_latency(Duration::from_millis(latency));
        site.deploy(after).succeeds();
        calls = site.aws.calls();
        if sequential_round_trips(&calls) <= limit {
            return calls;
        }
    }
    let count = sequential_round_trips(&calls);
    panic!("{count} round trips, over {limit}:\n{}", listing(&calls));
}

#[test]
fn no_op_takes_two_round_trips_and_writes_nothing() {
    let build = app(1).with_chunks(0..150);
    assert_no_writes(&assert_round_trips(2, &build, &build));
}

#[test]
fn no_op_reports_the_live_release() {
    let site = Site::after(&[&app(1)]);
    site.deploy(&app(1))
        .succeeds()
        .has("release", 1)
        .has("changed", false)
        .has("counts/uploaded", 0)
        .has("counts/unchanged", app(1).paths().count())
        .has("invalidation", serde_json::Value::Null);
}

#[test]
fn small_change_takes_at_most_ten_round_trips() {
    let base = app(1).without("sw.js");
    let before = base.clone().with_chunks(0..150).with_pages("docs", 1, 1);
    let after = base.with_chunks(30..180).with_pages("docs", 1, 2);
    let calls = assert_round_trips(10, &before, &after);

    assert_eq!(keys_written(&calls), after.changed_since(&before));
    assert!(calls.iter().any(any(Op::CreateInvalidation)));
}

#[test]
fn unchanged_files_cost_no_request_and_changed_pages_cost_one() {
    let before = app(1).with_chunks(0..100).with_pages("docs", 50, 1);
    let after = app(2).with_chunks(0..100).with_pages("docs", 50, 2);
    let site = Site::after(&[&before]);
    site.deploy(&after).succeeds();

    let calls = site.aws.calls();
    let changed = after.changed_since(&before).len();
    assert!(calls.len() <= changed + 20, "{}", listing(&calls));
}

#[test]
fn other_peoples_keys_are_not_listed_page_by_page() {
    let site = Site::after(&[&app(1)]);
    for n in 0..30_000 {
        site.bucket.put(&format!("media/{n:05}.jpg"), "photo", &[]);
    }
    site.deploy(&app(2)).succeeds();

    let lists = site.calls_to(Op::ListObjects);
    assert!(lists.len() < 15, "{}", listing(&lists));
    site.assert_holds(&app(2));
}

#[test]
fn uploads_run_in_parallel() {
    let site = Site::new();
    let held = site
        .aws
        .inject(Fault::Hold, |call| call.op == Op::PutObject && call.key.starts_with("assets/"));
    let mut running = site.deploy(&app(1).with_chunks(0..100)).spawn();
    running.wait_until("32 uploads are in flight", |_| held.hits() >= 32);
    drop(held);
    running.succeeds();
}

fn with_photos(build: Build, count: u64) -> Build {
    (0..count).fold(build, |build, n| build.with(&format!("photos/{n}.jpg"), noise(n, 200_000)))
}

#[test]
fn slow_uplink_never_has_a_queue_that_would_starve_the_lock() {
    let site = Site::new();
    let build = with_photos(app(1), 60);
    site.aws.set_uplink(10_000_000);
    site.deploy(&build).succeeds();

    // All at once, the last photo would wait for 9.6 s.
    let wait = site.aws.longest_uplink_wait();
    assert!(wait < Duration::from_secs(4), "{wait:?}");
    site.assert_holds(&build);
}

#[test]
fn part_that_outlasts_a_renewal_does_not_cost_the_lock() {
    // Each part fills the queue for 13 s, so two in a row would outlast the lease.
    let site = Site::new();
    let build = app(1).with("film.mp4", noise(1, 17 << 20));
    site.aws.set_uplink(5_000_000);
    site.deploy(&build).succeeds();
    site.assert_holds(&build);
}

#[test]
fn fast_link_is_not_held_to_the_first_window() {
    let before = app(1).without("sw.js");
    // Without growth, the photos alone would take 20.
    assert_round_trips(14, &before, &with_photos(before.clone(), 60));
}

#[test]
fn write_limit_slows_a_deploy_and_no_more() {
    let site = Site::new();
    let build = app(1).with_chunks(0..300);
    site.bucket.configure(|bucket| bucket.writes_per_second = Some(100));
    site.deploy(&build).succeeds();

    let refused = site.aws.calls().iter().filter(|call| call.status == Some(503)).count();
    assert!(refused > 0);
    site.assert_holds_only(&build);
}

#[test]
fn concurrency_bounds_the_uploads_in_flight() {
    let site = Site::new();
    site.aws.set_latency(Duration::from_millis(20));
    let build = app(1).with_chunks(0..16);
    site.deploy(&build).args(["--concurrency", "2"]).succeeds();

    let mut uploads = site.aws.calls();
    uploads.retain(|call| call.op == Op::PutObject && call.key.starts_with("assets/"));
    assert_eq!(uploads.len(), 20);
    assert!(sequential_round_trips(&uploads) >= 10);
}

#[test]
fn uploads_carry_a_checksum_and_neither_acl_nor_chunked_encoding() {
    let site = Site::new();
    site.deploy(&app(1)).succeeds();

    let uploads = site.calls_to(Op::PutObject);
    assert!(uploads.len() > app(1).paths().count());
    for upload in uploads {
        assert!(upload.header("content-md5").is_some(), "{}", upload.key);
        assert_eq!(upload.header("x-amz-acl"), None, "{}", upload.key);
        let encoding = upload.header("content-encoding").unwrap_or_default();
        assert!(!encoding.contains("aws-chunked"), "{}", upload.key);
    }
}

#[test]
fn large_file_goes_in_checked_parts_and_only_once() {
    let build = app(1).with("film.mp4", noise(1, 70 << 20));
    let site = Site::new();
    // A lost reply here leaves the retry facing an upload that no longer exists.
    let lost = site.aws.inject_times(1, Fault::LoseReply, any(Op::CompleteMultipartUpload));
    site.deploy_and_verify(&build).succeeds();

    assert_eq!(lost.hits(), 1);
    site.assert_holds(&build);
    assert_eq!(site.header("film.mp4", "content-type"), "video/mp4");
    assert_eq!(site.header("film.mp4", "cache-control"), MUTABLE);
    let mut parts = site.aws.take_calls();
    parts.retain(any(Op::UploadPart));
    assert!(parts.len() > 1);
    assert!(parts.iter().all(|part| part.header("content-md5").is_some()));

    site.deploy_and_verify(&build).succeeds().has("changed", false);
    assert_no_writes(&site.aws.calls());
}

#[test]
fn thousand_files_get_through_a_storm() {
    let build = app(1).with_chunks(0..800).with_pages("docs", 200, 1);
    let site = Site::new();
    let throttled = site.aws.inject_randomly(1, 0.1, Fault::SLOW_DOWN, |_| true);
    let lost = site.aws.inject_randomly(2, 0.1, Fault::LoseReply, |call| call.op.is_write());
    site.deploy(&build).succeeds().has("release", 1);

    assert!(throttled.hits() > 50 && lost.hits() > 50);
    drop((throttled, lost));
    site.assert_holds_only(&build);
    site.deploy(&build).succeeds().has("changed", false);
}

#[test]
fn losing_the_first_reply_to_every_write_is_not_mistaken_for_a_rival() {
    let site = Site::after(&[&app(1).with_pages("old", 1, 1)]);
    let mut seen = std::collections::HashSet::new();
    let lost = site.aws.inject(Fault::LoseReply, move |call| {
        let condition = call.header("if-match").map(str::to_owned);
        call.op.is_write() && seen.insert((call.op, call.key.clone(), condition))
    });
    let deploy = site.deploy(&app(2)).args(["--lock-timeout", "0s"]);
    deploy.succeeds().has("release", 2);

    assert!(lost.hits() > 10);
    drop(lost);
    site.assert_serves(&app(2));
    site.deploy(&app(2)).args(["--lock-timeout", "0s"]).succeeds().has("changed", false);
}

#[test]
fn conflict_on_a_conditional_write_is_retried() {
    let site = Site::after(&[&app(1)]);
    let conflict = Fault::Error(409, "ConditionalRequestConflict");
    let raced = site.aws.inject_times(1, conflict, write_of(HEAD));
    site.deploy(&app(2)).succeeds().has("release", 2);
    assert_eq!(raced.hits(), 1);
}

#[cfg(unix)]
#[test]
fn stays_within_a_low_open_file_limit() {
    let build = app(1).with_chunks(0..400);
    let site = Site::new();
    site.aws.set_latency(Duration::from_millis(50));
    site.deploy_and_verify(&build).open_file_limit(128).succeeds();
    site.assert_holds_only(&build);
}
