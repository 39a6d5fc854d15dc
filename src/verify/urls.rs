//! A site's URLs, and what each should answer. Pure.

use std::collections::{BTreeMap, HashSet};

use url::Url;

use super::checklist::Contents;
use super::probe::{Expected, Probe, Purpose, Redirect, Redirects, Stored};
use crate::input::{Spelling, Usage, media_type_of};
use crate::model::{Class, File, Headers, url_path};
use crate::routes::{self, Destination, Resolution, Router};

/// How much a URL is worth asking for after a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Not the release's own, so no deploy should fail on it by chance.
    Never,
    Sampled,
    Always,
}

pub struct Urls<'a> {
    pub root: &'a Url,
    pub contents: Contents<'a>,
    router: Option<Router>,
}

/// Probes by URL, and by whether only its type is expected: a script that a page loads by way of
/// a redirect needs a probe for the redirect, and one that follows it.
#[derive(Default)]
struct Probes(BTreeMap<(Url, bool), (Probe, Priority)>);

impl Probes {
    /// The first probe of a URL stands, with the highest priority of any.
    fn add(&mut self, probe: Probe, priority: Priority) {
        let key = (probe.url.clone(), matches!(probe.expected, Expected::Type(_)));
        let (_, known) = self.0.entry(key).or_insert((probe, priority));
        *known = priority.max(*known);
    }
}

/// The decoded path of `url` from the site's root, or from the host's if it lies outside the site.
pub fn site_path(root: &Url, url: &Url) -> String {
    let path = url.path();
    url_path::decode(path.strip_prefix(root.path()).unwrap_or(path.trim_start_matches('/')))
}

impl<'a> Urls<'a> {
    pub fn new(root: &'a Url, contents: Contents<'a>) -> Self {
        let router = contents.routes.map(|routes| Router::new(routes, contents.files));
        let router = router.map(|router| router.on_host(routes::host_of(root)));
        Self { root, contents, router }
    }

    /// Each URL once, with its priority after the `changed` paths were written.
    pub fn all(&self, changed: &HashSet<&str>) -> Vec<(Probe, Priority)> {
        let mut probes = Probes::default();
        for file in self.contents.files.iter() {
            for path in
                [Some(&*file.path), url_path::indexed_folder(&file.path)].into_iter().flatten()
            {
                if let Some(probe) = self.probe(url_path::join(self.root, path), Some(file)) {
                    let matters = path.is_empty() || changed.contains(&*file.path);
                    probes.add(probe, if matters { Priority::Always } else { Priority::Sampled });
                }
            }
        }
        for path in self.router.as_ref().map(Router::wildcard_samples).unwrap_or_default() {
            let url = self.on_host(&format!("{}{}", self.root.path(), &path[1..]));
            if let Some(probe) = self.probe(url, None) {
                probes.add(probe, Priority::Always);
            }
        }
        for spelling in self.contents.spellings {
            if let Some(probe) = self.spelled(spelling) {
                let priority = self.priority(spelling, &probe.url, changed);
                probes.add(probe, priority);
            }
        }
        probes.0.into_values().collect()
    }

    fn priority(&self, spelling: &Spelling, url: &Url, changed: &HashSet<&str>) -> Priority {
        let is_loaded_by_change = spelling.usage.is_needed()
            && spelling.pages.iter().any(|page| changed.contains(&**page));
        if is_loaded_by_change || changed.contains(&*site_path(self.root, url)) {
            return Priority::Always;
        }
        match self.file_meant_by(url, spelling.usage) {
            Some(file) if changed.contains(&*file.path) => Priority::Always,
            Some(_) => Priority::Sampled,
            None => Priority::Never,
        }
    }

    /// The probe for a URL as pages spell it, unless there is no reason to ask for it.
    pub fn spelled(&self, Spelling { url, usage, pages }: &Spelling) -> Option<Probe> {
        let page = pages.first()?.clone();
        let mut url = self.on_host(url);
        if !usage.is_needed() {
            url.set_query(None);
        }
        let file = self.file_meant_by(&url, *usage);
        let own = file.and_then(|file| self.probe(url.clone(), Some(file)));
        if !usage.is_needed() {
            let link = own?;
            let purpose =
                if link.is_optional() { link.purpose.clone() } else { Purpose::LinkedBy(page) };
            return Some(Probe { purpose, ..link });
        }
        // The query of a picture may ask the edge for another size.
        let is_variant = *usage == Usage::Media && url.query().is_some();
        let probe = match own.filter(|own| own.file().is_some()) {
            Some(own) if own.is_optional() => return Some(own),
            Some(own) if !is_variant => own,
            None if self.contents.allow_missing.covers(&site_path(self.root, &url)) => return None,
            _ => self.foreign(url, *usage),
        };
        Some(Probe { purpose: Purpose::LoadedBy(page, *usage), ..probe })
    }

