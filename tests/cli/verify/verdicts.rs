//! The table of verdicts: a deploy is held against the site that was there.

use std::time::{Duration, Instant};

use fake_aws::{Fault, Op, Rewrite};

use super::commands::*;
use super::routes::redirect;
use crate::support::*;

fn script(url: &str) -> String {
    format!("<script src='{url}'></script>")
}

#[track_caller]
fn assert_warns_once_of(outcome: &Outcome, text: &str) {
    let warnings = outcome.warnings();
    let alike = warnings.iter().filter(|warning| warning.contains(text));
    assert_eq!(alike.count(), 1, "warnings of {text:?} in {outcome}");
}

#[track_caller]
fn assert_stopped_before_any_page(site: &Site, deploy: Cmd, live: &Build) -> Outcome {
    site.aws.take_calls();
    let failed = deploy.exits(3);
    failed.fails_as("verification");
    failed.leaves_site("pages_unchanged");
    let calls = site.aws.take_calls();
    assert!(!keys_written(&calls).iter().any(|key| key.ends_with(".html")), "{failed}");
    site.assert_holds(live);
    failed
}

/// The rewrite of AWS's sample function, which takes any name without a dot for a folder.
fn behind_sample_function() -> Site {
    let site = Site::new();
    site.cdn.configure(|cdn| {
        cdn.folder_indexes = false;
        cdn.rewrites = vec![Rewrite::FolderIndexes];
    });
    site
}

#[test]
fn broken_picture_that_moves_from_page_to_page_is_one_warning() {
    let site = Site::new();
    for newest in 1..4 {
        let build = (1..4).fold(app(1), |build, n| {
            let picture = if n == newest { "<img src=shot.png><img src=more.png>" } else { "" };
            build.with(&format!("page/{n}/index.html"), page(&format!("{newest}{picture}")))
        });
        assert_warns_once_of(&deploy_or_roll_back(&site, &build).succeeds(), ".png");
    }
}

#[test]
fn files_that_nothing_names_are_one_warning_however_they_change() {
    for has_distribution in [true, false] {
        let site = behind_sample_function();
        for version in [1, 2, 2] {
            let build = app(1)
                .with("CNAME", format!("{version}.example.com"))
                .with("_redirects", format!("/a /{version}"));
            let flags = ["--rollback-on-failure", "--verify-timeout", "0s"];
            let deploy = site.run(["deploy", &site.write_build(&build), "--url", &site.cdn.url()]);
            let distribution = if has_distribution { site.cdn.id() } else { "none" };
            let deployed = deploy.args(flags).args(["--distribution", distribution]).succeeds();
            assert_warns_once_of(&deployed, "expected HTTP 200");
            deployed.warns_of("/CNAME").warns_of("--exclude").omits("pass --routes");
        }
        site.run(["rollback", "--verify-timeout", "0s"]).succeeds();
    }
}

#[test]
fn file_that_a_script_names_fails_without_a_rollback_until_it_is_excused() {
    let site = behind_sample_function();
    let build = |version: u32| {
        app(version)
            .with("load.js", "fetch('/data/latest')")
            .with("data/latest", version.to_string())
    };
    for version in [1, 2] {
        let failed = deploy_or_roll_back(&site, &build(version)).exits(3);
        failed.has("rolled_back_as", ()).fails_with("--allow-missing=data/latest");
        site.assert_holds(&build(version));
    }
    deploy_or_roll_back(&site, &build(3)).arg("--allow-missing=data/latest").succeeds();
}

#[test]
fn page_rolls_back_only_if_the_edge_served_it_before() {
    let site = Site::after(&[&app(1)]);
    let never = site.aws.inject(Fault::ACCESS_DENIED, |call| call.key == "/about/index.html");
    deploy_or_roll_back(&site, &app(2)).exits(3).has("rolled_back_as", ());
    drop(never);
    let _from_now = break_once_written(&site, "about/index.html", "/about/index.html");
    deploy_or_roll_back(&site, &app(3)).exits(3).has("rolled_back_as", 4);
    site.assert_holds(&app(2));
}

