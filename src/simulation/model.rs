//! What must be true of the bucket and the edge, worked out apart from the code under test.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::adoption::Adoption;
use super::command::Command;
use super::holds;
use super::untracked::{LATE_SITE, Untracked, is_untracked, visited_keys};
use super::version::{Version, is_hashed, loaded_by, may_be_packed};
use super::visitors::{EdgeCache, Visitors};
use crate::model::{Class, File, Head, Headers, RunId, STATE_FOLDER};
use crate::store::memory::{Objects, Stored};

/// The header of an object that someone else stored.
pub const BY_HAND: &str = "x-amz-meta-by-hand";

pub type Check = Result<(), String>;

#[derive(Default)]
pub struct Model {
    /// The model that stands in for this one where another tool filled the bucket.
    pub adoption: Option<Adoption>,
    pub head: Head,
    /// The releases that can be restored, each with the time at which it stopped being live.
    pub retained: BTreeMap<RunId, (Version, Option<Timestamp>)>,
    /// The worst edge there could be: it fetches everything at once, and forgets only when told.
    edge: EdgeCache,
    pub visitors: Visitors,
    /// Whether the last deploy was not told of the distribution.
    pub edge_may_be_stale: bool,
    /// Paths of which some version may be gone for good.
    tampered: BTreeSet<String>,
    has_lost_a_pack: bool,
    /// Whether a destroy has begun, which ends every promise about the site's own files.
    pub is_being_destroyed: bool,
    /// Releases that a rollback ended.
    undone: BTreeSet<RunId>,
    /// Releases whose record was deleted.
    pub lost: BTreeSet<RunId>,
    /// The live release's paths that have been empty or held a redirect since its commit. A page
    /// there is a new one.
    vacated: BTreeSet<String>,
    pub untracked: Untracked,
    pub has_evicted_nested_site: bool,
}

pub fn require(holds: bool, violation: impl FnOnce() -> String) -> Check {
    if holds { Ok(()) } else { Err(violation()) }
}

/// Whether an invalidation of `path` drops `url`.
pub fn covers(path: &str, url: &str) -> bool {
    path.strip_suffix('*').map_or(path == url, |start| url.starts_with(start))
}

pub fn head_key() -> String {
    format!("{STATE_FOLDER}head.json")
}

pub fn stored_head(objects: &Objects) -> Option<Head> {
    Some(serde_json::from_slice(&objects.get(&head_key())?.body).unwrap())
}

fn urls(key: &str) -> impl Iterator<Item = String> {
    [Some(key), key.strip_suffix("index.html")].into_iter().flatten().map(|path| format!("/{path}"))
}

fn site(objects: &Objects) -> impl Iterator<Item = (&String, &Stored)> {
    objects.iter().filter(|(key, _)| !key.starts_with(STATE_FOLDER) && !is_untracked(key))
}

fn is_by_hand(stored: &Stored) -> bool {
    stored.headers.get(BY_HAND).is_some()
}

fn is_redirect(headers: &Headers) -> bool {
    headers.get(Headers::REDIRECT).is_some()
}

impl Model {
    pub fn invalidate(&mut self, paths: &[String]) {
        self.has_evicted_nested_site |= paths.iter().any(|path| covers(path, "/other/index.html"));
        self.edge.retain(|url, _| !paths.iter().any(|path| covers(path, url)));
    }

    /// Notes an edit by hand. Whoever edits a file waits until the edge has dropped it.
    pub fn note_edit(&mut self, key: &str) {
        self.invalidate(&Vec::from_iter(urls(key)));
        self.visitors.purge_everything();
        // If a page that only an unfinished run has is now an old one, a prune may delete it.
        self.visitors.lacks_files |= self.live().is_some_and(|live| !live.files.contains_key(key));
        self.tampered.insert(key.to_owned());
    }

    pub fn note_loss(&mut self, key: &str) {
        if let Some((_, id)) = key.split_once("/releases/") {
            self.lost.insert(id.parse().unwrap());
        } else if key.contains("/packs/") {
            self.has_lost_a_pack = true;
        } else {
            self.tampered.insert(key.to_owned());
        }
    }

    /// Whether meddling may keep a rollback from restoring some file.
    pub fn is_tampered_with(&self) -> bool {
        self.has_lost_a_pack || !self.tampered.is_empty()
    }

    fn may_be_lost(&self, path: &str) -> bool {
        self.tampered.contains(path) || (self.has_lost_a_pack && may_be_packed(path))
    }

    /// `version`, less the redirects that give way to a page which the live release does not have.
    pub fn as_deployed(&self, version: &Version, objects: &Objects) -> Version {
        let is_live = |path: &str| self.live().is_some_and(|live| live.files.contains_key(path));
        let has_page =
            |path: &str| objects.get(path).is_some_and(|stored| !is_redirect(&stored.headers));
        let mut version = version.clone();
        let gives_way = |path: &str, file: &File| {
            is_redirect(&file.headers) && has_page(path) && !is_live(path)
        };
        let count = version.files.len();
        version.files.retain(|path, (file, _)| !gives_way(path, file));
        version.is_partial |= version.files.len() < count;
        version
    }

