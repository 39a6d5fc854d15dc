//! Errors say what failed, what state the site is in, and what to do.

use std::net::Ipv4Addr;

use fake_aws::Fault;
use tokio::net::TcpSocket;

use crate::support::*;

#[track_caller]
fn fails_helpfully(deploy: Cmd) -> Outcome {
    let outcome = deploy.exits(1);
    for field in ["message", "site_state", "hint"] {
        assert!(outcome.document["error"][field].is_string(), "no {field} in {outcome}");
    }
    outcome.omits("dummy-secret");
    outcome
}

/// A port that this test owns and nothing listens on.
fn closed_port() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    (socket, url)
}

#[test]
fn no_credentials() {
    let site = Site::new();
    fails_helpfully(site.deploy(&app(1)).without_keys())
        .fails_with("No AWS credentials were found");
    assert!(site.aws.calls().is_empty());
}

#[test]
fn rejected_credentials_are_not_blamed_on_a_policy() {
    for (status, code) in
        [(403, "InvalidAccessKeyId"), (403, "SignatureDoesNotMatch"), (400, "ExpiredToken")]
    {
        let site = Site::new();
        let _rejected = site.aws.inject(Fault::Error(status, code), |_| true);
        fails_helpfully(site.deploy(&app(1)))
            .fails_with("credentials are wrong or have expired")
            .omits("Grant");
    }
}

#[test]
fn no_such_bucket() {
    let site = Site::new();
    let folder = site.write_build(&app(1));
    fails_helpfully(site.bare(["deploy", &folder, "--bucket", "shop-wbe"])).fails_with("shop-wbe");
    for command in ["prune", "releases"] {
        site.bare([command, "--bucket", "shop-wbe"]).exits(1).fails_with("shop-wbe");
    }
}

#[test]
fn no_such_distribution() {
    let site = Site::new();
    let deploy = site.deploy(&app(1)).args(["--distribution", "E0000000TYPO00"]);
    fails_helpfully(deploy).fails_with("E0000000TYPO00");
}

#[test]
fn access_denied_names_the_action_and_the_resource() {
    for (action, resource) in [
        ("s3:ListBucket", "`arn:aws:s3:::shop-web`"),
        ("s3:GetObject", "`arn:aws:s3:::shop-web/*`"),
        ("s3:PutObject", "`arn:aws:s3:::shop-web/*`"),
        ("s3:DeleteObject", "`arn:aws:s3:::shop-web/*`"),
    ] {
        let site = Site::after(&[&app(1).with_pages("old", 1, 1)]);
        site.bucket.configure(|bucket| bucket.denied_actions = vec![action]);
        fails_helpfully(site.deploy(&app(2)))
            .fails_with(action)
            .fails_with(resource)
            .fails_with("assetship doctor");
    }
}

#[test]
fn missing_list_permission_is_named_on_a_first_deploy() {
    // Without it, S3 answers 403 for the absent head too.
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.denied_actions = vec!["s3:ListBucket"]);
    fails_helpfully(site.deploy(&app(1))).fails_with("s3:ListBucket");
}

#[test]
fn acl_on_a_bucket_without_acls() {
    let site = Site::new();
    fails_helpfully(site.deploy(&app(1)).args(["--acl", "public-read"])).fails_with("--acl");
}

#[test]
fn site_state_tells_an_untouched_site_from_a_half_changed_one() {
    let site = Site::after(&[&app(1)]);
    for (key, state) in [(app(2).asset("lazy"), "pages_unchanged"), ("sw.js", "partly_updated")] {
        let _denied = site.aws.inject(Fault::ACCESS_DENIED, write_of(key));
        fails_helpfully(site.deploy(&app(2))).leaves_site(state);
    }
}

#[test]
fn unreachable_endpoint() {
    let (site, (_socket, url)) = (Site::new(), closed_port());
    fails_helpfully(site.deploy(&app(1)).args(["--endpoint-url", &url]))
        .fails_with(&format!("Cannot reach S3 at {url}"));
}

#[test]
fn unreachable_site() {
    let (site, (_socket, url)) = (Site::new(), closed_port());
    let verify = site.bare(["verify", &site.write_build(&app(1)), "--url", &url]);
    verify.args(["--timeout", "0s"]).exits(3).fails_with("no connection");
}

#[test]
fn missing_or_blank_bucket_is_never_a_local_deploy() {
    let site = Site::new();
    let folder = site.write_build(&app(1));
    let deploy = || site.bare(["deploy", &folder]);
    deploy().exits(2).fails_with("No bucket was given");
    for command in [
        deploy().args(["--bucket", ""]),
        deploy().args(["--bucket", "s3://"]),
        deploy().env("ASSETSHIP_BUCKET", " "),
    ] {
        command.exits(2).fails_with("the bucket's name is blank");
    }
    assert!(!site.path(".assetship").exists());
}

#[test]
fn bad_values_are_usage_errors_that_name_the_flag() {
    let site = Site::new();
    for (flag, value) in [
        ("--lock-timeout", "soon"),
        ("--max-growth", "lots"),
        ("--concurrency", "0"),
        ("--invalidate", "sometimes"),
        ("--url", "ftp://127.0.0.1"),
        ("--prefix", "../other"),
        ("--exclude", "[unclosed"),
    ] {
        site.deploy(&app(1)).args([flag, value]).exits(2).fails_with(flag);
    }
    site.deploy(&app(1)).arg("--dry-rum").exits(2).fails_with("--dry-run");
    assert!(site.aws.calls().is_empty());
}
