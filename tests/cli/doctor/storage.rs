//! Credentials, rights and the bucket's settings.

use fake_aws::{ConditionalWrites, Fault, Op};

use super::support::*;
use crate::support::*;

#[test]
fn a_sound_site_passes_every_check() {
    let site = healthy();
    let outcome = finds(&site, doctor(&site), &[], &[]);
    assert_eq!(named(&outcome, "not_checked"), [""; 0]);
    outcome
        .check_says("invalidate", "the edge serves the new one")
        .check_says("history", "release 1 is live");

    let invalidated = site.take_invalidated();
    assert!(matches!(&invalidated[..], [path] if path.starts_with("/assetship-doctor-")));
    let mut writes = site.aws.calls();
    writes.retain(|call| call.op.is_write() && !call.key.is_empty());
    assert_each(&writes, |call| call.key.contains("assetship-doctor-"));
}

#[test]
fn an_empty_kms_bucket_in_another_region_passes_and_stays_empty() {
    let site = Site::new();
    site.bucket.configure(|bucket| {
        (bucket.kms, bucket.region) = (true, Some("eu-west-1"));
        bucket.conditional_writes = ConditionalWrites::BareETagsOnly;
    });
    finds(&site, doctor(&site), &[], &["state_hidden", "abandoned_uploads"]);
}

#[test]
fn a_store_that_cannot_be_used_is_one_failure() {
    let site = healthy();
    let keyless = doctor(&site).without_keys();
    finds(&site, keyless, &["credentials"], &[]).check_says("credentials", "--profile");
    finds(&site, site.bare(["doctor", "--bucket", "shop-wbe"]), &["list"], &[])
        .check_says("list", "no bucket");
    let _expired = site.aws.inject(Fault::Error(400, "ExpiredToken"), |_| true);
    finds(&site, doctor(&site), &["credentials"], &[]).check_says("credentials", "expired");
    site.bare(["doctor", "--local"]).exits(2).fails_with("assetship init");
}

#[test]
fn each_missing_right_on_the_bucket_is_named() {
    let site = healthy();
    for (action, failed, warned, not_checked) in [
        ("s3:ListBucket", &["list"][..], &[][..], None),
        ("s3:GetObject", &["history", "read"], &[], Some("conditional_write")),
        ("s3:PutObject", &["write"], &[], Some("edge")),
        ("s3:DeleteObject", &["delete"], &[], Some("write")),
        ("s3:AbortMultipartUpload", &[], &["multipart"], None),
        ("s3:GetLifecycleConfiguration", &[], &[], Some("expiry")),
        ("s3:GetBucketVersioning", &[], &[], Some("old_versions")),
    ] {
        site.bucket.configure(|bucket| bucket.denied_actions = vec![action]);
        let outcome = finds(&site, doctor(&site), failed, warned);
        outcome.mentions(action);
        assert!(not_checked.is_none_or(|name| named(&outcome, "not_checked").contains(&name)));
    }
}

#[test]
fn the_history_is_tried_where_it_is_kept() {
    let site = healthy();
    let denied = site
        .aws
        .inject(Fault::ACCESS_DENIED, |call| call.op == Op::PutObject && is_state(&call.key));
    finds(&site, doctor(&site), &["write_state"], &[]);
    drop(denied);

    let elsewhere = site.aws.create_bucket("history");
    elsewhere.configure(|bucket| bucket.conditional_writes = ConditionalWrites::Ignored);
    let failed = ["history", "conditional_write"];
    finds(&site, doctor(&site).args(["--state", "s3://history"]), &failed, &["abandoned_uploads"]);
    assert_eq!(elsewhere.keys(), [""; 0]);
}

#[test]
fn a_store_without_conditional_writes_needs_no_lock() {
    let site = healthy();
    for kind in [ConditionalWrites::Refused, ConditionalWrites::Ignored] {
        site.bucket.configure(|bucket| bucket.conditional_writes = kind);
        finds(&site, doctor(&site), &["conditional_write"], &[])
            .check_says("conditional_write", "--no-lock");
        finds(&site, doctor(&site).arg("--no-lock"), &[], &[]);
    }
}

