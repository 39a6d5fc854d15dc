//! `--cloudflare-zone`, before a bucket and before CloudFront.

use std::time::Duration;

use fake_aws::{Fault, Op, Rewrite, Zone};

use crate::support::*;

struct Zoned {
    site: Site,
    zone: Zone,
}

impl Zoned {
    fn new() -> Self {
        let site = Site::new();
        let zone = site.zone_before_bucket();
        Self { site, zone }
    }

    fn before_cloudfront() -> Self {
        let site = Site::new();
        let zone = site.zone_before_cdn();
        Self { site, zone }
    }

    /// A site with `build` deployed, and in the zone's cache.
    fn serving(build: &Build) -> Self {
        let zoned = Self::new();
        zoned.deploy(build).succeeds();
        zoned.assert_serves(build);
        zoned.zone.take_purges();
        zoned.site.aws.take_calls();
        zoned
    }

    fn deploy(&self, build: &Build) -> Cmd {
        let deploy = self.site.deploy_to_bucket(build);
        deploy.args(["--cloudflare-zone", self.zone.id(), "--url", &self.zone.url()])
    }

    #[track_caller]
    fn assert_serves(&self, build: &Build) {
        for (path, content) in build.files() {
            let url = url_path(path);
            for form in [Some(url.as_str()), url.strip_suffix("index.html")].into_iter().flatten() {
                assert!(self.zone.visit(form).body == content, "other bytes at {form}");
            }
        }
    }

    fn is_cached(&self, path: &str) -> bool {
        self.zone.visit(&url_path(path)).header("cf-cache-status") == Some("HIT")
    }
}

#[test]
fn only_changed_mutable_urls_are_purged() {
    let zoned = Zoned::serving(&app(1));
    let deployed = zoned.deploy(&app(2)).succeeds();

    let [purge] = &zoned.zone.take_purges()[..] else { panic!("not one purge") };
    assert_eq!(purge.items, deployed.strings("changed_urls"));
    deployed.has("invalidation/cloudflare_zone", zoned.zone.id());
    deployed.has("invalidation/status", "completed").has("invalidation/billed_paths", 0);
    assert!(zoned.is_cached(app(2).asset("vendor")) && zoned.is_cached("logo.png"));
    zoned.assert_serves(&app(2));
    assert!(!zoned.site.aws.take_calls().iter().any(|call| call.op.is_cloudfront_api()));

    zoned.deploy(&app(2)).succeeds().has("changed", false);
    zoned.deploy(&app(3)).arg("--dry-run").text().succeeds().mentions("at Cloudflare");
    assert_no_writes(&zoned.site.aws.calls());
}

#[test]
fn odd_names_are_purged_as_browsers_spell_them() {
    let version = |n: u32| app(1).with("[id]/it's~a+b é.txt", n.to_string());
    let spellings = ["/[id]/it's~a+b%20%C3%A9.txt", "/%5Bid%5D/it%27s~a%2Bb%20%C3%A9.txt"];
    let zoned = Zoned::serving(&version(1));
    spellings.iter().for_each(|url| drop(zoned.zone.visit(url)));
    zoned.deploy(&version(2)).succeeds();

    for url in spellings {
        assert_eq!(zoned.zone.visit(url).header("cf-cache-status"), Some("MISS"), "{url}");
    }
    assert_each(&zoned.zone.take_purges(), |purge| purge.kind == "files");
}

#[test]
fn thousands_of_urls_stay_within_the_batch_and_rate_limits() {
    let zoned = Zoned::new();
    let deployed = zoned.deploy(&app(1).with_pages("docs", 900, 1)).arg("--no-verify").succeeds();

    let purged: Vec<_> =
        zoned.zone.take_purges().into_iter().flat_map(|purge| purge.items).collect();
    assert_eq!(purged, deployed.strings("changed_urls"));
    let calls = zoned.site.calls_to(Op::PurgeCache);
    assert_eq!(calls.len(), purged.len().div_ceil(50), "{}", listing(&calls));
}

#[test]
fn retry_after_is_honoured() {
    let zoned = Zoned::serving(&app(1));
    let held = zoned.site.aws.inject_times(1, Fault::Hold, any(Op::PurgeCache));
    let running = zoned.deploy(&app(2)).spawn().reaches(&held);
    let until = jiff::Timestamp::now() + Duration::from_secs(3);
    zoned.zone.configure(|zone| zone.blocked_until = Some(until));
    drop(held);
    running.succeeds();

    let purges = zoned.site.calls_to(Op::PurgeCache).into_iter();
    assert_eq!(purges.map(|call| call.status).collect::<Vec<_>>(), [Some(429), Some(200)]);
}

