//! State that a released version stored must open, whole, in every later one.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use fake_aws::{Object, ZoneOrigin};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::support::*;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples");
const REDIRECT: &str = "x-amz-website-redirect-location";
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
        let open = |folder: PathBuf| Self { releases: read(&folder.join("releases.json")), folder };
        let samples: Vec<_> = folders.filter(|path| path.is_dir()).map(open).collect();
        assert!(!samples.is_empty());
        samples
    }

    fn site(&self) -> Site {
        let site = Site::new();
        let objects = read::<Objects>(&self.folder.join("bucket.json"));
        site.bucket
            .restore(objects.iter().map(|(key, stored)| (key.clone(), stored.object())).collect());
        // The dead run's lease must be over, whatever this machine's date.
        let written = objects.values().map(|stored| stored.modified).max().unwrap();
        site.aws.advance_clock(
            DAY + Duration::try_from(written.duration_since(Timestamp::now())).unwrap_or_default(),
        );
        copy_files(&self.folder.join("local/objects"), &site.path("store/objects"));
        site
    }

    /// The paths of `ids`, less the pages and pictures that the last of them dropped.
    fn paths_kept(&self, ids: [u64; 2]) -> Vec<&String> {
        let [pinned, live] = ids.map(|id| self.releases[&id].keys());
        let mut paths: Vec<_> =
            pinned.filter(|path| path.starts_with("assets/")).chain(live).collect();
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
        for name in ["cache-control", "content-type", "content-disposition", REDIRECT] {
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
            site.run(["prune"]).args(NO_RETENTION).succeeds();
            assert_eq!(
                Vec::from_iter(&site.keys()),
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
        for (id, release) in &sample.releases {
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

#[test]
#[ignore = "run once, to add the sample of a new format"]
fn write_the_sample_of_this_format() {
    let site = Site::new();
    let mut releases = BTreeMap::new();
    site.bucket.configure(|bucket| bucket.kms = true);
    site.write_file("assetship.toml", format!("routes = true\n{RULES}"));
    for number in 1..=3 {
        let build = version(number);
        let label = format!("Version {number}");
        site.deploy(&build)
            .args(["--label", &label])
            .env("GITHUB_SHA", number.to_string().repeat(40))
            .succeeds();
        site.bare(["deploy", &site.write_build(&build), LOCAL]).succeeds();
        let stored = |path: &str| (path.to_owned(), Stored::of(&site.bucket.get(path).unwrap()));
        let shown = site.run(["releases", "show"]).succeeds();
        let paths = shown.list("files").iter().map(|file| file["path"].as_str().unwrap());
        releases.insert(number, paths.map(stored).collect::<Objects>());
    }
    for args in [&["releases", "pin", "1"][..], &["rollback"]] {
        site.run(args.iter().copied()).succeeds();
        site.bare(args.iter().copied()).arg(LOCAL).succeeds();
    }
    let zone = site.aws.create_zone(ZoneOrigin::Distribution(site.cdn.id().into()));
    let at_cloudflare = ["--cloudflare-zone", zone.id(), "--url", &zone.url(), "--no-verify"];
    site.crash_after(site.deploy(&version(5)).args(at_cloudflare), write_of("index.html"));

    let head: serde_json::Value =
        serde_json::from_slice(&site.bucket.get(".assetship/head.json").unwrap().body()).unwrap();
    let folder = Path::new(SAMPLES).join(format!("format-{}", head["format"]));
    fs::create_dir(&folder).expect("a sample is never replaced");
    let bucket: Objects = site
        .bucket
        .snapshot()
        .iter()
        .map(|(key, object)| (key.clone(), Stored::of(object)))
        .collect();
    fs::write(folder.join("bucket.json"), serde_json::to_vec_pretty(&bucket).unwrap()).unwrap();
    fs::write(folder.join("releases.json"), serde_json::to_vec_pretty(&releases).unwrap()).unwrap();
    copy_files(&site.path("store/objects"), &folder.join("local/objects"));
}
