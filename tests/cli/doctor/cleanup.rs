//! However it ends, the site and its history stay as they were.

use std::time::Duration;

use fake_aws::{Call, Fault, Op};

use super::support::*;
use crate::support::*;

/// Matches the request with this index, and no other.
#[cfg(unix)]
fn nth(index: usize) -> impl FnMut(&Call) -> bool + Send {
    let mut seen = 0;
    move |_| {
        seen += 1;
        seen == index + 1
    }
}

#[cfg(unix)]
#[test]
fn a_signal_at_any_request_leaves_nothing_behind() {
    let site = healthy();
    let before = contents(&site);
    doctor(&site).succeeds();
    let calls = site.aws.take_calls();
    let before_cleanup = calls.iter().rposition(|call| call.op != Op::DeleteObjects).unwrap();
    for (index, call) in calls[..before_cleanup].iter().enumerate() {
        // A write is then still on its way when the signal comes.
        let held = site.aws.inject(Fault::Hold, nth(index));
        let running = doctor(&site).spawn().reaches(&held);
        running.signal("TERM");
        if call.op.is_write() {
            std::thread::sleep(Duration::from_millis(100));
            drop(held);
        }
        running.exits(143);
        assert_eq!(contents(&site), before, "after a signal at {call:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_is_never_answered_is_removed_too() {
    let site = healthy();
    let before = contents(&site);
    let held = site.aws.inject(Fault::HoldReply, any(Op::PutObject));
    let running = doctor(&site).spawn().reaches(&held);
    running.signal("INT");
    running.exits(130);
    assert_eq!(contents(&site), before);
}

#[test]
fn lost_replies_and_outages_are_no_fault_of_the_site() {
    let site = healthy();
    site.bucket.configure(|bucket| bucket.kms = true);
    let is_write = |call: &Call| matches!(call.op, Op::PutObject | Op::DeleteObjects);
    let lost = site.aws.inject_randomly(7, 0.3, Fault::LoseReply, is_write);
    let _outage = site.aws.inject_times(1, Fault::Error(502, "BadGateway"), any(Op::EdgeGet));
    finds(&site, doctor(&site), &[], &[]);
    assert!(lost.hits() > 0);
}

#[test]
fn a_later_run_removes_what_a_killed_one_left_and_nothing_else() {
    let site = healthy();
    site.bucket.put("assetship-doctor-notes.ogg", "mine", &[]);
    let before = contents(&site);
    let held = site.aws.inject(Fault::Hold, any(Op::CreateInvalidation));
    doctor(&site).spawn().reaches(&held).kill();
    drop(held);
    assert_eq!(contents(&site).len(), before.len() + 3);

    // They could still be a running doctor's.
    finds(&site, doctor(&site), &[], &[]);
    site.aws.advance_clock(DAY);
    doctor(&site).succeeds();
    assert_eq!(contents(&site), before);
}

#[test]
fn what_cannot_be_removed_is_named() {
    let site = healthy();
    let held = site.aws.inject(Fault::Hold, any(Op::CreateInvalidation));
    let running = doctor(&site).spawn().reaches(&held);
    site.bucket.configure(|bucket| bucket.denied_actions = vec!["s3:DeleteObject"]);
    drop(held);
    let outcome = running.exits(3);
    assert_eq!(named(&outcome, "failed"), ["cleanup"]);
    let mut left = site.bucket.keys();
    left.retain(|key| key.contains("doctor"));
    assert!(!left.is_empty());
    for key in left {
        outcome.check_says("cleanup", &key);
    }
}

#[test]
fn a_deploy_can_run_meanwhile() {
    let site = healthy();
    let held = site.aws.inject_times(1, Fault::Hold, any(Op::CreateInvalidation));
    let running = doctor(&site).spawn().reaches(&held);
    site.deploy_and_verify(&app(2)).succeeds();
    site.prune_all().succeeds();
    drop(held);
    running.succeeds();
    site.assert_holds_only(&app(2));
}
