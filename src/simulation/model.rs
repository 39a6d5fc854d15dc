//! What must be true of the bucket and the edge, worked out apart from the code under test.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use jiff::Timestamp;

use super::command::Command;
use super::untracked::{Untracked, is_untracked};
use super::version::{PACKED, Version, loaded_by};
use crate::model::{Class, Head, Headers, RunId, STATE_FOLDER};
use crate::store::memory::{Objects, Stored};

/// The header of an object that someone else stored.
pub const BY_HAND: &str = "x-amz-meta-by-hand";

type Check = Result<(), String>;

#[derive(Default)]
pub struct Model {
    pub head: Head,
    /// The releases that can be restored, each with the time at which it stopped being live.
    pub retained: BTreeMap<RunId, (Version, Option<Timestamp>)>,
    /// The worst edge there could be: it fetches everything at once, and forgets only when told.
    edge: BTreeMap<String, (Bytes, Headers)>,
    /// Whether the last deploy was not told of the distribution.
    pub edge_may_be_stale: bool,
    /// Paths of which some version may be gone for good.
    pub tampered: BTreeSet<String>,
    /// Releases that a rollback ended.
    undone: BTreeSet<RunId>,
    /// Releases whose record was deleted.
    pub lost: BTreeSet<RunId>,
    pub untracked: Untracked,
}

fn require(holds: bool, violation: impl FnOnce() -> String) -> Check {
    if holds { Ok(()) } else { Err(violation()) }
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

impl Model {
    pub fn invalidate(&mut self, paths: &[String]) {
        let covers = |path: &String, url: &str| {
            path.strip_suffix('*').map_or(path == url, |start| url.starts_with(start))
        };
        self.edge.retain(|url, _| !paths.iter().any(|path| covers(path, url)));
    }

    /// Notes an edit by hand. Whoever edits a file waits until the edge has dropped it.
    pub fn note_edit(&mut self, key: &str) {
        self.invalidate(&Vec::from_iter(urls(key)));
        self.tampered.insert(key.to_owned());
    }

    pub fn note_loss(&mut self, key: &str) {
        if let Some((_, id)) = key.split_once("/releases/") {
            self.lost.insert(id.parse().unwrap());
        } else if key.contains("/packs/") {
            self.tampered.extend(PACKED.map(str::to_owned));
        } else {
            self.tampered.insert(key.to_owned());
        }
    }

    /// Release `id`, less the files that meddling keeps a rollback from bringing back.
    pub fn as_restored(&self, id: RunId, objects: &Objects) -> Version {
        let mut version = self.retained[&id].0.clone();
        version.0.retain(|path, (file, body)| {
            let is_back = objects
                .get(path)
                .is_some_and(|stored| stored.body == *body && stored.headers == *file.headers);
            is_back || !self.tampered.contains(path)
        });
        version
    }

    pub fn after_write(&mut self, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        for (key, stored) in site(objects).filter(|(_, stored)| !is_by_hand(stored)) {
            for url in urls(key) {
                self.edge
                    .entry(url)
                    .or_insert_with(|| (stored.body.clone(), stored.headers.clone()));
            }
        }
        if let Some(head) = objects.get(&format!("{STATE_FOLDER}head.json")) {
            self.follow(serde_json::from_slice(&head.body).unwrap(), objects, writer, now)?;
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
            for path in version.0.keys().filter(|path| path.ends_with(".js")) {
                require(objects.contains_key(path), || {
                    format!("a tab on release {id} has lost {path}")
                })?;
            }
        }
        self.untracked.after_write(objects, writer, self.head.adopted, now)
    }

    /// Takes note of a commit or an expiry, if it is allowed.
    fn follow(&mut self, head: Head, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        if let Some(live) = head.live.filter(|live| Some(*live) != self.head.live) {
            let version = match (writer, head.runs[&live].restores) {
                (Command::Deploy(version), None) => version.clone(),
                (Command::Rollback(asked), Some(id)) if asked.is_none_or(|asked| asked == id) => {
                    self.as_restored(id, objects)
                }
                _ => return Err(format!("{writer} made release {live}")),
            };
            self.serves(&version, objects)?;
            if matches!(writer, Command::Rollback(None)) && self.tampered.is_empty() {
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
            && self.tampered.is_empty()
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
        for (path, (file, body)) in &version.0 {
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
        let cached = self.edge.keys().filter(|_| !self.edge_may_be_stale);
        let served = site(objects).map(|(key, _)| key.as_str()).chain(cached.map(|url| &url[1..]));
        let mut dropped = served.filter(|path| {
            [".html", ".png", ".txt"].iter().any(|end| path.ends_with(end))
                && !version.0.contains_key(*path)
                && !self.tampered.contains(*path)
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
        let left = site(objects).find(|(key, _)| !version.0.contains_key(*key));
        require(left.is_none(), || format!("prune left {left:?}"))?;
        let records = objects.keys().filter(|key| key.contains("/releases/")).count();
        require(records == 1 && self.head.runs.len() == 1, || {
            format!("prune left {records} records of {:?}", self.head.runs)
        })
    }
}
