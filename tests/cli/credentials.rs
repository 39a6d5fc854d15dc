//! Whose credentials sign a run, and what happens when they are slow to come.

use fake_aws::{Call, Fault, MFA_CODE, Op};

use crate::support::*;

const KEYS: &str = "aws_access_key_id = profile-key\naws_secret_access_key = dummy-secret\n";
const DEVICE: &str = "mfa_serial = arn:aws:iam::000000000000:mfa/sam\n";

/// A site whose `~/.aws/config` has `profiles`, and one named `keys` with keys of its own.
fn site_with(profiles: &str) -> Site {
    let site = Site::new();
    site.write_file(".aws/config", format!("[profile keys]\n{KEYS}{profiles}"));
    site
}

/// A profile for the role of the same name.
fn role(name: &str, settings: &str) -> String {
    format!("[profile {name}]\nrole_arn = arn:aws:iam::000000000000:role/{name}\n{settings}\n")
}

/// A deploy with keys in the environment, and the fake as STS.
fn deploy(site: &Site) -> Cmd {
    site.deploy(&app(1)).env("AWS_ENDPOINT_URL_STS", site.aws.endpoint())
}

/// The access keys that signed the requests since the last look, in order of first use.
fn take_signers(site: &Site) -> Vec<String> {
    let signer = |call: &Call| {
        let (_, credential) = call.header("authorization")?.split_once("Credential=")?;
        Some(credential.split('/').next()?.to_owned())
    };
    let mut signers = Vec::new();
    for signer in site.aws.take_calls().iter().filter_map(signer) {
        if !signers.contains(&signer) {
            signers.push(signer);
        }
    }
    signers
}

#[test]
fn profile_supplies_keys_and_region() {
    let site = site_with("region = eu-west-3\n");
    deploy(&site).without_keys().args(["--profile", "keys"]).env_remove("AWS_REGION").succeeds();

    let is_in_paris = |call: &Call| call.header("authorization").unwrap().contains("/eu-west-3/");
    assert!(site.aws.calls().iter().any(is_in_paris));
    assert_eq!(take_signers(&site), ["profile-key"]);
}

#[test]
fn flag_outranks_keys_in_the_environment_which_outrank_aws_profile() {
    let site = site_with("");
    deploy(&site).args(["--profile", "keys"]).succeeds();
    assert_eq!(take_signers(&site), ["profile-key"]);
    deploy(&site).env("AWS_PROFILE", "keys").succeeds();
    assert_eq!(take_signers(&site), ["dummy-key"]);
    deploy(&site).env("AWS_PROFILE", "").succeeds();
    assert_eq!(take_signers(&site), ["dummy-key"]);
}

#[test]
fn unknown_profile_is_an_error_that_names_the_nearest() {
    let site = site_with("[profile staging]\n");
    deploy(&site).args(["--profile", "kesy"]).exits(2).fails_with("kesy").fails_with("`keys`");
    deploy(&site).env("AWS_PROFILE", "stagign").exits(2).fails_with("AWS_PROFILE");
    assert!(site.aws.calls().is_empty());
}

#[test]
fn profile_without_credentials_never_borrows_those_of_the_environment() {
    let site = site_with(&(role("orphan", "source_profile = gone") + "[profile bare]\n"));
    deploy(&site).args(["--profile", "bare"]).exits(1).fails_with("No AWS credentials");
    deploy(&site).args(["--profile", "orphan"]).exits(1).fails_with("gone");
    assert!(site.aws.calls().is_empty());
}

#[test]
fn profile_in_a_shared_config_file_applies_on_machines_that_have_it() {
    let site = site_with("");
    site.write_file("assetship.toml", "profile = \"keys\"\n");
    deploy(&site).succeeds();
    assert_eq!(take_signers(&site), ["profile-key"]);

    site.write_file(".aws/config", "");
    deploy(&site).succeeds().warns_of("no AWS profile `keys`");
    assert_eq!(take_signers(&site), ["dummy-key"]);
}

#[test]
fn sts_may_fail_a_few_times() {
    let site = site_with(&role("deployer", "source_profile = keys"));
    site.write_file("token", "dummy-token");
    let web_identity = deploy(&site)
        .without_keys()
        .env("AWS_ROLE_ARN", "arn:aws:iam::000000000000:role/deployer")
        .env("AWS_WEB_IDENTITY_TOKEN_FILE", site.path("token"));
    let by_variable = deploy(&site).without_keys().env("AWS_PROFILE", "deployer");
    for command in [deploy(&site).args(["--profile", "deployer"]), by_variable, web_identity] {
        let unavailable = Fault::Error(503, "ServiceUnavailable");
        let failing = site.aws.inject_times(3, unavailable, any(Op::AssumeRole));
        command.succeeds();
        assert_eq!(failing.hits(), 3);
        assert_eq!(take_signers(&site).last().unwrap(), "deployer");
    }
}

#[test]
fn refusal_from_sts_is_put_plainly_and_not_retried() {
    let site = site_with(&role("needs-mfa", "source_profile = keys"));
    let refused = deploy(&site).args(["--profile", "needs-mfa"]).exits(1);
    refused.fails_with("(AccessDenied)").fails_with("trust policy").omits("Error {");
    assert_eq!(site.aws.calls().len(), 1);
}

