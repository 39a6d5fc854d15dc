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
    refused(&site, site.deploy(&Build::default())).fails_with("dist2");
    refused(&site, site.deploy(&Build::default().with(".DS_Store", "litter")));
    refused(&site, site.run(["deploy", "no-such-folder"])).fails_with("no-such-folder");
}

#[test]
fn malformed_manifest_is_located() {
    let site = Site::new();
    let broken = "{\n  \"index.html\": {\n    \"file\" oops";
    refused(&site, site.deploy(&app(1).with(".vite/manifest.json", broken)))
        .fails_with(".vite/manifest.json")
        .fails_with("line 3")
        .fails_with("column");

    site.write_file("named.json", broken);
    refused(&site, site.deploy(&app(1)).args(["--manifest", "named.json"]))
        .fails_with("named.json");
    refused(&site, site.deploy(&app(1)).args(["--manifest", "absent.json"]))
        .fails_with("absent.json");
}

#[test]
fn absurdly_nested_manifest() {
    let site = Site::new();
    let build = app(1).with(".vite/manifest.json", "{\"a\":".repeat(100_000));
    refused(&site, site.deploy(&build)).fails_with(".vite/manifest.json");
}

#[test]
fn manifest_naming_a_missing_file_unless_it_is_excluded_or_allowed() {
    let site = Site::new();
    let v1 = app(1);
    let lazy = v1.asset("lazy");
    let partial = app(1).without(lazy);
    refused(&site, site.deploy(&partial)).fails_with(lazy).fails_with("--allow-missing");
    site.deploy(&partial).arg("--allow-missing").succeeds().warns_of(lazy);
    site.bare(["inspect", "dist1"]).exits(2);
    site.bare(["inspect", "dist1", "--allow-missing"]).succeeds().warns_of(lazy);
    site.deploy(&v1).args(["--exclude", "assets/lazy-*"]).succeeds();
    site.assert_holds_only(&app(1).without(lazy));
}

#[test]
fn manifest_naming_a_file_outside_the_folder() {
    let site = Site::new();
    site.write_file("outside-B3xk9Qa2.js", "secret");
    let manifest = json!({ "main.js": { "file": "../outside-B3xk9Qa2.js", "isEntry": true } });
    let build = app(1).with(".vite/manifest.json", manifest.to_string());
    refused(&site, site.deploy(&build)).fails_with("outside-B3xk9Qa2.js");
}

#[test]
fn page_whose_hashed_script_is_in_neither_build_nor_bucket() {
    let site = Site::new();
    let v1 = app(1);
    let old_entry = v1.asset("entry");
    let build = with_script(app(2), &format!("src='/{old_entry}'"));
    refused(&site, site.deploy(&build))
        .fails_with("extra.html")
        .fails_with(old_entry)
        .fails_with("--allow-missing");
    site.deploy(&build).args(["--allow-missing", "--prefix", "forced"]).succeeds();

    site.deploy(&v1).succeeds();
    site.deploy(&build).succeeds();
    // Passing the check is a promise that the script stays.
    site.prune_all().succeeds();
    assert!(site.has(old_entry));
}

#[test]
fn other_missing_references_only_warn() {
    let site = Site::new();
    for url in ["/config.js", "/js/html5shiv.min.js", "/secp256k1.js", "/a.c04f7b1e.js?v=2"] {
        let build = with_script(app(1), &format!("src='{url}'"));
        site.deploy(&build).succeeds().warns_of(url.split('?').next().unwrap());
    }
}

#[test]
fn base_paths_and_other_hosts_are_not_missing() {
    let site = Site::new();
    let v1 = app(1);
    let other = site.aws.create_distribution(&site.bucket).url();
    for url in [format!("/shop/{}", v1.asset("entry")), format!("{other}/widget-B3xk9Qa2.js")] {
        let deployed = site.deploy(&with_script(app(1), &format!("src='{url}'"))).succeeds();
        assert_eq!(deployed.warnings(), [""; 0]);
    }
    assert!(!site.aws.calls().iter().any(|call| call.op.is_edge()));
}

#[test]
fn public_path_that_disagrees_with_the_url_warns() {
    let site = Site::new();
    let v1 = app(1);
    let page =
        str::from_utf8(v1.content("index.html")).unwrap().replace("/assets/", "/shop/assets/");
    let build = v1.with("index.html", page.clone()).with("about/index.html", page);
    site.deploy_and_verify(&build).arg("--no-verify").succeeds().warns_of("/shop");
}

#[test]
fn integrity_value_in_a_page_that_the_file_does_not_match() {
    let site = Site::new();
    let v1 = app(1);
    let entry = v1.asset("entry");
    let claiming = |content| {
        with_script(app(1), &format!("src='/{entry}' integrity='{}'", integrity(content)))
    };
    refused(&site, site.deploy(&claiming(b"other"))).fails_with(entry).fails_with("integrity");
    site.deploy(&claiming(v1.content(entry))).succeeds();
}

