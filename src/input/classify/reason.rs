use std::fmt;

use crate::input::naming::Scheme;
use crate::model::SitePath;

/// Why a file has its class.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ClassReason {
    Rule,
    Page,
    CleanUrl(SitePath),
    Route,
    PlusAsSpace(SitePath),
    Manifest,
    ServiceWorker,
    Companion(SitePath),
    Digest,
    Renamed,
    Framework(&'static str),
    Scheme(Scheme),
    NamedByCode(Scheme),
    NamedByPage(Scheme),
    Versioned,
    Unconfirmed,
    NoHash,
}

impl fmt::Display for ClassReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rule => write!(f, "set by a [[rule]]"),
            Self::Page => write!(f, "a page"),
            Self::CleanUrl(page) => write!(f, "the clean URL of {page}"),
            Self::Route => write!(f, "added by --routes"),
            Self::PlusAsSpace(path) => write!(f, "a copy of {path}, as S3 reads `+` as a space"),
            Self::Manifest => write!(f, "a build manifest"),
            Self::ServiceWorker => write!(f, "a service worker"),
            Self::Companion(original) => write!(f, "goes with {original}"),
            Self::Digest => write!(f, "its name has a hash of its content"),
            Self::Renamed => write!(f, "the manifest shows that the build added a hash"),
            Self::Framework(name) => write!(f, "hashed by {name}"),
            Self::Scheme(scheme) => write!(f, "named like the build's other hashed code, {scheme}"),
            Self::NamedByCode(scheme) => write!(f, "named {scheme}, and hashed code loads it"),
            Self::NamedByPage(scheme) => write!(f, "named {scheme}, and a page loads it"),
            Self::Versioned => write!(f, "a page loads it with a version in the query"),
            Self::Unconfirmed => write!(f, "its name looks hashed, but nothing confirms that"),
            Self::NoHash => write!(f, "no hash in its name"),
        }
    }
}
