//! What must be true of the bucket and the edge, worked out apart from the code under test.

use std::collections::BTreeMap;

use bytes::Bytes;
use jiff::Timestamp;

use super::command::Command;
use super::version::{Version, loaded_by};
use crate::model::{Class, Head, Headers, RunId, STATE_FOLDER};
use crate::store::memory::Objects;

pub const FOREIGN: [&str; 2] = ["assets/theirs.js", "uploads/photo.png"];

type Check = Result<(), String>;

#[derive(Default)]
pub struct Model {
    pub head: Head,
    /// Those that can be restored, each with the time at which it stopped being live.
    pub retained: BTreeMap<RunId, (Version, Option<Timestamp>)>,
    /// The worst edge there could be: it fetches everything at once, and forgets only when told.
    edge: BTreeMap<String, (Bytes, Headers)>,
}

fn require(holds: bool, violation: impl FnOnce() -> String) -> Check {
    if holds { Ok(()) } else { Err(violation()) }
}

fn urls(key: &str) -> impl Iterator<Item = String> {
    [Some(key), key.strip_suffix("index.html")].into_iter().flatten().map(|path| format!("/{path}"))
}

fn site(objects: &Objects) -> impl Iterator<Item = (&String, &crate::store::memory::Stored)> {
    objects
        .iter()
        .filter(|(key, _)| !key.starts_with(STATE_FOLDER) && !FOREIGN.contains(&key.as_str()))
}

impl Model {
    pub fn invalidate(&mut self, paths: &[String]) {
        let covers = |path: &String, url: &str| {
            path.strip_suffix('*').map_or(path == url, |start| url.starts_with(start))
        };
        self.edge.retain(|url, _| !paths.iter().any(|path| covers(path, url)));
    }

    pub fn after_write(&mut self, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        for (key, stored) in site(objects) {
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
        FOREIGN.iter().try_for_each(|key| {
            require(objects.contains_key(*key), || format!("someone else's {key} was deleted"))
        })
    }

    /// Takes note of a commit or an expiry, if it is allowed.
    fn follow(&mut self, head: Head, objects: &Objects, writer: &Command, now: Timestamp) -> Check {
        if let Some(live) = head.live.filter(|live| Some(*live) != self.head.live) {
            let version = match (writer, head.runs[&live].restores) {
                (Command::Deploy(version), None) => version.clone(),
                (Command::Rollback(asked), Some(id)) if asked.is_none_or(|asked| asked == id) => {
                    self.retained[&id].0.clone()
                }
                _ => return Err(format!("{writer} made release {live}")),
            };
            self.serves(&version, objects)?;
            self.retained.values_mut().for_each(|(_, ended)| *ended = ended.or(Some(now)));
            self.retained.insert(live, (version, None));
        }
        let is_restorable = |id: &RunId| head.runs.get(id).is_some_and(|run| !run.expired);
        for (newer, (id, (_, ended))) in
            self.retained.iter().rev().enumerate().filter(|(_, (id, _))| !is_restorable(id))
        {
            let may_go = matches!((writer, ended), (Command::Prune(retention), Some(ended))
                if newer >= retention.keep && *ended + retention.older_than <= now && !self.head.runs[id].pinned);
            require(may_go, || {
                format!("{writer} expired release {id}, though retention keeps it")
            })?;
        }
        self.retained.retain(|id, _| is_restorable(id));
        self.head = head;
        Ok(())
    }

    /// Whether bucket and edge both give exactly `version`, with at most old scripts besides.
    pub fn serves(&self, version: &Version, objects: &Objects) -> Check {
        for (path, (file, body)) in &version.0 {
            let stored = objects.get(path).map(|stored| (&stored.body, &stored.headers));
            require(stored == Some((body, &file.headers)), || {
                format!("{path} is {stored:?}, not {body:?} with {:?}", file.headers)
            })?;
            // A pruned name may stay cached for its year, and only a source map can come back different.
            for url in urls(path).filter(|_| file.class == Class::Mutable) {
                let is_fresh = self
                    .edge
                    .get(&url)
                    .is_none_or(|cached| cached.0 == body && cached.1 == *file.headers);
                require(is_fresh, || format!("the edge holds an old {url}"))?;
            }
        }
        let served =
            site(objects).map(|(key, _)| key.as_str()).chain(self.edge.keys().map(|url| &url[1..]));
        let mut dropped = served.filter(|path| {
            [".html", ".png", ".txt"].iter().any(|end| path.ends_with(end))
                && !version.0.contains_key(*path)
        });
        dropped
            .next()
            .map_or(Ok(()), |path| Err(format!("{path} was dropped, and is still served")))
    }

    /// After a prune that keeps only the live release.
    pub fn holds_nothing_else(&self, version: &Version, objects: &Objects) -> Check {
        let left = site(objects).find(|(key, _)| !version.0.contains_key(*key));
        require(left.is_none(), || format!("prune left {left:?}"))?;
        let records = objects.keys().filter(|key| key.contains("/releases/")).count();
        require(records == 1 && self.head.runs.len() == 1, || {
            format!("prune left {records} records of {:?}", self.head.runs)
        })
    }
}
