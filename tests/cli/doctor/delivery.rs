//! The edge, the invalidation and the distribution's settings.

use std::sync::Arc;
use std::time::Duration;

use fake_aws::{Caching, Firewall, FirewallAction, Op, Rewrite};

use super::support::*;
use crate::support::*;

#[test]
fn each_missing_right_on_the_distribution_is_named() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.settings.caching = Caching::Policy(0, 31_536_000));
    for (op, failed, not_checked) in [
        (Op::CreateInvalidation, &["invalidate"][..], &[][..]),
        (Op::GetDistribution, &[], &["origin"]),
        (Op::GetCachePolicy, &[], &["cache_policy"]),
    ] {
        let _denied = site.deny(op);
        let outcome = finds(&site, doctor(&site), failed, &[]);
        assert_eq!(
            named(outcome.mentions(&format!("cloudfront:{op:?}")), "not_checked"),
            not_checked
        );
    }
}

#[test]
fn a_wrong_origin_path_is_mended_by_its_remedy() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.origin_path = "/live".into());
    finds(&site, doctor(&site), &["edge", "origin"], &[]).check_says("origin", "--prefix `live/`");
    finds(&site, without_url(&site), &["origin"], &[]);
    finds(&site, doctor(&site).args(["--prefix", "live"]), &[], &[]);
    finds(&site, without_url(&site).args(["--prefix", "live/shop"]), &[], &[])
        .check_says("origin", "`/shop/`");

    let _unreadable = site.deny(Op::GetDistribution);
    finds(&site, doctor(&site), &["edge"], &[]).check_says("edge", "origin and its path");
}

#[test]
fn a_distribution_that_serves_another_bucket_fails() {
    let site = healthy();
    let other = site.aws.create_distribution(&site.aws.create_bucket("blog"));
    let with_other = || site.run(["doctor", "--timeout", "1s", "--distribution", other.id()]);
    finds(&site, with_other(), &["origin"], &[]).check_says("origin", "s3://blog/");
    finds(&site, with_other().args(["--url", &other.url()]), &["edge", "origin"], &[]);
    let at_own_url = with_other().args(["--url", &site.cdn.url()]);
    finds(&site, at_own_url, &["invalidate", "origin"], &["host"]);
}

#[test]
fn a_cache_that_no_deploy_would_invalidate_fails() {
    let site = healthy();
    let at_url = || site.run(["doctor", "--timeout", "1s", "--url", &site.cdn.url()]);
    finds(&site, at_url().args(["--distribution", "none"]), &["invalidate"], &[])
        .check_says("invalidate", "--distribution");
    let twin = site.aws.create_distribution(&site.bucket);
    finds(&site, at_url().args(["--distribution", twin.id()]), &["invalidate"], &["host"]);
    finds(&site, at_url().args(["--distribution", "E404"]), &["origin", "invalidate"], &[]);
}

#[test]
fn cloudflare_is_purged_alone_or_before_cloudfront() {
    let site = healthy();
    let at = |url: &str| site.run(["doctor", "--timeout", "1s", "--url", url]);
    let zone = site.zone_before_cdn();
    let (by_zone, by_id) = (["--cloudflare-zone", zone.id()], ["--distribution", site.cdn.id()]);
    finds(&site, at(&zone.url()).args(by_zone).args(by_id), &[], &[])
        .check_says("invalidate", "serves the new one");
    assert!(
        matches!(&zone.take_purges()[..], [purge] if purge.kind == "files" && purge.items.len() == 1)
    );
    finds(&site, at(&zone.url()).args(by_zone), &["invalidate"], &[]);
    finds(&site, at(&zone.url()).args(by_id), &["invalidate"], &["host"])
        .check_says("invalidate", "--cloudflare-zone");

    let zone = site.zone_before_bucket();
    let alone = || at(&zone.url()).args(["--cloudflare-zone", zone.id()]);
    finds(&site, alone(), &[], &["state_hidden"]).check_says("invalidate", "serves the new one");
    let wrong_token = alone().env("CLOUDFLARE_API_TOKEN", "not-the-token");
    finds(&site, wrong_token, &["invalidate"], &["state_hidden"]).omits("not-the-token");
}