#[test]
fn integrity_value_in_a_manifest_that_the_file_does_not_match() {
    let site = Site::new();
    let v1 = app(1);
    let entry = v1.asset("entry");
    let manifest = json!({ "main.js": { "src": entry, "integrity": integrity(b"other") } });
    let build = app(1).with("assets-manifest.json", manifest.to_string());
    refused(&site, site.deploy(&build)).fails_with(entry).fails_with("integrity");
}

#[test]
fn immutable_key_with_other_bytes() {
    let v1 = app(1);
    let site = Site::after(&[&v1]);
    site.assert_serves(&v1);
    let patched = app(1).with(v1.asset("vendor"), "patched after hashing");
    refused(&site, site.deploy(&patched))
        .fails_with(v1.asset("vendor"))
        .fails_with("--overwrite-immutable");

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
    refused(&site, deploy(app(2).with_chunks(0..10))).fails_with("--max-growth");
    site.deploy(&app(2).with_chunks(0..10)).args(["--max-growth", "9kB", "--dry-run"]).succeeds();
    // Only scripts and styles count.
    deploy(app(2).with("photo.jpg", noise(1, 100_000))).succeeds();
}

#[test]
fn removal_of_most_of_the_site() {
    let site = Site::after(&[&app(1).with_pages("docs", 21, 1)]);
    refused(&site, site.deploy(&app(1))).fails_with("21 of").fails_with("--allow-mass-removal");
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
fn removal_counts_what_visitors_would_lose() {
    let with = |pattern: &str, count| {
        let paths = (0..count).map(|n| pattern.replace('%', &format!("{n}")));
        paths.fold(app(1), |build, path| build.with(&path, noise(1, 40)))
    };
    let site = Site::after(&[&with("_framework/Lib%.dll", 60)]);
    site.deploy(&with("_framework/Lib%.wasm", 25)).succeeds();
    site.deploy(&with("photos/%.jpg", 30)).succeeds();
    site.deploy(&with("pictures/%.webp", 30)).succeeds();
    refused(&site, site.deploy(&app(1)))
        .fails_with("pictures/0.webp")
        .fails_with("--allow-mass-removal");
}

#[test]
fn objects_made_for_routes_neither_count_as_removed_nor_hide_a_removal() {
    let version = |pages, rules| {
        let rules = String::from_iter((0..rules).map(|n| format!("/old/{n} /about/\n")));
        app(1).with_pages("docs", pages, 1).with("_redirects", rules)
    };
    let site = Site::new();
    let deploy = |pages, rules| site.deploy(&version(pages, rules)).arg("--routes");
    deploy(21, 80).succeeds();
    refused(&site, deploy(0, 80)).fails_with("21 of");
    deploy(21, 0).succeeds();
}

#[test]
fn loss_of_the_home_page_names_the_folder_that_looks_like_the_site() {
    let nested = app(2)
        .files()
        .fold(Build::default().with("licenses.txt", "MIT"), |build, (path, bytes)| {
            build.with(&format!("browser/{path}"), bytes)
        });
    let site = Site::after(&[&app(1)]);
    refused(&site, site.deploy(&nested))
        .fails_with("`browser/`")
        .fails_with("--allow-mass-removal");
    refused(&site, site.deploy(&app(1).without("index.html"))).omits("about/");
    site.deploy(&app(1).without("index.html")).arg("--allow-mass-removal").succeeds();

    let first = |build| site.deploy(build).args(["--prefix", "first"]);
    refused(&site, first(&nested)).warns_of("`browser/`");
    let plain = Build::default()
        .with("browser/index.html", "<script src=a.js></script>")
        .with("browser/a.js", "");
    first(&plain).succeeds().warns_of("`browser/`");
    let assets = Build::default().with_chunks(0..3);
    let deployed = site.deploy(&assets).args(["--prefix", "assets-only"]).succeeds();
    assert_eq!(deployed.warnings(), [""; 0]);
}

#[test]
fn empty_page_in_place_of_one_with_bytes() {
    let site = Site::after(&[&app(1)]);
    site.deploy(&app(1).with("new.html", "")).succeeds().warns_of("new.html");
    let emptied = app(2).with("index.html", "");
    refused(&site, site.deploy(&emptied)).fails_with("index.html").fails_with("--allow-missing");
    refused(&site, site.deploy(&emptied).arg("--allow-missing=about/*")).fails_with("index.html");
    site.deploy(&emptied).arg("--allow-missing").arg("--dry-run").succeeds();
    site.deploy(&emptied).arg("--allow-missing=./index.html").succeeds();
}

#[test]
fn page_in_utf16_or_gzip_is_checked_like_any() {
    let site = Site::new();
    let lost = app(1).asset("entry").to_owned();
    let page = format!("<script src='/{lost}'></script>");
    for bytes in [utf16(&page), gzip(format!("\u{feff}{page}").as_bytes())] {
        refused(&site, site.deploy(&app(2).with("extra.html", bytes))).fails_with(&lost);
    }
}

#[test]
fn file_edited_after_an_apps_own_list_hashed_it() {
    let sha1 = "a9993e364706816aba3e25717850c26c9cd0d89d";
    let angular = json!({"index": "/shop/index.html", "hashTable": {"/shop/a%20b.txt": sha1}});
    let blazor = |group: &str, members| json!({"resources": {"hash": "sha256-x", group: members}});
    let boot = "_framework/blazor.boot.json";
    let hash = integrity(b"abc");
    for (list, json, path) in [
        ("ngsw.json", angular, "a b.txt"),
        (boot, blazor("assembly", json!({"App.dll": hash})), "_framework/App.dll"),
        (boot, blazor("satelliteResources", json!({"fr": {"A.dll": hash}})), "_framework/fr/A.dll"),
    ] {
        let site = Site::new();
        let build = app(1).with(list, json.to_string());
        refused(&site, site.deploy(&build.clone().with(path, "abd")))
            .fails_with(path)
            .fails_with(list);
        site.deploy(&build.clone().with(path, "abd"))
            .args(["--exclude", list, "--dry-run"])
            .succeeds();
        site.deploy(&app(1).with(list, "{")).arg("--dry-run").succeeds().warns_of(list);
        site.aws.set_latency(SHOWS_OVERLAP);
        site.deploy(&build.with(path, "abc")).succeeds();
        assert_stored_before(&site.aws.calls(), path, list);
    }
}

#[test]
fn blazor_app_that_checks_no_digests_may_have_edited_files() {
    let build = |settings: &[(&str, bool)]| {
        let mut boot = json!({"resources": {"assembly": {"App.dll": integrity(b"abc")}}});
        settings.iter().for_each(|(key, value)| boot[key] = json!(value));
        app(1).with("_framework/blazor.boot.json", boot.to_string()).with("_framework/App.dll", "x")
    };
    let site = Site::new();
    let checking = build(&[("cacheBootResources", true)]);
    refused(&site, site.deploy(&checking)).fails_with("BlazorCacheBootResources");
    for setting in [("cacheBootResources", false), ("disableIntegrityCheck", true)] {
        site.deploy(&build(&[setting])).succeeds();
    }
}

#[test]
fn picture_that_was_encoded_anew_is_replaced_and_invalidated() {
    let picture = "a_hu_3c9f1e7ab2d40586.jpg";
    let font = "_astro/face.Bk2Hs8Yv.woff2";
    let version = |seed| app(1).with(picture, noise(seed, 90)).with(font, noise(seed, 70));
    let site = Site::after(&[&version(1)]);
    site.assert_serves(&version(1));
    let deployed = site.deploy(&version(2)).succeeds();
    deployed.warns_of(picture).warns_of(font);
    assert_eq!(deployed.warnings().len(), 1);
    assert_eq!(site.header(picture, "cache-control"), IMMUTABLE);
    site.assert_serves(&version(2));
}

#[test]
fn script_with_other_line_endings_or_compression_is_replaced() {
    let vendor = app(1).asset("vendor").to_owned();
    let site = Site::after(&[&app(1).with(&vendor, "a()\nb()\r\n")]);
    for bytes in [b"a()\r\nb()\r\n".to_vec(), gzip(b"a()\r\nb()\r\n"), b"a()\nb()\n".to_vec()] {
        let build = app(1).with(&vendor, bytes);
        site.deploy(&build).succeeds().warns_of(&vendor);
        site.assert_holds(&build);
        assert_eq!(site.take_invalidated(), [format!("/{vendor}")]);
    }
}

#[test]
fn other_line_endings_where_a_page_that_may_be_open_pins_the_integrity() {
    let vendor = app(1).asset("vendor").to_owned();
    let plain = |text: &str| app(1).with(&vendor, text);
    let pinning = |text: &str| {
        let pin = integrity(text.as_bytes()).replace('+', "&#43;");
        with_script(plain(text), &format!("src='/{vendor}' integrity='{pin}'"))
    };
    let site = Site::after(&[&pinning("a()\n"), &plain("a()\n")]);
    refused(&site, site.deploy(&plain("a()\r\n")))
        .fails_with("extra.html")
        .fails_with("--overwrite-immutable");

    site.prune_all().succeeds();
    refused(&site, site.deploy(&pinning("a()\r\n"))).fails_with("extra.html");
    site.deploy(&plain("a()\r\n")).succeeds();
}

#[test]
fn key_longer_than_s3_allows() {
    let site = Site::new();
    let name = format!("{}.txt", "n".repeat(100));
    let deploy = site.deploy(&app(1).with(&name, "text"));
    refused(&site, deploy.args(["--prefix", &"p".repeat(925)])).fails_with("1,024");
}

#[test]
fn head_in_a_newer_format() {
    let site = Site::after(&[&app(1), &app(2)]);
    let mut head = site.head();
    assert_eq!(head["format"], 1);
    head["format"] = json!(99);
    site.bucket.put(HEAD, head.to_string(), &[]);

    for command in [
        site.deploy(&app(3)),
        site.run(["rollback"]),
        site.prune_all(),
        site.run(["releases", "pin", "1"]),
        site.run(["unlock"]),
        site.run(["destroy", "--yes"]),
    ] {
        command.exits(1).fails_with("by a newer assetship").fails_with("Upgrade assetship");
    }
    assert_no_writes(&site.aws.calls());
}
