//! One test's world: a working folder, a bucket and a distribution in front of it.

use std::cell::Cell;
use std::fs;
use std::path::PathBuf;

use fake_aws::{Bucket, Call, Distribution, FakeAws, Fault};
use tempfile::TempDir;

use super::{Build, Cmd, LEASE_EXPIRY, is_state, url_path};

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

    /// A deploy to the bucket and the distribution.
    pub fn deploy(&self, build: &Build) -> Cmd {
        self.run(["deploy", &self.write_build(build)]).args(["--distribution", self.cdn.id()])
    }

    /// A deploy with `--url`, so that it ends by verifying.
    pub fn deploy_and_verify(&self, build: &Build) -> Cmd {
        self.deploy(build).args(["--url", &self.cdn.url()])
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

    #[track_caller]
    pub fn header(&self, key: &str, name: &str) -> String {
        let Some(object) = self.bucket.get(key) else {
            panic!("the bucket has no {key}");
        };
        object.header(name).unwrap_or_default().to_owned()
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
            let Some(object) = self.bucket.get(&format!("{prefix}{path}")) else {
                panic!("the bucket has no {prefix}{path}");
            };
            assert!(object.body() == content, "{prefix}{path} has other bytes");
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
