//! `ASSETSHIP_LOG`, and what is said of requests that fail.

use fake_aws::{Call, Fault, Op, Zone};

use crate::support::*;

const KEY_ID: &str = "AKIADUMMYKEYID0000";
const SECRET_KEY: &str = "dummy/Secret+Key0000";
const SESSION_TOKEN: &str = "dummy/Session+Token0000==";
const HEADER_TOKEN: &str = "dummy-header-token";

fn logged(command: Cmd) -> Cmd {
    command.env("ASSETSHIP_LOG", "debug")
}

/// A command that holds one secret of each kind, with the log at its most detailed.
fn with_secrets(command: Cmd) -> Cmd {
    command
        .args(["--header", &format!("Authorization: Bearer {HEADER_TOKEN}"), "--verbose"])
        .env("AWS_ACCESS_KEY_ID", KEY_ID)
        .env("AWS_SECRET_ACCESS_KEY", SECRET_KEY)
        .env("AWS_SESSION_TOKEN", SESSION_TOKEN)
        .env("ASSETSHIP_LOG", "trace")
        .env("RUST_LOG", "trace")
}

fn state_token(site: &Site) -> String {
    let keys = site.bucket.keys();
    let token = keys.iter().find_map(|key| key.strip_prefix(".assetship/")?.split_once('/'));
    token.expect("a key in the state's secret folder").0.to_owned()
}

#[track_caller]
fn assert_no_secret(outcome: &Outcome, site: &Site) {
    for secret in [KEY_ID, SECRET_KEY, SESSION_TOKEN, HEADER_TOKEN, Zone::TOKEN] {
        outcome.omits(secret);
    }
    outcome.omits(&state_token(site)[..8]);
}

#[track_caller]
fn assert_logs_each(outcome: &Outcome, calls: &[Call]) {
    for call in calls {
        let Some(line) = outcome.stderr.lines().find(|line| line.contains(&call.request_id)) else {
            panic!("no line for {}in {outcome}", listing([call]));
        };
        assert!(line.contains(&format!(" -> {} in ", call.status.unwrap())), "{line}");
    }
}

fn last_request_id(site: &Site, matches: impl Fn(&Call) -> bool) -> String {
    site.aws.calls().into_iter().rfind(matches).expect("a matching request").request_id
}

#[test]
fn log_has_each_request_to_aws_with_its_status_and_id() {
    let site = Site::after(&[&app(1)]);
    let deployed = logged(site.deploy(&app(2))).succeeds();
    assert_logs_each(&deployed, &site.aws.calls());
    let endpoint = site.aws.endpoint();
    deployed.mentions(&format!("debug: s3 PUT {endpoint}/shop-web/index.html"));
    deployed.mentions("debug: cloudfront POST ").mentions("x-amz-id-2: ");
    deployed.mentions(&format!("debug: assetship {} deploy", env!("CARGO_PKG_VERSION")));
}

#[test]
fn log_has_each_request_to_the_edge_and_to_cloudflare_and_each_verdict() {
    let site = Site::after(&[&app(1)]);
    let zone = site.zone_before_bucket();
    let cdn = ["--cloudflare-zone", zone.id(), "--url", &zone.url()];
    let deployed = logged(site.deploy(&app(2))).args(cdn).succeeds();
    assert_logs_each(&deployed, &site.aws.take_calls());
    deployed.mentions("debug: cloudflare POST ");

    site.bucket.remove("logo.png");
    let url = site.cdn.url();
    let failed = logged(site.run(["verify", "--url", &url, "--timeout", "0s"])).exits(3);
    assert_logs_each(&failed, &site.aws.take_calls());
    failed.mentions(&format!("Verdict on {url}/index.html: right"));
    let verdict = format!("Verdict on {url}/logo.png: ");
    let mut lines = failed.stderr.lines();
    assert!(lines.any(|line| line.contains(&verdict) && line.contains("HTTP 403")), "{failed}");
}