#[test]
fn page_that_a_changed_url_does_not_serve_rolls_back() {
    let site = Site::new();
    deploy_or_roll_back(&site, &app(1)).succeeds();
    let other = site.aws.create_distribution(&site.bucket);
    other.configure(|cdn| {
        cdn.rewrites = vec![Rewrite::SinglePageExcept(&[".js", ".css", ".json", ".png", ".txt"])]
    });
    let deploy = site.deploy(&app(2)).args(["--distribution", other.id(), "--url", &other.url()]);
    let failed = deploy.args(["--rollback-on-failure", "--verify-timeout", "0s"]).exits(3);
    failed.fails_with("/about/").has("rolled_back_as", 3);
    site.assert_serves(&app(1));
}

#[test]
fn link_that_stops_working_when_its_page_is_renamed_rolls_back() {
    let build = |about: &str| {
        let home = page("<a href=/about>About</a>");
        Build::default().with("index.html", home).with(about, page("About"))
    };
    let site = behind_sample_function();
    site.deploy(&build("about/index.html")).succeeds();
    let failed = deploy_or_roll_back(&site, &build("about.html")).exits(3);
    failed.fails_with("/about (named in `index.html`)").has("rolled_back_as", 3);
    assert_eq!(site.cdn.visit_as_browser("/about").status, 200);
    // The function would lead `/about` to the page that forwards to `/about`.
    let routed = deploy_or_roll_back(&site, &build("about.html")).arg("--routes").exits(3);
    routed.has("rolled_back_as", 5);
    // Here it skips a redirect, and visitors get the page as they did.
    let edited = build("about/index.html").with("about/index.html", page("About us"));
    deploy_or_roll_back(&site, &edited).arg("--routes").succeeds().warns_of("expected HTTP 301");

    // This edge finds the page under either name.
    let site = Site::after(&[&build("about/index.html")]);
    let renamed = build("about.html").with("about.html", page("About us"));
    deploy_or_roll_back(&site, &renamed).succeeds().omits("warning: ");
}

#[test]
fn url_that_will_change_is_not_asked_for_early_unless_it_is_invalidated() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    let deploy = site.run(["deploy", &site.write_build(&app(2)), "--url", &site.cdn.url()]);
    let failed = deploy.args(["--rollback-on-failure", "--verify-timeout", "0s"]).exits(3);
    failed.has("rolled_back_as", ()).fails_with("Transform Rule");
    assert_eq!(failed.list("verification/failures").len(), 1, "only `/about/`: {failed}");
}

#[test]
fn dead_script_of_a_side_page_is_a_warning_and_a_new_one_stops_the_deploy() {
    let site = Site::new();
    let build = |version: u32| {
        let url = format!("/theme/gone.js?v={version}");
        app(version).with("side.html", page(&script(&url)))
    };
    for version in [1, 2, 2] {
        assert_warns_once_of(&deploy_or_roll_back(&site, &build(version)).succeeds(), "gone.js");
    }
    let renamed = build(2).without("side.html").with("moved.html", page(&script("/theme/gone.js")));
    deploy_or_roll_back(&site, &renamed).succeeds();

    let worse = renamed.clone().with("new.html", page(&script("/theme/typo.js")));
    assert_stopped_before_any_page(&site, deploy_or_roll_back(&site, &worse), &renamed)
        .fails_with("--allow-missing=theme/typo.js");
    let excused = |build| deploy_or_roll_back(&site, build).arg("--allow-missing=theme/typo.js");
    for dead in ["/theme/gone.js", "/main.js"] {
        let blank = worse.clone().with("index.html", page(&script(dead)));
        let deploy = deploy_or_roll_back(&site, &blank).arg("--allow-missing=theme/typo.js");
        assert_stopped_before_any_page(&site, deploy, &renamed).fails_with(dead);
    }
    excused(&worse).succeeds();
    deploy_or_roll_back(&site, &worse).succeeds().warns_of("1 more like it");
}

