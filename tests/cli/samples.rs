//! State that a released version stored must open, whole, in every later one.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use fake_aws::{Function, Object};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::support::*;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples");
const ACL: &str = "x-amz-acl";
const FUNCTION: &str = "edge";
const REASON: &str = "Checkout is broken";
/// Another tool's file, which no release has and which the wildcards must spare.
const UPLOAD: &str = "app/uploads/ship.glb";
const LOCAL: &str = "--local=store";
/// The live release. In every sample, release 1 is pinned and release 4, which restores 2, is live.
const LIVE: u64 = 4;

#[derive(Serialize, Deserialize)]
struct Stored {
    etag: String,
    modified: Timestamp,
    headers: BTreeMap<String, String>,
    base64: String,
}

type Objects = BTreeMap<String, Stored>;

impl Stored {
    fn of(object: &Object) -> Self {
        Self {
            etag: object.etag().to_owned(),
            modified: object.last_modified(),
            headers: object.headers().clone(),
            base64: BASE64_STANDARD.encode(object.body()),
        }
    }

    fn object(&self) -> Object {
        let body = BASE64_STANDARD.decode(&self.base64).unwrap();
        Object::archived(body.into(), &self.etag, self.headers.clone(), self.modified)
    }
}

struct Sample {
    folder: PathBuf,
    /// What the bucket held for each release when it went live.
    releases: BTreeMap<u64, Objects>,
}

impl Sample {
    fn all() -> Vec<Self> {
        let folders = fs::read_dir(SAMPLES).unwrap().map(|entry| entry.unwrap().path());
        let samples: Vec<_> = folders.filter(|path| path.is_dir()).map(Self::open).collect();
        assert!(!samples.is_empty());
        samples
    }

    fn open(folder: PathBuf) -> Self {
        Self { releases: read(&folder.join("releases.json")), folder }
    }

    fn site(&self) -> Site {
        self.site_and_function().0
    }

    fn site_and_function(&self) -> (Site, Option<Function>) {
        let site = Site::new();
        site.bucket.configure(|bucket| bucket.acls_enabled = true);
        let objects = read::<Objects>(&self.folder.join("bucket.json"));
        site.bucket
            .restore(objects.iter().map(|(key, stored)| (key.clone(), stored.object())).collect());
        // The dead run's lease must be over, whatever this machine's date.
        let written = objects.values().map(|stored| stored.modified).max().unwrap();
        site.aws.advance_clock(
            DAY + Duration::try_from(written.duration_since(Timestamp::now())).unwrap_or_default(),
        );
        copy_files(&self.folder.join("local/objects"), &site.path("store/objects"));
        let code = fs::read_to_string(self.folder.join("function.txt")).ok();
        let function = code.map(|code| site.aws.create_function(FUNCTION, &code));
        (site, function)
    }