#[test]
fn query_of_a_redirect_is_not_logged() {
    let site = Site::after(&[&app(1)]);
    let login = site.aws.create_distribution(&site.bucket).url() + "/?ticket=dummy-ticket&next=";
    site.cdn.configure(|cdn| cdn.redirect_to = Some(login));
    let verify = site.run(["verify", "--url", &site.cdn.url(), "--timeout", "0s"]);
    let failed = logged(verify).exits(3);
    let log: Vec<_> = failed.stderr.lines().filter(|line| line.contains(" debug: ")).collect();
    assert_each(&log, |line| !line.contains("dummy-ticket"));
    failed.mentions("?ticket=*");
}

#[test]
fn log_has_each_step_of_the_lock() {
    let site = Site::new();
    let held = site.aws.inject(Fault::HoldReply, write_of("index.html"));
    let first = logged(site.deploy(&app(1))).spawn().reaches(&held);
    let mut second = logged(site.deploy(&app(2))).spawn();
    second.wait_until("it finds the lock held", |run| run.stderr().contains("Lock: held by "));
    drop(held);
    for run in [first, second] {
        let deployed = run.succeeds();
        deployed.mentions("Lock: taken for deploy");
        assert_eq!(deployed.stderr.matches("Lock: freed").count(), 1, "{deployed}");
    }
}

#[test]
fn log_is_off_unless_asked_for_or_in_a_github_debug_run() {
    let site = Site::new();
    let releases = || site.run(["releases", "--quiet"]);
    assert_eq!(releases().succeeds().stderr, "");
    releases().env("RUNNER_DEBUG", "1").succeeds().mentions("debug: s3 GET ");
    assert_eq!(
        releases().env("RUNNER_DEBUG", "1").env("ASSETSHIP_LOG", "off").succeeds().stderr,
        ""
    );
    releases().env("ASSETSHIP_LOG", "loud").succeeds().warns_of("ASSETSHIP_LOG is ignored");
}

#[test]
fn brief_retry_shows_only_in_the_log_or_with_verbose() {
    let site = Site::new();
    let deploy = |version, adjust: fn(Cmd) -> Cmd| {
        let _busy = site.aws.inject_times(1, Fault::SLOW_DOWN, write_of("index.html"));
        adjust(site.deploy(&app(version))).succeeds()
    };
    deploy(1, |command| command.arg("--quiet")).omits("Retrying");
    for (version, adjust) in [(2, logged as fn(Cmd) -> Cmd), (3, |command| command.arg("-v"))] {
        let deployed = deploy(version, adjust);
        let id = last_request_id(&site, |call| call.status == Some(503));
        let retry = deployed.stderr.lines().find(|line| line.contains("Retrying in "));
        let retry = retry.unwrap_or_else(|| panic!("no retry in {deployed}"));
        assert!(retry.contains("`s3://shop-web/index.html`"), "{retry}");
        assert!(retry.ends_with(&format!("[HTTP 503, 1 try, request ID {id}]")), "{retry}");
    }
}

#[test]
fn long_retry_says_so_now_and_then_and_its_error_has_status_tries_and_id() {
    let site = Site::new();
    let _busy = site.aws.inject(Fault::SLOW_DOWN, |_| true);
    let mut running = site.run(["releases"]).spawn();
    running.wait_until("it says that it is retrying", |run| run.stderr().contains("Retrying in "));
    assert!(!running.stderr().contains("error:"), "{}", running.stderr());

    let failed = running.exits(1);
    let notices = failed.stderr.matches("Retrying in ").count();
    assert!(notices * 3 < site.aws.calls().len(), "{failed}");
    let id = last_request_id(&site, any(Op::ListObjects));
    let request = serde_json::json!({
        "status": 503, "tries": 15, "id": id, "extended_id": format!("host/{id}="),
    });
    assert_eq!(failed.document["error"]["request"], request);
    failed.mentions(&format!("request: HTTP 503, 15 tries, request ID {id}"));
}

#[test]
fn reworded_errors_keep_their_request() {
    let site = Site::new();
    let failed = site.bare(["releases", "--bucket", "no-such-bucket"]).exits(1);
    let id = last_request_id(&site, any(Op::ListObjects));
    failed
        .fails_with("There is no bucket")
        .fails_with(&format!("HTTP 404, 1 try, request ID {id}"));

    let folder = site.write_build(&app(1));
    let failed = site.run(["deploy", &folder, "--distribution", "ENOSUCH"]).exits(1);
    let id = last_request_id(&site, any(Op::GetDistribution));
    failed.fails_with(&format!("HTTP 404, 1 try, request ID {id}"));
}

