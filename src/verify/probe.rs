//! A URL, and what it should answer.

use url::Url;

use crate::input::Usage;
use crate::model::{File, Files, Headers, Md5, SERVED_TWIN_SUFFIXES, SitePath};

#[derive(Debug, Clone)]
pub struct Probe {
    pub url: Url,
    pub expected: Expected,
    pub purpose: Purpose,
    pub redirects: Redirects,
    /// A subresource integrity value that the body must match.
    pub integrity: Option<String>,
    /// Whether the build has this hashed file under another base path.
    pub has_wrong_base: bool,
}

#[derive(Debug, Clone)]
pub enum Expected {
    File(Stored),
    /// Only its name is known, from which follows this media type.
    Type(Option<&'static str>),
    /// A page that browsers do not keep for long.
    FreshPage,
    Redirect(Redirect),
}

/// Why a URL is asked for, which says how much it matters and what would mend it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Purpose {
    Content,
    Route,
    /// It needs a function that this deploy does not publish, though something else may have.
    UnpublishedRoute,
    /// This page needs it, and spells it so.
    LoadedBy(SitePath, Usage),
    /// This page spells it so, and works without it.
    LinkedBy(SitePath),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Redirects {
    Follow,
    /// Follow those that stay on the host.
    WithinHost,
    Stop,
}

impl Redirects {
    pub(super) fn follows(self, asked: &Url, next: &Url) -> bool {
        match self {
            Self::Follow => true,
            Self::WithinHost => next.origin() == asked.origin(),
            Self::Stop => false,
        }
    }
}

/// A file, with what tells it apart from the others of its site.
#[derive(Debug, Clone)]
pub struct Stored {
    pub file: File,
    /// Compressed copies, which an edge may serve in its place.
    twins: Vec<File>,
    /// The page that single-page routing would serve in its place.
    pub home: Option<Md5>,
}

#[derive(Debug, Clone)]
pub struct Redirect {
    pub status: u16,
    pub location: Url,
    /// The object that carries it, where an edge without the routing function will do.
    pub stub: Option<Stored>,
    /// The file that it leads to, which a CDN with rules of its own may serve straight away.
    pub target: Option<Md5>,
}

impl Probe {
    pub fn new(url: Url, expected: Expected) -> Self {
        let is_redirect = matches!(expected, Expected::Redirect(_));
        let redirects = if is_redirect { Redirects::Stop } else { Redirects::Follow };
        Self {
            url,
            expected,
            purpose: Purpose::Content,
            redirects,
            integrity: None,
            has_wrong_base: false,
        }
    }

    pub fn file(&self) -> Option<&File> {
        self.stored().map(|stored| &stored.file)
    }

    pub fn stored(&self) -> Option<&Stored> {
        match &self.expected {
            Expected::File(stored) => Some(stored),
            _ => None,
        }
    }

    /// Whether the site works without it, whatever is at its URL.
    pub fn is_optional(&self) -> bool {
        matches!(self.purpose, Purpose::LinkedBy(_) | Purpose::UnpublishedRoute)
    }

    /// The same probe, for a URL that the run is about to change. Its query is a new one, so that
    /// a cache which tells queries apart, and which the run may not invalidate, keeps no old copy
    /// for visitors.
    pub fn ahead_of_change(mut self) -> Self {
        self.url.set_query(Some(&format!("assetship={:x}", fastrand::u64(..))));
        self
    }
}

impl Stored {
    pub fn new(file: &File, site: &Files) -> Self {
        let mut twins = Vec::new();
        for suffix in SERVED_TWIN_SUFFIXES {
            if let Some(twin) = site.find(&format!("{}{suffix}", file.path))
                && twin.headers.get(Headers::CONTENT_ENCODING).is_some()
            {
                twins.push(twin.clone());
            }
        }
        Self { file: file.clone(), twins, home: site.find("index.html").map(|home| home.md5) }
    }

    /// The file and its twins.
    pub fn copies(&self) -> impl Iterator<Item = &File> {
        std::iter::once(&self.file).chain(&self.twins)
    }
}