    fn live(&self) -> Option<&Version> {
        self.retained.get(&self.head.live?).map(|(version, _)| version)
    }

    /// Release `id`, less the files that meddling keeps a rollback from bringing back.
    pub fn as_restored(&self, id: RunId, objects: &Objects) -> Version {
        let mut version = self.retained[&id].0.clone();
        let count = version.files.len();
        version.files.retain(|path, (file, body)| {
            let is_back = objects
                .get(path)
                .is_some_and(|stored| stored.body == *body && stored.headers == *file.headers);
            is_back || !self.may_be_lost(path)
        });
        version.is_partial |= version.files.len() < count;
        version
    }

    pub fn after_write(&mut self, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        if let Some(adoption) = &self.adoption {
            return adoption.after_write(objects);
        }
        self.untracked.after_write(objects, writer, self.head.adopted, now)?;
        if self.is_being_destroyed {
            return Ok(());
        }
        for (key, stored) in site(objects).filter(|(_, stored)| !is_by_hand(stored)) {
            for url in urls(key) {
                self.edge
                    .entry(url)
                    .or_insert_with(|| (stored.body.clone(), stored.headers.clone()));
            }
        }
        if let Some(head) = stored_head(objects) {
            self.follow(head, objects, writer, now)?;
        }
        let stored = site(objects).map(|(key, stored)| (key, &stored.body));
        for (page, body) in stored
            .chain(self.edge.iter().map(|(url, (body, _))| (url, body)))
            .filter(|(name, _)| name.ends_with(".html"))
        {
            for asset in loaded_by(body) {
                require(objects.contains_key(asset), || {
                    format!("{page} loads {asset}, which is not in the bucket")
                })?;
            }
        }
        for (id, (version, _)) in &self.retained {
            for path in version.files.keys().filter(|path| path.ends_with(".js")) {
                require(objects.contains_key(path), || {
                    format!("a tab on release {id} has lost {path}")
                })?;
            }
        }
        let live_paths = self.live().into_iter().flat_map(|live| live.files.keys());
        let is_vacant =
            |path: &&String| objects.get(*path).is_none_or(|it| is_redirect(&it.headers));
        let vacant = Vec::from_iter(live_paths.filter(is_vacant).cloned());
        self.vacated.extend(vacant);
        self.hides_nothing(objects)?;
        self.visitors.after_write(&self.edge, objects)
    }

    /// Checks that no wildcard stands between visitors and the files that they need.
    fn hides_nothing(&self, objects: &Objects) -> Check {
        if self.visitors.function.is_empty_everywhere() {
            return Ok(());
        }
        // Nothing leads to a page that is new, until the function has arrived.
        let live_files = self.live().into_iter().flat_map(|live| &live.files);
        let pages = live_files.filter(|(path, (file, _))| {
            path.ends_with(".html") && !is_redirect(&file.headers) && !self.vacated.contains(*path)
        });
        let stored = pages.filter_map(|(path, _)| objects.get(path));
        let scripts =
            stored.filter(|page| !is_by_hand(page)).flat_map(|page| loaded_by(&page.body));
        let mut needed: BTreeSet<&str> = scripts.collect();
        let retained = self.retained.values().flat_map(|(version, _)| version.files.keys());
        needed.extend(
            retained.map(String::as_str).filter(|path| is_hashed(path) && path.ends_with(".js")),
        );
        for key in visited_keys() {
            needed.insert(key);
        }
        let hidden = needed.into_iter().find(|key| !self.visitors.can_reach(key));
        hidden.map_or(Ok(()), |key| Err(format!("a wildcard hides /{key}")))
    }

