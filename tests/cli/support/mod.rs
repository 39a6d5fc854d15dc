//! What the tests share: builds, a site on fake AWS, and running the binary.

mod build;
mod command;
mod outcome;
mod site;

use std::fmt::Debug;
use std::time::{Duration, Instant};

use fake_aws::{Call, Op};

pub use build::{Build, app, app_with_logo, hashed_name, noise, page, url_path, utf16, with_rules};
pub use command::{Cmd, Running};
pub use fake_aws::{brotli, gzip};
pub use outcome::Outcome;
pub use site::Site;

pub const IMMUTABLE: &str = "public, max-age=31536000, immutable";
pub const MUTABLE: &str = "public, max-age=0, s-maxage=300, must-revalidate";

pub const HEAD: &str = ".assetship/head.json";
/// The header with which S3's website endpoint redirects.
pub const REDIRECT: &str = "x-amz-website-redirect-location";

pub const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// A time that outlasts a lease, but not a page in the edge's cache.
pub const LEASE_EXPIRY: Duration = Duration::from_secs(60);

/// A latency that is long enough for two overlapping requests to show as such.
pub const SHOWS_OVERLAP: Duration = Duration::from_millis(40);

/// The flags that prune everything that the live release and the pinned ones do not need.
pub const NO_RETENTION: [&str; 4] = ["--keep", "1", "--older-than", "0s"];

/// How long a test waits for anything. Only a hang takes this long, however loaded the machine.
const TIMEOUT: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(what: &str, mut happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !happened() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn is_state(key: &str) -> bool {
    key.split('/').any(|segment| segment == ".assetship")
}

/// Matches the request that stores `key`.
pub fn write_of(key: &str) -> impl Fn(&Call) -> bool + Send + use<> {
    let key = key.to_owned();
    move |call| matches!(call.op, Op::PutObject | Op::CopyObject) && call.key == key
}

pub fn any(op: Op) -> impl Fn(&Call) -> bool + Send {
    move |call| call.op == op
}

/// The site's keys that `calls` stored, sorted.
pub fn keys_written(calls: &[Call]) -> Vec<&str> {
    let stores = [Op::PutObject, Op::CopyObject, Op::CompleteMultipartUpload];
    let mut keys: Vec<_> = calls
        .iter()
        .filter(|call| stores.contains(&call.op) && !is_state(&call.key))
        .map(|call| call.key.as_str())
        .collect();
    keys.sort_unstable();
    keys
}

/// Asserts that `earlier` was stored before the write of `later` began. Run the command with a
/// latency of [`SHOWS_OVERLAP`], or two parallel writes could pass.
#[track_caller]
pub fn assert_stored_before(calls: &[Call], earlier: &str, later: &str) {
    let write = |key| calls.iter().find(|call| write_of(key)(call)).expect(key);
    let is_in_order = write(earlier).precedes(write(later));
    assert!(is_in_order, "{later} did not wait for {earlier}:\n{}", listing(calls));
}

/// Lists requests one to a line, for failure messages.
pub fn listing<'a>(calls: impl IntoIterator<Item = &'a Call>) -> String {
    let lines = calls.into_iter().map(|call| {
        let subject = call.param("prefix").unwrap_or(&call.key);
        format!("{:?} {subject} -> {:?}\n", call.op, call.status)
    });
    lines.collect()
}

/// Asserts that there is at least one item, and that `holds` is true of each.
#[track_caller]
pub fn assert_each<T: Debug>(items: &[T], holds: impl Fn(&T) -> bool) {
    assert!(!items.is_empty(), "there is nothing to check");
    for item in items {
        assert!(holds(item), "not true of {item:?}");
    }
}

#[track_caller]
pub fn assert_no_writes(calls: &[Call]) {
    let writes = listing(calls.iter().filter(|call| call.op.is_write()));
    assert!(writes.is_empty(), "expected no writes, got:\n{writes}");
}
