use std::ops::Range;

use super::*;
use crate::error::Result;
use crate::model::{Class, Routes};
use crate::plan::guards::{
    Growth, Guards, overwritten_immutables, spare, spare_other_app, warn_of_no_home,
};
use crate::testing::{asset, page};

fn check_with(guards: &Guards, before: Release, after: &[File]) -> Result<Vec<String>> {
    let stored = before.files.to_vec();
    let history = history(before, Vec::new());
    guards.check(&deploy(&history, &stored, after), &history, |path| path == "excused.html")
}

fn check(before: &[File], after: &[File]) -> Result<Vec<String>> {
    check_with(&Guards::default(), release(before), after)
}

fn many(numbers: Range<usize>, make: impl Fn(&str, &str) -> File) -> Vec<File> {
    numbers.map(|number| make(&format!("file-{number}"), "1")).collect()
}

#[test]
fn a_page_may_not_be_emptied_without_consent() {
    let full = [page("a.html", "1")];
    let empty = [page("a.html", "")];
    assert_eq!(check(&full, &empty).unwrap_err().details, ["a.html"]);
    assert!(check(&full, &[page("a.html", "2")]).is_ok());
    assert!(
        check(&empty, &[with_header(page("a.html", ""), Headers::CONTENT_LANGUAGE, "en")]).is_ok()
    );
    assert!(check(&[page("excused.html", "1")], &[page("excused.html", "")]).is_ok());
}

#[test]
fn the_home_page_may_not_be_removed_without_consent() {
    let before = [page("index.html", "1")];
    let nested = [page("client/index.html", "1")];
    assert!(check(&before, &nested).unwrap_err().hint.unwrap().contains("`client/`"));
    let consent = Guards { allow_mass_removal: true, ..Guards::default() };
    assert!(check_with(&consent, release(&before), &nested).unwrap()[0].contains("`client/`"));
    assert!(check(&nested, &nested).unwrap().is_empty());
    assert_eq!(check_with(&Guards::default(), foreign(&[]), &nested).unwrap().len(), 1);
}

#[test]
fn a_folder_looks_like_the_site_if_it_has_assets_or_most_of_the_files() {
    let looks_like_site = |inside: &[File], outside| {
        let build = [&[page("site/index.html", "1")], inside, &many(0..outside, picture)].concat();
        warn_of_no_home(&files(&build)).is_some()
    };
    let pictures = [picture("site/1.png", "1"), picture("site/2.png", "1")];
    assert!(looks_like_site(&pictures, 2));
    assert!(!looks_like_site(&pictures, 3));
    assert!(looks_like_site(&[asset("site/a.js", "1")], 9));
    assert!(!looks_like_site(&[asset("site/a.js", "1"), page("index.html", "1")], 0));
}

#[test]
fn losing_more_than_twenty_pages_and_more_than_half_is_refused() {
    for (before, after, is_refused) in
        [(21, 1, false), (22, 1, true), (60, 30, false), (60, 29, true)]
    {
        let checked = check(&many(0..before, page), &many(0..after, page));
        assert_eq!(checked.is_err(), is_refused, "{before} to {after}");
    }
    let twenty_of_each =
        [many(0..20, page), many(20..40, picture), vec![page("a.html", "1")]].concat();
    assert!(check(&twenty_of_each, &[page("a.html", "1")]).is_ok());
}

#[test]
fn new_files_make_up_for_lost_pictures_but_not_for_lost_pages() {
    let companion = |path: &str, body: &str| File { companion: true, ..picture(path, body) };
    let with_one_kept = |mut files: Vec<File>| {
        files.push(page("kept.html", "1"));
        files
    };
    let passes = |before, after| check(&with_one_kept(before), &with_one_kept(after)).is_ok();
    assert!(passes(many(0..30, picture), many(30..40, picture)));
    assert!(!passes(many(0..30, picture), many(30..39, picture)));
    assert!(!passes(many(0..30, picture), many(0..9, picture)));
    assert!(!passes(many(0..30, picture), many(30..60, page)));
    assert!(!passes(many(0..30, picture), many(30..60, companion)));
    assert!(!passes(many(0..30, page), many(30..60, picture)));
}