#[test]
fn role_with_mfa_takes_its_code_from_standard_input() {
    let profiles = [
        role("mfa", &format!("{DEVICE}source_profile = keys")),
        role("mfa-own-keys", &format!("{DEVICE}{KEYS}source_profile = mfa-own-keys")),
        role("mfa-environment", &format!("{DEVICE}credential_source = Environment")),
        role("chained", "source_profile = mfa"),
    ];
    let site = site_with(&profiles.concat());
    for signers in [
        &["profile-key", "mfa"][..],
        &["profile-key", "mfa-own-keys"],
        &["dummy-key", "mfa-environment"],
        &["profile-key", "mfa", "chained"],
    ] {
        deploy(&site).args(["--profile", signers.last().unwrap()]).input(MFA_CODE).succeeds();
        assert_eq!(take_signers(&site), signers);
    }

    deploy(&site).without_keys().env("AWS_PROFILE", "mfa").input(MFA_CODE).succeeds();
    assert_eq!(take_signers(&site), ["profile-key", "mfa"]);
    deploy(&site).env("AWS_PROFILE", "mfa").succeeds();
    assert_eq!(take_signers(&site), ["dummy-key"]);
}

#[test]
fn missing_or_wrong_mfa_code_is_explained() {
    let site = site_with(&role("mfa", &format!("{DEVICE}source_profile = keys")));
    let with_profile = || deploy(&site).args(["--profile", "mfa"]);
    with_profile().exits(1).fails_with("`mfa` needs a six-digit MFA code").fails_with("pipe");
    assert!(site.aws.calls().is_empty());
    with_profile().input("000000\n").exits(1).fails_with("next MFA code");
}

#[test]
fn ca_bundle_is_trusted_for_sts_s3_and_cloudfront() {
    let site = site_with(&role("deployer", "source_profile = keys\nca_bundle = ca.pem"));
    let unparsable = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    site.write_file("ca.pem", format!("# Company\n{unparsable}{}", fake_aws::ca_pem()));
    let over_tls = || {
        let endpoint = site.aws.tls_endpoint();
        deploy(&site).env("AWS_ENDPOINT_URL", &endpoint).env("AWS_ENDPOINT_URL_STS", &endpoint)
    };
    over_tls().exits(1).fails_with("AWS_CA_BUNDLE");
    assert!(site.aws.calls().is_empty());

    over_tls().env("AWS_CA_BUNDLE", "ca.pem").succeeds();
    assert_eq!(site.cdn.invalidations().len(), 1);
    site.write_file("ca.pem", format!("\u{feff}{}", fake_aws::ca_pem()));
    over_tls().args(["--profile", "deployer"]).succeeds();
    assert_eq!(take_signers(&site), ["dummy-key", "profile-key", "deployer"]);
}

#[test]
fn unusable_ca_bundle_is_a_usage_error() {
    let site = Site::new();
    site.write_file("empty.pem", "");
    site.write_file("binary.pem", noise(1, 500));
    site.write_file("cut.pem", &fake_aws::ca_pem()[..200]);
    for path in ["missing.pem", "empty.pem", "binary.pem", "cut.pem", "."] {
        deploy(&site)
            .env("AWS_CA_BUNDLE", path)
            .exits(2)
            .fails_with("AWS_CA_BUNDLE")
            .fails_with(path);
    }
}

#[cfg(unix)]
mod process {
    use std::time::Duration;

    use super::*;

    fn site_with_helper(script: &str) -> (Site, Cmd) {
        let site = site_with("[profile helper]\ncredential_process = /bin/sh helper.sh\n");
        site.write_file("helper.sh", script);
        let command = deploy(&site).args(["--profile", "helper"]).env("PATH", "/usr/bin:/bin");
        (site, command)
    }

    fn answer(key: &str, lifetime: Duration) -> String {
        let document = serde_json::json!({
            "Version": 1,
            "AccessKeyId": key,
            "SecretAccessKey": "dummy-secret",
            "Expiration": jiff::Timestamp::now() + lifetime,
        });
        format!("echo '{document}'")
    }

    #[test]
    fn may_wait_for_a_person_and_asks_once() {
        let script = format!("echo asked >>log; sleep 22; {}", answer("helper-key", DAY));
        let (site, deploy) = site_with_helper(&script);
        deploy.succeeds();
        assert_eq!(take_signers(&site), ["helper-key"]);
        assert_eq!(site.read_file("log"), "asked\n");
    }

    #[test]
    fn is_asked_again_before_its_keys_expire() {
        let first = answer("first", Duration::from_secs(4));
        let second = answer("second", DAY);
        let script = format!("if [ -e once ]; then {second}; else touch once; {first}; fi");
        let (site, deploy) = site_with_helper(&script);
        site.aws.set_latency(Duration::from_millis(500));
        deploy.succeeds();
        assert_eq!(take_signers(&site), ["first", "second"]);
    }

    #[test]
    fn failure_shows_what_it_said() {
        let (_site, deploy) = site_with_helper("echo 'Vault is locked\nRun unlock' >&2; exit 1");
        deploy.exits(1).fails_with("Vault is locked").fails_with("Run unlock");
    }
}