    /// Takes note of a commit or an expiry, if it is allowed.
    fn follow(&mut self, head: Head, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        holds::after_write(&self.head, &head, writer)?;
        if head.last_run != self.head.last_run {
            match (writer, head.runs[&head.last_run].restores) {
                (Command::Deploy(version), _) => self.visitors.begin(version),
                (_, Some(id)) => self.visitors.begin(&self.as_restored(id, objects)),
                _ => return Err(format!("{writer} began run {}", head.last_run)),
            }
        }
        if let Some(live) = head.live.filter(|live| Some(*live) != self.head.live) {
            let version = match (writer, head.runs[&live].restores) {
                (Command::Deploy(version), None) => self.as_deployed(version, objects),
                (Command::Rollback(asked), Some(id)) if asked.is_none_or(|asked| asked == id) => {
                    self.as_restored(id, objects)
                }
                _ => return Err(format!("{writer} made release {live}")),
            };
            self.note_other_app(&version, objects);
            self.serves(&version, objects)?;
            self.visitors.commit(&version, objects);
            self.vacated.clear();
            if matches!(writer, Command::Rollback(None)) && !self.is_tampered_with() {
                let mends_a_run = self.head.unfinished().any(|id| id != live);
                let is_as_before = self.head.live.is_some_and(|id| self.retained[&id].0 == version);
                require(mends_a_run || !is_as_before, || "a rollback changed nothing".into())?;
            }
            if matches!(writer, Command::Rollback(_)) {
                self.undone.extend(self.head.live);
            }
            self.retained.values_mut().for_each(|(_, ended)| *ended = ended.or(Some(now)));
            self.retained.insert(live, (version, None));
        }
        let is_restorable = |id: &RunId| head.runs.get(id).is_some_and(|run| !run.expired);
        for (newer, (id, (_, ended))) in
            self.retained.iter().rev().enumerate().filter(|(_, (id, _))| !is_restorable(id))
        {
            let may_go = matches!((writer, ended), (Command::Prune { retention, .. }, Some(ended))
                if newer >= retention.keep && *ended + retention.older_than <= now && !self.head.runs[id].pinned);
            let is_given_up = self.lost.contains(id) && matches!(writer, Command::Prune { .. });
            require(may_go || is_given_up, || {
                format!("{writer} expired release {id}, though retention keeps it")
            })?;
        }
        if let Command::Prune { retention, .. } = writer
            && !self.is_tampered_with()
            && self.lost.is_empty()
        {
            for id in self.newest_good_builds(retention.keep) {
                require(is_restorable(&id), || format!("{writer} expired the good build {id}"))?;
            }
        }
        self.retained.retain(|id, _| is_restorable(id));
        self.head = head;
        Ok(())
    }

    /// A deploy takes a live release that shares no path with it for another app's, and so leaves
    /// its files. Here that happens only to a release that was restored without its home page.
    fn note_other_app(&mut self, next: &Version, objects: &Objects) {
        let Some(live) = self.live() else { return };
        if live.files.keys().all(|path| !next.files.contains_key(path)) {
            self.tampered.extend(site(objects).map(|(key, _)| key.clone()));
        }
    }

    /// The newest `count` releases, one for each build, leaving out those that a rollback came straight after.
    fn newest_good_builds(&self, count: usize) -> Vec<RunId> {
        let mut good: Vec<RunId> = Vec::new();
        for (id, (version, _)) in self.retained.iter().rev() {
            let is_undone = self.undone.contains(id);
            if !is_undone && !good.iter().any(|other| self.retained[other].0 == *version) {
                good.push(*id);
            }
        }
        good.truncate(count);
        good
    }

    /// Checks that bucket and edge both give exactly `version`, with at most old scripts besides.
    pub fn serves(&self, version: &Version, objects: &Objects) -> Check {
        for (path, (file, body)) in &version.files {
            let stored = objects.get(path).map(|stored| (&stored.body, &stored.headers));
            require(stored == Some((body, &file.headers)), || {
                format!("{path} is {stored:?}, not {body:?} with {:?}", file.headers)
            })?;
            // A pruned name may stay cached for its year, and only a source map can come back different.
            for url in
                urls(path).filter(|_| file.class == Class::Mutable && !self.edge_may_be_stale)
            {
                let is_fresh = self
                    .edge
                    .get(&url)
                    .is_none_or(|cached| cached.0 == body && cached.1 == *file.headers);
                require(is_fresh, || format!("the edge holds an old {url}"))?;
            }
        }
        // Only the next prune sends the invalidation that a failed one owes.
        let is_purged = !self.edge_may_be_stale && !self.head.prune_owes_invalidation;
        self.visitors.are_served(version, objects, is_purged)?;
        let [_, late_page] = LATE_SITE;
        let is_spared = !objects.contains_key(late_page) || self.visitors.can_reach(late_page);
        require(is_spared, || format!("a wildcard hides /{late_page}"))?;
        let cached = self.edge.keys().filter(|_| !self.edge_may_be_stale);
        let served = site(objects).map(|(key, _)| key.as_str()).chain(cached.map(|url| &url[1..]));
        let mut dropped = served.filter(|path| {
            [".html", ".png", ".txt"].iter().any(|end| path.ends_with(end))
                && !version.files.contains_key(*path)
                && !self.may_be_lost(path)
        });
        dropped
            .next()
            .map_or(Ok(()), |path| Err(format!("{path} was dropped, and is still served")))
    }

    /// Checks the bucket after a prune that keeps only the live release.
    pub fn holds_nothing_else(&self, version: &Version, objects: &Objects) -> Check {
        if site(objects).any(|(_, stored)| is_by_hand(stored)) {
            return Ok(());
        }
        let left = site(objects).find(|(key, _)| !version.files.contains_key(*key));
        require(left.is_none(), || format!("prune left {left:?}"))?;
        let records = objects.keys().filter(|key| key.contains("/releases/")).count();
        require(records == 1 && self.head.runs.len() == 1, || {
            format!("prune left {records} records of {:?}", self.head.runs)
        })
    }
}
