//! Broken builds are refused with exit 2 before anything is written.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use sha2::{Digest, Sha384};

use crate::support::*;

#[track_caller]
fn refused(site: &Site, deploy: Cmd) -> Outcome {
    site.aws.take_calls();
    let outcome = deploy.exits(2);
    assert_no_writes(&site.aws.calls());
    assert!(outcome.document["error"]["hint"].is_string(), "no remedy in {outcome}");
    outcome
}

fn with_script(build: Build, attributes: &str) -> Build {
    build.with("extra.html", format!("<!doctype html><script {attributes}></script>"))
}

fn integrity(content: &[u8]) -> String {
    format!("sha384-{}", BASE64_STANDARD.encode(Sha384::digest(content)))
}

#[test]
fn empty_or_absent_build() {
    let site = Site::after(&[&app(1)]);
    refused(&site, site.deploy(&Build::default())).mentions("dist2");
    refused(&site, site.deploy(&Build::default().with(".DS_Store", "litter")));
    refused(&site, site.run(["deploy", "no-such-folder"])).mentions("no-such-folder");
}

#[test]
fn malformed_manifest_is_located() {
    let site = Site::new();
    let broken = "{\n  \"index.html\": {\n    \"file\" oops";
    refused(&site, site.deploy(&app(1).with(".vite/manifest.json", broken)))
        .mentions(".vite/manifest.json")
        .mentions("line 3")
        .mentions("column");

    site.write_file("named.json", broken);
    refused(&site, site.deploy(&app(1)).args(["--manifest", "named.json"])).mentions("named.json");
    refused(&site, site.deploy(&app(1)).args(["--manifest", "absent.json"]))
        .mentions("absent.json");
}

#[test]
fn absurdly_nested_manifest() {
    let site = Site::new();
    let build = app(1).with(".vite/manifest.json", "{\"a\":".repeat(100_000));
    refused(&site, site.deploy(&build)).mentions(".vite/manifest.json");
}

#[test]
fn manifest_naming_a_missing_file_unless_it_is_excluded() {
    let (site, v1) = (Site::new(), app(1));
    let lazy = v1.asset("lazy");
    refused(&site, site.deploy(&app(1).without(lazy))).mentions(lazy);
    site.deploy(&v1).args(["--exclude", "assets/lazy-*"]).succeeds();
    site.assert_holds_only(&app(1).without(lazy));
}

#[test]
fn manifest_naming_a_file_outside_the_folder() {
    let site = Site::new();
    site.write_file("outside-B3xk9Qa2.js", "secret");
    let manifest = json!({ "main.js": { "file": "../outside-B3xk9Qa2.js", "isEntry": true } });
    let build = app(1).with(".vite/manifest.json", manifest.to_string());
    refused(&site, site.deploy(&build)).mentions("outside-B3xk9Qa2.js");
}

#[test]
fn page_whose_hashed_script_is_in_neither_build_nor_bucket() {
    let (site, v1) = (Site::new(), app(1));
    let old_entry = v1.asset("entry");
    let build = with_script(app(2), &format!("src='/{old_entry}'"));
    refused(&site, site.deploy(&build))
        .mentions("extra.html")
        .mentions(old_entry)
        .mentions("--allow-missing");
    site.deploy(&build).args(["--allow-missing", "--prefix", "forced"]).succeeds();

    site.deploy(&v1).succeeds();
    site.deploy(&build).succeeds();
    // Passing the check is a promise that the script stays.
    site.run(["prune"]).args(NO_RETENTION).succeeds();
    assert!(site.bucket.get(old_entry).is_some());
}

#[test]
fn other_missing_references_only_warn() {
    let site = Site::new();
    let build = with_script(app(1), "src='/config.js'");
    site.deploy(&build).succeeds().warns_of("config.js");
}

#[test]
fn base_paths_and_other_hosts_are_not_missing() {
    let (site, v1) = (Site::new(), app(1));
    let other = site.aws.create_distribution(&site.bucket).url();
    for url in [format!("/shop/{}", v1.asset("entry")), format!("{other}/widget-B3xk9Qa2.js")] {
        let deployed = site.deploy(&with_script(app(1), &format!("src='{url}'"))).succeeds();
        assert_eq!(deployed.document["warnings"], json!([]));
    }
    assert!(!site.aws.calls().iter().any(|call| call.op.is_edge()));
}

