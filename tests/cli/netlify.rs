//! A project as it comes from Netlify: netlify.toml, `_headers`, and links in another case.

use crate::support::*;

const RULES: &str = "\
[[redirects]]
from = '/old'
to = '/logo.png'
[[redirects]]
from = '/team'
to = '/about/'
status = 302
[[headers]]
for = '/*'
values = { X-Frame-Options = 'DENY' }
";
const ROUTE: &str = "x-amz-meta-assetship-redirect";

#[test]
fn the_routes_file_comes_after_the_builds_own_and_is_never_read_unasked() {
    let site = Site::new();
    site.write_file("netlify.toml", RULES);
    let build =
        app(1).with("_redirects", "/old /about/").with("_headers", "/*\n X-Frame-Options: x");
    site.deploy(&build).arg("--routes").succeeds().warns_of("--routes-file netlify.toml");
    assert!(!site.has("team"));
    site.deploy(&build)
        .env("ASSETSHIP_ROUTES_FILE", "netlify.toml")
        .succeeds()
        .omits("are ignored");
    assert_eq!(site.header("old", ROUTE), "301 /about/");
    assert_eq!(site.header("team", ROUTE), "302 /about/");
    assert_eq!(site.header("index.html", "x-amz-meta-header-x-frame-options"), "DENY");
}

#[test]
fn init_sets_the_routes_file_and_it_counts_from_the_config() {
    let site = Site::new();
    site.write_file(".git/keep", "");
    site.write_file("netlify.toml", RULES);
    app(1).write_to(&site.path("dist"));
    site.run(["init"]).succeeds().has("settings/routes-file", "netlify.toml");
    site.bare(["deploy", "--config", "../assetship.toml"]).in_folder("dist").succeeds();
    assert_eq!(site.header("team", ROUTE), "302 /about/");
}

#[test]
fn a_gate_in_the_routes_file_is_refused_by_its_line() {
    let site = Site::new();
    let deploy = || site.deploy(&app(1)).args(["--routes-file", "netlify.toml"]);
    deploy().exits(2).fails_with("Cannot read the routes file");
    for gate in [
        "[[redirects]]\nfrom = '/about/*'\nstatus = 200\nforce = true\nconditions = { Role = ['admin'] }",
        "headers = [{ for = '/*', values = { Basic-Auth = 'me:hunter2' } }]",
    ] {
        site.write_file("netlify.toml", format!("# Staff only\n{gate}"));
        deploy().exits(2).fails_with("netlify.toml:2: ").omits("hunter2");
    }
    assert_no_writes(&site.aws.calls());
}

#[test]
fn only_files_with_rules_are_warned_of() {
    let site = Site::new();
    site.write_file("netlify.toml", "[build]\npublish = 'dist'");
    site.write_file("vercel.json", "{\"rewrites\": []}");
    site.deploy(&app(1)).succeeds().omits("are ignored");
    site.write_file(
        "vercel.json",
        "{\"rewrites\": [{\"source\": \"/a\", \"destination\": \"/\"}]}",
    );
    site.deploy(&app(1)).succeeds().warns_of("`vercel.json` are ignored");
}

#[test]
fn a_password_is_not_published_without_routes() {
    let site = Site::new();
    let build = app(1).with("_headers", "/*\n  Basic-Auth: me:hunter2");
    site.deploy(&build).succeeds().warns_of("Basic-Auth").omits("hunter2");
    site.assert_holds_only(&app(1));
}

#[test]
fn content_encoding_is_set_only_where_the_bytes_have_it() {
    let site = Site::new();
    let build =
        app(1).with("level.data", gzip(b"1")).with("_headers", "/*\n Content-Encoding: gzip");
    site.deploy(&build).arg("--routes").succeeds().warns_of("Content-Encoding");
    assert_eq!(site.header("index.html", "content-encoding"), "");
    assert_eq!(site.header("level.data", "content-encoding"), "gzip");
}

#[test]
fn a_link_in_another_case_is_a_warning() {
    let site = Site::new();
    let build =
        app(1).with("links.html", "<a href=/About></a><a href=/about/></a><a href=/Gone></a>");
    let deployed = site.deploy(&build).arg("--routes").succeeds();
    deployed
        .warns_of("`/About`, but the file is `about/index.html`")
        .omits("Gone")
        .omits("`/about/`");
}
