use super::*;
use crate::plan::adoption::{Originals, originals};
use crate::testing::page;

fn find(history: &History, stored: &[File]) -> Option<Originals> {
    let wanted = files(&[File { pack: Some(1), ..page("a.html", "ours") }, page("b.html", "ours")]);
    originals(&wanted, history, &inventory(history, stored))
}

fn theirs(path: &str) -> File {
    with_header(page(path, "another tool's"), Headers::CACHE_CONTROL, "max-age=60")
}

#[test]
fn the_objects_at_a_builds_paths_are_recorded_as_they_are() {
    let stored = [theirs("a.html"), theirs("unrelated.html")];
    assert_eq!(find(&History::default(), &stored).unwrap().files, files(&stored[..1]));
    assert_eq!(find(&History::default(), &stored[1..]), None);
    assert_eq!(find(&live(&[]), &stored), None);
}

#[test]
fn an_object_that_cannot_be_read_is_only_named() {
    let history = History::default();
    let unread = history.explain("a.html", object(&theirs("a.html")), None);
    let found = originals(
        &files(&[page("a.html", "1")]),
        &history,
        &Inventory::from_iter([("a.html".into(), unread)]),
    );
    assert_eq!(
        found,
        Some(Originals { files: Files::default(), unreadable: vec!["a.html".into()] })
    );
}

#[test]
fn what_a_dead_first_deploy_wrote_is_not_another_tools() {
    let ours = [page("a.html", "ours")];
    let dead_run = || vec![journal(release(&ours))];
    assert_eq!(find(&History::new(None, dead_run()), &ours), None);

    let found_before = [theirs("a.html")];
    let history = history(foreign(&found_before), dead_run());
    assert_eq!(find(&history, &ours).unwrap().files, files(&found_before));
    let other_headers = with_header(ours[0].clone(), Headers::CACHE_CONTROL, "no-cache");
    for stored_since in [page("a.html", "newer"), other_headers] {
        let md5 = stored_since.md5;
        assert_eq!(find(&history, &[stored_since]).unwrap().files[0].md5, md5);
    }
}

#[test]
fn a_file_that_the_build_has_dropped_since_an_earlier_attempt_is_looked_at_again() {
    let history = history(foreign(&[theirs("a.html"), theirs("dropped.html")]), Vec::new());
    let stored = [theirs("a.html"), page("dropped.html", "newer")];
    assert_eq!(find(&history, &stored).unwrap().files, files(&stored));
}