    /// The paths of `ids`, less the pages and pictures that the last of them dropped.
    fn paths_kept(&self, ids: [u64; 2]) -> Vec<&String> {
        let [pinned, live] = ids.map(|id| self.releases[&id].keys());
        let mut paths: Vec<_> = pinned
            .filter(|path| path.starts_with("assets/") || *path == "sw.js")
            .chain(live)
            .collect();
        paths.sort_unstable();
        paths.dedup();
        paths
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> T {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn copy_files(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in
        fs::read_dir(from).unwrap().map(Result::unwrap).filter(|entry| entry.file_name() != "lock")
    {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

#[track_caller]
fn assert_holds(site: &Site, release: &Objects) {
    for (key, stored) in release {
        let expected = stored.object();
        let found = site.bucket.get(key).expect(key);
        assert_eq!(found.body(), expected.body(), "{key}");
        for name in ["cache-control", "content-type", "content-disposition", REDIRECT, ACL] {
            assert_eq!(found.header(name), expected.header(name), "{name} of {key}");
        }
    }
}

#[test]
fn a_sample_bucket_lists_its_history() {
    for site in Sample::all().iter().map(Sample::site) {
        assert_eq!(site.releases_that_are("live"), [LIVE]);
        assert_eq!(site.releases_that_are("pinned"), [1]);
        let listed = site.run(["releases"]).succeeds();
        listed
            .has("releases/0/status", "unfinished")
            .has("releases/1/restores", 2)
            .has("releases/2/label", "Version 3");
    }
}

#[test]
fn every_release_of_a_sample_bucket_is_restored_and_the_rest_pruned() {
    for sample in Sample::all() {
        for (id, release) in &sample.releases {
            let site = sample.site();
            let here = ["--distribution", site.cdn.id(), "--cloudflare-zone", "none"];
            site.run(["rollback", &id.to_string()]).args(here).succeeds();
            assert_holds(&site, release);
            site.prune_all().succeeds();
            assert_eq!(
                Vec::from_iter(site.keys().iter().filter(|key| *key != UPLOAD)),
                sample.paths_kept([1, *id]),
                "after release {id}"
            );
            site.run(["rollback", "1"]).succeeds();
            assert_holds(&site, &sample.releases[&1]);
        }
    }
}

#[test]
fn every_release_of_a_sample_local_store_is_restored_and_the_rest_pruned() {
    for sample in Sample::all() {
        // No other tool fills a local store, so it has no release 0.
        for (id, release) in sample.releases.range(1..) {
            let site = sample.site();
            // No folder can hold what routes add: both `a` and `a/index.html`.
            let is_built = |(path, stored): &(&String, &Stored)| {
                path.contains('.') && !stored.headers.contains_key(REDIRECT)
            };
            for (path, stored) in release.iter().filter(is_built) {
                site.write_file(&format!("expected/{path}"), stored.object().body());
            }
            site.write_file("assetship.toml", RULES);
            site.bare(["rollback", &id.to_string(), LOCAL]).succeeds();
            let pruned = site.bare(["prune", LOCAL]).args(NO_RETENTION).succeeds();
            assert!(!pruned.list("deleted").is_empty(), "{pruned}");
            site.bare(["verify", "expected", LOCAL, "--deep", "--timeout", "0s"]).succeeds();
            site.bare(["rollback", "1", LOCAL, "--deep"]).succeeds();
        }
    }
}

fn format_3() -> Sample {
    Sample::open(Path::new(SAMPLES).join("format-3"))
}

#[test]
fn the_sample_of_format_3_is_held_until_it_is_resumed() {
    let site = format_3().site();
    let folder = site.write_build(&version(6));
    site.run(["deploy", &folder]).exits(4).fails_with(REASON);
    site.bare(["deploy", &folder, LOCAL]).exits(4).fails_with(REASON);
    site.bare(["resume", LOCAL]).succeeds();
    site.bare(["deploy", &folder, LOCAL]).succeeds();
}

#[test]
fn the_sample_of_format_3_says_where_its_releases_come_from() {
    let site = format_3().site();
    assert_eq!(site.releases_that_are("dirty"), [5, 3]);
    site.run(["resume"]).succeeds();
    let folder = site.write_build(&version(1));
    let deploy = || site.run(["deploy", &folder, "--if-newer"]);
    deploy().in_run("deploy.yml", 1).succeeds().has("skipped", true);
    let first = site.run(["releases", "show", "1"]).succeeds();
    let commit = first.get("release/commit").as_str().unwrap();
    deploy().env("GITHUB_SHA", commit).succeeds().has("skipped", true);

    site.bucket.remove(HEAD);
    site.run(["releases"]).succeeds().has("releases/1/restores", 2).has("releases/5/id", 0);
}

#[test]
fn the_sample_of_format_3_keeps_its_acl_and_its_function() {
    let here = |site: &Site| site.deploy(&app(6)).args(["--cloudflare-zone", "none"]);
    let site = format_3().site();
    site.run(["resume"]).succeeds();
    here(&site).succeeds();
    assert_eq!(site.header("index.html", ACL), "public-read");

    // With the records gone, only the head's claim leads to the function.
    let (site, function) = format_3().site_and_function();
    let function = function.unwrap();
    assert!(function.live_code().contains("/app/*"));
    site.lose_state("/releases/");
    site.lose_state("/journal/");
    site.run(["resume"]).succeeds();
    here(&site).args(["--acl", "public-read"]).succeeds();
    assert!(!function.live_code().contains("/app/*"));
}

const RULES: &str = "[[rule]]\nmatch = '*.pdf'\nheaders = { content-disposition = 'attachment' }\n";

/// A version of the sample's site. Between them, the versions need packs, saved content, a replaced
/// source map and a dropped page.
fn version(number: u32) -> Build {
    let build = app(number)
        .with("logo.png", noise(number.into(), 64))
        .with("_redirects", format!("/old-{number} /about/ 302\n/app/* /index.html 200\n"))
        .with("menü 1+1.pdf", noise(9, 64))
        .with(&format!("only-{number}.html"), format!("<!doctype html>{number}"));
    let map = format!("{}.map", build.asset("vendor"));
    build.with(&map, format!("{{\"version\":3,\"file\":\"{number}\"}}"))
}

/// Makes the site's folder a shallow checkout of one more commit. From version 3 on it is dirty.
fn check_out(site: &Site, number: u32) {
    let git = |args: &[&str]| site.git(".", number, args);
    git(&["init", "--initial-branch=main"]);
    site.write_file("source.txt", number.to_string());
    git(&["add", "source.txt"]);
    git(&["commit", "--message", "Change the source"]);
    site.write_file(".git/shallow", git(&["rev-parse", "HEAD"]));
    if number == 3 {
        site.write_file("source.txt", "edited");
    }
}

#[test]
#[ignore = "run once, to add the sample of a new format"]
fn write_the_sample_of_this_format() {
    let site = Site::new();
    site.bucket.configure(|bucket| {
        bucket.kms = true;
        bucket.acls_enabled = true;
    });
    for (key, media_type) in
        [("index.html", "text/html"), ("logo.png", "image/png"), (UPLOAD, "model/gltf-binary")]
    {
        site.bucket.put(
            key,
            "another tool's",
            &[("content-type", media_type), (ACL, "public-read")],
        );
    }
    let stored = |path: &str| (path.to_owned(), Stored::of(&site.bucket.get(path).unwrap()));
    let mut releases = BTreeMap::from([(0, Objects::from(["index.html", "logo.png"].map(stored)))]);
    let function = site.create_function(FUNCTION);
    site.write_file("assetship.toml", format!("routes = true\n{RULES}"));
    for number in 1..=3 {
        let build = version(number);
        let label = format!("Version {number}");
        check_out(&site, number);
        site.deploy(&build)
            .in_run("deploy.yml", number)
            .args(["--label", &label, "--function", FUNCTION, "--acl", "public-read"])
            .args(["--storage-class", "STANDARD_IA", "--sse-kms-key-id", "alias/shop"])
            .succeeds();
        site.bare(["deploy", &site.write_build(&build), LOCAL]).succeeds();
        let shown = site.run(["releases", "show"]).succeeds();
        let paths = shown.list("files").iter().map(|file| file["path"].as_str().unwrap());
        releases.insert(number, paths.map(stored).collect::<Objects>());
    }
    for args in [&["releases", "pin", "1"][..], &["rollback"]] {
        site.run(args.iter().copied()).succeeds();
        site.bare(args.iter().copied()).arg(LOCAL).succeeds();
    }
    let zone = site.zone_before_cdn();
    let at_cloudflare = ["--cloudflare-zone", zone.id(), "--url", &zone.url(), "--no-verify"];
    site.crash_after(site.deploy(&version(5)).args(at_cloudflare), write_of("index.html"));
    site.run(["hold", REASON]).succeeds();
    site.bare(["hold", REASON, LOCAL]).succeeds();

    let folder = Path::new(SAMPLES).join(format!("format-{}", site.head()["format"]));
    fs::create_dir(&folder).expect("a sample is never replaced");
    let bucket: Objects = site
        .bucket
        .snapshot()
        .iter()
        .map(|(key, object)| (key.clone(), Stored::of(object)))
        .collect();
    fs::write(folder.join("bucket.json"), serde_json::to_vec_pretty(&bucket).unwrap()).unwrap();
    fs::write(folder.join("releases.json"), serde_json::to_vec_pretty(&releases).unwrap()).unwrap();
    fs::write(folder.join("function.txt"), function.live_code()).unwrap();
    copy_files(&site.path("store/objects"), &folder.join("local/objects"));
}
