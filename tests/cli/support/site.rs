//! One test's world: a working folder, a bucket and a distribution in front of it.

use std::cell::Cell;
use std::fs;
use std::path::PathBuf;

use fake_aws::{
    Bucket, Call, Distribution, FakeAws, Fault, Function, Injection, Op, Readers, Zone, ZoneOrigin,
};
use serde_json::Value;
use tempfile::TempDir;

use super::{
    Build, Cmd, HEAD, LEASE_EXPIRY, NO_RETENTION, Running, any, app, is_state, url_path, write_of,
};

pub struct Site {
    pub aws: FakeAws,
    pub bucket: Bucket,
    pub cdn: Distribution,
    folder: TempDir,
    builds_written: Cell<u32>,
    invalidations_seen: Cell<usize>,
}

impl Site {
    pub fn new() -> Self {
        // This process holds the far end of every connection that the binaries open.
        rlimit::increase_nofile_limit(10_000).unwrap();
        let aws = FakeAws::start();
        let bucket = aws.create_bucket("shop-web");
        Self {
            cdn: aws.create_distribution(&bucket),
            bucket,
            aws,
            folder: TempDir::new().unwrap(),
            builds_written: Cell::new(0),
            invalidations_seen: Cell::new(0),
        }
    }

    /// A site on which `builds` were deployed in turn. Its logs start after that.
    #[track_caller]
    pub fn after(builds: &[&Build]) -> Self {
        let site = Self::new();
        for build in builds {
            site.deploy(build).succeeds();
        }
        site.aws.take_calls();
        site.take_invalidated();
        site
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.folder.path().join(relative)
    }

    pub fn write_file(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    #[track_caller]
    pub fn read_file(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).expect(relative)
    }

    /// Runs git in `folder`, on this day of January 2020 and without the machine's own settings.
    #[track_caller]
    pub fn git(&self, folder: &str, day: u32, args: &[&str]) -> Vec<u8> {
        let date = format!("@{} +0000", 1_577_750_400 + u64::from(day) * 86_400);
        let output = std::process::Command::new("git")
            .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
            .args(args)
            .current_dir(self.path(folder))
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_COMMITTER_DATE", date)
            .output()
            .expect("git is installed");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    /// Writes a fresh copy, as a CI checkout would, and returns its folder's name.
    pub fn write_build(&self, build: &Build) -> String {
        self.builds_written.update(|count| count + 1);
        let name = format!("dist{}", self.builds_written.get());
        build.write_to(&self.path(&name));
        name
    }

    /// The binary with these arguments and no others.
    pub fn bare<'a>(&self, args: impl IntoIterator<Item = &'a str>) -> Cmd {
        Cmd::new(self.folder.path(), &self.aws.endpoint()).args(args)
    }

