use std::time::Duration;

use super::*;
use crate::model::{Class, Delivery, ETag, File, Md5, Release, Role};
use crate::plan::retention::KeptRuns;
use crate::testing::{asset, file, page};

const DAY: Duration = Duration::from_hours(24);

/// A site's records and its bucket.
#[derive(Default)]
struct Site {
    head: Head,
    releases: Vec<Release>,
    bucket: BTreeMap<SitePath, Object>,
}

fn object(body: &str, day: u32) -> Object {
    let etag = ETag::Hex(Md5::of(body.as_bytes()));
    Object { size: body.len() as u64, etag, modified: Timestamp::UNIX_EPOCH + DAY * day }
}

fn names<'a>(paths: impl IntoIterator<Item = &'a SitePath>) -> Vec<&'a str> {
    paths.into_iter().map(|path| &**path).collect()
}

impl Site {
    /// Makes a release, and removes nothing from the bucket.
    fn deploy(&mut self, files: impl IntoIterator<Item = File>) -> &mut Release {
        self.head.begin(None);
        let id = self.head.last_run;
        self.head.commit(id, Timestamp::UNIX_EPOCH);
        let release = Release { id, files: files.into_iter().collect(), ..Release::default() };
        for file in release.files.iter() {
            let stored = Object { size: file.size, etag: ETag::Hex(file.md5), ..object("", 0) };
            self.bucket.insert(file.path.clone(), stored);
        }
        self.releases.push_mut(release)
    }

    fn ownership(&self, keep: usize) -> Ownership {
        let retention = Retention { keep, older_than: Duration::ZERO };
        let kept = KeptRuns::new(retention, &self.head, Timestamp::UNIX_EPOCH, &[]);
        let mut ownership = Ownership::new(kept);
        for release in self.releases.iter().rev() {
            ownership.add(&self.head, release.clone());
        }
        ownership
    }

    fn objects(&self, ownership: &Ownership) -> SiteObjects {
        let recorded = ownership.paths_to_find().into_iter().filter_map(|path| {
            let object = self.bucket.get(&path)?.clone();
            let disposal = ownership.disposal(&path, &object, None).unwrap_or(Disposal::Leave);
            Some(RecordedObject { path, object, disposal })
        });
        SiteObjects { recorded: recorded.collect(), ..SiteObjects::default() }
    }

    fn plan(&self, keep: usize, in_use: InUse) -> PrunePlan {
        let ownership = self.ownership(keep);
        let records = self.head.runs.keys().map(|id| (Item::Record(*id), object("", 0)));
        decide(&self.head, &ownership, records.collect(), self.objects(&ownership), in_use)
    }

    fn served(&self, keep: usize) -> Vec<String> {
        let ownership = self.ownership(keep);
        self.objects(&ownership).served(&ownership).map(ToString::to_string).collect()
    }
}

/// Release 2 drops a page and a script of release 1, and shares another script with it.
fn two_releases() -> Site {
    let mut site = Site::default();
    let shared = asset("shared.js", "shared");
    site.deploy([
        page("index.html", "1"),
        page("old.html", "1"),
        asset("1.js", "1"),
        shared.clone(),
    ]);
    site.deploy([page("index.html", "2"), asset("2.js", "2"), shared]);
    site
}

fn loaded(path: &str, by: &str) -> InUse {
    InUse { files: [(path.into(), by.into())].into(), runs: [1].into() }
}

#[test]
fn only_what_no_kept_run_has_is_deleted() {
    let site = two_releases();
    let plan = site.plan(1, InUse::default());
    assert_eq!(names(plan.to_delete.pages.keys()), ["old.html"]);
    assert_eq!(names(plan.to_delete.others.keys()), ["1.js"]);
    assert_eq!(Vec::from_iter(plan.history.keys()), [&Item::Record(1)]);
    assert_eq!(Vec::from_iter(plan.kept), [(2, Kept::Live)]);
    assert!(plan.warnings.is_empty());
    assert!(site.served(1).is_empty());
    assert!(!site.plan(2, InUse::default()).has_work(&site.head));
}