#[test]
fn signing_in_is_logged_without_its_tokens() {
    let site = Site::new();
    site.write_file("token", "dummy-web-identity");
    let releases = || {
        logged(site.run(["releases"]))
            .without_keys()
            .env("AWS_ENDPOINT_URL_STS", site.aws.endpoint())
            .env("AWS_ROLE_ARN", "arn:aws:iam::000000000000:role/deployer")
            .env("AWS_WEB_IDENTITY_TOKEN_FILE", site.path("token"))
    };
    let listed = releases().succeeds();
    assert_logs_each(&listed, &site.aws.take_calls());
    listed.mentions("debug: sts POST ");
    listed.omits("dummy-web-identity").omits("dummy-secret").omits("dummy-token");

    let _busy = site.aws.inject_times(1, Fault::Error(503, "Unavailable"), any(Op::AssumeRole));
    let _denied = site.deny(Op::AssumeRole);
    let failed = releases().exits(1);
    let id = last_request_id(&site, any(Op::AssumeRole));
    failed.mentions("Retrying (try 2): signing in");
    failed.fails_with(&format!("request: HTTP 403, 2 tries, request ID {id}"));
}

#[test]
fn no_level_shows_a_secret() {
    let site = Site::after(&[&app(1)]);
    let zone = site.zone_before_cdn();
    let cdn = ["--cloudflare-zone", zone.id(), "--url", &zone.url()];
    let deployed = with_secrets(site.deploy(&app(2))).args(cdn).succeeds();
    assert_no_secret(deployed.mentions("/.assetship/*/"), &site);
    assert_no_secret(&with_secrets(site.run(["rollback"])).args(cdn).succeeds(), &site);

    // These list the state's folder, and delete from it.
    let token = state_token(&site);
    logged(site.run(["prune"])).args(NO_RETENTION).succeeds().omits(&token[..8]);
    logged(site.run(["destroy", "--yes"])).succeeds().omits(&token[..8]);
}

#[test]
fn server_that_quotes_the_request_reveals_no_secret() {
    for (op, status, code) in [
        (Op::GetObject, 403, "AccessDenied"),
        (Op::GetObject, 403, "SignatureDoesNotMatch"),
        (Op::CreateInvalidation, 403, "SignatureDoesNotMatch"),
    ] {
        let site = Site::after(&[&app(1)]);
        let matches = move |call: &Call| call.op == op && !call.key.ends_with("head.json");
        let _busy = site.aws.inject_times(1, Fault::QuoteRequest(500, "InternalError"), matches);
        let _refused = site.aws.inject(Fault::QuoteRequest(status, code), matches);
        let failed = with_secrets(site.deploy(&app(2))).exits(1);
        assert_no_secret(failed.fails_with("x-amz-security-token:[hidden]"), &site);
    }
}

#[test]
fn password_in_an_endpoint_is_never_shown() {
    let site = Site::new();
    let endpoint = site.aws.endpoint().replace("://", "://sam:hunter2@");
    let _silent = site.aws.inject(Fault::LoseReply, |_| true);
    let failed = logged(site.run(["releases"])).env("AWS_ENDPOINT_URL", endpoint).exits(1);
    failed.mentions(site.aws.endpoint().trim_start_matches("http://")).omits("hunter2");
}

#[test]
fn text_of_a_user_or_a_server_cannot_forge_a_line_or_a_workflow_command() {
    let site = Site::new();
    let prefix = "::warning::a ##[error]b";
    let _busy = site.aws.inject_times(1, Fault::QuoteRequest(500, "InternalError"), |_| true);
    let listed = logged(site.run(["releases", "--quiet", "--prefix", prefix])).succeeds();
    listed.mentions("::warning::a").mentions(r"\nhost:").omits("##[");
    let is_log_line =
        regex_lite::Regex::new(r"^\d\d:\d\d:\d\d\.\d{3} (debug|info|warn): ").unwrap();
    assert!(listed.stderr.lines().all(|line| is_log_line.is_match(line)), "{listed}");
}