#[test]
fn a_slow_invalidation_is_waited_for_until_the_timeout() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.invalidation_time = Duration::from_secs(1));
    finds(&site, doctor(&site), &[], &[]).check_says("invalidate", "the edge serves the new one");
    site.cdn.configure(|cdn| cdn.invalidation_time = DAY);
    let outcome = finds(&site, doctor(&site).args(["--timeout", "1s"]), &[], &[]);
    assert_eq!(named(&outcome, "not_checked"), ["invalidate"]);
}

#[test]
fn state_that_is_served_is_a_warning() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.function = None);
    finds(&site, doctor(&site), &[], &["state_hidden"]);
}

#[test]
fn a_cache_policy_that_overrides_cache_control_is_a_warning() {
    let site = healthy();
    for (caching, warned) in [
        (Caching::Policy(3600, 31_536_000), &["cache_policy"][..]),
        (Caching::Policy(0, 600), &["cache_policy"]),
        (Caching::Legacy(86_400, 86_400), &["cache_policy"]),
        (Caching::Legacy(0, 31_536_000), &[]),
    ] {
        site.cdn.configure(|cdn| cdn.settings.caching = caching);
        finds(&site, without_url(&site), &[], warned);
    }
}

#[test]
fn tags_and_a_disabled_distribution_are_read_from_the_settings() {
    let site = healthy();
    let by_tag = || without_url(&site).args(["--invalidate", "tag"]);
    finds(&site, by_tag(), &["cache_tags"], &[]).check_says("cache_tags", "CacheTagConfig");
    site.cdn.configure(|cdn| cdn.cache_tags = true);
    finds(&site, by_tag(), &[], &[]);
    assert_each(&site.take_invalidated(), |path| path.contains("doctor"));
    site.cdn.configure(|cdn| cdn.settings.disabled = true);
    finds(&site, without_url(&site), &["origin"], &[]).check_says("origin", "disabled");
}

#[test]
fn a_login_or_a_firewall_is_not_taken_for_a_wrong_origin() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.required_authorization = Some("Basic c2VjcmV0".into()));
    finds(&site, doctor(&site), &["edge"], &[])
        .check_says("edge", "--header")
        .omits("origin and its path");
    finds(&site, doctor(&site).args(["--header", "Authorization: Basic c2VjcmV0"]), &[], &[])
        .omits("c2VjcmV0");
    site.cdn.configure(|cdn| {
        cdn.required_authorization = None;
        cdn.firewall = Some(Firewall::after(0, FirewallAction::Challenge));
    });
    finds(&site, doctor(&site), &["edge"], &[]).check_says("edge", "challenge");
}

#[test]
fn unusual_set_ups_that_work_pass() {
    let site = healthy();
    site.cdn.configure(|cdn| cdn.settings.only_pattern = Some("/assets/*"));
    finds(&site, doctor(&site), &[], &[]).check_says("edge", "/assets/assetship-doctor-");

    let site = healthy();
    site.cdn.configure(|cdn| {
        cdn.rewrites = vec![Rewrite::Prefix("/shop".into()), Rewrite::BrotliTwins]
    });
    finds(&site, doctor(&site).args(["--prefix", "shop"]), &[], &[]);
}

#[test]
fn routes_need_the_function_on_both_events() {
    let site = healthy();
    for (on_request, on_response, warned, found) in [
        (true, false, &["routes"][..], "on viewer-response"),
        (false, true, &["routes"], "on viewer-request"),
        (true, true, &[], "runs the routes function"),
    ] {
        let function = Arc::new(Function { on_request, on_response });
        site.cdn.configure(|cdn| cdn.function = Some(function));
        finds(&site, doctor(&site).arg("--routes"), &[], warned).check_says("routes", found);
    }
    site.cdn.configure(|cdn| cdn.function = None);
    for flag in ["--routes", "--routes-file=netlify.toml"] {
        finds(&site, doctor(&site).arg(flag), &[], &["routes", "state_hidden"]);
    }
    finds(&site, without_url(&site).arg("--routes"), &[], &["routes"])
        .check_says("routes", "no function");
    let named = doctor(&site).args(["--routes", "--function", "edge"]);
    finds(&site, named, &["routes", "function"], &["state_hidden"]);
    let declined = doctor(&site).args(["--routes", "--function", "none"]);
    finds(&site, declined, &[], &["routes", "state_hidden"]);
}