#[test]
fn a_run_expires_before_its_files_go_and_is_forgotten_after() {
    let mut site = two_releases();
    let plan = site.plan(1, InUse::default());
    assert_eq!(Vec::from_iter(plan.expiring(&site.head)), [1]);
    plan.begin(&mut site.head);
    assert_eq!([1, 2].map(|id| site.head.is_restorable(id)), [false, true]);
    assert!(site.head.prune_owes_invalidation);
    assert_eq!(Vec::from_iter(plan.expiring(&site.head)), [1]);
    plan.finish(&mut site.head);
    assert_eq!(Vec::from_iter(site.head.runs.keys()), [&2]);
    assert!(!site.head.prune_owes_invalidation);
}

#[test]
fn bytes_that_someone_else_stored_stay() {
    let mut site = two_releases();
    for body in ["x", "longer"] {
        site.bucket.insert("1.js".into(), object(body, 0));
        let plan = site.plan(1, InUse::default());
        assert!(plan.to_delete.others.is_empty());
        assert!(plan.history.contains_key(&Item::Record(1)));
    }
}

#[test]
fn an_unknown_etag_needs_a_digest_only_if_the_size_matches() {
    let ownership = two_releases().ownership(1);
    let disposal = |body, digest| ownership.disposal("1.js", &object(body, 0), digest);
    assert_eq!(disposal("x", None), None);
    assert_eq!(disposal("x", Some(Md5::of(b"1"))), Some(Disposal::Delete(1)));
    assert_eq!(disposal("x", Some(Md5::of(b"x"))), Some(Disposal::Leave));
    assert_eq!(disposal("longer", None), Some(Disposal::Leave));
}

#[test]
fn a_page_that_was_put_back_keeps_what_it_loads_and_its_run_on_record() {
    let mut site = two_releases();
    site.bucket.remove("old.html");
    site.bucket.insert("index.html".into(), object("1", 0));
    assert_eq!(site.served(1), ["index.html"]);
    let loadable = site.objects(&site.ownership(1)).loadable();
    assert_eq!(Vec::from_iter(loadable), [("1.js".into(), Some(1))]);

    let plan = site.plan(1, loaded("1.js", "index.html"));
    assert_eq!(plan.to_delete.iter().count(), 0);
    assert_eq!(names(plan.spared.keys()), ["1.js"]);
    assert!(plan.history.is_empty());
    assert!(plan.warnings[0].contains("`index.html`"), "{:?}", plan.warnings);

    assert!(plan.has_work(&site.head));
    plan.begin(&mut site.head);
    assert!(!site.head.prune_owes_invalidation);
    plan.finish(&mut site.head);
    assert!(!site.plan(1, loaded("1.js", "index.html")).has_work(&site.head));
}

#[test]
fn an_edited_page_keeps_the_only_run_that_names_it_on_record() {
    let mut site = two_releases();
    site.bucket.insert("old.html".into(), object("edited", 0));
    assert_eq!(site.served(1), ["old.html"]);
    let plan = site.plan(1, InUse::default());
    assert!(plan.to_delete.pages.is_empty());
    assert!(plan.history.is_empty());
}

#[test]
fn an_edited_picture_or_source_map_is_not_read() {
    let mut site = Site::default();
    let picture = file("logo.png", b"1", (Class::Mutable, Role::Other), "image/png");
    let script = file("app.js", b"1", (Class::Mutable, Role::Asset), "text/javascript");
    let map = File { path: "app.js.map".into(), companion: true, ..script.clone() };
    site.deploy([picture, script, map]);
    site.deploy([page("index.html", "2")]);
    for path in ["logo.png", "app.js", "app.js.map"] {
        site.bucket.insert(path.into(), object("edited", 0));
    }
    assert_eq!(site.served(1), ["app.js"]);
}

#[test]
fn a_borrowed_script_keeps_what_it_loads_without_a_warning() {
    let mut site = Site::default();
    site.deploy([asset("main.js", "1"), asset("lazy.js", "2")]);
    site.deploy([page("index.html", "2")]).borrowed = vec!["main.js".into()];
    assert_eq!(site.served(1), ["main.js"]);
    let plan = site.plan(1, loaded("lazy.js", "main.js"));
    assert_eq!(plan.to_delete.iter().count(), 0);
    assert_eq!(names(plan.spared.keys()), ["lazy.js"]);
    assert!(plan.warnings.is_empty());
}

