//! Each guide's commands, as its page prints them, and the result that the page promises.

use std::sync::Arc;

use fake_aws::{EdgeFunction, Op, Reply, Rewrite, ViewerRequest};
use md5::{Digest, Md5};
use serde_json::json;

use super::guide::Guide;
use crate::support::*;

const FUNCTION: &str = "assetship-routes-1";

/// A Vite project with `build` in `dist`.
fn project(build: &Build) -> Site {
    let site = Site::new();
    site.write_file(".git/keep", "");
    site.write_file("package.json", json!({"devDependencies": {"vite": "8"}}).to_string());
    build.write_to(&site.path("dist"));
    site
}

fn name_the_site(site: &Site) {
    let bucket = site.bucket.name();
    let distribution = site.cdn.id();
    site.write_file(
        "assetship.toml",
        format!("bucket = '{bucket}'\ndistribution = '{distribution}'"),
    );
}

/// Stands in for the routing function's work on exact routes, as the fake runs no JavaScript.
#[derive(Debug)]
struct ExactRoutes;

impl EdgeFunction for ExactRoutes {
    fn viewer_request(&self, request: &mut ViewerRequest) -> Option<Reply> {
        if request.uri.ends_with('/') {
            request.uri += "index.html";
        }
        None
    }

    fn viewer_response(&self, _: &ViewerRequest, reply: Reply) -> Reply {
        let redirect = reply.header("x-amz-meta-assetship-redirect");
        match redirect.and_then(|value| value.split_once(' ')) {
            Some((status, to)) => Reply::empty(status.parse().unwrap()).with("location", to),
            None => reply,
        }
    }
}

/// Gives the site what a stack with `Routing=routes` has.
fn add_routing_function(site: &Site) -> fake_aws::Function {
    site.cdn.configure(|cdn| {
        cdn.folder_indexes = false;
        cdn.function = Some(Arc::new(ExactRoutes));
        cdn.settings.function_name = Some(FUNCTION);
    });
    site.create_function(FUNCTION)
}

#[test]
fn readme() {
    let site = project(&app(1));
    Guide::open("README.md", &site).run_next().has("verification/failures", json!([]));
    site.assert_serves(&app(1));
}

#[test]
fn getting_started() {
    let site = project(&app(1));
    let staging = site.aws.create_distribution(&site.aws.create_bucket("staging"));
    let hosts = [("example.com", &site.cdn), ("staging.example.com", &staging)];
    let mut guide = Guide::with_hosts("docs/getting-started.md", &site, &hosts);
    guide.run_next().has("settings/bucket", site.bucket.name());
    guide.run_next();
    guide.run_next().has("release", 1);
    app(2).write_to(&site.path("dist"));
    guide.run_next().has("target", "s3://staging/");
    assert_eq!(staging.visit("/").body, app(2).content("index.html"));
    site.assert_serves(&app(1));
}

#[test]
fn single_page_app() {
    let build = app(1).without("about/index.html");
    let site = project(&build);
    let mut guide = Guide::open("docs/single-page-app.md", &site);
    site.cdn.configure(|cdn| cdn.spa_fallback = true);
    guide.run_next().has("verification/failures", json!([]));
    assert_eq!(site.cdn.visit("/orders/7").body, build.content("index.html"));

    let function = add_routing_function(&site);
    site.cdn.configure(|cdn| {
        cdn.spa_fallback = false;
        cdn.rewrites = vec![Rewrite::SinglePage];
    });
    site.write_file("dist/_redirects", guide.block("text"));
    guide.run_next().has("routes/published", [FUNCTION]);
    assert!(function.live_code().contains("/index.html"));
}

#[test]
fn multi_page_site() {
    let build = app(1).with("faq.html", "<!doctype html>FAQ");
    let site = project(&build);
    let mut guide = Guide::open("docs/multi-page-site.md", &site);
    let Ok([deploy, serve]) = <[Cmd; 2]>::try_from(guide.take_next()) else {
        panic!("the first block deploys and serves");
    };
    deploy.succeeds();
    let mut server = serve.env("ASSETSHIP_PORT", "0").spawn();
    server.wait_until("it listens", |server| server.stdout().contains("127.0.0.1"));

    add_routing_function(&site);
    guide.run_next().has("verification/warnings", json!([]));
    assert_eq!(site.cdn.visit("/faq").body, build.content("faq.html"));
    assert_eq!(site.cdn.visit("/about").header("location"), Some("/about/"));
}

