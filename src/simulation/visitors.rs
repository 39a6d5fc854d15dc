//! What must be true of the answers that visitors get, through the function and a cache in front.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::function::{Function, Table};
use super::model::{Check, covers, require};
use super::rules::{Step, URLS, key_of};
use super::version::Version;
use crate::model::Headers;
use crate::store::memory::Objects;

/// The site's address at the cache in front.
pub const ORIGIN: &str = "https://www.example.com";
const MAX_REDIRECTS: usize = 5;

/// What CloudFront's cache holds, by URL.
pub type EdgeCache = BTreeMap<String, (Bytes, Headers)>;

#[derive(Debug, Clone, PartialEq)]
enum Reply {
    Page(Bytes),
    Redirect(String),
    Missing,
}

#[derive(Default)]
pub struct Visitors {
    pub function: Function,
    /// Whether Cloudflare stands in front of CloudFront.
    pub has_zone: bool,
    /// Cloudflare's cache. It goes by the visitor's URL, and forgets only when told.
    zone_cache: BTreeMap<&'static str, Reply>,
    /// The URLs that lead to a page in every release that visitors may be seeing.
    promised: Vec<&'static str>,
    /// Whether some files may be missing, which rules may lead to.
    pub lacks_files: bool,
    /// Whether a stack's update has emptied the function, which no record tells.
    was_reset: bool,
    /// Whether a run has since been denied a look at the function, and so cannot know of that.
    is_overlooked: bool,
}

/// The answer to one request, where `edge` is asked ahead of the bucket.
fn reply(table: &Table, edge: &EdgeCache, objects: &Objects, url: &str) -> Reply {
    let key = match table.step(url) {
        Some(Step::Redirect(location)) => return Reply::Redirect(location),
        Some(Step::Rewrite(target)) => key_of(&target),
        None => key_of(url),
    };
    let cached = edge.get(&format!("/{key}")).map(|(body, headers)| (body, headers));
    match cached.or_else(|| objects.get(&key).map(|stored| (&stored.body, &stored.headers))) {
        Some((body, headers)) => match headers.get(Headers::REDIRECT) {
            Some(location) => Reply::Redirect(location.to_owned()),
            None => Reply::Page(body.clone()),
        },
        None => Reply::Missing,
    }
}

/// The answer at the end of all redirects, with no cache in between.
fn last_reply(table: &Table, objects: &Objects, url: &str) -> Reply {
    let mut last = reply(table, &EdgeCache::new(), objects, url);
    for _ in 0..MAX_REDIRECTS {
        let Reply::Redirect(location) = &last else { break };
        last = reply(table, &EdgeCache::new(), objects, location);
    }
    last
}

/// The URLs that `version` answers for. What was edited by hand stays in the bucket, and may be
/// served at the others.
fn own_urls(version: &Version, objects: &Objects) -> impl Iterator<Item = &'static str> {
    URLS.into_iter().filter(|url| {
        let key = key_of(url);
        version.files.contains_key(&key) || !objects.contains_key(&key)
    })
}

impl Visitors {
    pub fn purge(&mut self, urls: &[String]) {
        let paths: Vec<&str> = urls.iter().filter_map(|url| url.strip_prefix(ORIGIN)).collect();
        self.zone_cache.retain(|url, _| !paths.iter().any(|path| covers(path, url)));
    }

    pub fn purge_everything(&mut self) {
        self.zone_cache.clear();
    }

    /// Puts the template's code back, as an update of the stack does.
    pub fn reset_function(&mut self) {
        self.function = Function::default();
        self.was_reset = true;
        self.promised.clear();
        self.purge_everything();
    }

    /// Notes that a run may not read the function or its status.
    pub fn note_denied_read(&mut self) {
        self.is_overlooked |= self.was_reset;
    }

    /// Notes that a command starts, which has its own chance to read the function.
    pub fn note_command(&mut self) {
        if self.is_overlooked && self.function.has_arrived() {
            self.is_overlooked = false;
            self.purge_everything();
        }
    }

    /// Notes that a run has set out to make `version` live.
    pub fn begin(&mut self, version: &Version) {
        self.lacks_files |= version.is_partial;
        self.promised.retain(|url| version.destination(url).is_some());
    }

    /// Notes that `version` is live. Wildcards spare a page that is left over, so once a prune has
    /// taken that, its URL leads nowhere until the next run.
    pub fn commit(&mut self, version: &Version, objects: &Objects) {
        if std::mem::take(&mut self.lacks_files) {
            // Nothing purges the 404 of a rule whose object was lost. It expires in minutes.
            self.zone_cache.retain(|_, cached| *cached != Reply::Missing);
        }
        self.was_reset = self.is_overlooked;
        self.promised = own_urls(version, objects).filter(|_| !self.is_overlooked).collect();
        self.begin(version);
    }

    /// Whether every edge's function lets a request for `key` through to the bucket.
    pub fn can_reach(&self, key: &str) -> bool {
        let url = format!("/{key}");
        self.function.running().iter().all(|table| table.step(&url).is_none())
    }

    pub fn after_write(&mut self, edge: &EdgeCache, objects: &Objects) -> Check {
        let running = self.function.running();
        for url in URLS.into_iter().filter(|_| self.has_zone) {
            self.zone_cache.entry(url).or_insert_with(|| reply(&running[0], edge, objects, url));
        }
        if self.lacks_files {
            return Ok(());
        }
        for table in running {
            for url in URLS {
                // Whichever release a table is from, its rules must find their targets.
                let has_target = || table.step(url).is_some_and(|step| step.has_known_target());
                if self.promised.contains(&url) || has_target() {
                    let last = last_reply(table, objects, url);
                    require(matches!(last, Reply::Page(_)), || format!("{url} ends in {last:?}"))?;
                }
            }
        }
        Ok(())
    }

    /// Checks that every URL leads where `version` says, at every edge.
    pub fn are_served(&self, version: &Version, objects: &Objects, is_purged: bool) -> Check {
        if self.is_overlooked {
            return Ok(());
        }
        require(self.function.has_arrived(), || "the function is still on its way".into())?;
        let table = self.function.published();
        for url in own_urls(version, objects).filter(|_| !version.is_partial) {
            let last = last_reply(table, objects, url);
            let is_right = match version.destination(url) {
                Some(page) => last == Reply::Page(version.files[&page].1.clone()),
                None => last == Reply::Missing,
            };
            require(is_right, || format!("{url} is routed to {last:?}"))?;
            if let Some(cached) = self.zone_cache.get(url).filter(|_| is_purged) {
                let is_fresh = *cached == reply(table, &EdgeCache::new(), objects, url);
                let may_linger = self.lacks_files && *cached == Reply::Missing;
                require(is_fresh || may_linger, || {
                    format!("Cloudflare holds an old {url}: {cached:?}")
                })?;
            }
        }
        Ok(())
    }
}
