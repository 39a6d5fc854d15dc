//! A site's URLs, and what each should answer. Pure.

use std::collections::{BTreeMap, HashSet};

use url::Url;

use super::probe::{Expected, Probe, Purpose, Redirect, Redirects, Stored};
use crate::model::{File, Files, Headers, Release, Routes, url_path};
use crate::routes::{self, Answer, Router};

/// What a site should serve.
#[derive(Clone, Copy)]
pub struct Contents<'a> {
    pub files: &'a Files,
    pub routes: Option<&'a Routes>,
}

impl<'a> Contents<'a> {
    pub fn of(release: &'a Release) -> Self {
        Self { files: &release.files, routes: release.routes.as_ref() }
    }
}

/// How much a URL is worth asking for after a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Sampled,
    Always,
}

pub struct Urls<'a> {
    root: &'a Url,
    contents: Contents<'a>,
    router: Option<Router>,
    found: BTreeMap<Url, (Probe, Priority)>,
}

impl<'a> Urls<'a> {
    pub fn new(root: &'a Url, contents: Contents<'a>) -> Self {
        let router = contents.routes.map(|routes| Router::new(routes, contents.files));
        Self { root, contents, router, found: BTreeMap::new() }
    }

    /// Each URL once, with its priority after the `changed` paths were written.
    pub fn all(mut self, changed: &HashSet<&str>) -> Vec<(Probe, Priority)> {
        for file in self.contents.files.iter() {
            self.add_file(file, &file.path, changed);
            if let Some(folder) = url_path::indexed_folder(&file.path) {
                self.add_file(file, folder, changed);
            }
        }
        for path in self.router.as_ref().map(Router::wildcard_samples).unwrap_or_default() {
            let mut url = self.root.clone();
            url.set_path(&format!("{}{}", self.root.path(), &path[1..]));
            if let Some(probe) = self.probe(url, None) {
                self.add(probe, Priority::Always);
            }
        }
        self.found.into_values().collect()
    }

    fn add_file(&mut self, file: &File, path: &str, changed: &HashSet<&str>) {
        let Some(probe) = self.probe(url_path::join(self.root, path), Some(file)) else { return };
        let matters = path.is_empty() || changed.contains(&*file.path);
        self.add(probe, if matters { Priority::Always } else { Priority::Sampled });
    }

    /// The first probe of a URL stands, with the highest priority of any.
    fn add(&mut self, probe: Probe, priority: Priority) {
        let (_, known) = self.found.entry(probe.url.clone()).or_insert((probe, priority));
        *known = priority.max(*known);
    }

    /// `file` is what the bucket holds for `url`. `None` if the site has nothing there.
    pub fn probe(&self, url: Url, file: Option<&File>) -> Option<Probe> {
        if let Some(router) = &self.router {
            return self.routed(router, url, file);
        }
        let stored = self.stored(file?);
        let expected = match stored.file.headers.get(Headers::REDIRECT).map(|to| url.join(to)) {
            // A website endpoint answers for such an object with a 301.
            Some(Ok(location)) => {
                Expected::Redirect(Redirect { status: 301, location, stub: Some(stored) })
            }
            _ => Expected::File(stored),
        };
        Some(Probe::new(url, expected))
    }

    fn routed(&self, router: &Router, url: Url, file: Option<&File>) -> Option<Probe> {
        let path = format!("/{}", url.path().strip_prefix(self.root.path())?);
        let has_function = self.contents.routes?.function.is_some();
        let expected = match router.answer(&path, url.query()) {
            Answer::File(key) => Expected::File(self.stored(self.contents.files.find(&key)?)),
            Answer::Redirect { status, location } => {
                let stub = if has_function { None } else { file.map(|stub| self.stored(stub)) };
                Expected::Redirect(Redirect { status, location: url.join(&location).ok()?, stub })
            }
            Answer::NotFound => return None,
        };
        let needs_function = router.function_rule_for(&routes::canonical(&path)).is_some();
        let purpose = if needs_function && !has_function {
            Purpose::UnpublishedRoute
        } else {
            Purpose::Route
        };
        Some(Probe { purpose, redirects: Redirects::Stop, ..Probe::new(url, expected) })
    }

    fn stored(&self, file: &File) -> Stored {
        Stored::new(file, self.contents.files)
    }
}
