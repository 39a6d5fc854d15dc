//! A release with routes is checked by status and Location.

use std::sync::Arc;

use fake_aws::{EdgeFunction, Reply, ViewerRequest};

use super::commands::*;
use crate::support::*;

fn routed(redirects: &str) -> Build {
    with_rules(1, redirects).with("faq.html", "<!doctype html>FAQ")
}

/// Answers one path as given, and leaves the others to the bucket.
#[derive(Debug)]
struct Answering(&'static str, Reply);

impl EdgeFunction for Answering {
    fn viewer_request(&self, request: &mut ViewerRequest) -> Option<Reply> {
        if request.uri == self.0 { Some(self.1.clone()) } else { None }
    }

    fn viewer_response(&self, _: &ViewerRequest, reply: Reply) -> Reply {
        reply
    }
}

pub fn redirect(site: &Site, path: &'static str, status: u16, location: &str) {
    let reply = Reply::empty(status).with("location", location);
    site.cdn.configure(|cdn| cdn.function = Some(Arc::new(Answering(path, reply))));
}

fn deployed(build: &Build) -> Site {
    let site = Site::new();
    site.deploy(build).arg("--routes").succeeds();
    site
}

fn entry<'a>(outcome: &'a Outcome, list: &str, path: &str) -> Option<&'a serde_json::Value> {
    outcome.list(list).iter().find(|entry| entry["url"].as_str().unwrap().ends_with(path))
}

#[test]
fn server_that_follows_the_router_passes_with_no_warning() {
    let site = Site::new();
    let rules = "/old /faq 302\n/out https://elsewhere.invalid/x\n/blog/* /faq?from=:splat 307\n\
                 /robots.txt /faq 301!\n/* /index.html 200\n";
    let build = routed(rules).with("_headers", "/*\n  X-Frame-Options: DENY\n");
    let deploy = site.bare(["deploy", &site.write_build(&build), "--local", "--routes"]).succeeds();
    assert!(deploy.list("verification/warnings").is_empty(), "{deploy}");
    site.bare(["verify", "--local"])
        .succeeds()
        .has("checked", deploy.get("verification/checked").clone());
}

#[test]
fn redirect_must_have_its_status_and_location_and_is_never_followed() {
    let site = Site::new();
    let other = site.aws.create_distribution(&site.bucket);
    let target = other.url() + "/faq";
    site.deploy(&routed(&format!("/old {target} 308"))).arg("--routes").succeeds();

    redirect(&site, "/old", 308, &target);
    assert_eq!(entry(&verify_live_release(&site).succeeds(), "warnings", "/old"), None);
    for (status, location) in [(302, target.clone()), (308, other.url() + "/other")] {
        redirect(&site, "/old", status, &location);
        let failed = verify_live_release(&site).exits(3);
        failed.has("failures/0/expected", format!("HTTP 308 to {target}"));
        failed.has("failures/0/found", format!("HTTP {status} to {location}"));
    }
    redirect(&site, "/faq", 301, &(other.url() + "/"));
    verify_live_release(&site).exits(3).fails_with("does not follow the routes");
    assert!(site.aws.calls().iter().all(|call| call.resource != other.id()));
}

#[test]
fn edge_without_the_function_gets_warnings_that_name_it() {
    let build = routed("/old /faq 302\n/blog/* /faq 302\n");
    let site = deployed(&build.with("_headers", "/logo.png\n  X-Robots-Tag: none\n"));
    let verified = verify_live_release(&site).succeeds();
    verified.warns_of("--function").warns_of("x-robots-tag none");
    assert_eq!(entry(&verified, "warnings", "/old").unwrap()["result"], "policy");

    // As an S3 website endpoint answers.
    redirect(&site, "/old", 301, "/faq");
    let verified = verify_live_release(&site).succeeds();
    assert_eq!(entry(&verified, "warnings", "/old").unwrap()["found"], "HTTP 301");
}

#[test]
fn published_routes_must_work_and_are_waited_for() {
    let site = Site::new();
    site.create_function("edge");
    let flags = ["--routes", "--function", "edge"];
    let plain = Build::default().with("index.html", "<!doctype html>Home");
    deploy_or_roll_back(&site, &plain).args(flags).succeeds();

    // The fake stores the function and does not run it.
    for rule in ["/blog/* / 302", "/old / 302"] {
        let build = plain.clone().with("_redirects", rule);
        let failed = deploy_or_roll_back(&site, &build).args(flags).exits(3);
        failed.fails_with("does not follow the routes").has("rolled_back_as", ());
    }

    take_visits(&site);
    let build = plain.with("_redirects", "/blog/* / 302");
    let mut running = site.deploy_and_verify(&build).args(flags).spawn();
    running.wait_until("it has tried the wildcard", |_| {
        site.aws.calls().iter().any(|call| call.key.starts_with("/blog/") && call.ended.is_some())
    });
    redirect(&site, "/blog/assetship-check", 302, "/");
    running.succeeds();
}

#[test]
fn failing_function_is_wrong() {
    let site = deployed(&routed(""));
    let failure = Reply::empty(503);
    site.cdn.configure(|cdn| cdn.function = Some(Arc::new(Answering("/faq", failure))));
    verify_live_release(&site).exits(3).fails_with("function fails").fails_as("verification");
}

#[test]
fn leaving_out_the_flag_on_a_site_with_routes_is_named() {
    let site = Site::new();
    let build = app(1).with("_redirects", "/old /about/");
    site.deploy(&build).arg("--routes").succeeds();
    verify(&site, &build).exits(3).fails_with("pass --routes here too");
    site.deploy(&build).arg("--dry-run").succeeds().warns_of("loses its redirects");
}