#[test]
fn a_path_that_a_kept_run_has_with_other_bytes_stays_unless_it_is_a_page() {
    let mut site = Site::default();
    site.deploy([asset("a.js", "1"), page("a.html", "1")]);
    site.deploy([asset("a.js", "2"), page("a.html", "2")]);
    site.deploy([page("index.html", "3")]);
    site.head.runs.get_mut(&1).unwrap().pinned = true;
    let plan = site.plan(1, InUse::default());
    assert_eq!(names(plan.to_delete.iter().map(|(path, _)| path)), ["a.html"]);
    assert_eq!(Vec::from_iter(plan.expired), [2]);
    assert!(plan.history.is_empty());
}

#[test]
fn a_file_that_an_older_pinned_release_shares_is_no_candidate() {
    let mut site = Site::default();
    site.deploy([asset("a.js", "1")]);
    site.deploy([asset("a.js", "1"), asset("b.js", "2")]);
    site.deploy([page("index.html", "3")]);
    site.head.runs.get_mut(&1).unwrap().pinned = true;
    let ownership = site.ownership(1);
    assert_eq!(names(ownership.deletion_candidates()), ["b.js"]);
    let known = ["a.js", "b.js", "index.html", "c.js"].map(|path| ownership.knows(path));
    assert_eq!(known, [true, true, true, false]);
}

#[test]
fn each_version_of_a_path_belongs_to_the_newest_run_that_has_it() {
    let mut site = Site::default();
    let under_kms = |etag| File { etag: Some(ETag::parse(etag)), ..asset("a.js", "1") };
    for file in [asset("a.js", "0"), under_kms("x-1"), asset("a.js", "1"), asset("a.js", "1")] {
        site.deploy([file]);
    }
    site.deploy([page("index.html", "5")]);
    let ownership = site.ownership(1);
    let opaque = Object { etag: ETag::parse("x-1"), ..object("1", 0) };
    let disposals = [object("0", 0), opaque, object("1", 0)]
        .map(|found| ownership.disposal("a.js", &found, None));
    assert_eq!(disposals, [1, 2, 4].map(|run| Some(Disposal::Delete(run))));
}

#[test]
fn nothing_goes_while_an_unfinished_run_may_have_replaced_a_borrowed_page() {
    let mut site = two_releases();
    site.head.begin(None);
    assert_eq!(site.plan(1, InUse::default()).to_delete.iter().count(), 2);
    site.releases[1].borrowed = vec!["old.html".into()];
    let plan = site.plan(1, InUse::default());
    assert_eq!(plan.to_delete.iter().count(), 0);
    assert!(plan.history.is_empty());
    assert!(plan.warnings[0].starts_with("No file is deleted"));
    site.head.runs.remove(&3);
    assert_eq!(names(site.plan(1, InUse::default()).to_delete.others.keys()), ["1.js"]);
}

#[test]
fn rollback_content_stays_while_a_kept_run_needs_it() {
    let mut site = Site::default();
    let packed = |body, pack| File { pack: Some(pack), ..page("index.html", body) };
    site.deploy([packed("1", 1), asset("a.js", "a")]);
    site.deploy([packed("2", 2), asset("b.js", "b")]);
    site.deploy([packed("1", 1), asset("b.js", "b")]);
    let unneeded = [Item::Saved(Md5::of(b"a")), Item::Pack(2), Item::Journal(2)];
    let needed = [Item::Saved(Md5::of(b"b")), Item::Pack(1), Item::Journal(3)];
    let items = unneeded.into_iter().chain(needed).map(|item| (item, object("", 0))).collect();
    let plan =
        decide(&site.head, &site.ownership(1), items, SiteObjects::default(), InUse::default());
    assert_eq!(Vec::from_iter(plan.history.into_keys()), unneeded);
}

