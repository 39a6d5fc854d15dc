//! File names that are awkward in a URL, a listing or an invalidation.

use crate::support::*;

fn odd_names() -> Vec<&'static str> {
    let mut names = vec![
        "with space",
        "a+b",
        "100%",
        "a%20b",
        "c#",
        "r&d",
        "it's",
        "~user",
        "back~up",
        "[slug]",
        "{x}^`y",
        "a=b,c;d@e$f!(g)",
        "caf\u{e9}",
        "日本語",
        "🚢",
    ];
    if cfg!(unix) {
        names.extend(["what?", "<b>\"|", "st*r", "tab\there"]);
    }
    names
}

/// A page, a folder's index and a binary file under each name.
fn odd_build(version: u32) -> Build {
    let names = (0..).zip(odd_names());
    names.fold(app(version), |build, (n, name)| {
        let page = format!("<!doctype html><title>{n} in {version}</title>");
        build
            .with(&format!("pages/{name}.html"), page.clone())
            .with(&format!("folders/{name}/index.html"), page)
            .with(&format!("images/{name}.png"), noise(n * 10 + u64::from(version), 50))
    })
}

#[test]
fn odd_names_upload_list_invalidate_verify_and_roll_back() {
    let site = Site::new();
    // Exact paths, or a wildcard would hide every mistake in encoding.
    let deploy = |version| {
        site.deploy_and_verify(&odd_build(version)).args([
            "--invalidate",
            "exact",
            "--verify-timeout",
            "0s",
        ])
    };
    deploy(1).succeeds();
    site.assert_holds_only(&odd_build(1));
    site.assert_serves(&odd_build(1));
    deploy(1).succeeds().has("changed", false);

    deploy(2).succeeds();
    site.assert_serves(&odd_build(2));
    site.run(["rollback"]).succeeds();
    site.assert_serves(&odd_build(1));
    site.run(["destroy", "--yes"]).succeeds();
    assert_eq!(site.bucket.keys(), [""; 0]);
}

#[test]
fn odd_names_work_in_the_local_store() {
    let site = Site::new();
    for version in [1, 2] {
        site.bare(["deploy", &site.write_build(&odd_build(version)), "--local"]).succeeds();
    }
    site.bare(["rollback", "--local"]).succeeds();
    let again = site.bare(["deploy", "dist1", "--local"]);
    again.succeeds().has("changed", false);
}

#[test]
fn odd_prefix_works() {
    let site = Site::new();
    let prefix = "previews/fix+c# é";
    let url = site.cdn.url() + &url_path(prefix);
    for version in [1, 2] {
        site.deploy(&app(version).with("logo.png", noise(version.into(), 50)))
            .args(["--prefix", prefix, "--url", &url, "--verify-timeout", "0s"])
            .arg("--allow-missing")
            .succeeds();
    }
    site.assert_holds_under(&format!("{prefix}/"), &app(2).without("logo.png"));
}

#[test]
fn keys_are_composed_whatever_the_file_system_says() {
    let site = Site::after(&[&app(1).with("cafe\u{301}.txt", "coffee")]);
    site.assert_holds_only(&app(1).with("caf\u{e9}.txt", "coffee"));
}

/// Other systems fold the two names into one file.
#[cfg(target_os = "linux")]
#[test]
fn two_files_with_one_key_are_refused() {
    let site = Site::new();
    let build = app(1).with("cafe\u{301}.txt", "one").with("caf\u{e9}.txt", "two");
    site.deploy(&build).exits(2).fails_with("caf\u{e9}.txt");
    assert_no_writes(&site.aws.calls());
}

#[cfg(target_os = "linux")]
#[test]
fn name_that_is_not_utf8_is_refused() {
    use std::os::unix::ffi::OsStrExt;

    let site = Site::new();
    let deploy = site.deploy(&app(1));
    let name = std::ffi::OsStr::from_bytes(b"latin\xe9.txt");
    std::fs::write(site.path("dist1").join(name), "text").unwrap();
    deploy.exits(2).fails_with("latin");
    assert_no_writes(&site.aws.calls());
}

#[test]
fn control_characters_in_other_peoples_keys_do_not_break_the_listing() {
    let site = Site::new();
    site.bucket.put("assets/bell\u{7}.txt", "theirs", &[]);
    site.deploy(&app(1)).succeeds();
    site.deploy(&app(1)).succeeds().has("changed", false);
}
