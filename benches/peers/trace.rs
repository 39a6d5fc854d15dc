//! A run's requests on a time line, which shows what it waited for.

use std::time::{Duration, Instant};

use fake_aws::{Call, Op};

/// Requests of one kind, to one folder, that overlap.
struct Wave<'a> {
    kind: (Op, &'a str),
    started: Instant,
    ended: Instant,
    requests: usize,
    throttled: usize,
}

pub fn print(calls: &[Call], start: Instant) {
    let mut waves: Vec<Wave> = Vec::new();
    for call in calls {
        let kind = (call.op, subject(call));
        let ended = call.ended.unwrap_or(call.started);
        let throttled = usize::from(call.status == Some(503));
        match waves.iter_mut().rfind(|wave| wave.kind == kind && call.started < wave.ended) {
            Some(wave) => {
                wave.ended = wave.ended.max(ended);
                wave.requests += 1;
                wave.throttled += throttled;
            }
            None => waves.push(Wave { kind, started: call.started, ended, requests: 1, throttled }),
        }
    }
    for Wave { kind: (op, subject), started, ended, requests, throttled } in waves {
        let [from, to] = [started, ended].map(|time| (time - start).as_millis());
        let refused =
            if throttled > 0 { format!(", {throttled} throttled") } else { String::new() };
        eprintln!("  {from:>6} to {to:>6} ms  {requests:>6} {op:?} {subject}{refused}");
    }
}

/// The time from the arrival of the site's first file to the answer for its last.
pub fn uploading_time(calls: &[Call]) -> Duration {
    let uploads =
        || calls.iter().filter(|call| call.op == Op::PutObject && subject(call) == "site");
    match (uploads().next(), uploads().filter_map(|call| call.ended).max()) {
        (Some(first), Some(end)) => end - first.started,
        _ => Duration::ZERO,
    }
}

/// What a request is about: a piece of the state, or the site as a whole.
fn subject(call: &Call) -> &str {
    let key = call.param("prefix").unwrap_or(&call.key);
    match key.strip_prefix(".assetship/") {
        Some("") => "state",
        Some(in_state) => in_state.split('/').nth(1).unwrap_or(in_state),
        None => "site",
    }
}
