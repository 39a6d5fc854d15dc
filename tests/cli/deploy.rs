//! What a deploy stores, and in which order.

use fake_aws::{Call, Fault, Op};
use serde_json::Value;

use crate::support::*;

#[test]
fn first_deploy_stores_every_file_with_its_headers() {
    let site = Site::new();
    let v1 = app(1);
    let paths: Vec<_> = v1.paths().collect();
    site.deploy_and_verify(&v1)
        .succeeds()
        .has("release", 1)
        .has("changed", true)
        .has("dry_run", false)
        .has("counts/uploaded", paths.len())
        .has("counts/uploaded_bytes", v1.bytes_in(&paths))
        .has("counts/unchanged", 0)
        .has("counts/removed", 0)
        .has("verification/failures", Value::Array(Vec::new()));

    site.assert_holds_only(&v1);
    for (key, cache_control, content_type) in [
        (v1.asset("entry"), IMMUTABLE, "text/javascript; charset=utf-8"),
        (v1.asset("style"), IMMUTABLE, "text/css; charset=utf-8"),
        ("index.html", MUTABLE, "text/html; charset=utf-8"),
        ("sw.js", MUTABLE, "text/javascript; charset=utf-8"),
        ("logo.png", MUTABLE, "image/png"),
    ] {
        assert_eq!(site.header(key, "cache-control"), cache_control, "{key}");
        assert_eq!(site.header(key, "content-type"), content_type, "{key}");
    }
    assert_eq!(site.header(".vite/manifest.json", "cache-control"), MUTABLE);
}

#[test]
fn second_deploy_uploads_only_what_changed_and_keeps_old_chunks() {
    let v1 = app(1);
    let v2 = app(2);
    let site = Site::after(&[&v1]);
    let changed = v2.changed_since(&v1);
    site.deploy(&v2)
        .succeeds()
        .has("release", 2)
        .has("counts/uploaded", changed.len())
        .has("counts/uploaded_bytes", v2.bytes_in(&changed))
        .has("counts/unchanged", v2.paths().count() - changed.len());

    assert_eq!(keys_written(&site.aws.calls()), changed);
    site.assert_holds(&v2);
    assert!(site.has(v1.asset("lazy")));
}

#[test]
fn new_script_without_a_hash_is_there_before_the_one_that_imports_it_changes() {
    let site = Site::after(&[&app(1).with("main.js", "start();")]);
    site.aws.set_latency(SHOWS_OVERLAP);
    let split = app(1).with("main.js", "import './part.js';").with("part.js", "start();");
    site.deploy(&split).succeeds();
    assert_stored_before(&site.aws.calls(), "part.js", "main.js");
}

#[test]
fn each_phase_ends_before_the_next_starts() {
    let v2 = app(2);
    let site = Site::after(&[&app(1).with_pages("old", 1, 1)]);
    site.aws.set_latency(SHOWS_OVERLAP);
    site.deploy(&v2).succeeds();

    let calls = site.aws.calls();
    type InPhase = fn(&Call) -> bool;
    let phases: [(&str, InPhase); 7] = [
        ("journal", |call| call.key.contains("/journal/") && call.op == Op::PutObject),
        ("assets", |call| call.key.starts_with("assets/")),
        ("other files", |call| call.key == "version.json"),
        ("pages and manifest", |call| {
            ["index.html", "about/index.html", ".vite/manifest.json"].contains(&&*call.key)
        }),
        ("service worker", |call| call.key == "sw.js"),
        ("removals", |call| call.op == Op::DeleteObjects || call.key == "old/0.html"),
        ("invalidation", |call| call.op == Op::CreateInvalidation),
    ];
    let writes_in =
        |phase: InPhase| calls.iter().filter(move |call| call.op.is_write() && phase(call));
    for [(earlier, in_earlier), (later, in_later)] in phases.array_windows() {
        let first = writes_in(*in_later).next().expect(later);
        // A removal may be followed by the tool tidying its own state, so look at the first only.
        let count = if *earlier == "removals" { 1 } else { usize::MAX };
        let before: Vec<_> = writes_in(*in_earlier).take(count).collect();
        assert!(
            !before.is_empty() && before.iter().all(|call| call.precedes(first)),
            "{later} did not wait for {earlier}:\n{}",
            listing(&calls)
        );
    }
}