#[test]
fn an_interrupted_prune_leaves_its_pages_to_be_invalidated() {
    let mut site = two_releases();
    let stale = |site: &Site, invalidated: &[RunId]| {
        let plan = site.plan(1, InUse::default());
        let invalidated = invalidated.iter().copied().collect();
        Vec::from_iter(plan.stale_pages(&site.head, &site.ownership(1), &invalidated))
    };
    assert_eq!(stale(&site, &[]), ["old.html".into()]);
    site.bucket.remove("old.html");
    assert!(stale(&site, &[]).is_empty());
    site.head.prune_owes_invalidation = true;
    assert_eq!(stale(&site, &[]), ["old.html".into()]);
    assert!(stale(&site, &[1]).is_empty());

    let plan = site.plan(2, InUse::default());
    assert!(plan.has_work(&site.head));
    plan.begin(&mut site.head);
    assert!(site.head.prune_owes_invalidation);
}

#[test]
fn an_untracked_file_ages_from_the_later_of_its_upload_and_the_adoption() {
    let site = two_releases();
    let plan = |today: u32| {
        let mut objects = SiteObjects::default();
        objects.untracked.hashed =
            [("early.js".into(), object("", 0)), ("late.js".into(), object("", 12))].into();
        let retention = Retention { keep: 2, older_than: DAY * 5 };
        let day = |day| Timestamp::UNIX_EPOCH + DAY * day;
        objects.untracked.set_aside_recent(retention, day(10), day(today));
        decide(&site.head, &site.ownership(2), BTreeMap::new(), objects, InUse::default())
    };
    assert!(!plan(14).has_work(&site.head));
    assert!(plan(15).has_work(&site.head));
    assert_eq!(names(plan(15).to_delete.others.keys()), ["early.js"]);
    assert!(plan(15).warnings[0].starts_with("Keeping 1 untracked file "));
    assert_eq!(names(plan(17).to_delete.others.keys()), ["early.js", "late.js"]);
    assert!(plan(17).warnings.is_empty());
}

#[test]
fn the_cdn_is_that_of_the_runs_that_visitors_may_be_seeing() {
    let mut site = two_releases();
    for (release, id) in site.releases.iter_mut().zip(["OLD", "LIVE"]) {
        release.delivery = Delivery { distributions: vec![id.into()], ..Delivery::default() };
    }
    let ownership = site.ownership(1);
    assert_eq!(ownership.delivery().distributions, ["LIVE"]);
    assert_eq!(*ownership.live(), site.releases[1].files);
}

#[test]
fn another_tools_files_are_never_deleted_even_if_an_earlier_run_had_them() {
    let mut site = Site::default();
    site.deploy([asset("theirs.js", "1"), asset("ours.js", "1")]);
    site.deploy([asset("theirs.js", "1"), page("theirs.html", "1")]).is_foreign = true;
    site.deploy([page("index.html", "3")]);
    let plan = site.plan(1, InUse::default());
    assert_eq!(names(plan.to_delete.iter().map(|(path, _)| path)), ["ours.js"]);
    assert_eq!(plan.history.len(), 2);
    assert!(site.ownership(1).kept_foreign().is_empty());
    assert_eq!(names(site.ownership(2).kept_foreign().keys()), ["theirs.html", "theirs.js"]);
    assert!(site.plan(2, loaded("ours.js", "theirs.html")).warnings.is_empty());

    site.head.runs.get_mut(&1).unwrap().pinned = true;
    let plan = site.plan(1, InUse::default());
    assert!(plan.history.is_empty());
    assert_eq!(Vec::from_iter(plan.expired), [2]);
}

#[test]
fn an_untracked_page_may_load_through_files_that_stay() {
    let mut untracked = Untracked {
        hashed: [("old.js".into(), object("", 0)), ("nested/old.js".into(), object("", 0))].into(),
        recent: vec!["recent.js".into()],
        unhashed_code: vec!["main.js".into(), "nested/main.js".into()],
        pages: vec!["page.html".into(), "nested/page.html".into()],
    };
    untracked.retain(|path| !path.starts_with("nested/"));
    let objects = SiteObjects { untracked, ..SiteObjects::default() };
    assert_eq!(names(objects.served(&Ownership::default())), ["page.html"]);
    assert_eq!(names(objects.loadable().keys()), ["main.js", "old.js", "recent.js"]);
}
