//! Routes beside what else a bucket holds: nested sites, earlier releases and others' files.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fake_aws::{EdgeFunction, Function, Reply, ViewerRequest};

use crate::function::{deploy, site_with_function};
use crate::support::*;

const SINGLE_PAGE: &str = "/* /index.html 200";

fn deploy_docs(site: &Site, version: u32) -> Cmd {
    site.deploy(&app(version)).args(["--prefix", "docs"])
}

/// One list of the published table.
fn exempt(function: &Function, list: &str) -> serde_json::Value {
    let code = function.live_code();
    let table = code.lines().find_map(|line| line.strip_prefix("const TABLE = ")).unwrap();
    serde_json::from_str::<serde_json::Value>(table.trim_end_matches(';')).unwrap()[list].take()
}

#[test]
fn a_site_under_an_outer_wildcard_warns_until_the_outer_one_spares_it() {
    let (site, function, _) = site_with_function();
    deploy(&site, &with_rules(1, SINGLE_PAGE)).succeeds();
    deploy(&site, &with_rules(2, SINGLE_PAGE)).succeeds();
    deploy_docs(&site, 1).succeeds().warns_of("Deploy that site again");

    deploy(&site, &with_rules(2, SINGLE_PAGE)).succeeds().has("routes/published", ["edge"]);
    assert_eq!(exempt(&function, "starts"), serde_json::json!(["/docs/"]));
    deploy_docs(&site, 2).succeeds().omits("Deploy that site again");
    deploy(&site, &with_rules(2, SINGLE_PAGE)).succeeds().has("changed", false);

    // Release 1 is older than the nested site.
    site.run(["rollback", "1"]).succeeds();
    assert_eq!(exempt(&function, "starts"), serde_json::json!(["/docs/"]));
}