#[test]
fn passing_failures_are_retried() {
    let zoned = Zoned::serving(&app(1));
    let faults = [Fault::Error(401, "10000"), Fault::Error(502, "0"), Fault::LoseReply];
    let faults = faults.map(|fault| zoned.site.aws.inject_times(1, fault, any(Op::PurgeCache)));
    zoned.deploy(&app(2)).succeeds();
    assert!(faults.iter().all(|fault| fault.hits() == 1));
    zoned.assert_serves(&app(2));
}

#[test]
fn purge_without_success_fails_and_is_owed_by_the_next_run() {
    let zoned = Zoned::serving(&app(1));
    let failing = zoned.site.aws.inject(Fault::Error(200, "1000"), any(Op::PurgeCache));
    zoned.deploy(&app(2)).exits(1).leaves_site("not_invalidated");
    drop(failing);

    zoned.site.deploy_to_bucket(&app(2)).succeeds();
    zoned.assert_serves(&app(2));
}

#[test]
fn rollback_and_destroy_purge_the_recorded_zone() {
    let zoned = Zoned::serving(&app(1));
    zoned.deploy(&app(2)).succeeds();
    zoned.assert_serves(&app(2));
    zoned.site.run(["rollback"]).succeeds();
    zoned.assert_serves(&app(1));

    let denied = zoned.site.aws.inject(Fault::Error(403, "10000"), any(Op::PurgeCache));
    zoned.site.run(["destroy", "--yes"]).exits(1).fails_with("--cloudflare-zone none");
    drop(denied);
    zoned.site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(zoned.zone.visit("/").status, 404);
}

#[test]
fn rejected_url_is_covered_by_the_sites_prefix() {
    let zoned = Zoned::new();
    zoned.zone.configure(|zone| zone.rejected_text = Some("about".into()));
    let url = format!("{}/shop", zoned.zone.url());
    for version in [1, 2] {
        let deploy = zoned.site.deploy_to_bucket(&app(version));
        let flags = ["--prefix", "shop", "--url", &url, "--cloudflare-zone", zoned.zone.id()];
        deploy.args(flags).arg("--allow-missing").succeeds().warns_of("`/shop/*`");
        for path in ["/shop", "/shop/"] {
            assert_eq!(zoned.zone.visit(path).body, app(version).content("index.html"));
        }
    }
}

#[test]
fn zone_is_purged_only_once_cloudfront_behind_it_is_done() {
    let zoned = Zoned::before_cloudfront();
    let deploy =
        |version| zoned.deploy(&app(version)).args(["--distribution", zoned.site.cdn.id()]);
    deploy(1).succeeds();
    zoned.assert_serves(&app(1));
    zoned.zone.take_purges();
    zoned.site.aws.take_calls();

    zoned.site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    let mut running = deploy(2).spawn();
    running
        .wait_until("it has polled twice", |_| zoned.site.calls_to(Op::GetInvalidation).len() >= 2);
    assert!(zoned.zone.take_purges().is_empty());
    zoned.site.cdn.configure(|cdn| cdn.invalidation_time = Duration::ZERO);
    running.succeeds();
    zoned.assert_serves(&app(2));
}

