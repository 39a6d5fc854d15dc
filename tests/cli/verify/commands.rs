//! The commands that these tests share.

use fake_aws::{Call, Fault, Injection};

use crate::support::*;

/// Against a build folder, without AWS credentials.
pub fn verify_patiently(site: &Site, build: &Build) -> Cmd {
    site.bare(["verify", &site.write_build(build), "--url", &site.cdn.url()]).without_keys()
}

pub fn verify(site: &Site, build: &Build) -> Cmd {
    verify_patiently(site, build).args(["--timeout", "0s"])
}

pub fn verify_live_release(site: &Site) -> Cmd {
    site.run(["verify", "--url", &site.cdn.url(), "--timeout", "0s"])
}

pub fn verify_url(site: &Site, path: &str) -> Cmd {
    site.bare(["verify", "--url", &(site.cdn.url() + path), "--timeout", "0s"])
}

pub fn deploy_or_roll_back(site: &Site, build: &Build) -> Cmd {
    site.deploy_and_verify(build).args(["--rollback-on-failure", "--verify-timeout", "0s"])
}

/// Makes the edge answer 404 for `url` from the moment that `key` is next written.
pub fn break_once_written(site: &Site, key: &str, url: &'static str) -> Injection {
    let is_the_write = write_of(key);
    let mut is_written = false;
    site.aws.inject(Fault::Error(404, "NoSuchKey"), move |call| {
        is_written |= is_the_write(call);
        is_written && call.key == url
    })
}

/// Stores other bytes or headers at `key`, keeping whichever are not given.
pub fn tamper(site: &Site, key: &str, body: Option<&[u8]>, header: Option<(&str, &str)>) {
    let old = site.bucket.get(key).unwrap();
    let kept = ["content-type", "cache-control"].map(|name| (name, old.header(name).unwrap()));
    let headers: Vec<_> = kept.into_iter().chain(header).collect();
    let body = body.map_or(old.body().to_vec(), <[u8]>::to_vec);
    site.bucket.put(key, body, &headers);
}

/// The requests to the edge since the last look.
pub fn take_visits(site: &Site) -> Vec<Call> {
    let mut calls = site.aws.take_calls();
    calls.retain(|call| call.op.is_edge());
    calls
}