    /// A command on the bucket.
    pub fn run<'a>(&self, args: impl IntoIterator<Item = &'a str>) -> Cmd {
        self.bare(args).args(["--bucket", self.bucket.name()])
    }

    /// Stores `build` as `aws s3 sync` does: each file with a guessed type, and these `headers`.
    pub fn sync(&self, build: &Build, headers: &[(&str, &str)]) {
        for (path, content) in build.files() {
            let media_type = mime_guess::from_path(path).first_or_octet_stream();
            let headers = [headers, &[("content-type", media_type.as_ref())]].concat();
            self.bucket.put(path, content.to_vec(), &headers);
        }
    }

    /// Turns ACLs on, and sets whom the bucket's policy lets read.
    pub fn enable_acls(&self, readers: Readers) {
        self.bucket.configure(|bucket| {
            bucket.acls_enabled = true;
            bucket.readers = readers;
        });
    }

    /// Puts a Cloudflare zone in front of the bucket.
    pub fn zone_before_bucket(&self) -> Zone {
        self.aws.create_zone(ZoneOrigin::Bucket(self.bucket.name().into()))
    }

    /// Puts a Cloudflare zone in front of the distribution.
    pub fn zone_before_cdn(&self) -> Zone {
        self.aws.create_zone(ZoneOrigin::Distribution(self.cdn.id().into()))
    }

    /// The function that `routes --code` prints for `build`.
    #[track_caller]
    pub fn function_code(&self, build: &Build) -> String {
        self.bare(["routes", &self.write_build(build), "--code"]).text().succeeds().stdout
    }

    /// Creates the routes function with no rules in it, as the template does.
    #[track_caller]
    pub fn create_function(&self, name: &str) -> Function {
        self.aws.create_function(name, &self.function_code(&app(1)))
    }

    /// Denies every request of this kind, until the result is dropped.
    pub fn deny(&self, op: Op) -> Injection {
        self.aws.inject(Fault::ACCESS_DENIED, any(op))
    }

    /// A deploy that names no distribution.
    pub fn deploy_to_bucket(&self, build: &Build) -> Cmd {
        self.run(["deploy", &self.write_build(build)])
    }

    /// A deploy to the bucket and the distribution.
    pub fn deploy(&self, build: &Build) -> Cmd {
        self.deploy_to_bucket(build).args(["--distribution", self.cdn.id()])
    }

    /// A deploy with `--url`, so that it ends by verifying.
    pub fn deploy_and_verify(&self, build: &Build) -> Cmd {
        self.deploy(build).args(["--url", &self.cdn.url()])
    }

    /// A prune of everything that the live release and the pinned ones do not need.
    pub fn prune_all(&self) -> Cmd {
        self.run(["prune"]).args(NO_RETENTION)
    }

    /// A deploy of `app(2)` that has the lock, and is stuck until the injection is dropped.
    #[track_caller]
    pub fn stuck_deploy(&self) -> (Running, Injection) {
        let held = self.aws.inject(Fault::Hold, write_of(app(2).asset("lazy")));
        (self.deploy(&app(2)).spawn().reaches(&held), held)
    }

    /// Kills a deploy once a matching request has landed, and lets its lease run out.
    #[track_caller]
    pub fn crash_after(&self, deploy: Cmd, matches: impl FnMut(&Call) -> bool + Send + 'static) {
        let held = self.aws.inject(Fault::HoldReply, matches);
        deploy.spawn().reaches(&held).kill();
        self.aws.advance_clock(LEASE_EXPIRY);
    }

    /// The bucket's keys without the tool's own, sorted.
    pub fn keys(&self) -> Vec<String> {
        let mut keys = self.bucket.keys();
        keys.retain(|key| !is_state(key));
        keys
    }

    /// The tool's own keys, sorted.
    pub fn state_keys(&self) -> Vec<String> {
        let mut keys = self.bucket.keys();
        keys.retain(|key| is_state(key));
        keys
    }

    /// Deletes the tool's own objects whose keys have `text`.
    #[track_caller]
    pub fn lose_state(&self, text: &str) {
        let mut keys = self.state_keys();
        keys.retain(|key| key.contains(text));
        assert!(!keys.is_empty(), "the state has no {text}");
        for key in keys {
            self.bucket.remove(&key);
        }
    }

    /// Moves the tool's own objects into another bucket, as docs/state.md describes.
    pub fn move_state(&self, to: &Bucket, prefix: &str) {
        for key in self.state_keys() {
            let body = self.bucket.remove(&key).unwrap().body();
            to.put(&format!("{prefix}{}/{key}", self.bucket.name()), body, &[]);
        }
    }

    #[track_caller]
    pub fn head(&self) -> Value {
        serde_json::from_slice(&self.body(HEAD)).unwrap()
    }

    pub fn has(&self, key: &str) -> bool {
        self.bucket.get(key).is_some()
    }

    #[track_caller]
    pub fn body(&self, key: &str) -> bytes::Bytes {
        self.bucket.get(key).expect(key).body()
    }

    #[track_caller]
    pub fn header(&self, key: &str, name: &str) -> String {
        self.bucket.get(key).expect(key).header(name).unwrap_or_default().to_owned()
    }

    /// The logged requests of this kind.
    pub fn calls_to(&self, op: Op) -> Vec<Call> {
        let mut calls = self.aws.calls();
        calls.retain(any(op));
        calls
    }

    /// The paths invalidated since the last look, sorted.
    pub fn take_invalidated(&self) -> Vec<String> {
        let all = self.cdn.invalidations();
        let seen = self.invalidations_seen.replace(all.len());
        let mut paths: Vec<_> = all.into_iter().skip(seen).flat_map(|new| new.paths).collect();
        paths.sort();
        paths
    }

    /// Asserts that each of `urls` was invalidated since the last look, by name or by a wildcard.
    #[track_caller]
    pub fn assert_invalidated(&self, urls: &[&str]) {
        let paths = self.take_invalidated();
        for url in urls {
            let covers = |path: &String| {
                path == url || path.strip_suffix('*').is_some_and(|start| url.starts_with(start))
            };
            assert!(paths.iter().any(covers), "{url} is not among {paths:?}");
        }
    }

    /// The release numbers for which `releases` reports `flag` as true.
    #[track_caller]
    pub fn releases_that_are(&self, flag: &str) -> Vec<u64> {
        let listed = self.run(["releases"]).succeeds();
        let flagged = listed.list("releases").iter().filter(|release| release[flag] == true);
        flagged.map(|release| release["id"].as_u64().unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_holds(&self, build: &Build) {
        self.assert_holds_under("", build);
    }

    #[track_caller]
    pub fn assert_holds_under(&self, prefix: &str, build: &Build) {
        for (path, content) in build.files() {
            let key = format!("{prefix}{path}");
            assert!(self.body(&key) == content, "{key} has other bytes");
        }
    }

    #[track_caller]
    pub fn assert_holds_only(&self, build: &Build) {
        assert_eq!(self.keys(), build.paths().collect::<Vec<_>>());
        self.assert_holds(build);
    }

    /// Visits every URL of `build`, which also leaves each in the edge's cache.
    #[track_caller]
    pub fn assert_serves(&self, build: &Build) {
        for (path, content) in build.files() {
            let url = url_path(path);
            let folder = url.strip_suffix("index.html");
            let bare = url.strip_suffix("/index.html").or(url.strip_suffix(".html"));
            let forms = [Some(url.as_str()), folder, bare].into_iter().flatten();
            for form in forms.filter(|form| !form.is_empty()) {
                let reply = self.cdn.visit(form);
                assert_eq!(reply.status, 200, "the status of {form}");
                assert!(reply.body == content, "the edge serves other bytes at {form}");
            }
        }
    }

    #[track_caller]
    pub fn assert_still_cached(&self, path: &str) {
        let reply = self.cdn.visit(&url_path(path));
        assert_eq!(reply.header("x-cache"), Some("Hit from cloudfront"), "{path}");
    }

    /// Asserts that every hashed asset that a stored page names, or that those import, is stored
    /// too.
    #[track_caller]
    pub fn assert_no_page_is_broken(&self) {
        let objects = self.bucket.snapshot();
        let keys = objects.keys().filter(|key| key.ends_with(".html") && !is_state(key));
        let mut pending: Vec<_> = keys.collect();
        assert!(!pending.is_empty(), "the bucket has no pages");
        while let Some(key) = pending.pop() {
            let body = objects[key].body();
            let text = String::from_utf8_lossy(&body);
            for url in text.split(['"', '\'']).filter(|word| word.starts_with("/assets/")) {
                match objects.get_key_value(&url[1..]) {
                    Some((asset, _)) => pending.push(asset),
                    None => panic!("{key} needs {url}, which the bucket lacks"),
                }
            }
        }
    }
}