#[test]
fn public_path_that_disagrees_with_the_url_warns() {
    let (site, v1) = (Site::new(), app(1));
    let page =
        str::from_utf8(v1.content("index.html")).unwrap().replace("/assets/", "/shop/assets/");
    let build = v1.with("index.html", page.clone()).with("about/index.html", page);
    site.deploy_and_verify(&build).arg("--no-verify").succeeds().warns_of("/shop");
}

#[test]
fn integrity_value_in_a_page_that_the_file_does_not_match() {
    let (site, v1) = (Site::new(), app(1));
    let entry = v1.asset("entry");
    let claiming = |content| {
        with_script(app(1), &format!("src='/{entry}' integrity='{}'", integrity(content)))
    };
    refused(&site, site.deploy(&claiming(b"other"))).mentions(entry).mentions("integrity");
    site.deploy(&claiming(v1.content(entry))).succeeds();
}

#[test]
fn integrity_value_in_a_manifest_that_the_file_does_not_match() {
    let (site, v1) = (Site::new(), app(1));
    let entry = v1.asset("entry");
    let manifest = json!({ "main.js": { "src": entry, "integrity": integrity(b"other") } });
    let build = app(1).with("assets-manifest.json", manifest.to_string());
    refused(&site, site.deploy(&build)).mentions(entry).mentions("integrity");
}

#[test]
fn immutable_key_with_other_bytes() {
    let v1 = app(1);
    let site = Site::after(&[&v1]);
    site.assert_serves(&v1);
    let patched = app(1).with(v1.asset("vendor"), "patched after hashing");
    refused(&site, site.deploy(&patched))
        .mentions(v1.asset("vendor"))
        .mentions("--overwrite-immutable");

    site.deploy(&patched).arg("--overwrite-immutable").succeeds();
    site.assert_serves(&patched);
    site.run(["rollback"]).succeeds();
    site.assert_serves(&v1);
}

#[test]
fn source_maps_and_licences_may_change_under_one_name() {
    let vendor = app(1).asset("vendor").to_owned();
    let version = |n: u32| {
        app(1)
            .with(&format!("{vendor}.map"), format!("{{\"version\":3,\"names\":[\"v{n}\"]}}"))
            .with(&format!("{vendor}.LICENSE.txt"), format!("Copyright 202{n}"))
    };
    let site = Site::after(&[&version(1)]);
    site.assert_serves(&version(1));
    site.deploy(&version(2)).succeeds();
    site.assert_serves(&version(2));
}

#[test]
fn growth_beyond_the_limit() {
    let site = Site::after(&[&app(1)]);
    let deploy = |build| site.deploy(&build).args(["--max-growth", "20%"]);
    refused(&site, deploy(app(2).with_chunks(0..10))).mentions("--max-growth");
    // Only scripts and styles count.
    deploy(app(2).with("photo.jpg", noise(1, 100_000))).succeeds();
}

#[test]
fn removal_of_most_of_the_site() {
    let site = Site::after(&[&app(1).with_pages("docs", 21, 1)]);
    refused(&site, site.deploy(&app(1))).mentions("21").mentions("--allow-mass-removal");
    site.deploy(&app(1)).arg("--allow-mass-removal").succeeds();
    site.assert_holds_only(&app(1));
}

#[test]
fn removal_of_twenty_files_or_of_under_half_is_ordinary() {
    for (before, after) in [(20, 0), (50, 25)] {
        let site = Site::after(&[&app(1).with_pages("docs", before, 1)]);
        let deploy = site.deploy(&app(1).with_pages("docs", after, 1));
        deploy.succeeds().has("counts/removed", before - after);
    }
}

#[test]
fn key_longer_than_s3_allows() {
    let site = Site::new();
    let name = format!("{}.txt", "n".repeat(100));
    let deploy = site.deploy(&app(1).with(&name, "text"));
    refused(&site, deploy.args(["--prefix", &"p".repeat(925)])).mentions("1,024");
}

#[test]
fn head_in_a_newer_format() {
    let site = Site::after(&[&app(1), &app(2)]);
    let head = site.bucket.get(".assetship/head.json").unwrap().body();
    let mut head: serde_json::Value = serde_json::from_slice(&head).unwrap();
    assert_eq!(head["format"], 1);
    head["format"] = json!(3);
    site.bucket.put(".assetship/head.json", head.to_string(), &[]);

    for command in [
        site.deploy(&app(3)),
        site.run(["rollback"]),
        site.run(["prune"]).args(NO_RETENTION),
        site.run(["releases", "pin", "1"]),
        site.run(["unlock"]),
        site.run(["destroy", "--yes"]),
    ] {
        command.exits(1).mentions("format").mentions("upgrade");
    }
    assert_no_writes(&site.aws.calls());
}
