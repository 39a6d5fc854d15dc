//! Undoing a first deploy: what it replaces is saved as release 0.

use fake_aws::{Fault, Op};

use crate::support::*;

const OLD_HEADERS: [(&str, &str); 2] =
    [("cache-control", "max-age=60"), ("x-amz-meta-uploaded-by", "sync")];

fn old_build() -> Build {
    app(1).with("config.js", "window.api = 'production';")
}

fn new_build() -> Build {
    app(2).with("config.js", "window.api = 'localhost';").with("new.html", "<title>New</title>")
}

fn synced() -> Site {
    let site = Site::new();
    site.sync(&old_build(), &OLD_HEADERS);
    site
}

#[track_caller]
fn assert_as_synced(site: &Site, build: &Build) {
    site.assert_serves(build);
    for path in build.paths().filter(|path| new_build().paths().any(|new| new == *path)) {
        for (name, value) in OLD_HEADERS {
            assert_eq!(site.header(path, name), value, "{path}");
        }
    }
    assert!(!site.has("new.html"));
}

#[test]
fn a_rollback_brings_back_bytes_and_headers() {
    for kms in [false, true] {
        let site = Site::new();
        site.bucket.configure(|bucket| bucket.kms = kms);
        site.sync(&old_build(), &OLD_HEADERS);
        site.deploy_and_verify(&new_build()).succeeds().has("release", 1).has("previous", 0);
        site.run(["rollback"]).succeeds().has("restores", 0).has("previous_size", ());
        assert_as_synced(&site, &old_build());
    }
}

#[test]
fn an_empty_bucket_has_no_release_0_even_after_a_killed_run() {
    let site = Site::new();
    site.crash_after(site.deploy(&app(1)), write_of("index.html"));
    site.deploy(&app(1)).succeeds();
    site.run(["rollback", "0"]).exits(1).fails_with("There is no release 0");
}

#[test]
fn a_dry_run_records_nothing() {
    let site = synced();
    site.deploy(&new_build()).arg("--dry-run").succeeds();
    assert_no_writes(&site.aws.calls());
}

#[test]
fn a_first_deploy_that_stops_halfway_rolls_back_on_failure() {
    let site = synced();
    let _denied = site.aws.inject(Fault::ACCESS_DENIED, write_of("new.html"));
    let failed = site.deploy(&new_build()).arg("--rollback-on-failure").exits(1);
    failed.leaves_site("rolled_back");
    assert_as_synced(&site, &old_build());
}

#[test]
fn a_killed_first_deploy_can_be_undone_or_finished() {
    for is_finished in [false, true] {
        let site = synced();
        site.crash_after(site.deploy(&new_build()), write_of("index.html"));
        if is_finished {
            site.deploy(&new_build()).succeeds();
        }
        site.run(["rollback"]).succeeds().has("restores", 0);
        assert_as_synced(&site, &old_build());
    }
}

#[test]
fn a_second_attempt_saves_what_the_old_tool_stored_in_between() {
    let site = synced();
    site.deploy(&new_build()).succeeds();
    site.run(["rollback"]).succeeds();
    let synced_later = app(3).with("config.js", "window.api = 'moved';");
    site.sync(&synced_later, &OLD_HEADERS);

    site.deploy(&new_build()).succeeds();
    site.run(["rollback"]).succeeds();
    assert_as_synced(&site, &synced_later);
}

#[test]
fn a_restored_file_is_the_other_tools_again() {
    let site = synced();
    site.deploy(&new_build()).succeeds();
    site.run(["rollback"]).succeeds();
    site.deploy(&new_build().without("robots.txt")).args(["--exclude", "config.js"]).succeeds();
    site.aws.advance_clock(365 * DAY);
    site.prune_all().succeeds();
    site.run(["destroy", "--yes"]).succeeds();
    for path in ["config.js", "robots.txt"] {
        assert_eq!(site.body(path), old_build().content(path));
    }
}

#[test]
fn untracked_spares_what_release_0_loads_for_as_long_as_it_is_retained() {
    let site = synced();
    site.deploy(&new_build()).succeeds();
    site.aws.advance_clock(365 * DAY);
    site.run(["prune", "--untracked"]).succeeds();
    site.run(["rollback", "0"]).succeeds();
    assert_as_synced(&site, &old_build());

    site.deploy(&new_build()).succeeds();
    site.run(["prune", "--untracked"]).args(NO_RETENTION).succeeds();
    site.assert_holds_only(&new_build());
}

#[test]
fn release_0_outlives_the_head() {
    let site = synced();
    site.deploy(&new_build()).succeeds();
    site.bucket.remove(HEAD);
    site.run(["rollback"]).succeeds().has("restores", 0);
    assert_as_synced(&site, &old_build());
}

#[test]
fn an_unreadable_object_is_replaced_with_a_warning_and_kept_by_a_rollback() {
    let site = synced();
    let denied = site.aws.inject(Fault::ACCESS_DENIED, |call| {
        matches!(call.op, Op::GetObject | Op::HeadObject) && call.key == "config.js"
    });
    site.deploy(&new_build()).succeeds().warns_of("config.js");
    drop(denied);
    site.run(["rollback"]).succeeds();
    site.assert_holds(&app(1).with("config.js", new_build().content("config.js")));
}

#[test]
fn tagged_objects_need_no_tagging_rights() {
    let site = Site::new();
    site.bucket.configure(|bucket| bucket.denied_actions = vec!["s3:GetObjectTagging"]);
    let old = old_build().with("intro.mp4", noise(1, 2 << 20));
    for (path, content) in old.files() {
        site.bucket.put(path, content.to_vec(), &[("x-amz-tagging", "team=web")]);
    }
    site.deploy(&new_build().with("intro.mp4", old.content("intro.mp4"))).succeeds();
    assert_eq!(site.header("intro.mp4", "content-type"), "video/mp4");
    site.run(["rollback"]).succeeds();
    site.assert_holds(&old);
}

#[test]
fn a_rollback_spares_a_file_that_another_job_has_taken_over() {
    let site = Site::after(&[&app(1).with("config.json", "{\"a\":1}"), &app(2)]);
    site.bucket.put("config.json", "{\"theirs\":true}", &[]);
    site.run(["rollback"]).succeeds().warns_of("config.json");
    site.deploy(&app(3)).succeeds();
    site.prune_all().succeeds();
    site.assert_holds(&app(3).with("config.json", "{\"theirs\":true}"));
}

#[test]
fn a_rollback_replaces_a_file_that_a_later_release_left_behind() {
    let v1 = app(1).with("config.json", "{\"a\":1}");
    let site = Site::after(&[&v1, &app(2).with("config.json", "{\"a\":2}")]);
    site.deploy(&app(3)).arg("--keep-removed").succeeds();
    site.run(["rollback", "1"]).succeeds();
    site.assert_holds(&v1);
}
