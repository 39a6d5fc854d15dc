//! What is invalidated, and that visitors then see the new release.

use std::time::Duration;

use fake_aws::{Fault, Op};

use crate::support::*;

/// Guards the other tests: they would prove nothing on an edge that did not cache.
#[test]
fn without_a_distribution_the_edge_stays_stale() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    let elsewhere = site.aws.create_distribution(&site.bucket);
    site.deploy_to_bucket(&app(2)).args(["--distribution", elsewhere.id()]).succeeds();
    assert_eq!(site.cdn.visit("/").body, app(1).content("index.html"));
}

#[test]
fn changed_mutable_files_are_invalidated_under_every_alias() {
    let v1 = app(1).with_pages("docs", 1, 1);
    let v2 = app(2).with_pages("docs", 1, 2);
    let site = Site::after(&[&v1]);
    site.assert_serves(&v1);
    let deployed = site.deploy(&v2).succeeds();

    let sent = site.take_invalidated();
    assert_eq!(deployed.strings("invalidation/paths"), sent);
    assert_eq!(deployed.strings("invalidation/distributions"), [site.cdn.id()]);
    assert_eq!(deployed.strings("invalidation/ids"), [&site.cdn.invalidations()[1].id]);
    site.assert_serves(&v2);
    for unchanged in [v1.asset("vendor"), v1.asset("entry"), "logo.png", "robots.txt"] {
        site.assert_still_cached(unchanged);
    }
    assert!(!sent.iter().any(|path| path.starts_with("/assets/")), "{sent:?}");
}

#[test]
fn changed_urls_are_reported_for_purging_another_cdn() {
    let site = Site::after(&[&app(1)]);
    let build = app(1).with("about/index.html", "<!doctype html>New");
    let deployed = site.deploy_and_verify(&build).succeeds();
    let expected = ["/about", "/about/", "/about/index.html"].map(|path| site.cdn.url() + path);
    assert_eq!(deployed.strings("changed_urls"), expected);
}

#[test]
fn new_page_replaces_a_cached_miss() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.error_ttl = DAY);
    assert_eq!(site.cdn.visit("/docs/0.html").status, 403);
    let build = app(1).with_pages("docs", 1, 1);
    site.deploy(&build).succeeds();
    site.assert_serves(&build);
}

#[test]
fn only_new_hashed_files_need_no_invalidation() {
    let site = Site::after(&[&app(1)]);
    site.deploy(&app(1).with_chunks(0..2)).succeeds().has("counts/uploaded", 2);
    assert_eq!(site.take_invalidated(), [""; 0]);
}

#[test]
fn many_pages_fold_into_wildcards_that_spare_hashed_files() {
    let version = |n| app(n).with_pages("docs", 40, n).with_pages("articles", 40, n);
    let site = Site::after(&[&version(1)]);
    site.assert_serves(&version(1));
    site.deploy(&version(2)).succeeds();

    let sent = site.take_invalidated();
    assert!(sent.len() <= 30, "{sent:?}");
    site.assert_still_cached(app(2).asset("vendor"));
    site.assert_serves(&version(2));
}

#[test]
fn widening_to_the_root_is_announced_with_the_cost_of_exact() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    let deploy = site.deploy(&app(2)).args(["--invalidation-budget", "1"]);
    deploy
        .text()
        .succeeds()
        .mentions("is widened to")
        .mentions("--invalidate exact would send")
        .mentions("(at most $0.");
    assert_eq!(site.take_invalidated(), ["/*"]);
    site.assert_serves(&app(2));
}

#[test]
fn exact_mode_splits_at_three_thousand_paths() {
    // Three URLs each.
    let build = (0..1010)
        .fold(app(1), |build, n| build.with(&format!("{n}/index.html"), "<!doctype html>"));
    let site = Site::new();
    site.deploy(&build).args(["--invalidate", "exact"]).succeeds();

    assert!(site.cdn.invalidations().len() > 1);
    let sent = site.take_invalidated();
    assert!(sent.len() > 3030, "{}", sent.len());
    assert!(!sent.iter().any(|path| path.ends_with('*')));
    assert!(!site.aws.calls().iter().any(|call| call.status == Some(413)));
}

