use super::*;
use crate::model::{Md5, Phase, WriteOptions};
use crate::plan::diff::{Cached, WriteReason};
use crate::testing::{asset, page};

fn writes(plan: &Plan) -> Vec<(&str, WriteReason, Phase)> {
    let writes = plan.writes.iter();
    writes
        .map(|write| (&*plan.files[write.index].path, write.reason.clone(), write.phase))
        .collect()
}

fn stale(plan: &Plan) -> Vec<&str> {
    plan.stale.keys().map(|path| &**path).collect()
}

fn removed(plan: &Plan) -> Vec<&str> {
    plan.removals.iter().map(|removal| &*removal.path).collect()
}

fn in_english(file: File) -> File {
    with_header(file, Headers::CONTENT_LANGUAGE, "en")
}

#[test]
fn each_write_has_its_reason_and_only_new_assets_go_first() {
    let recorded = [
        page("changed.html", "1"),
        page("edited.html", "1"),
        asset("headers.js", "1"),
        script("missing.js", "1"),
        asset("missing-hashed.js", "1"),
        page("same.html", "1"),
    ];
    let stored = [
        page("changed.html", "1"),
        page("edited.html", "x"),
        asset("headers.js", "1"),
        page("same.html", "1"),
    ];
    let mut wanted = recorded.to_vec();
    wanted[0] = page("changed.html", "2");
    wanted[2] = in_english(asset("headers.js", "1"));
    wanted.extend([script("new.js", "1"), picture("new.png", "1"), asset("new-hashed.js", "1")]);
    let plan = deploy(&live(&recorded), &stored, &wanted);
    assert_eq!(
        writes(&plan),
        [
            ("changed.html", WriteReason::Changed, Phase::Pages),
            ("edited.html", WriteReason::Edited, Phase::Pages),
            ("headers.js", WriteReason::Headers("content-language".into()), Phase::OtherFiles),
            ("missing-hashed.js", WriteReason::Missing, Phase::Assets),
            ("missing.js", WriteReason::Missing, Phase::OtherFiles),
            ("new-hashed.js", WriteReason::New, Phase::Assets),
            ("new.js", WriteReason::New, Phase::Assets),
            ("new.png", WriteReason::New, Phase::OtherFiles),
        ]
    );
    let mut expected = Vec::from_iter(writes(&plan).into_iter().map(|(path, ..)| path));
    expected.retain(|path| *path != "new-hashed.js");
    assert_eq!(stale(&plan), expected);
    let only_headers = plan.writes.iter().filter(|write| write.changes_only_headers());
    assert_eq!(
        Vec::from_iter(only_headers.map(|write| write.reason.describe())),
        ["headers changed: content-language"]
    );
}

#[test]
fn a_hashed_name_that_another_tool_stored_is_invalidated_when_overwritten() {
    let plan = deploy(&History::default(), &[asset("a.js", "theirs")], &[asset("a.js", "1")]);
    assert_eq!(stale(&plan), ["a.js"]);
}

#[test]
fn a_change_that_is_in_the_bucket_already_is_still_invalidated() {
    for wanted in [[page("a.html", "2")], [in_english(page("a.html", "1"))]] {
        let plan = deploy(&live(&[page("a.html", "1")]), &wanted, &wanted);
        assert!(plan.writes.is_empty());
        assert_eq!(stale(&plan), ["a.html"]);
    }
}

#[test]
fn force_writes_everything_and_invalidates_what_may_change_under_its_name() {
    let map = File { companion: true, ..asset("a.js.map", "1") };
    let site = [asset("a.js", "1"), map, File { pack: Some(1), ..page("b.html", "1") }];
    let policy = Policy { force: true, new_pack: Some(2), ..Policy::default() };
    let plan = plan_with(&live(&site), &site, &site, &policy);
    assert_eq!(
        Vec::from_iter(plan.writes.iter().map(|write| &write.reason)),
        [&WriteReason::Forced; 3]
    );
    assert_eq!(stale(&plan), ["a.js.map", "b.html"]);
    assert_eq!(Vec::from_iter(plan.files.iter().map(|file| file.pack)), [None, None, Some(2)]);
    assert!(plan.writes.iter().all(|write| write.displaces.as_ref().unwrap().save.is_none()));
}

#[test]
fn an_acl_is_set_wherever_it_may_differ() {
    let site = [page("a.html", "1")];
    let acl = |name: Option<&str>| name.map(str::to_owned);
    let recorded_with = |name| Release {
        write_options: WriteOptions { acl: acl(name), ..WriteOptions::default() },
        ..release(&site)
    };
    let public = Some("public-read");
    // The live release's ACL, a dead run's, this run's, and whether it writes and invalidates.
    for (recorded, dead_run, asked, expected) in [
        (None, None, None, (0, 0)),
        (public, None, public, (0, 0)),
        (None, None, public, (1, 1)),
        (public, None, None, (1, 1)),
        (None, Some(None), None, (0, 0)),
        (None, Some(public), None, (1, 0)),
        (public, Some(None), public, (1, 0)),
    ] {
        let unfinished = Vec::from_iter(dead_run.map(|name| journal(recorded_with(name))));
        let history = history(recorded_with(recorded), unfinished);
        let plan =
            plan_with(&history, &site, &site, &Policy { acl: acl(asked), ..Policy::default() });
        assert_eq!(
            (plan.writes.len(), plan.stale.len()),
            expected,
            "{recorded:?} {dead_run:?} {asked:?}"
        );
        assert!(plan.writes.iter().all(|write| write.reason == WriteReason::Acl));
    }
}