#[test]
fn the_flags_for_writing_are_tried_too() {
    let site = healthy();
    finds(&site, doctor(&site).args(["--acl", "public-read"]), &["write"], &[])
        .check_says("write", "leave out --acl");
}

#[test]
fn a_lifecycle_rule_counts_where_it_reaches_the_site() {
    let site = healthy();
    let (on, expire) = ("<Status>Enabled</Status>", "<Expiration><Days>90</Days></Expiration>");
    let under = |prefix: &str| format!("{on}<Filter><Prefix>{prefix}</Prefix></Filter>{expire}");
    let to = |class: &str| {
        format!("{on}<Transition><Days>9</Days><StorageClass>{class}</StorageClass></Transition>")
    };
    let markers =
        "<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>";
    let tagged = "<Filter><And><Tag><Key>a</Key><Value>b</Value></Tag></And></Filter>";
    for (rule, remedy) in [
        (under(""), Some("Remove the rule")),
        (under("assets/"), Some("Remove the rule")),
        (format!("{on}<Prefix>.asset</Prefix>{expire}"), Some("Remove the rule")),
        (to("DEEP_ARCHIVE"), Some("Remove the rule")),
        (under("logs/"), Some("no build writes there")),
        (to("GLACIER_IR"), None),
        (format!("{on}{markers}"), None),
        (format!("{on}{tagged}{expire}"), None),
        (format!("<Status>Disabled</Status>{expire}"), None),
    ] {
        site.bucket
            .configure(|bucket| bucket.settings.lifecycle_rules.splice(1.., [rule]).for_each(drop));
        let warned = remedy.map(|_| "expiry");
        let outcome = finds(&site, site.run(["doctor"]), &[], warned.as_slice());
        outcome.check_says("expiry", remedy.unwrap_or("No lifecycle rule expires"));
    }
    site.bucket.configure(|bucket| bucket.settings.lifecycle_rules[1] = under("pr-"));
    finds(&site, site.run(["doctor", "--prefix", "pr-7"]), &[], &["expiry"]);
    finds(&site, site.run(["doctor", "--prefix", "live"]), &[], &[]);
}

#[test]
fn what_only_costs_money_is_a_warning() {
    let site = healthy();
    site.bucket.configure(|bucket| bucket.settings.versioned = true);
    finds(&site, doctor(&site), &[], &["old_versions"]);
    let rule = "<Status>Enabled</Status><NoncurrentVersionExpiration>\
                <NoncurrentDays>30</NoncurrentDays></NoncurrentVersionExpiration>";
    site.bucket.configure(|bucket| bucket.settings.lifecycle_rules = vec![rule.into()]);
    finds(&site, doctor(&site), &[], &["abandoned_uploads"]);
}

#[test]
fn text_fits_80_columns_and_ends_with_what_failed() {
    let site = healthy();
    site.bucket.configure(|bucket| bucket.denied_actions = vec!["s3:DeleteObject"]);
    let printed = doctor(&site).text().exits(3);
    let (_, failure) = printed.stdout.split_once("FAILED       delete: ").unwrap();
    assert!(failure.contains("remedy: ") && failure.contains("s3:DeleteObject"), "{printed}");
    assert!(failure.lines().skip(1).all(|line| line.starts_with(' ')), "{printed}");
    assert!(printed.stderr.contains("1 check failed: delete"), "{printed}");

    let _denied = site.deny(Op::CreateInvalidation);
    site.bucket.configure(|bucket| bucket.denied_actions = Vec::new());
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    let strict = ["--routes", "--function", "edge", "--invalidate", "tag"];
    let many = doctor(&site).args(strict).args(["--header", "Origin: https://a.test"]).text();
    let many = many.exits(3);
    let (_, error) = many.stderr.split_once("error: ").unwrap();
    assert!(error.lines().nth(1).unwrap().starts_with(' '), "{many}");
    for line in
        [&printed, &many].iter().flat_map(|run| run.stdout.lines().chain(run.stderr.lines()))
    {
        let is_one_word = !line.trim().contains(' ');
        assert!(line.chars().count() <= 80 || is_one_word, "{line}");
    }
}