#[test]
fn dead_relative_script_of_a_template_is_no_news_in_a_new_post() {
    let site = Site::new();
    let mut build = app(1);
    for post in ["a", "b", "c"] {
        build = build.with(&format!("{post}/index.html"), page(&script("js/comments.js")));
        assert_warns_once_of(&deploy_or_roll_back(&site, &build).succeeds(), "comments.js");
    }
}

#[test]
fn dead_hashed_script_is_refused_only_if_it_is_new_or_the_home_page_needs_it() {
    let dead = script(&url_path(&hashed_name("gone.js", "")));
    let build = |version: u32| app(version).with("side.html", page(&format!("{version}{dead}")));
    let site = Site::new();
    site.deploy(&build(1)).exits(2).fails_with("--allow-missing=assets/gone-");
    site.deploy(&build(1)).arg("--allow-missing=assets/gone-*").succeeds();
    site.deploy(&build(2)).succeeds().warns_of("gone-");
    deploy_or_roll_back(&site, &build(3)).succeeds();
    site.deploy(&build(3).with("index.html", page(&dead))).exits(2);
}

#[test]
fn dead_script_of_the_home_page_fails_and_rolls_nothing_back() {
    let build =
        |version| app(1).with("index.html", page(&format!("{version}{}", script("/gone.js"))));
    let site = Site::after(&[&build(1)]);
    for _ in ["changed", "unchanged"] {
        let failed = deploy_or_roll_back(&site, &build(2)).exits(3);
        failed.fails_with("lacked it before").has("rolled_back_as", ());
        site.assert_holds(&build(2));
    }
    deploy_or_roll_back(&site, &build(3)).arg("--allow-missing").succeeds();
    site.write_file("assetship.toml", "allow-missing = [\"gone.js\", \"old/\"]");
    deploy_or_roll_back(&site, &build(4)).succeeds();
    site.run(["rollback"]).succeeds();
}

#[test]
fn home_page_is_where_redirects_lead() {
    let build = |home: &str| {
        Build::default()
            .with("_redirects", format!("/ /{home}/ 302"))
            .with("en/index.html", page(&script("/gone.js")))
            .with("de/index.html", page(""))
    };
    let site = Site::new();
    deploy_or_roll_back(&site, &build("de")).arg("--routes").succeeds().warns_of("gone.js");
    deploy_or_roll_back(&site, &build("en")).arg("--routes").exits(3).fails_with("gone.js");
}

#[test]
fn wrong_base_path_is_stopped_before_any_page_changes() {
    let plain = |base: &str| {
        let home = page(&script(&format!("{base}/main.js")));
        Build::default().with("index.html", home).with("main.js", "1")
    };
    let home = String::from_utf8(app(2).content("index.html").to_vec()).unwrap();
    let hashed = app(2).with("index.html", home.replace("/assets/", "/shop/assets/"));
    for (live, wrong, is_certain) in [(plain(""), plain("/shop"), false), (app(1), hashed, true)] {
        for spa_fallback in [false, true] {
            let site = Site::after(&[&live]);
            site.cdn.configure(|cdn| cdn.spa_fallback = spa_fallback);
            let deploy = deploy_or_roll_back(&site, &wrong);
            let stopped = assert_stopped_before_any_page(&site, deploy, &live);
            // That flag would let a blank home page through.
            assert_eq!(
                stopped.fails_with("base path").stderr.contains("--allow-missing"),
                !is_certain
            );
        }
    }
}

#[test]
fn script_that_was_added_after_a_stop_is_not_held_up_by_the_cached_miss() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.error_ttl = DAY);
    let build = app(1).with("new.html", page(&script("/new.js")));
    deploy_or_roll_back(&site, &build).exits(3);
    deploy_or_roll_back(&site, &build.with("new.js", "1")).succeeds();
}

#[test]
fn new_asset_of_a_kind_that_the_edge_never_served_does_not_hold_the_deploy_back() {
    let build = |version: u32| {
        let wasm = format!("\0asm{version}");
        app(version).with(&hashed_name("module.wasm", &wasm), wasm)
    };
    let site = Site::after(&[&build(1)]);
    let _denied = site
        .aws
        .inject(Fault::ACCESS_DENIED, |call| call.op.is_edge() && call.key.ends_with(".wasm"));
    deploy_or_roll_back(&site, &build(2)).exits(3).has("rolled_back_as", ());
    site.assert_holds(&build(2));
}