    /// The probe for whatever the site has at `url`.
    pub fn at(&self, url: &Url) -> Option<Probe> {
        self.probe(url.clone(), self.file_meant_by(url, Usage::Code))
    }

    /// The probe for a file's own URL, unless a rule keeps the file from visitors.
    pub fn of_file(&self, file: &File) -> Option<Probe> {
        let probe = self.at(&url_path::join(self.root, &file.path))?;
        probe.file().is_some_and(|served| served.path == file.path).then_some(probe)
    }

    /// The file at which a request for `url` ends, after any redirects within the site.
    pub fn file_at(&self, url: &Url) -> Option<&'a File> {
        match self.router.as_ref().zip(self.below_root(url)) {
            Some((router, path)) => match router.follow(&path) {
                Destination::File(key) => self.contents.files.find(&key),
                Destination::Missing(_) | Destination::Elsewhere => None,
            },
            None => self.file_meant_by(url, Usage::Code),
        }
    }

    /// Whether a rule that only the function can carry out answers for `url`.
    pub fn is_caught_by_wildcard(&self, url: &Url) -> bool {
        self.router.as_ref().zip(self.below_root(url)).is_some_and(|(router, path)| {
            router.function_rule_for(&routes::canonical(&path)).is_some()
        })
    }

    /// The path of `url` as the router takes it.
    fn below_root(&self, url: &Url) -> Option<String> {
        routes::below_root(self.root.path(), url.path())
    }

    /// The file that a page means by `url`. A link may leave out `.html`, as it can on a hosted
    /// platform.
    pub fn file_meant_by(&self, url: &Url, usage: Usage) -> Option<&'a File> {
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

    /// The probe for a URL whose bytes are not the build's, as another origin may serve it. A
    /// redirect within the site proves nothing until it has led to a file.
    fn foreign(&self, url: Url, usage: Usage) -> Probe {
        let media_type = if usage == Usage::Code { media_type_of(url.path()) } else { None };
        let redirects =
            if self.router.is_some() { Redirects::WithinHost } else { Redirects::Follow };
        let has_wrong_base = self.ends_with_hashed_file(&url);
        Probe { redirects, has_wrong_base, ..Probe::new(url, Expected::Type(media_type)) }
    }

    /// Whether `url` is a hashed file's path below some folder, which is no coincidence.
    fn ends_with_hashed_file(&self, url: &Url) -> bool {
        let path = url_path::decode(url.path());
        let mut tails = path.match_indices('/').map(|(slash, _)| &path[slash + 1..]);
        let is_hashed = |file: &File| file.class == Class::Immutable;
        url.query().is_none()
            && tails.any(|tail| self.contents.files.find(tail).is_some_and(is_hashed))
    }

    /// The URL of `target`, an encoded path from the host's root, perhaps with a query.
    pub fn on_host(&self, target: &str) -> Url {
        let (path, query) = match target.split_once('?') {
            Some((path, query)) => (path, Some(query)),
            None => (target, None),
        };
        let mut url = self.root.clone();
        url.set_path(path);
        url.set_query(query);
        url
    }

    /// The probe for `url`, for which the bucket holds `file`, or `None` if the site has nothing
    /// there.
    fn probe(&self, url: Url, file: Option<&File>) -> Option<Probe> {
        if let Some(router) = &self.router {
            return self.routed(router, url, file);
        }
        let stored = self.stored(file?);
        let expected = match stored.file.headers.get(Headers::REDIRECT).map(|to| url.join(to)) {
            // A website endpoint answers for such an object with a 301.
            Some(Ok(location)) => Expected::Redirect(Redirect {
                status: 301,
                location,
                stub: Some(stored),
                target: None,
            }),
            _ => Expected::File(stored),
        };
        Some(Probe::new(url, expected))
    }

    fn routed(&self, router: &Router, url: Url, file: Option<&File>) -> Option<Probe> {
        let path = self.below_root(&url)?;
        let has_function = self.contents.routes?.function.is_some();
        let expected = match router.answer(&path, url.query()) {
            Resolution::File(key) => Expected::File(self.stored(self.contents.files.find(&key)?)),
            Resolution::Redirect { status, location } => {
                let stub = if has_function { None } else { file.map(|stub| self.stored(stub)) };
                let location = url.join(&location).ok()?;
                let target = self.file_at(&location).map(|file| file.md5);
                Expected::Redirect(Redirect { status, location, stub, target })
            }
            Resolution::NotFound => return None,
        };
        let purpose = if self.is_caught_by_wildcard(&url) && !has_function {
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
