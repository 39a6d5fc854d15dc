//! Buckets that are not a plain AWS default, and the ways to reach one.

use fake_aws::{ConditionalWrites, FakeAws, Op};

use crate::support::*;
use crate::verify::commands::verify;

fn kms_site() -> Site {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.kms = true);
    site
}

fn site_where_conditions_are(treatment: ConditionalWrites) -> Site {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.conditional_writes = treatment);
    site
}

/// Deploys twice, rolls back and prunes.
#[track_caller]
fn assert_life_cycle_works(site: &Site, flags: &[&str]) {
    let version = |n: u32| app_with_logo(n).with_pages(&n.to_string(), 1, n);
    let run = |command: Cmd| command.args(flags.iter().copied()).succeeds();
    run(site.deploy_and_verify(&version(1)));
    run(site.deploy_and_verify(&version(2)));
    run(site.run(["rollback"]));
    run(site.prune_all());
    site.assert_holds_only(&version(1));
}

#[test]
fn kms_bucket_deploys_rolls_back_and_prunes() {
    assert_life_cycle_works(&kms_site(), &[]);
}

#[test]
fn kms_etags_still_skip_without_a_request_per_file() {
    let site = kms_site();
    site.deploy(&app(1)).succeeds();
    site.aws.take_calls();
    site.deploy(&app(1)).succeeds().has("changed", false);

    let calls = site.aws.calls();
    assert_no_writes(&calls);
    assert!(
        calls.iter().all(|call| call.key.is_empty() || is_state(&call.key)),
        "{}",
        listing(&calls)
    );
}

#[test]
fn kms_site_is_verified_against_a_folder_by_content() {
    let site = kms_site();
    site.deploy(&app(1)).succeeds();
    verify(&site, &app(1)).succeeds();
    verify(&site, &app(1).with("version.json", "{\"version\":7}"))
        .exits(3)
        .fails_with("version.json");
}

#[test]
fn kms_object_rewritten_with_the_same_bytes_is_still_its_own() {
    let site = kms_site();
    let v1 = app(1);
    site.deploy(&v1).succeeds();
    let same = v1.asset("entry");
    let other = v1.asset("lazy");
    site.bucket.put(same, v1.content(same).to_vec(), &[]);
    site.deploy(&v1).succeeds();
    site.deploy(&app(2)).succeeds();
    site.bucket.put(same, v1.content(same).to_vec(), &[]);
    site.bucket.put(other, v1.content(other).to_ascii_uppercase(), &[]);

    let pruned = site.prune_all().succeeds();
    assert_eq!(pruned.strings("deleted"), [same]);
}

#[test]
fn bucket_in_another_region_is_found() {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.region = Some("eu-north-1"));
    site.deploy(&app(1)).succeeds();
    site.deploy(&app(2)).env_remove("AWS_REGION").succeeds();
    site.assert_holds(&app(2));

    site.aws.take_calls();
    site.deploy(&app(3)).args(["--region", "eu-north-1"]).succeeds();
    assert!(!site.aws.calls().iter().any(|call| call.status == Some(301)));
}

#[test]
fn store_that_refuses_conditional_writes_needs_no_lock() {
    let site = site_where_conditions_are(ConditionalWrites::Refused);
    site.deploy(&app(1)).exits(1).fails_with("--no-lock");
    assert_eq!(site.keys(), [""; 0]);
    assert_life_cycle_works(&site, &["--no-lock"]);
}

#[test]
fn store_that_ignores_conditional_writes_is_not_trusted_to_lock() {
    let site = site_where_conditions_are(ConditionalWrites::Ignored);
    site.deploy(&app(1)).exits(1).fails_with("--no-lock");
    site.deploy(&app(1)).exits(1).fails_with("--no-lock");
    assert_life_cycle_works(&site, &["--no-lock"]);
}

#[test]
fn store_that_wants_bare_etags_works() {
    let site = site_where_conditions_are(ConditionalWrites::BareETagsOnly);
    assert_life_cycle_works(&site, &[]);
}

#[test]
fn store_that_predates_checksum_headers_works() {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.refuses_checksums = true);
    assert_life_cycle_works(&site, &[]);
}

#[test]
fn listings_with_empty_and_short_pages_are_followed_to_their_end() {
    for keys_per_page in [1, 3, 1000] {
        let site = Site::new();
        site.bucket.configure(|bucket| bucket.sparse_pages = Some(keys_per_page));
        assert_life_cycle_works(&site, &[]);
        site.deploy(&app(2)).succeeds();
        site.deploy(&app(2)).succeeds().has("changed", false);
        site.run(["destroy", "--yes"]).succeeds();
        assert_eq!(site.bucket.keys(), [""; 0]);
    }
}

#[test]
fn storage_options_reach_every_upload_but_state_is_never_public() {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.acls_enabled = true);
    for version in [1, 2] {
        site.deploy(&app_with_logo(version))
            .args(["--acl", "public-read", "--storage-class", "STANDARD_IA"])
            .args(["--sse", "aws:kms", "--sse-kms-key-id", "alias/web"])
            .succeeds();
    }

    let mut writes = site.aws.calls();
    writes.retain(|call| matches!(call.op, Op::PutObject | Op::CopyObject));
    for write in writes {
        let key = &write.key;
        let on_site = !is_state(&write.key);
        // A bucket policy may demand encryption of everything.
        assert_eq!(write.header("x-amz-server-side-encryption"), Some("aws:kms"), "{key}");
        assert_eq!(
            write.header("x-amz-server-side-encryption-aws-kms-key-id"),
            Some("alias/web"),
            "{key}"
        );
        assert_eq!(write.header("x-amz-acl"), on_site.then_some("public-read"), "{key}");
        if on_site {
            assert_eq!(write.header("x-amz-storage-class"), Some("STANDARD_IA"), "{key}");
        }
    }
}

#[test]
fn endpoint_flag_covers_s3_and_cloudfront() {
    let site = Site::new();
    let decoy = FakeAws::start();
    site.deploy(&app(1))
        .env("AWS_ENDPOINT_URL", decoy.endpoint())
        .args(["--endpoint-url", &site.aws.endpoint()])
        .succeeds();
    assert_eq!(site.cdn.invalidations().len(), 1);
    assert!(decoy.calls().is_empty());
}
