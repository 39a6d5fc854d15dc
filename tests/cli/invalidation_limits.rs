//! Paths that CloudFront rejects, and its quotas. Neither may leave a site stuck.

use fake_aws::{Fault, Op};

use crate::support::*;

fn with_page(path: &str, version: u32) -> Build {
    app(version).with(path, format!("<!doctype html>{path} {version}"))
}

#[test]
fn doubtful_characters_are_covered_without_a_rejection() {
    for mode in ["auto", "exact"] {
        let version = |n| with_page("it's-here/index.html", n).with("x~y.txt", n.to_string());
        let site = Site::after(&[&version(1)]);
        site.assert_serves(&version(1));
        site.cdn.visit("/it%27s-here/");
        site.deploy(&version(2)).args(["--invalidate", mode]).succeeds();

        assert_each(&site.calls_to(Op::CreateInvalidation), |call| call.status == Some(201));
        site.assert_still_cached(app(2).asset("vendor"));
        site.assert_serves(&version(2));
        assert_eq!(
            site.cdn.visit("/it%27s-here/").body,
            version(2).content("it's-here/index.html")
        );
    }
}

#[test]
fn rejected_batch_is_widened_no_further_than_it_must() {
    let cases =
        [("docs/a(1).txt", "(", false), ("docs/odd.txt", "odd", false), ("odd.txt", "odd", true)];
    for (path, rejected, evicts_assets) in cases {
        let site = Site::after(&[&with_page(path, 1)]);
        site.assert_serves(&with_page(path, 1));
        site.cdn.configure(|cdn| cdn.rejected_text = Some(rejected));
        let deployed = site.deploy(&with_page(path, 2)).args(["--invalidate", "exact"]).succeeds();

        deployed.warns_of("InvalidArgument").has("invalidation/widened", evicts_assets);
        assert_eq!(deployed.strings("invalidation/paths"), site.take_invalidated());
        let vendor = site.cdn.visit(&url_path(app(2).asset("vendor")));
        assert_eq!(vendor.header("x-cache") == Some("Miss from cloudfront"), evicts_assets);
        site.assert_serves(&with_page(path, 2));
    }
}

#[test]
fn rejected_prefix_is_widened_beyond_the_site() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.rejected_text = Some("odd"));
    site.deploy(&app(1)).args(["--prefix", "odd"]).succeeds().warns_of("other sites");
    assert_eq!(site.take_invalidated(), ["/*"]);
}

#[test]
fn rejected_tag_is_replaced_by_paths() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.rejected_text = Some("#"));
    for version in [1, 2] {
        let deployed = site.deploy(&app(version)).args(["--invalidate", "tag"]).succeeds();
        deployed.has("invalidation/widened", false);
        site.assert_serves(&app(version));
    }
}

#[test]
fn owed_path_that_is_rejected_stops_neither_a_deploy_nor_a_rollback() {
    for rolls_back in [false, true] {
        let site = Site::after(&[&with_page("odd/it's.html", 1)]);
        site.assert_serves(&with_page("odd/it's.html", 1));
        site.cdn.configure(|cdn| cdn.rejected_text = Some("/"));
        site.deploy(&with_page("odd/it's.html", 2)).exits(1).fails_with("--distribution none");

        site.cdn.configure(|cdn| cdn.rejected_text = Some("odd"));
        if rolls_back {
            site.run(["rollback"]).succeeds();
            site.assert_serves(&with_page("odd/it's.html", 1));
        } else {
            site.deploy(&app(3)).succeeds();
            assert_eq!(site.cdn.visit("/odd/it's.html").status, 403);
        }
    }
}

#[test]
fn batch_that_never_fits_the_quota_is_sent_in_smaller_ones() {
    let build = app(1).with_pages("docs", 2, 1);
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.wildcard_burst = 1);
    let deployed = site.deploy(&build).succeeds();

    deployed.has("invalidation/widened", false);
    assert_eq!(site.cdn.invalidations().len(), 2);
    assert_eq!(deployed.strings("invalidation/paths"), site.take_invalidated());
}

#[test]
fn batch_that_is_too_large_is_split() {
    let site = Site::new();
    let too_large = Fault::Error(413, "BatchTooLarge");
    let _refused = site.aws.inject_times(1, too_large, any(Op::CreateInvalidation));
    let build = app(1).with_pages("docs", 100, 1);
    site.deploy(&build).args(["--invalidate", "exact"]).succeeds().omits("was widened");
    assert_eq!(site.cdn.invalidations().len(), 2);
}