/// What an outer site's `/*` does to the pages of a site at `docs/`: a redirect to this location,
/// or else a rewrite to the outer home page.
#[derive(Debug)]
struct OuterRule(Option<&'static str>);

impl EdgeFunction for OuterRule {
    fn viewer_request(&self, request: &mut ViewerRequest) -> Option<Reply> {
        let is_page = request.uri.ends_with('/') || request.uri.ends_with(".html");
        match self.0 {
            _ if !request.uri.starts_with("/docs/") => {}
            Some(location) => return Some(Reply::empty(302).with("location", location)),
            None if is_page => request.uri = "/index.html".to_owned(),
            None => {}
        }
        None
    }

    fn viewer_response(&self, _: &ViewerRequest, reply: Reply) -> Reply {
        reply
    }
}

fn deploy_and_verify_docs(site: &Site) -> Cmd {
    let docs = Build::default().with("index.html", "<!doctype html>Docs");
    site.deploy(&docs).args(["--prefix", "docs", "--url", &(site.cdn.url() + "/docs/")])
}

#[test]
fn verification_names_the_outer_wildcard_that_answers_and_does_not_wait() {
    for (rule, location) in [(SINGLE_PAGE, None), ("/* /about/ 302", Some("/about/"))] {
        let (site, _, _) = site_with_function();
        deploy(&site, &with_rules(1, rule)).succeeds();
        site.cdn.configure(|cdn| cdn.function = Some(Arc::new(OuterRule(location))));
        // The second deploy has nothing to write.
        for _ in 0..2 {
            let start = Instant::now();
            let failed = deploy_and_verify_docs(&site).exits(3);
            let hint = failed.document["error"]["hint"].as_str().unwrap();
            assert!(hint.contains(rule) && hint.ends_with("leave this one alone"), "{failed}");
            assert!(start.elapsed() < Duration::from_secs(15));
        }
    }
}

#[test]
fn an_outer_wildcard_that_the_edge_does_not_follow_is_not_blamed() {
    let (site, _, _) = site_with_function();
    deploy(&site, &with_rules(1, SINGLE_PAGE)).succeeds();
    let _lost = site.aws.inject(fake_aws::Fault::Error(404, "NoSuchKey"), |call| {
        call.op.is_edge() && call.key.starts_with("/docs/")
    });
    let failed = deploy_and_verify_docs(&site).args(["--verify-timeout", "0s"]).exits(3);
    assert!(!failed.document["error"].to_string().contains(SINGLE_PAGE), "{failed}");
}

#[test]
fn a_kept_page_is_named_and_a_removed_one_is_not() {
    for keeps in [true, false] {
        let (site, function, _) = site_with_function();
        let build = with_rules(1, SINGLE_PAGE);
        deploy(&site, &build.clone().with("retired.html", "<!doctype html>")).succeeds();
        deploy(&site, &build).args(keeps.then_some("--keep-removed")).succeeds();
        assert_eq!(function.live_code().contains(" retired|"), keeps);
    }
}

#[test]
fn a_huge_folder_of_uploads_is_spared_without_reading_all_of_it() {
    let (site, function, _) = site_with_function();
    for n in 0..15_000 {
        site.bucket.put(&format!("uploads/{n}.csv"), "", &[]);
    }
    site.run(["deploy", &site.write_build(&app(1)), "--prefix", "wiki"]).succeeds();
    site.aws.take_calls();
    deploy(&site, &with_rules(1, SINGLE_PAGE)).succeeds();
    assert_eq!(exempt(&function, "folders"), serde_json::json!(["/assets/", "/uploads/"]));
    assert_eq!(exempt(&function, "starts"), serde_json::json!(["/wiki/"]));
    let leaps = |call: &fake_aws::Call| {
        call.param("start-after").is_some_and(|key| key.starts_with("uploads/\u{10ffff}"))
    };
    assert!(site.aws.calls().iter().any(leaps));
}

#[test]
fn a_rule_inside_a_nested_site_is_named() {
    let (site, _, _) = site_with_function();
    deploy_docs(&site, 1).succeeds();
    site.aws.take_calls();
    for rule in ["/docs/old /about 301", "/docs /about 301", "/docs/* /about 302"] {
        let build = with_rules(1, &format!("/old /about\n{rule}"));
        deploy(&site, &build).exits(2).fails_with(rule).fails_with("_redirects:2");
    }
    assert_no_writes(&site.aws.calls());
    deploy(&site, &with_rules(1, "/docs /docs/")).succeeds();
    assert_eq!(site.header("docs", REDIRECT), "/docs/");
}

#[test]
fn the_stub_for_a_trailing_slash_gives_way_to_whatever_is_there() {
    let site = Site::new();
    deploy_docs(&site, 1).succeeds();
    site.bucket.put("status/index.html", "All is well", &[]);
    let pages = ["docs.html", "status.html", "team.html"];
    let build = pages.iter().fold(app(1), |build, page| build.with(page, "<!doctype html>"));
    site.deploy(&build).arg("--routes").succeeds();
    site.deploy(&build).arg("--routes").succeeds().has("changed", false);

    assert_eq!(site.header("team/index.html", REDIRECT), "/team");
    assert_eq!(site.body("status/index.html"), b"All is well"[..]);
    site.assert_holds_under("docs/", &app(1));
}

#[test]
fn a_redirect_never_takes_the_place_of_another_tools_object_for_good() {
    let with_status = app(2).with("status/index.html", "<!doctype html><a href=/status>Status</a>");
    let stored = |site: &Site| site.body("status");

    let first = Site::new();
    first.bucket.put("status", "All is well", &[]);
    first.deploy(&with_status).arg("--routes").succeeds().warns_of("has stored at `status`");
    assert_eq!(first.header("status", REDIRECT), "/status/");
    first.run(["rollback"]).succeeds();
    assert_eq!(stored(&first), b"All is well"[..]);

    let later = Site::after(&[&app(1)]);
    later.bucket.put("status", "All is well", &[]);
    let deployed = later.deploy_and_verify(&with_status).arg("--routes").succeeds();
    deployed.warns_of("has stored `status`").omits("/status:");
    later.run(["rollback", "--no-verify"]).succeeds();
    assert_eq!(stored(&later), b"All is well"[..]);

    later.bucket.remove("status");
    later.deploy(&with_status).arg("--routes").succeeds().omits("has stored");
    assert_eq!(later.header("status", REDIRECT), "/status/");
}

#[test]
fn the_chunks_of_a_retained_release_stay_reachable_when_their_folder_is_renamed() {
    let (site, function, _) = site_with_function();
    let build = |folder: &str| {
        let chunk = hashed_name("main.js", folder).replace("assets", folder);
        let page = format!("<!doctype html><script type=module src=/{chunk}></script>");
        let rules = "/en/* /404.html 404\n/* /en/:splat";
        Build::default().with("en/index.html", page).with(&chunk, folder).with("_redirects", rules)
    };
    deploy(&site, &build("static")).succeeds();
    deploy(&site, &build("bundles")).succeeds();
    assert!(exempt(&function, "folders").to_string().contains("/static/"));
}

#[test]
fn hashed_sounds_cost_a_single_page_app_no_room() {
    let (site, function, _) = site_with_function();
    let sound = |n: u32| hashed_name(&format!("sound{n}.m4a"), &n.to_string());
    let build = (0..200).fold(with_rules(1, SINGLE_PAGE), |build, n| build.with(&sound(n), "0"));
    deploy(&site, &build).succeeds().omits("no room");
    assert_eq!(exempt(&function, "folders"), serde_json::json!(["/assets/"]));
    assert!(!function.live_code().contains("sound"));
}

#[test]
fn a_proxy_is_accepted_where_the_distribution_sends_its_path_elsewhere() {
    let site = Site::new();
    let deploy = |rule: &str| site.deploy(&with_rules(1, rule)).args(["--routes", "--dry-run"]);
    let to_functions = "/api/* /.netlify/functions/:splat 200";
    deploy(to_functions).exits(2).fails_with("_redirects:1:").fails_with("proxy");
    site.cdn.configure(|cdn| cdn.settings.only_pattern = Some("*.html"));
    deploy(to_functions).succeeds();
    deploy("/api.html https://api.example/ 200").exits(2).fails_with("proxy");
}

#[test]
fn one_page_with_scripts_is_told_the_line_that_it_needs() {
    let site = Site::new();
    let routes = |build: &Build| site.bare(["routes", &site.write_build(build)]).succeeds();
    let one_page = app(1).without("about/index.html");
    routes(&one_page).warns_of(SINGLE_PAGE);
    routes(&one_page.clone().with("_redirects", SINGLE_PAGE)).omits("no fallback");
    routes(&one_page.with("_redirects", "/* /404.html 404")).omits("no fallback");
    routes(&app(1)).omits("no fallback");
}

#[test]
fn runaway_rules_are_refused_in_good_time() {
    let site = Site::new();
    let many: String = (0..5000).map(|n| format!("/old-{n}/* /new-{n}/:splat\n")).collect();
    for (rules, why) in [(&*many, "must go"), ("/a/* /a/:splat/:splat/:splat", "never end")] {
        let started = Instant::now();
        site.deploy(&with_rules(1, rules)).arg("--routes").exits(2).mentions(why);
        assert!(started.elapsed() < Duration::from_secs(20));
    }
    assert_no_writes(&site.aws.calls());
}