#[test]
fn stale_page_could_not_be_checked_while_the_invalidation_may_be_on_its_way() {
    for may_read_status in [true, false] {
        let site = Site::after(&[&app(1)]);
        site.cdn.visit_as_browser("/");
        site.cdn.configure(|cdn| cdn.invalidation_time = Duration::from_secs(150));
        let _denied = site.aws.inject(Fault::ACCESS_DENIED, move |call| {
            call.op == Op::GetInvalidation && !may_read_status
        });
        let failed = deploy_or_roll_back(&site, &app(2)).exits(3);
        failed.has("rolled_back_as", ()).fails_with("on its way").fails_as("unverified");
        assert_eq!(failed.stderr.matches("request ID").count(), usize::from(!may_read_status));
        site.assert_holds(&app(2));

        site.aws.advance_clock(DAY);
        let _broken = break_once_written(&site, "sw.js", "/sw.js");
        deploy_or_roll_back(&site, &app(3)).exits(3).has("rolled_back_as", 4);
    }
}

#[test]
fn throttled_function_is_the_functions_failure() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.throttle_function = true);
    verify(&site, &app(1)).exits(3).fails_with("throttled").fails_as("verification");
}

#[test]
fn url_that_the_edge_will_never_serve_gets_its_verdict_in_twenty_seconds() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    let started = Instant::now();
    site.deploy_and_verify(&app(2)).exits(3).fails_with("/about/");
    let seconds = started.elapsed().as_secs();
    assert!((20..90).contains(&seconds), "{seconds} s");
}

#[test]
fn redirect_is_no_proof_that_a_script_exists() {
    let rules = "/main.js /v2/main.js 302\n/en/* /404.html 404\n/* /en/:splat";
    let site = Site::new();
    let deploy =
        |build: &Build| site.bare(["deploy", &site.write_build(build), "--local", "--routes"]);
    let with_rules = |build: Build| {
        let build = build.without(".vite/manifest.json").with("404.html", page(""));
        build.with("_redirects", rules).with("en/index.html", page("")).with("v2/main.js", "1")
    };
    let entry = app(1).asset("entry").to_owned();
    let without_entry = with_rules(app(1)).without(&entry);
    deploy(&without_entry).exits(2).fails_with(&entry);

    // Where an earlier release left it in the bucket, it is borrowed, and so `prune` spares it.
    deploy(&with_rules(app(1))).succeeds();
    deploy(&without_entry).succeeds();
    site.bare(["prune", "--local"]).args(NO_RETENTION).succeeds();
    deploy(&without_entry).succeeds();
}

#[test]
fn redirect_of_a_script_is_followed_within_the_site() {
    let site = Site::new();
    let build = Build::default().with("index.html", page(&script("/main.js")));
    let build = build.with("_redirects", "/main.js /v2/main.js 302");
    redirect(&site, "/main.js", 302, "/v2/main.js");
    site.deploy(&build).arg("--routes").succeeds();
    verify(&site, &build).arg("--routes").exits(3).fails_with("/main.js");
    let whole = build.with("v2/main.js", "1");
    deploy_or_roll_back(&site, &whole).arg("--routes").succeeds();
}

#[test]
fn pages_that_all_change_their_urls_are_refused_with_the_likely_cause() {
    let flat = app(1).with_pages("docs", 30, 1);
    let in_folders =
        (0..30).fold(app(1), |build, n| build.with(&format!("docs/{n}/index.html"), "<p>Page"));
    for (live, next) in [(&flat, &in_folders), (&in_folders, &flat)] {
        let site = Site::after(&[live]);
        site.deploy(next).exits(2).fails_with("trailing slashes");
        site.deploy(&app(1)).exits(2).fails_with("the build is complete");
        site.deploy(next).arg("--allow-mass-removal").succeeds();
    }
}