#[test]
fn failed_asset_upload_leaves_every_mutable_file_alone() {
    let v1 = app(1);
    let v2 = app(2);
    let site = Site::after(&[&v1]);
    let _denied = site.aws.inject(Fault::ACCESS_DENIED, write_of(v2.asset("lazy")));
    site.deploy(&v2).exits(1).fails_with(v2.asset("lazy"));

    site.assert_holds(&v1);
    assert_eq!(site.releases_that_are("live"), [1]);
}

#[test]
fn failed_page_upload_stops_the_service_worker_and_removals() {
    let v1 = app(1).with_pages("old", 1, 1);
    let site = Site::after(&[&v1]);
    let _denied = site.aws.inject(Fault::ACCESS_DENIED, write_of("index.html"));
    site.deploy(&app(2)).exits(1).fails_with("index.html");

    assert_eq!(site.body("sw.js"), v1.content("sw.js"));
    assert!(site.has("old/0.html"));
    site.assert_no_page_is_broken();
}

#[test]
fn assets_that_the_cdn_cannot_serve_stop_the_deploy_before_any_page_changes() {
    let v1 = app(1);
    let v2 = app(2);
    let site = Site::after(&[&v1]);
    site.cdn.configure(|cdn| cdn.origin_path = "/elsewhere".into());
    let deploy = || site.deploy_and_verify(&v2).args(["--verify-timeout", "0s"]);
    deploy().exits(3).fails_with(v2.asset("entry"));
    site.assert_holds(&v1);

    // The assets are stored by now, but still unproven.
    deploy().exits(3).fails_with(v2.asset("entry"));
    site.assert_holds(&v1);
}

#[test]
fn no_url_is_requested_before_its_upload() {
    let site = Site::new();
    site.aws.set_latency(SHOWS_OVERLAP);
    site.deploy_and_verify(&app(1)).succeeds();

    let calls = site.aws.calls();
    let visits: Vec<_> = calls.iter().filter(|call| call.op.is_edge()).collect();
    assert!(visits.len() >= app(1).paths().count());
    assert!(visits.iter().all(|call| call.status == Some(200)), "{}", listing(visits));
}

#[test]
fn dry_run_explains_each_change_and_writes_nothing() {
    let v1 = app(1).with_pages("old", 1, 1);
    let v2 = app(2);
    let site = Site::after(&[&v1]);
    let plan = site.deploy_and_verify(&v2).arg("--dry-run").succeeds();
    plan.has("dry_run", true).has("counts/removed", 1);

    let change = |path: &str| {
        let found = plan.list("changes").iter().find(|change| change["path"] == path);
        found.unwrap_or_else(|| panic!("no change for {path} in {plan}"))
    };
    for path in v2.changed_since(&v1) {
        let reason = if path.starts_with("assets/") { "new" } else { "content changed" };
        assert_eq!(change(path)["reason"], reason, "{path}");
    }
    for (path, action) in
        [(v2.asset("entry"), "add"), ("index.html", "update"), ("old/0.html", "remove")]
    {
        assert_eq!(change(path)["action"], action, "{path}");
    }
    assert!(plan.strings("invalidation/paths").contains(&"/index.html"));

    let calls = site.aws.calls();
    assert_no_writes(&calls);
    assert!(!calls.iter().any(|call| call.op.is_edge()), "the edge would cache misses");
}

#[test]
fn header_only_change_is_applied_and_invalidated() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    let rule = "[[rule]]\nmatch = 'robots.txt'\ncache-control = 'max-age=60'";
    site.write_file("assetship.toml", rule);
    site.deploy(&app(1)).succeeds().has("release", 2);

    assert_eq!(keys_written(&site.aws.calls()), ["robots.txt"]);
    let served = site.cdn.visit("/robots.txt");
    assert_eq!(served.header("cache-control"), Some("max-age=60"));
    assert_eq!(served.header("content-type"), Some("text/plain; charset=utf-8"));
}

