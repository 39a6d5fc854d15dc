//! Looking at a site's history.

use crate::support::*;

const COMMIT: &str = "4f2d9c1e8b7a6055d3c2b1a09f8e7d6c5b4a3921";

#[test]
fn list_shows_each_release_with_its_label_and_commit() {
    let site = Site::after(&[&app(1)]);
    site.deploy(&app(2)).args(["--label", "Spring sale"]).env("GITHUB_SHA", COMMIT).succeeds();
    site.aws.take_calls();

    let listed = site.run(["releases"]).succeeds();
    assert_eq!(listed.list("releases").len(), 2);
    let live = listed.list("releases").iter().find(|release| release["live"] == true).unwrap();
    assert_eq!(live["id"], 2);
    assert_eq!(live["pinned"], false);
    assert_eq!(live["label"], "Spring sale");
    assert_eq!(live["commit"], COMMIT);
    assert_no_writes(&site.aws.calls());
}

#[test]
fn list_of_an_empty_bucket_is_empty() {
    assert!(Site::new().run(["releases"]).succeeds().list("releases").is_empty());
}

#[test]
fn show_lists_the_files_of_that_release() {
    let site = Site::after(&[&app(1), &app(2)]);
    site.run(["releases", "show", "1"])
        .succeeds()
        .mentions(app(1).asset("lazy"))
        .mentions("robots.txt")
        .omits(app(2).asset("lazy"));
}

#[test]
fn diff_lists_only_what_differs() {
    let site = Site::after(&[&app(1), &app(2)]);
    let diff = || site.run(["releases", "diff", "1", "2"]);
    for command in [diff(), diff().text()] {
        command
            .succeeds()
            .mentions(app(1).asset("lazy"))
            .mentions(app(2).asset("lazy"))
            .mentions("version.json")
            .omits("robots.txt");
    }
}

#[test]
fn unknown_release_is_an_error() {
    let site = Site::after(&[&app(1)]);
    for action in ["show", "pin", "unpin"] {
        site.run(["releases", action, "77"]).text().exits(1).fails_with("There is no release 77");
    }
}

#[test]
fn nothing_at_a_guessable_key_reveals_a_name_or_a_label() {
    let site = Site::new();
    let build = app(1).with("unlisted-offer.html", "<!doctype html>");
    site.deploy(&build).args(["--label", "by-margaret"]).succeeds();

    let mut state = site.state_keys();
    state.retain(|key| key != HEAD);
    let token = state[0].split('/').nth(1).unwrap();
    assert!(token.len() >= 20, "{token} could be guessed");
    assert!(state.iter().all(|key| key.contains(token)), "{state:?}");
    let head = site.cdn.visit("/.assetship/head.json").body;
    let head = str::from_utf8(&head).unwrap();
    for secret in [token, "unlisted-offer", "margaret"] {
        assert!(!head.contains(secret), "{secret} is in {head}");
    }
}
