use std::time::Duration;

use super::*;
use crate::model::{Delivery, Md5};
use crate::testing::page;

#[test]
fn headers_are_known_only_of_an_object_that_is_as_the_live_release_left_it() {
    let site = [page("a.html", "1")];
    let explain = |history: &History, object| {
        let found = history.explain("a.html", object, None);
        (found.md5.is_some(), found.headers.is_some())
    };
    let stored = || object(&site[0]);
    assert_eq!(explain(&live(&site), stored()), (true, true));
    let later = Object { modified: RECORDED + Duration::from_secs(1), ..stored() };
    assert_eq!(explain(&live(&site), later), (true, false));
    let rewritten = history(release(&site), vec![journal(release(&site))]);
    assert_eq!(explain(&rewritten, stored()), (true, false));
    let damaged = History::damaged(Some(release(&site)), Vec::new());
    assert_eq!(explain(&damaged, stored()), (true, false));
    assert_eq!(explain(&live(&site), object(&page("a.html", "2"))), (false, false));
    assert_eq!(explain(&live(&site), Object { size: 9, ..stored() }), (false, false));
}

#[test]
fn an_object_is_downloaded_only_if_its_bytes_are_unknown_and_matter() {
    let recorded = page("a.html", "1");
    let history = live(std::slice::from_ref(&recorded));
    let needs_digest = |body, wanted| {
        let found = history.explain("a.html", object(&page("a.html", body)), wanted);
        history.needs_digest("a.html", &found, wanted)
    };
    assert!(!needs_digest("1", Some(&recorded)));
    assert!(needs_digest("longer", Some(&recorded)));
    assert!(needs_digest("2", None));
    assert!(!needs_digest("longer", None));
}

#[test]
fn a_damaged_history_keeps_what_is_left_and_is_not_adopted_again() {
    let dead_run = journal(release(&[page("a.html", "1")]));
    let damaged = History::damaged(None, vec![dead_run]);
    assert!(damaged.has_releases);
    assert!(!damaged.awaits_adoption());
    assert_eq!(Vec::from_iter(damaged.versions("a.html").map(|file| file.md5)), [Md5::of(b"1")]);
}

#[test]
fn release_0_is_live_but_not_the_sites_own() {
    let history = History::default().with_original(foreign(&[page("a.html", "1")]));
    assert!(history.has_releases);
    assert!(history.live_file("a.html").is_some());
    assert!(history.awaits_adoption());
    assert!(history.dropped(&Files::default()).is_empty());
    assert!(!live(&[]).awaits_adoption());
}

#[test]
fn a_run_inherits_only_a_cdn_that_is_owed_an_invalidation() {
    let url = || "https://example.com/".parse().ok();
    let through = |id: &str| Delivery { distributions: vec![id.into()], ..Delivery::default() };
    let owed = |stale: &[&str], named: &Delivery| {
        let release =
            Release { delivery: Delivery { url: url(), ..through("DEAD") }, ..release(&[]) };
        let stale = stale.iter().map(|path| (*path).into()).collect();
        History::new(None, vec![Journal { stale, ..journal(release) }]).owed_delivery(named)
    };
    assert_eq!(owed(&["a.html"], &Delivery::default()), Delivery { url: url(), ..through("DEAD") });
    assert_eq!(owed(&["a.html"], &through("NAMED")), through("NAMED"));
    assert_eq!(owed(&[], &Delivery::default()), Delivery::default());
}
