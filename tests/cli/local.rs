//! The folder store, and `serve`.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::*;

struct Server {
    address: String,
    _process: Running,
}

impl Server {
    fn start(site: &Site) -> Self {
        let mut process = site.bare(["serve", "--local=store", "--port", "0"]).text().spawn();
        process.wait_until("it prints its URL", |run| run.stdout().contains('\n'));
        let url = url::Url::parse(process.stdout().lines().next().unwrap()).unwrap();
        assert_eq!(url.host_str(), Some("127.0.0.1"));
        Self { address: url.authority().to_owned(), _process: process }
    }

    /// Gets the whole response over a raw socket, because an HTTP client would tidy the path.
    fn get(&self, path: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let request =
            format!("GET {path} HTTP/1.1\r\nHost: {}\r\nConnection: close\r\n\r\n", self.address);
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    }
}

fn deploy(site: &Site, build: &Build) -> Outcome {
    site.bare(["deploy", &site.write_build(build), "--local=store"]).succeeds()
}

#[test]
fn example_deploys_and_verifies_without_aws() {
    let site = Site::new();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/vite/dist");
    let deploy = || {
        site.bare(["deploy", example, "--local"]).without_keys().env_remove("AWS_REGION").succeeds()
    };
    let first = deploy();
    assert!(first.get("verification/checked").as_u64() > first.get("counts/uploaded").as_u64());
    deploy().has("changed", false);
    assert!(site.aws.calls().is_empty());
}

#[test]
fn serve_follows_deploys_rollbacks_and_prunes_with_the_stored_headers() {
    let site = Site::new();
    let v1 = app(1);
    let v2 = app(2);
    deploy(&site, &v1);
    let server = Server::start(&site);
    let home = server.get("/");
    assert!(home.contains("Home 1") && home.contains(MUTABLE), "{home}");
    assert!(server.get("/about/?from=menu").contains("About 1"));
    assert!(server.get(&url_path(v1.asset("entry"))).contains(IMMUTABLE));

    deploy(&site, &v2);
    assert!(server.get("/").contains("Home 2"));
    site.bare(["rollback", "--local=store"]).succeeds();
    assert!(server.get("/").contains("Home 1"));

    let pruned = site.bare(["prune", "--local=store"]).args(NO_RETENTION).succeeds();
    assert_eq!(pruned.strings("deleted"), v2.absent_from(&v1));
    assert!(server.get(&url_path(v2.asset("entry"))).starts_with("HTTP/1.1 404"));
}

#[test]
fn serve_follows_the_routes_of_each_sites_live_release() {
    let site = Site::new();
    let v1 = app(1);
    let routed = app(2)
        .with("404.html", "<!doctype html>Lost")
        .with("_redirects", "/old /about/ 307\n/app/* /index.html 200")
        .with("_headers", "/*\n  X-Frame-Options: DENY");
    let in_shop = ["--local=store", "--prefix", "shop"];
    site.bare(["deploy", &site.write_build(&v1)]).args(in_shop).succeeds();
    let server = Server::start(&site);
    site.bare(["deploy", &site.write_build(&routed), "--routes"]).args(in_shop).succeeds();

    let old = server.get("/shop/old?a=1");
    assert!(old.starts_with("HTTP/1.1 307") && old.contains("location: /shop/about/?a=1"), "{old}");
    let deep = server.get("/shop/app/orders/7");
    assert!(deep.contains("Home 2") && deep.contains("\nx-frame-options: DENY"), "{deep}");
    let missing = server.get("/shop/app/gone.js");
    assert!(missing.starts_with("HTTP/1.1 404") && missing.contains("Lost"), "{missing}");
    assert!(server.get(&format!("/shop/{}", v1.asset("lazy"))).starts_with("HTTP/1.1 200"));

    site.bare(["rollback"]).args(in_shop).succeeds();
    assert!(server.get("/shop/app/orders/7").starts_with("HTTP/1.1 404"));
}

#[test]
fn serve_keeps_to_the_site() {
    let site = Site::new();
    site.write_file("secret.txt", "hunter2");
    deploy(&site, &app(1));
    let server = Server::start(&site);
    for path in [
        "/../secret.txt",
        "/../../secret.txt",
        "/%2e%2e/secret.txt",
        "/..%2f..%2fsecret.txt",
        "/..%5csecret.txt",
        "/.assetship/head.json",
    ] {
        let response = server.get(path);
        assert!(response.starts_with("HTTP/1.1 4"), "{path}: {response}");
    }
}

#[test]
fn store_inside_the_build_folder_is_not_deployed_into_itself() {
    let site = Site::new();
    app(1).write_to(&site.path(""));
    let deploy = || site.bare(["deploy", ".", "--local"]).succeeds();
    deploy().has("counts/uploaded", app(1).paths().count());
    deploy().has("changed", false);
}

#[test]
fn local_and_bucket_together_are_refused() {
    let site = Site::new();
    site.deploy(&app(1)).arg("--local").exits(2).fails_with("--local");
    assert!(site.aws.calls().is_empty());
}

#[test]
fn store_named_without_an_equals_sign_gets_the_spelling_that_works() {
    let site = Site::new();
    let folder = site.write_build(&app(1));
    site.bare(["deploy", &folder, "--local", "store"]).exits(2).fails_with("--local=PATH");
    site.bare(["deploy", &folder, "--local=store"]).succeeds();
}

#[test]
fn public_is_the_build_only_where_it_is_no_source() {
    let hashed = format!("public/{}", app(1).asset("entry"));
    for (dependency, files, deployed) in [
        ("react-scripts", &[("public/index.html", "<a href=%PUBLIC_URL%/>")][..], None),
        ("vite", &[("public/icon.svg", "<svg/>")], None),
        ("@11ty/eleventy", &[("public/a.css", "a{}"), ("_site/b.html", "B")], Some("b.html")),
        ("@11ty/eleventy", &[("public/index.html", "Home")], Some("index.html")),
        ("vite", &[(&*hashed, "start();")], Some(app(1).asset("entry"))),
        ("gatsby", &[("public/a.css", "a{}")], Some("a.css")),
    ] {
        let site = Site::new();
        site.write_file("package.json", format!(r#"{{"dependencies": {{"{dependency}": "1"}}}}"#));
        files.iter().for_each(|(path, text)| site.write_file(path, text));
        let deploy = site.bare(["deploy", "--local"]);
        if let Some(path) = deployed {
            deploy.succeeds().has("changes/0/path", path);
        } else {
            deploy.exits(2).mentions("this project builds to");
        }
    }
}

#[test]
fn damaged_package_json_stops_only_a_guess_that_needs_it() {
    let site = Site::new();
    site.write_file("package.json", "{,}");
    site.write_file("public/icon.svg", "<svg/>");
    site.bare(["inspect"]).exits(2).fails_with("package.json");
    app(1).write_to(&site.path("dist"));
    site.bare(["inspect"]).succeeds();
}

#[test]
fn build_for_another_base_path_warns_until_it_has_that_prefix() {
    let page = format!("<!doctype html><script src=/shop/{}></script>", app(1).asset("entry"));
    let site = Site::new();
    let folder = site.write_build(&app(1).without("about/index.html").with("index.html", page));
    let deploy = || site.bare(["deploy", &folder, "--local"]);
    deploy().succeeds().warns_of("from `/shop/`").warns_of("--prefix");
    deploy().args(["--prefix", "shop"]).succeeds().omits("warning:");
}
