//! `--routes`: the objects that carry exact routes, through a site's life.

use fake_aws::Op;

use crate::support::*;

fn with_pricing(rules: &str) -> Build {
    with_rules(1, rules).with("pricing.html", "<!doctype html>Pricing")
}

#[test]
fn routes_belong_to_the_release() {
    let site = Site::after(&[&app(1)]);
    let build =
        with_pricing("/old /pricing 302\n").with("_headers", "/*\n  X-Frame-Options: DENY\n");
    let deploy = |build: &Build| site.deploy(build).arg("--routes");

    deploy(&build).arg("--dry-run").text().succeeds().mentions("+ /old /pricing 302");
    deploy(&build).succeeds().has("routes/added", ["/old /pricing 302"]);
    assert_eq!(site.header("old", REDIRECT), "/pricing");
    assert_eq!(site.header("old/index.html", REDIRECT), "/pricing");
    assert_eq!(site.header("about", REDIRECT), "/about/");
    assert_eq!(site.header("pricing", "x-amz-meta-header-x-frame-options"), "DENY");
    assert!(site.keys().iter().all(|key| !key.starts_with('_')));

    site.aws.take_calls();
    deploy(&build.clone().with("_redirects", "# Moved\r\n/old/\t/pricing\t302"))
        .succeeds()
        .has("changed", false);
    assert_no_writes(&site.aws.take_calls());

    site.take_invalidated();
    deploy(&build.clone().without("_redirects"))
        .succeeds()
        .has("routes/removed", ["/old /pricing 302"]);
    assert!(!site.has("old"));
    site.assert_invalidated(&["/old", "/old/", "/old/index.html"]);
    site.run(["releases", "diff", "2", "3"]).text().succeeds().mentions("- /old /pricing 302");

    site.run(["rollback"]).succeeds().has("routes/added", ["/old /pricing 302"]);
    assert_eq!(site.header("old", "x-amz-meta-assetship-redirect"), "302 /pricing");
    site.run(["rollback", "1"]).succeeds();
    site.assert_holds_only(&app(1));
    assert_eq!(site.header("index.html", "x-amz-meta-header-x-frame-options"), "");
}

#[test]
fn without_the_flag_the_files_are_uploaded_with_one_warning() {
    let site = Site::new();
    let build = with_pricing("not a rule").with("_headers", "nor this");
    let deployed = site.deploy(&build).succeeds();
    assert_eq!(deployed.warns_of("--routes").warnings().len(), 1);
    site.assert_holds_only(&build);
}

#[test]
fn a_bad_rule_is_refused_before_any_write() {
    let site = Site::after(&[&app(1)]);
    let build = with_pricing("/ok /pricing\n/api/* https://api.example/:splat 200\n");
    site.deploy(&build).arg("--routes").exits(2).fails_with("_redirects:2:").fails_with("proxy");
    site.deploy(&app(1)).args(["--function", "edge"]).exits(2).fails_with("--routes");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn rule_files_read_alike_however_they_were_saved() {
    let site = Site::new();
    let redirects = "/café /pricing 302\n/n/* /:splat\n";
    let headers = "/*\n  X-A: b c\n";
    let read = |encode: &dyn Fn(&str) -> Vec<u8>| {
        let build = with_pricing("")
            .with("_redirects", encode(redirects))
            .with("_headers", encode(headers));
        site.bare(["inspect", &site.write_build(&build), "--routes"])
            .succeeds()
            .get("files")
            .clone()
    };
    let plain = read(&|text| text.into());
    assert!(plain.to_string().contains("\"café\"") && plain.to_string().contains("b c"));
    assert_eq!(read(&utf16), plain);
    assert_eq!(
        read(&|text| format!("\u{feff}{}", text.replace('\n', "\r\n").replace(' ', "\t")).into()),
        plain
    );
}

#[test]
fn thousands_of_exact_redirects_need_no_function() {
    let rules: String = (0..1000).map(|n| format!("/post/{n} /pricing#{n}\n")).collect();
    let site = Site::new();
    let deployed = site.deploy(&with_pricing(&rules)).arg("--routes").succeeds();
    deployed.omits("--function");
    assert_eq!(site.header("post/999", REDIRECT), "/pricing#999");
    assert!(site.calls_to(Op::GetFunction).is_empty());
}

#[test]
fn redirects_follow_the_path_at_which_the_site_is_served() {
    let site = Site::new();
    let build = with_pricing("/old /pricing");
    let deploy = || site.deploy(&build).args(["--routes", "--prefix", "shop"]);
    deploy().succeeds();
    assert_eq!(site.header("shop/old", REDIRECT), "/shop/pricing");

    site.cdn.configure(|options| options.origin_path = "/shop".into());
    deploy().exits(2).fails_with("--url");
    deploy().args(["--url", &site.cdn.url(), "--no-verify"]).succeeds();
    assert_eq!(site.header("shop/old", REDIRECT), "/pricing");
}

#[test]
fn a_script_that_a_rewrite_supplies_is_not_missing() {
    let moved = app(1).asset("entry").replace("assets/", "static/");
    let page = format!("<!doctype html><script src=\"/{moved}\"></script>");
    let build = with_pricing("/static/* /assets/:splat 200").with("legacy.html", page);
    let site = Site::new();
    let deploy =
        |build: &Build| site.bare(["deploy", &site.write_build(build), "--local", "--routes"]);
    deploy(&build.clone().without("_redirects")).exits(2).fails_with(&moved);
    deploy(&build).succeeds();
}

#[test]
fn a_config_rule_wins_over_the_headers_file() {
    let site = Site::new();
    site.write_file(
        "assetship.toml",
        "routes = true\n[[rule]]\nmatch = 'pricing.html'\ncache-control = 'no-store'\n",
    );
    site.deploy(&with_pricing("").with("_headers", "/*\n  Cache-Control: no-cache")).succeeds();
    assert_eq!(site.header("pricing", "cache-control"), "no-store");
    assert_eq!(site.header("index.html", "cache-control"), "no-cache");
}

#[test]
fn the_routes_command_lists_them_offline() {
    let site = Site::new();
    let folder = site.write_build(&with_pricing("/old /pricing\n/app/* / 200\n/* /404.html 404"));
    let listed = site.bare(["routes", &folder]).succeeds();
    let rows = listed.list("routes").iter().map(|route| {
        format!("{} {} {} {}", route["from"], route["status"], route["to"], route["carrier"])
            .replace('"', "")
    });
    let expected = [
        "/old 301 /pricing objects",
        "/app/* 200 /index.html function",
        "/* 404 /404.html unused",
        "/about 301 /about/ objects",
        "/pricing 200 /pricing.html objects",
    ];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
    assert!(site.aws.calls().is_empty());
}
