//! A site's URLs, and what each should answer. Pure.

use std::collections::{BTreeMap, HashSet};

use url::Url;

use super::contents::Contents;
use super::probe::{Expected, Probe, Purpose, Redirect, Redirects, Stored};
use crate::input::{Spelling, Usage, media_type_of};
use crate::model::{File, Headers, url_path};
use crate::routes::{self, Resolution, Router};

/// How much a URL is worth asking for after a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Not the release's own, so no deploy should fail on it by chance.
    Never,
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
            let url = self.on_host(&format!("{}{}", self.root.path(), &path[1..]));
            if let Some(probe) = self.probe(url, None) {
                self.add(probe, Priority::Always);
            }
        }
        for spelling in self.contents.spellings {
            self.add_spelling(spelling, changed);
        }
        self.found.into_values().collect()
    }

    fn add_file(&mut self, file: &File, path: &str, changed: &HashSet<&str>) {
        let Some(probe) = self.probe(url_path::join(self.root, path), Some(file)) else { return };
        let matters = path.is_empty() || changed.contains(&*file.path);
        self.add(probe, if matters { Priority::Always } else { Priority::Sampled });
    }

    fn add_spelling(&mut self, Spelling { url, usage, pages }: &Spelling, changed: &HashSet<&str>) {
        let Some(page) = pages.first().cloned() else { return };
        let is_loaded = usage.is_needed();
        let is_inherited = self.contents.inherited.binary_search(url).is_ok();
        let mut url = self.on_host(url);
        if !is_loaded {
            url.set_query(None);
        }
        let file = self.file_meant_by(&url, *usage);
        // The query of a picture may ask the edge for another size.
        let is_variant = *usage == Usage::Media && url.query().is_some();
        let (probe, unchanged) = match file {
            Some(_) if is_variant => (Some(self.foreign(url, *usage)), Priority::Sampled),
            Some(file) => (self.probe(url, Some(file)), Priority::Sampled),
            None if is_loaded && !self.contents.allow_missing => {
                (Some(self.foreign(url, *usage)), Priority::Never)
            }
            None => return,
        };
        let Some(mut probe) = probe else { return };
        if probe.is_vital() {
            probe.purpose = match (is_loaded, is_inherited) {
                (false, _) => Purpose::LinkedBy(page),
                (true, false) => Purpose::LoadedBy(page),
                (true, true) => Purpose::StillLoadedBy(page, *usage),
            };
        }
        let matters = file.is_some_and(|file| changed.contains(&*file.path))
            || (is_loaded && pages.iter().any(|page| changed.contains(&**page)));
        self.add(probe, if matters { Priority::Always } else { unchanged });
    }

    /// Whether a file or a route of the site answers for it.
    pub fn has(&self, spelling: &Spelling) -> bool {
        let url = self.on_host(&spelling.url);
        let file = self.file_meant_by(&url, spelling.usage);
        self.probe(url, file).is_some()
    }

    /// A link may leave out `.html`, as it can on a hosted platform.
    fn file_meant_by(&self, url: &Url, usage: Usage) -> Option<&'a File> {
        let path = url_path::decode(url.path().strip_prefix(self.root.path())?);
        let endings: &[&str] = if path.is_empty() || path.ends_with('/') {
            &["index.html"]
        } else if usage == Usage::Link {
            &["", ".html", "/index.html"]
        } else {
            &[""]
        };
        endings.iter().find_map(|ending| self.contents.files.find(&format!("{path}{ending}")))
    }

    /// For a URL whose bytes are not the build's, as another origin may serve it.
    fn foreign(&self, url: Url, usage: Usage) -> Probe {
        let media_type = if usage == Usage::Code { media_type_of(url.path()) } else { None };
        let redirects = if self.router.is_some() { Redirects::Stop } else { Redirects::Follow };
        Probe { redirects, ..Probe::new(url, Expected::Type(media_type)) }
    }

    /// `target` is an encoded path from the host's root, perhaps with a query.
    fn on_host(&self, target: &str) -> Url {
        let (path, query) = match target.split_once('?') {
            Some((path, query)) => (path, Some(query)),
            None => (target, None),
        };
        let mut url = self.root.clone();
        url.set_path(path);
        url.set_query(query);
        url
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
            Resolution::File(key) => Expected::File(self.stored(self.contents.files.find(&key)?)),
            Resolution::Redirect { status, location } => {
                let stub = if has_function { None } else { file.map(|stub| self.stored(stub)) };
                Expected::Redirect(Redirect { status, location: url.join(&location).ok()?, stub })
            }
            Resolution::NotFound => return None,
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
