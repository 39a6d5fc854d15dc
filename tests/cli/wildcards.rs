//! The cheapest cover under `auto`, and whom it leaves alone.

use fake_aws::{Fault, Op, Rewrite};

use crate::support::*;

/// Ten folder pages under `docs/` that change with `version`, in an app that does not.
fn docs(version: u32) -> Build {
    let names = "api basics cli deploy errors faq guides install terms zones".split(' ');
    names.fold(app(1), |build, name| {
        build.with(&format!("docs/{name}/index.html"), format!("<!doctype html>{name} {version}"))
    })
}

/// Deploys a site at `prefix`, and leaves all of it in the edge's cache.
fn neighbour(site: &Site, prefix: &str) -> Vec<String> {
    site.run(["deploy", &site.write_build(&app(7)), "--prefix", prefix]).succeeds();
    let paths: Vec<_> = app(7).paths().map(|path| format!("{prefix}/{path}")).collect();
    for path in &paths {
        assert_eq!(site.cdn.visit(&url_path(path)).status, 200);
    }
    paths
}

#[test]
fn ten_folder_pages_are_billed_as_one_path() {
    let site = Site::after(&[&docs(1)]);
    site.assert_serves(&docs(1));
    let plan = site.deploy(&docs(2)).arg("--dry-run").succeeds();
    plan.has("invalidation/billed_paths", 1).has("invalidation/widened", false);
    site.deploy(&docs(2)).succeeds();

    assert_eq!(site.take_invalidated(), ["/docs/*"]);
    site.assert_still_cached("index.html");
    site.assert_serves(&docs(2));
}

#[test]
fn nested_site_stays_cached_whatever_the_budget() {
    for budget in ["30", "1"] {
        let site = Site::after(&[&docs(1)]);
        let theirs = neighbour(&site, "docs/v2");
        site.assert_serves(&docs(1));
        let deploy = || site.deploy(&docs(2)).args(["--invalidation-budget", budget]);
        let plan = deploy().arg("--dry-run").succeeds();
        deploy().succeeds().has("invalidation/widened", false);

        assert_eq!(plan.strings("invalidation/paths"), site.take_invalidated());
        theirs.iter().for_each(|path| site.assert_still_cached(path));
        site.assert_serves(&docs(2));
    }
}

#[test]
fn nested_site_is_found_among_thousands_of_other_keys() {
    let site = Site::after(&[&docs(1)]);
    for n in 0..4000 {
        site.bucket.put(&format!("docs/media/{n}.jpg"), "photo", &[]);
    }
    let theirs = neighbour(&site, "docs/v2");
    site.deploy(&docs(2)).succeeds();
    theirs.iter().for_each(|path| site.assert_still_cached(path));
}

#[test]
fn hashed_file_of_an_earlier_release_stays_cached() {
    let old = hashed_name("search.js", "old").replace("assets/", "docs/");
    let site = Site::after(&[&docs(1).with(&old, "old"), &docs(2)]);
    site.cdn.visit(&url_path(&old));
    site.deploy(&docs(3)).succeeds();
    site.assert_still_cached(&old);
}

#[test]
fn sibling_and_nested_sites_outlast_a_deploy_and_a_destroy() {
    let page =
        |version: u32| Build::default().with("index.html", format!("<!doctype html>{version}"));
    let site = Site::new();
    let theirs = [neighbour(&site, "app-v2"), neighbour(&site, "app/pr-7")].concat();
    for version in [1, 2] {
        site.deploy(&page(version)).args(["--prefix", "app"]).succeeds().omits("Pass --url");
        for path in ["/app", "/app/", "/app/index.html"] {
            assert_eq!(site.cdn.visit(path).body, page(version).content("index.html"), "{path}");
        }
    }
    site.run(["destroy", "--prefix", "app", "--yes"]).succeeds();
    assert_eq!(site.cdn.visit("/app/").status, 403);
    theirs.iter().for_each(|path| site.assert_still_cached(path));
}

#[test]
fn destroyed_preview_is_two_paths() {
    let site = Site::new();
    site.deploy(&docs(1)).args(["--prefix", "pr-7"]).succeeds();
    site.take_invalidated();
    site.run(["destroy", "--prefix", "pr-7", "--yes"]).succeeds();
    assert_eq!(site.take_invalidated(), ["/pr-7", "/pr-7/*"]);
}

fn rewritten_site() -> Site {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::Prefix("/shop".into())]);
    site
}

#[test]
fn site_behind_a_rewriting_function_is_invalidated_under_both_paths() {
    for may_read in [true, false] {
        let site = rewritten_site();
        let denied = move |call: &fake_aws::Call| !may_read && call.op == Op::GetDistribution;
        let _denied = site.aws.inject(Fault::ACCESS_DENIED, denied);
        for version in [1, 2] {
            site.take_invalidated();
            let deploy = site.deploy_and_verify(&docs(version)).args(["--prefix", "shop"]);
            deploy.args(["--verify-timeout", "0s"]).succeeds();
            site.assert_serves(&docs(version));
        }
        assert_eq!(site.take_invalidated(), ["/docs/*", "/shop/docs/*"]);
        site.run(["rollback", "--prefix", "shop", "--verify-timeout", "0s"]).succeeds();
        site.assert_serves(&docs(1));
    }
}

#[test]
fn visitors_paths_keep_off_a_sibling_that_shares_the_cache() {
    let site = Site::new();
    let theirs = neighbour(&site, "about-us");
    // As if the function chose the prefix by the host's name.
    site.cdn.configure(|cdn| cdn.rewrites = vec![Rewrite::Prefix("/shop".into())]);
    let build = app(1).with("about-this.html", "<!doctype html>");
    site.deploy_and_verify(&build).args(["--prefix", "shop"]).succeeds();
    site.cdn.configure(|cdn| cdn.rewrites.clear());
    theirs.iter().for_each(|path| site.assert_still_cached(path));
}

#[test]
fn origin_path_that_explains_the_url_needs_only_one_form() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.origin_path = "/shop".into());
    site.deploy_and_verify(&app(1)).args(["--prefix", "shop"]).succeeds();
    assert_each(&site.take_invalidated(), |path| !path.starts_with("/shop"));
}

#[test]
fn denied_look_into_the_bucket_does_not_stop_a_deploy() {
    let site = Site::after(&[&docs(1)]);
    site.assert_serves(&docs(1));
    let denied =
        site.aws.inject(Fault::ACCESS_DENIED, |call| call.param("prefix") == Some("docs/"));
    site.deploy(&docs(2)).succeeds();
    assert_eq!(denied.hits(), 1);
    site.assert_serves(&docs(2));
}

#[test]
fn prefix_behind_a_function_needs_a_url_to_be_sure_of() {
    let site = rewritten_site();
    for version in [1, 2] {
        site.deploy(&app(version)).args(["--prefix", "shop"]).succeeds().warns_of("Pass --url");
        site.assert_serves(&app(version));
    }
}

#[test]
fn paths_of_another_origin_are_spared() {
    let build = Build::default().with("index.html", "<!doctype html>");
    for (only_pattern, expected) in [(None, &["/*"][..]), (Some("*.html"), &["/", "/index.html"])] {
        let site = Site::new();
        site.cdn.configure(|cdn| cdn.settings.only_pattern = only_pattern);
        site.deploy(&build).succeeds();
        assert_eq!(site.take_invalidated(), expected);
    }
}