#[test]
fn no_request_has_more_than_fifteen_wildcards() {
    // A `~` can only be reached by a wildcard.
    let version = |v: u32| {
        (10..30).fold(app(1), |build, n| build.with(&format!("{n}/x~.txt"), v.to_string()))
    };
    let site = Site::after(&[&version(1)]);
    site.assert_serves(&version(1));
    site.deploy(&version(2)).args(["--invalidate", "exact"]).succeeds();

    site.assert_serves(&version(2));
    assert!(!site.aws.calls().iter().any(|call| call.status == Some(413)));
}

#[test]
fn tag_mode_sends_one_tag_that_only_mutable_files_carry() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.cache_tags = true);
    site.deploy(&app(1)).args(["--invalidate", "tag"]).succeeds();
    site.assert_serves(&app(1));
    site.take_invalidated();
    site.deploy(&app(2)).args(["--invalidate", "tag"]).succeeds();

    let tag = site.header("index.html", "x-amz-meta-cache-tag");
    assert_eq!(site.take_invalidated(), [format!("#{tag}")]);
    assert_eq!(site.header(app(2).asset("entry"), "x-amz-meta-cache-tag"), "");
    site.assert_still_cached(app(2).asset("vendor"));
    site.assert_serves(&app(2));
}

#[test]
fn switching_to_tag_mode_still_purges_pages_cached_without_the_tag() {
    let site = Site::after(&[&app(1)]);
    site.cdn.configure(|cdn| cdn.cache_tags = true);
    site.assert_serves(&app(1));
    site.deploy(&app(2)).args(["--invalidate", "tag"]).succeeds();
    site.assert_serves(&app(2));
}

#[test]
fn every_distribution_is_invalidated() {
    let site = Site::after(&[&app(1)]);
    let second = site.aws.create_distribution(&site.bucket);
    site.assert_serves(&app(1));
    second.visit("/");
    site.deploy(&app(2)).args(["--distribution", second.id()]).succeeds();

    site.assert_serves(&app(2));
    assert_eq!(second.visit("/").body, app(2).content("index.html"));
}

#[test]
fn origin_path_is_left_out_of_the_paths() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.origin_path = "/production".into());
    for version in [1, 2] {
        site.deploy(&app(version)).args(["--prefix", "production"]).succeeds();
        site.assert_serves(&app(version));
    }
}

#[test]
fn another_origin_that_is_named_like_the_bucket_is_not_taken_for_it() {
    let site = Site::new();
    site.cdn.configure(|cdn| {
        cdn.origin_path = "/live".into();
        cdn.settings.only_pattern = Some("/docs/*");
        cdn.settings.app_domain = Some("shop-web.fly.dev");
    });
    for version in [1, 2] {
        site.deploy(&app(version)).args(["--prefix", "live/docs"]).succeeds().omits("Pass --url");
        assert_eq!(site.cdn.visit("/docs/").body, app(version).content("index.html"));
    }
    assert_each(&site.take_invalidated(), |path| path.starts_with("/docs"));
}

#[test]
fn prefix_whose_url_cannot_be_known_is_taken_from_the_key_with_a_warning() {
    let site = Site::new();
    let _denied = site.deny(Op::GetDistribution);
    site.deploy(&app(1)).args(["--prefix", "shop"]).succeeds().warns_of("Pass --url");
    assert!(site.take_invalidated().contains(&"/shop/index.html".to_owned()));
}

#[test]
fn paths_come_from_the_url_where_there_is_one() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.origin_path = "/sites".into());
    let _denied = site.deny(Op::GetDistribution);
    let url = format!("{}/shop", site.cdn.url());
    for version in [1, 2] {
        let deploy = site.deploy(&app(version)).args(["--prefix", "sites/shop", "--url", &url]);
        deploy.args(["--allow-missing", "--verify-timeout", "0s"]).succeeds().omits("Pass --url");
        for path in ["/shop", "/shop/", "/shop/index.html"] {
            assert_eq!(site.cdn.visit(path).body, app(version).content("index.html"), "{path}");
        }
    }
}