#[test]
fn objects_deleted_or_edited_behind_its_back_are_mended() {
    let v1 = app(1);
    let site = Site::after(&[&v1]);
    site.aws.advance_clock(DAY);
    site.bucket.remove(v1.asset("vendor"));
    site.bucket.put("index.html", "defaced", &[]);
    let same_bytes = v1.content("robots.txt").to_vec();
    site.bucket.put("robots.txt", same_bytes, &[("cache-control", "max-age=9999999")]);
    site.cdn.visit("/");
    site.deploy(&v1).succeeds().has("changed", true);

    site.assert_serves(&v1);
    assert_eq!(site.header("robots.txt", "cache-control"), MUTABLE);
    let mended = [v1.asset("vendor"), "index.html", "robots.txt"];
    assert_eq!(keys_written(&site.aws.calls()), mended);
}

#[test]
fn force_uploads_unchanged_files_again() {
    let site = Site::after(&[&app(1)]);
    site.deploy(&app(1)).arg("--force").succeeds();
    assert_eq!(keys_written(&site.aws.calls()), app(1).paths().collect::<Vec<_>>());
}

#[test]
fn dropped_pages_go_but_what_an_open_tab_may_load_stays() {
    let v1 = app(1)
        .with_pages("old", 1, 1)
        .with("notes.txt", "notes")
        .with("legacy.js", "legacy()")
        .with("fonts/body.woff2", noise(1, 100));
    let site = Site::after(&[&v1]);
    site.assert_serves(&v1);
    site.deploy(&app(1)).succeeds().has("counts/removed", 2);

    site.assert_holds_only(&v1.without("old/0.html").without("notes.txt"));
    for url in ["/old/0.html", "/old/0", "/notes.txt"] {
        assert_eq!(site.cdn.visit(url).status, 403, "{url}");
    }
}

#[test]
fn keep_removed_leaves_dropped_pages() {
    let v1 = app(1).with_pages("old", 1, 1);
    let site = Site::after(&[&v1]);
    let deploy = site.deploy(&app(2)).arg("--keep-removed");
    deploy.succeeds().has("counts/removed", 0);
    assert!(site.has("old/0.html"));
}

#[test]
fn dropped_page_that_someone_else_rewrote_is_not_removed() {
    let site = Site::after(&[&app(1).with_pages("old", 1, 1)]);
    site.bucket.put("old/0.html", "theirs now", &[]);
    site.deploy(&app(2)).succeeds();
    assert_eq!(site.body("old/0.html"), "theirs now");
}

#[test]
fn no_op_deploy_still_verifies() {
    let site = Site::new();
    site.deploy_and_verify(&app(1)).succeeds();
    site.cdn.configure(|cdn| cdn.required_authorization = Some("Basic c2VjcmV0".into()));

    let deploy = || site.deploy_and_verify(&app(1));
    deploy().args(["--verify-timeout", "0s"]).exits(3).fails_with("HTTP 401");
    deploy().arg("--no-verify").succeeds().has("verification", Value::Null);
}

#[test]
fn file_that_changes_during_the_deploy_is_never_stored_corrupt() {
    // Too large to be kept in memory from the scan to the upload.
    let v1 = app(1).with("film.mp4", noise(1, 70 << 20));
    let site = Site::new();
    let held = site.aws.inject(Fault::Hold, write_of(v1.asset("entry")));
    let running = site.deploy(&v1).spawn().reaches(&held);
    site.write_file("dist1/film.mp4", noise(2, 70 << 20));
    drop(held);

    running.exits(1).fails_with("film.mp4` changed on disk");
    assert!(!site.has("film.mp4"));
    assert!(!site.has("index.html"));
    assert!(site.bucket.open_uploads().is_empty());
}

#[test]
fn small_file_that_changes_during_the_deploy_is_an_error() {
    let site = Site::new();
    let v1 = app(1);
    let held = site.aws.inject(Fault::Hold, write_of(v1.asset("entry")));
    let running = site.deploy(&v1).spawn().reaches(&held);
    site.write_file("dist1/logo.png", noise(1, 300));
    drop(held);

    running.exits(1).fails_with("logo.png` changed on disk");
    assert!(!site.has("logo.png"));
}

#[test]
fn a_public_folder_without_a_home_page_is_taken_for_source() {
    let site = Site::new();
    site.write_file("public/robots.txt", "User-agent: *\n");
    app(1).write_to(&site.path("dist"));
    site.run(["deploy"]).succeeds();
    site.assert_holds_only(&app(1));
}