#[test]
fn a_tag_is_trusted_only_on_an_object_whose_headers_are_as_recorded() {
    let tagged = |path| with_header(page(path, "1"), Headers::CACHE_TAG, "site");
    let recorded = [tagged("edited.html"), tagged("tagged.html")];
    let stored = [page("edited.html", "1"), tagged("tagged.html")];
    let wanted = ["edited.html", "new.html", "tagged.html"].map(|path| page(path, "2"));
    let cached = Vec::from_iter(deploy(&live(&recorded), &stored, &wanted).stale.into_values());
    assert_eq!(cached, [Cached::Untagged, Cached::Miss, Cached::Tagged("site".into())]);
}

#[test]
fn replaced_bytes_are_saved_unless_a_pack_has_them_or_no_release_does() {
    let packed = |path| File { pack: Some(1), ..page(path, "1") };
    let recorded = [packed("edited.html"), packed("packed.html"), picture("x.png", "1")];
    let stored = [page("edited.html", "x"), packed("packed.html"), picture("x.png", "1")];
    let wanted = [page("edited.html", "2"), page("packed.html", "2"), picture("x.png", "2")];
    let saved = |history: &History| {
        let writes = deploy(history, &stored, &wanted).writes;
        Vec::from_iter(writes.into_iter().map(|write| write.displaces.unwrap().save))
    };
    assert_eq!(saved(&live(&recorded)), [Some(Md5::of(b"x")), None, Some(Md5::of(b"1"))]);
    assert_eq!(saved(&History::default()), [None; 3]);
}

#[test]
fn only_small_mutable_text_is_packed() {
    let of_size = |size| File { size, ..page("a.html", "1") };
    for (file, pack) in [
        (page("a.html", "1"), Some(2)),
        (file("a.json", b"1", (Class::Mutable, Role::Other), "application/json"), Some(2)),
        (of_size(4 << 20), Some(2)),
        (of_size((4 << 20) + 1), None),
        (picture("a.png", "1"), None),
        (asset("a.js", "1"), None),
    ] {
        assert_eq!(deploy(&live(&[]), &[], &[file]).files[0].pack, pack);
    }
}

#[test]
fn bytes_that_an_older_release_may_count_on_stay_out_of_packs() {
    let site = [page("a.html", "1")];
    let pack = |history: &History| deploy(history, &site, &site).files[0].pack;
    let dead_run = |body, pack| {
        history(release(&[]), vec![journal(release(&[File { pack, ..page("a.html", body) }]))])
    };
    assert_eq!(pack(&live(&[File { pack: Some(1), ..page("a.html", "1") }])), Some(1));
    assert_eq!(pack(&live(&[])), None);
    assert_eq!(pack(&History::default()), Some(2));
    assert_eq!(pack(&dead_run("1", Some(1))), Some(2));
    assert_eq!(pack(&dead_run("1", None)), None);
    assert_eq!(pack(&dead_run("other", Some(1))), None);
}

#[test]
fn a_restored_file_takes_the_etag_that_it_has_now() {
    let wanted = [File { etag: Some(ETag::parse("old-1")), ..page("a.html", "1") }];
    assert_eq!(deploy(&live(&[]), &[], &wanted).files[0].etag, None);
}

#[test]
fn a_dropped_file_is_removed_only_if_it_is_ours_and_no_open_tab_needs_it() {
    let recorded = [
        page("edited.html", "1"),
        page("gone.html", "1"),
        asset("lazy.js", "1"),
        page("ours.html", "1"),
    ];
    let stored = [page("edited.html", "x"), asset("lazy.js", "1"), page("ours.html", "1")];
    let history = live(&recorded);
    let plan = deploy(&history, &stored, &[]);
    assert_eq!(removed(&plan), ["ours.html"]);
    assert_eq!(plan.disowned, ["edited.html".into()]);
    assert_eq!(stale(&plan), ["gone.html", "ours.html"]);

    let keeping = Policy { keep_removed: true, ..Policy::default() };
    let borrowing = Policy { borrowed: vec!["ours.html".into()], ..Policy::default() };
    for policy in [keeping, borrowing] {
        assert!(plan_with(&history, &stored, &[], &policy).removals.is_empty());
    }
}

#[test]
fn another_tools_file_stays_although_a_dead_run_had_it_too() {
    let theirs = [page("a.html", "1")];
    let history = history(foreign(&theirs), vec![journal(release(&theirs))]);
    assert!(deploy(&history, &theirs, &[]).removals.is_empty());
    let history = super::history(foreign(&[page("a.html", "0")]), vec![journal(release(&theirs))]);
    assert_eq!(removed(&deploy(&history, &theirs, &[])), ["a.html"]);
}

#[test]
fn a_plan_is_settled_only_if_nothing_at_all_is_left_to_do() {
    let site = [asset("a.js", "1"), page("b.html", "1")];
    let is_settled = |history: &History, stored: &[File], wanted: &[File]| {
        deploy(history, stored, wanted).is_settled(history)
    };
    assert!(is_settled(&live(&site), &site, &site));
    assert!(!is_settled(&live(&site[..1]), &site, &site));
    assert!(!is_settled(&live(&[asset("0.js", "1"), site[1].clone()]), &site, &site));
    assert!(!is_settled(&History::damaged(Some(release(&site)), Vec::new()), &site, &site));
    let owed = Journal { stale: vec!["b.html".into()], ..journal(release(&site)) };
    assert!(!is_settled(&history(release(&site), vec![owed]), &site, &site));
}