#[test]
fn returning_to_an_earlier_build_purges_again() {
    let site = Site::new();
    for version in [1, 2, 1, 2] {
        site.deploy(&app(version)).succeeds();
        site.assert_serves(&app(version));
    }
}

#[test]
fn retry_after_a_lost_reply_is_not_a_second_invalidation() {
    let site = Site::new();
    let lost = site.aws.inject_times(1, Fault::LoseReply, any(Op::CreateInvalidation));
    site.deploy(&app(1)).succeeds();
    assert_eq!((lost.hits(), site.cdn.invalidations().len()), (1, 1));
}

#[test]
fn quota_error_is_waited_out() {
    let site = Site::new();
    let quota = Fault::Error(400, "TooManyInvalidationsInProgress");
    let refused = site.aws.inject_times(1, quota, any(Op::CreateInvalidation));
    site.deploy(&app(1)).succeeds();
    assert_eq!((refused.hits(), site.cdn.invalidations().len()), (1, 1));
}

#[test]
fn failed_invalidation_is_sent_by_the_next_deploy_of_the_same_build() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    let denied = site.deny(Op::CreateInvalidation);
    let failed = site.deploy(&app(2)).exits(1);
    failed.fails_with("cloudfront:CreateInvalidation").fails_with("--distribution none");
    drop(denied);

    site.deploy(&app(2)).succeeds();
    site.assert_serves(&app(2));
    site.aws.take_calls();
    site.deploy(&app(2)).succeeds();
    assert_no_writes(&site.aws.calls());
}

#[test]
fn owed_invalidation_goes_to_the_journals_distribution_if_none_is_named() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    let denied = site.deny(Op::CreateInvalidation);
    site.deploy(&app(2)).exits(1);
    drop(denied);

    site.deploy_to_bucket(&app(2)).succeeds();
    site.assert_serves(&app(2));
}

#[test]
fn mistyped_distribution_is_cleared_by_naming_the_right_one() {
    let site = Site::after(&[&app(1)]);
    site.assert_serves(&app(1));
    site.deploy_to_bucket(&app(2))
        .args(["--distribution", "E0000000TYPO00"])
        .exits(1)
        .fails_with("E0000000TYPO00")
        .fails_with("--distribution none");

    site.deploy(&app(2)).succeeds();
    site.assert_serves(&app(2));
}

#[test]
fn wait_polls_until_the_invalidation_completes() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.invalidation_time = Duration::from_secs(3600));
    let mut running = site.deploy(&app(1)).arg("--wait").spawn();
    running.wait_until("it has polled", |_| {
        site.calls_to(Op::GetInvalidation).iter().any(|call| call.ended.is_some())
    });
    assert!(!running.has_exited());
    site.cdn.configure(|cdn| cdn.invalidation_time = Duration::ZERO);

    running.succeeds();
    assert!(site.cdn.invalidations()[0].completed);
}

#[test]
fn wait_that_runs_out_is_reported_as_live_but_pending() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    let deploy = site.deploy(&app(1)).args(["--wait", "--verify-timeout", "0s"]);
    deploy.text().exits(1).fails_with("Release 1 is live, but its invalidation is still pending");
    assert_eq!(site.releases_that_are("live"), [1]);
}

#[test]
fn with_a_url_verification_decides_a_pending_invalidation() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    let deploy = |version| site.deploy_and_verify(&app(version)).args(["--verify-timeout", "0s"]);
    // Nothing was cached before the first deploy, so the edge is right regardless.
    deploy(1)
        .succeeds()
        .has("invalidation/status", "pending")
        .warns_of("invalidation is still pending");
    deploy(2).exits(3).fails_with("index.html");
}
