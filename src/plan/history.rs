//! What the site's records say of the objects in its bucket.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use crate::model::{
    Delivery, File, Files, Headers, Journal, Md5, Object, Release, Routes, SitePath, WriteOptions,
};

#[derive(Default)]
pub struct History {
    pub live: Option<Release>,
    /// When the live record was stored, after its run's last write to the site.
    recorded: Timestamp,
    /// The journals of runs that never finished, oldest first.
    pub unfinished: Vec<Journal>,
    /// Paths whose headers an unfinished run may have changed.
    distrusted: HashSet<SitePath>,
    /// Whether the site has a release. It is true even where the live release's record is lost.
    pub has_releases: bool,
    /// Whether part of it is lost. The edge may then hold anything, and a new record is due.
    pub is_damaged: bool,
}

/// An object in the bucket, and as much as is known of it.
#[derive(Debug, Clone)]
pub struct Found {
    pub object: Object,
    pub md5: Option<Md5>,
    pub headers: Option<Arc<Headers>>,
    /// Whether it is still as the live release left it, ACL included.
    pub is_as_recorded: bool,
}

pub type Inventory = HashMap<SitePath, Found>;

impl History {
    pub fn new(live: Option<(Release, Timestamp)>, unfinished: Vec<Journal>) -> Self {
        let distrusted =
            unfinished.iter().flat_map(|journal| journal.writes.iter().cloned()).collect();
        let (live, recorded) = live.unzip();
        let recorded = recorded.unwrap_or_default();
        let has_releases = live.is_some();
        Self { live, recorded, unfinished, distrusted, has_releases, is_damaged: false }
    }

    /// What is left of a history. It vouches for no headers.
    pub fn damaged(live: Option<Release>, unfinished: Vec<Journal>) -> Self {
        Self { live, unfinished, has_releases: true, is_damaged: true, ..Self::default() }
    }

    /// The same history, with `original` as its live release.
    pub fn with_original(self, original: Release) -> Self {
        Self { live: Some(original), has_releases: true, ..self }
    }

    /// Whether the site is still another tool's, so that a deploy first records what it finds.
    pub fn awaits_adoption(&self) -> bool {
        !self.is_damaged && self.own_live().is_none()
    }

    /// The live release, if a build made it.
    pub fn own_live(&self) -> Option<&Release> {
        self.live.as_ref().filter(|live| !live.is_foreign)
    }

    /// How the live release was written.
    pub fn write_options(&self) -> WriteOptions {
        self.live.as_ref().map(|live| live.write_options.clone()).unwrap_or_default()
    }

    pub fn live_routes(&self) -> Option<&Routes> {
        self.live.as_ref()?.routes.as_ref()
    }

    /// The releases that unfinished runs set out to make, oldest first.
    pub fn unfinished_releases(&self) -> impl Iterator<Item = &Release> {
        self.unfinished.iter().map(|journal| &journal.release)
    }

    /// Every release that visitors may be seeing.
    pub fn current(&self) -> impl Iterator<Item = &Release> {
        self.live.iter().chain(self.unfinished_releases())
    }

    pub fn live_file(&self, path: &str) -> Option<&File> {
        self.live.as_ref()?.files.find(path)
    }

    /// What `path` is in each current release.
    pub fn versions(&self, path: &str) -> impl Iterator<Item = &File> {
        self.current().filter_map(move |release| release.files.find(path))
    }

    /// The site's own paths that `wanted` lacks and that do not wait for `prune`.
    pub fn dropped(&self, wanted: &Files) -> BTreeSet<SitePath> {
        let own = self.current().filter(|release| !release.is_foreign);
        let files = own.flat_map(|release| release.files.iter());
        let dropped = files.filter(|file| !file.lingers() && wanted.find(&file.path).is_none());
        dropped.map(|file| file.path.clone()).collect()
    }

    /// Whether the object holds what another tool stored at `path`.
    pub fn is_foreign(&self, path: &str, found: &Found) -> bool {
        let foreign = self.current().filter(|release| release.is_foreign);
        foreign.filter_map(|release| release.files.find(path)).any(|file| found.holds(file))
    }

    /// Where to invalidate: as `named`, or else where an unfinished run meant to.
    pub fn owed_delivery(&self, named: &Delivery) -> Delivery {
        let mut owed = named.clone();
        let owes = |journal: &&Journal| {
            !journal.stale.is_empty() || journal.release.routes.as_ref() != self.live_routes()
        };
        for journal in self.unfinished.iter().rev().filter(owes) {
            let with_its_own = owed.clone().or(&journal.release.delivery);
            // Its URL matters only where its CDN does.
            if (&with_its_own.distributions, &with_its_own.zone)
                != (&owed.distributions, &owed.zone)
            {
                owed = with_its_own;
            }
        }
        owed
    }

    /// What can be told of an object from its listing alone.
    pub fn explain(&self, path: &str, object: Object, wanted: Option<&File>) -> Found {
        let is_it = |file: &&File| file.size == object.size && file.has_etag(&object.etag);
        if let Some(live) = self.live_file(path).filter(is_it) {
            let untouched = !self.is_damaged
                && object.modified <= self.recorded
                && !self.distrusted.contains(path);
            return Found {
                md5: Some(live.md5),
                headers: untouched.then(|| live.headers.clone()),
                is_as_recorded: untouched,
                object,
            };
        }
        Found {
            md5: self.versions(path).chain(wanted).find(is_it).map(|file| file.md5),
            headers: None,
            is_as_recorded: false,
            object,
        }
    }

    /// Whether the object must be downloaded to learn its bytes: to skip it, to own it,
    /// or to save it for an older release before it is overwritten.
    pub fn needs_digest(&self, path: &str, found: &Found, wanted: Option<&File>) -> bool {
        let may_be_known = || self.versions(path).any(|file| file.size == found.object.size);
        found.md5.is_none() && (wanted.is_some() || may_be_known())
    }
}

impl Found {
    pub fn holds(&self, file: &File) -> bool {
        self.md5 == Some(file.md5)
    }
}