#[test]
fn copies_redirects_and_binaries_are_no_loss_to_visitors() {
    let kept = [page("kept.html", "1")];
    let twin = |path: &str, body: &str| File { companion: true, ..page(path, body) };
    let stub = |path: &str, body: &str| with_header(page(path, body), Headers::REDIRECT, "/");
    let binary = |path: &str, body: &str| {
        with_header(picture(path, body), Headers::CONTENT_TYPE, "application/octet-stream")
    };
    for dropped in [many(0..30, twin), many(0..30, stub), many(0..30, binary)] {
        assert!(check(&[&dropped[..], &kept].concat(), &kept).is_ok());
    }
    let copies = many(10..40, page);
    let added = copies.iter().map(|file| file.path.clone()).collect();
    let routes = Some(Routes { added, ..Routes::default() });
    let before = Release { routes, ..release(&[&copies[..], &kept].concat()) };
    assert!(check_with(&Guards::default(), before, &kept).is_ok());
}

#[test]
fn growth_is_measured_against_the_live_release() {
    let grown = |limit: &str| {
        let guards = Guards { max_growth: Some(limit.parse().unwrap()), ..Guards::default() };
        check_with(&guards, release(&[script("a.js", "1")]), &[script("a.js", "123")])
    };
    assert!(grown("2B").is_ok());
    assert!(grown("1B").is_err());
    for (text, bytes) in [("0", 0), ("2MB", 2_000_000), ("2KiB", 2048), ("1MiB", 1_048_576)] {
        assert_eq!(text.parse(), Ok(Growth::Bytes(bytes)));
    }
}

#[test]
fn changed_files_that_browsers_may_keep_are_conflicts_or_warnings() {
    let map = |file| File { companion: true, ..file };
    let before = [
        asset("conflict.js", "1"),
        asset("demoted.js", "1"),
        map(asset("demoted.map", "1")),
        map(asset("map.map", "1")),
        script("mutable.js", "1"),
        script("promoted.js", "1"),
    ];
    let after = [
        asset("conflict.js", "2"),
        script("demoted.js", "2"),
        map(script("demoted.map", "2")),
        map(asset("map.map", "2")),
        script("mutable.js", "2"),
        asset("promoted.js", "2"),
    ];
    let history = live(&before);
    assert_eq!(overwritten_immutables(&deploy(&history, &before, &after), &history), [0]);
    let warnings = check(&before, &after).unwrap();
    assert!(
        matches!(&warnings[..], [warning] if warning.contains("for a year: `demoted.js`.")),
        "{warnings:?}"
    );
}

#[test]
fn a_hashed_file_that_is_new_or_unchanged_is_no_conflict() {
    let before = [asset("a.js", "1")];
    let history = live(&before);
    let plan = deploy(&history, &before, &[asset("a.js", "1"), asset("b.js", "2")]);
    assert_eq!(overwritten_immutables(&plan, &history), [0; 0]);
}

#[test]
fn a_spared_file_is_not_removed_and_is_invalidated_only_if_a_dead_run_owes_that() {
    let before = ["gone.html", "owed.html", "spared.html"].map(|path| page(path, "1"));
    let dead_run = Journal { stale: vec!["owed.html".into()], ..journal(release(&[])) };
    let history = history(release(&before), vec![dead_run]);
    let mut plan = deploy(&history, &before, &[]);
    spare(&mut plan, &history, |path| path != "gone.html");
    assert_eq!(Vec::from_iter(plan.removals.iter().map(|removal| &*removal.path)), ["gone.html"]);
    assert_eq!(Vec::from_iter(plan.stale.keys().map(|path| &**path)), ["gone.html", "owed.html"]);
}

#[test]
fn a_live_release_is_spared_only_by_a_build_that_shares_no_path_with_it() {
    let spare_for = |before: &[File], after: &[File]| {
        let history = live(before);
        let mut plan = deploy(&history, before, after);
        let warning = spare_other_app(&mut plan, &history, |file| file.class == Class::Immutable);
        (plan.removals.len(), warning.map(|warning| warning.contains("--prefix")))
    };
    let shop = [picture("shop.png", "1"), picture("cart.png", "1")];
    assert_eq!(spare_for(&shop, &[picture("blog.png", "1")]), (0, Some(true)));
    assert_eq!(spare_for(&shop, &[picture("shop.png", "2")]), (1, None));
    assert_eq!(spare_for(&[asset("shop.js", "1")], &[asset("blog.js", "1")]), (0, None));
}
