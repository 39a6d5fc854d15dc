//! A site with nothing to fault, and running `doctor` on it.

use std::sync::Arc;

use fake_aws::{EdgeFunction, Reply, ViewerRequest};

use crate::support::*;

const ABORT_UPLOADS: &str = "<Status>Enabled</Status><AbortIncompleteMultipartUpload>\
    <DaysAfterInitiation>1</DaysAfterInitiation></AbortIncompleteMultipartUpload>";

/// Hides the state, and on each event may act as the routes function does.
#[derive(Debug, Default)]
pub struct Function {
    pub on_request: bool,
    pub on_response: bool,
}

impl EdgeFunction for Function {
    fn viewer_request(&self, request: &mut ViewerRequest) -> Option<Reply> {
        match (request.uri.contains("/.assetship/"), self.on_request) {
            (true, true) => Some(Reply::empty(404).with("x-assetship-function", "routes")),
            (true, false) => Some(Reply::empty(404)),
            (false, _) => None,
        }
    }

    fn viewer_response(&self, _: &ViewerRequest, reply: Reply) -> Reply {
        match reply.header("x-amz-meta-header-x-assetship-doctor").map(str::to_owned) {
            Some(value) if self.on_response => reply.with("x-assetship-doctor", value),
            _ => reply,
        }
    }
}

/// A deployed site with nothing to fault.
pub fn healthy() -> Site {
    healthy_with(&app(1))
}

/// The same with `build` live, unless it is empty.
pub fn healthy_with(build: &Build) -> Site {
    let site = if build.paths().next().is_some() { Site::after(&[build]) } else { Site::new() };
    site.bucket.configure(|bucket| bucket.settings.lifecycle_rules = vec![ABORT_UPLOADS.into()]);
    site.cdn.configure(|cdn| cdn.function = Some(Arc::new(Function::default())));
    site
}

pub fn without_url(site: &Site) -> Cmd {
    site.run(["doctor", "--distribution", site.cdn.id()])
}

pub fn doctor(site: &Site) -> Cmd {
    without_url(site).args(["--url", &site.cdn.url()])
}

/// Runs it, and requires these checks to fail, these to warn, and the bucket to stay as it was.
#[track_caller]
pub fn finds(site: &Site, doctor: Cmd, failed: &[&str], warned: &[&str]) -> Outcome {
    let before = contents(site);
    let outcome = doctor.exits(if failed.is_empty() { 0 } else { 3 });
    assert_eq!(named(&outcome, "failed"), failed, "{:#}", outcome.document);
    assert_eq!(named(&outcome, "warning"), warned, "{:#}", outcome.document);
    for check in outcome.list("checks") {
        let is_fault = check["status"] == "failed" || check["status"] == "warning";
        assert!(!is_fault || check["remedy"].is_string(), "{check} has no remedy");
    }
    assert_eq!(contents(site), before);
    outcome
}

impl Outcome {
    /// Asserts that the message or the remedy of the check `name` has `text`.
    #[track_caller]
    pub fn check_says(&self, name: &str, text: &str) -> &Self {
        let checks = self.list("checks").iter().filter(|check| check["name"] == name);
        let mut said = checks
            .flat_map(|check| [&check["message"], &check["remedy"]])
            .filter_map(|field| field.as_str());
        assert!(
            said.any(|said| said.contains(text)),
            "no {text:?} from {name} in {:#}",
            self.document
        );
        self
    }
}

pub fn named<'a>(outcome: &'a Outcome, status: &str) -> Vec<&'a str> {
    let checks = outcome.list("checks").iter().filter(|check| check["status"] == status);
    checks.map(|check| check["name"].as_str().unwrap()).collect()
}

/// Every object, the history included, and every open upload.
pub fn contents(site: &Site) -> Vec<String> {
    let objects = site.bucket.snapshot().into_iter();
    let objects =
        objects.map(|(key, object)| format!("{key} {} {}", object.etag(), object.last_modified()));
    objects.chain(site.bucket.open_uploads()).collect()
}