#[test]
fn missing_token_or_url_is_reported_before_any_write() {
    let zoned = Zoned::serving(&app(1));
    let site = &zoned.site;
    for command in [zoned.deploy(&app(2)), site.run(["destroy", "--yes"])] {
        command.env_remove("CLOUDFLARE_API_TOKEN").exits(1).fails_with("CLOUDFLARE_API_TOKEN");
    }
    zoned.deploy(&app(2)).arg("--dry-run").env_remove("CLOUDFLARE_API_TOKEN").succeeds();
    zoned.deploy(&app(2)).env("CLOUDFLARE_BASE_URL", "nowhere").exits(2);
    let elsewhere = || site.run(["deploy", &site.write_build(&app(1)), "--prefix", "new"]);
    elsewhere().args(["--cloudflare-zone", zoned.zone.id()]).exits(2).fails_with("--url");
    elsewhere().args(["--cloudflare-zone", "example.com"]).exits(2).fails_with("Zone ID");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn deleted_zone_names_a_way_out_that_works() {
    let zoned = Zoned::serving(&app(1));
    let _gone = zoned.site.aws.inject(Fault::Error(404, "7003"), any(Op::PurgeCache));
    zoned.deploy(&app(2)).exits(1).fails_with("--cloudflare-zone none");
    let deploy = zoned.site.deploy_to_bucket(&app(2));
    deploy.args(["--cloudflare-zone", "none", "--no-verify"]).succeeds();
}

#[test]
fn token_is_never_printed_or_stored() {
    let zoned = Zoned::new();
    for token in ["wrong-secret", "two\nlines-secret"] {
        let deploy = zoned.deploy(&app(1)).arg("--verbose").env("CLOUDFLARE_API_TOKEN", token);
        deploy.exits(1).fails_with("Cache Purge").omits("-secret");
    }
    let pasted = format!(" {}\n", Zone::TOKEN);
    let deploy = zoned.deploy(&app(1)).arg("--verbose").env("CLOUDFLARE_API_TOKEN", pasted);
    deploy.succeeds().omits(Zone::TOKEN);

    for (key, object) in zoned.site.bucket.snapshot() {
        let plain = zstd::decode_all(&object.body()[..]).unwrap_or_else(|_| object.body().to_vec());
        assert!(!String::from_utf8_lossy(&plain).contains(Zone::TOKEN), "{key}");
    }
    for call in zoned.site.aws.calls().iter().filter(|call| call.op != Op::PurgeCache) {
        assert!(call.headers().all(|(_, value)| !value.contains(Zone::TOKEN)), "{call:?}");
    }
}

#[test]
fn cloudfront_that_takes_too_long_does_not_keep_the_zone_stale() {
    let zoned = Zoned::before_cloudfront();
    zoned.site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    let deploy = zoned.deploy(&app(1)).args(["--distribution", zoned.site.cdn.id()]);
    deploy.args(["--verify-timeout", "0s"]).succeeds().warns_of("before CloudFront");
    assert_eq!(zoned.zone.take_purges().len(), 1);
}

#[test]
fn copies_that_were_fetched_with_origin_are_purged_too() {
    let version = |n: u32| app(1).with("config.js", format!("export default {n}"));
    let zoned = Zoned::serving(&version(1));
    zoned.zone.visit_with_origin("/config.js");
    zoned.deploy(&version(2)).succeeds();
    assert_eq!(zoned.zone.visit_with_origin("/config.js").body, version(2).content("config.js"));
}

#[test]
fn stubs_go_without_the_header_that_r2_lacks() {
    let zoned = Zoned::new();
    zoned.site.bucket.configure(|bucket| bucket.refuses_redirect_header = true);
    let moved_to = |target: &str| app(1).with("_redirects", format!("/team {target}"));
    for target in ["/about/", "/"] {
        zoned.deploy(&moved_to(target)).args(["--routes", "--no-verify"]).succeeds();
    }
    zoned.deploy(&moved_to("/")).args(["--routes", "--no-verify"]).succeeds().has("changed", false);
    zoned.site.run(["rollback", "--no-verify"]).succeeds();
    assert!(String::from_utf8_lossy(&zoned.zone.visit("/team").body).contains("url=/about/"));
}

#[test]
fn a_rewrite_is_purged_when_its_target_changes_and_only_then() {
    let zoned = Zoned::new();
    let prefixes_purged_by = |build: Build| {
        let rules = "/latest/* /v2/:splat 200\n/news/* /v2/:splat 302";
        zoned.deploy(&build.with("_redirects", rules)).args(["--routes", "--no-verify"]).succeeds();
        let purges = zoned.zone.take_purges().into_iter().filter(|it| it.kind == "prefixes");
        let prefixes = purges.flat_map(|purge| purge.items);
        Vec::from_iter(prefixes.map(|item| item[item.find('/').unwrap()..].to_owned()))
    };
    assert_eq!(prefixes_purged_by(app(1).with("v2/a.txt", "1")), ["/latest/", "/news/"]);
    assert_eq!(prefixes_purged_by(app(2).with("v2/a.txt", "1")), [""; 0]);
    assert_eq!(prefixes_purged_by(app(2).with("v2/a.txt", "2")), ["/latest/"]);
    assert_eq!(prefixes_purged_by(app(2)), ["/latest/"]);
}

#[test]
fn a_single_page_app_deploys_twice_and_costs_cloudfront_no_wildcard() {
    let zoned = Zoned::before_cloudfront();
    zoned.site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::SinglePage]);
    for version in [1, 2] {
        let build = app(version).without("about/index.html");
        let deploy = zoned.deploy(&build.clone().with("_redirects", "/* /index.html 200"));
        let flags = ["--routes", "--rollback-on-failure", "--verify-timeout", "1s"];
        deploy.args(flags).args(["--distribution", zoned.site.cdn.id()]).succeeds().omits("evicts");
        assert_eq!(zoned.zone.visit("/users/7").body, build.content("index.html"));
        assert!(!zoned.site.take_invalidated().contains(&"/*".to_owned()));
    }
}