#[test]
fn server_rendered_app() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.cors_origin = Some("https://example.com"));
    let hosts = [("assets.example.com", &site.cdn)];
    let mut guide = Guide::with_hosts("docs/server-rendered-app.md", &site, &hosts);
    site.write_file("assetship.toml", guide.block("toml"));

    let module = "export default 1;";
    let digest = hex::encode(Md5::digest(module));
    let vite_manifest = json!({"app.js": {"file": "assets/app-B7xQk2mA.js", "isEntry": true}});
    site.write_file("public/build/manifest.json", vite_manifest.to_string());
    for (folder, key) in [
        (".next/static", "_next/static/chunks/0cz1d0mv5g_q7.js".to_owned()),
        ("public/assets", format!("assets/application-{digest}.js")),
        ("staticfiles", format!("static/app.{}.js", &digest[..12])),
        ("public/build", "build/assets/app-B7xQk2mA.js".to_owned()),
    ] {
        let (_, path) = key.trim_start_matches("_next/").split_once('/').unwrap();
        site.write_file(&format!("{folder}/{path}"), module);
        guide.run_next().has("verification/failures", json!([]));
        assert_eq!(site.cdn.visit(&format!("/{key}")).header("cache-control"), Some(IMMUTABLE));
    }
    guide.run_next().has("kept/0/id", 1);

    site.cdn.configure(|cdn| cdn.cors_origin = None);
    let without_cors = site.bare(["verify", "--prefix", "build", "--timeout", "0s"]).exits(3);
    without_cors.fails_with("access-control-allow-origin");
}

#[test]
fn previews() {
    let site = project(&app(1).without("about/index.html"));
    site.cdn
        .configure(|cdn| cdn.rewrites = vec![Rewrite::SinglePage, Rewrite::Prefix("/pr-7".into())]);
    let hosts = [("pr-7.preview.example.com", &site.cdn)];
    let mut commands = Guide::with_hosts("docs/previews.md", &site, &hosts).take_next().into_iter();
    commands.next().unwrap().succeeds();
    assert_eq!(site.cdn.visit("/orders/7").body, app(1).content("index.html"));
    commands.next().unwrap().succeeds();
    assert_eq!(site.bucket.keys(), [""; 0]);
    assert_eq!(site.cdn.visit("/orders/7").status, 403);
}

#[test]
fn shared_bucket() {
    let site = Site::new();
    name_the_site(&site);
    let docs = Build::default().with("index.html", "<!doctype html>Docs");
    docs.write_to(&site.path("docs/dist"));
    app(1).with("config.json", "{}").write_to(&site.path("shop/dist"));
    let mut guide = Guide::open("docs/shared-bucket.md", &site);
    guide.run_next().has("releases/0/id", 1);

    site.bucket.put("config.json", r#"{"api": "production"}"#, &[]);
    guide.run_next().has("counts/removed", 0);
    site.bare(["rollback", "1"]).succeeds();
    assert_eq!(site.body("config.json"), br#"{"api": "production"}"#[..]);
    site.assert_holds(&app(1));
    site.assert_holds_under("docs/v2/", &docs);
}

#[test]
fn from_s3_sync() {
    let site = project(&app(3));
    for (path, content) in app(1).files().chain(app(2).files()) {
        site.bucket.put(path, content.to_vec(), &[]);
    }
    let mut guide = Guide::open("docs/from-s3-sync.md", &site);
    guide.run_next().has("previous", 0);
    site.assert_serves(&app(3));
    guide.run_next().has("restores", 0);
    site.assert_serves(&app(2));

    site.deploy(&app(3)).succeeds();
    site.aws.advance_clock(DAY);
    let pruned = guide.run_next();
    assert!(pruned.strings("deleted").contains(&app(1).asset("entry")), "{pruned}");
}

#[test]
fn from_netlify() {
    let site = project(&app(1).with("_redirects", "/team /about/ 302"));
    site.write_file("netlify.toml", "[[redirects]]\nfrom = '/people'\nto = '/about/'\n");
    add_routing_function(&site);
    let mut guide = Guide::open("docs/from-netlify.md", &site);
    guide.run_next().mentions("/people");
    guide.run_next().has("verification/warnings", json!([]));
    assert_eq!(site.cdn.visit("/team").status, 302);
    assert_eq!(site.cdn.visit("/people").status, 301);
}

#[test]
fn other_ci() {
    let site = project(&app(1));
    name_the_site(&site);
    let guide = Guide::open("docs/other-ci.md", &site);
    let job = guide.block("yaml");
    let rest_of_line = |start| job.split_once(start).unwrap().1.lines().next().unwrap();
    site.write_file("token", "a token from GitLab");
    site.bare(rest_of_line("node_modules/.bin/assetship ").split(' '))
        .without_keys()
        .env("AWS_ROLE_ARN", rest_of_line("AWS_ROLE_ARN: "))
        .env("AWS_WEB_IDENTITY_TOKEN_FILE", site.path("token"))
        .succeeds();
    assert!(site.aws.calls().iter().any(any(Op::AssumeRole)));
    site.assert_serves(&app(1));
}

#[test]
fn releases() {
    let site = Site::after(&[&app(1), &app(2)]);
    name_the_site(&site);
    let mut guide = Guide::open("docs/releases.md", &site);
    guide.run_next().mentions("index.html");
    guide.run_next().has("restores", 2);
    guide.run_next().has("changed", true);
    site.assert_serves(&app(1));
    site.deploy(&app(3)).succeeds();
    guide.run_next().has("expired", json!([]));
}
