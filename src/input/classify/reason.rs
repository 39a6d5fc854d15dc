use std::fmt;

use super::token::Scheme;
use crate::model::SitePath;

/// Why a file has its class.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ClassReason {
    Rule,
    Page,
    CleanUrl(SitePath),
    Manifest,
    ServiceWorker,
    Companion(SitePath),
    Digest,
    Renamed,
    Framework(&'static str),
    HashedFolder,
    Scheme(Scheme),
    Listed(Scheme),
    NamedByCode(Scheme),
    NamedByPage(Scheme),
    Unconfirmed,
    NoHash,
}

impl fmt::Display for ClassReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rule => write!(f, "a rule says so"),
            Self::Page => write!(f, "a page"),
            Self::CleanUrl(page) => write!(f, "the clean URL of {page}"),
            Self::Manifest => write!(f, "a build manifest"),
            Self::ServiceWorker => write!(f, "a service worker"),
            Self::Companion(original) => write!(f, "goes with {original}"),
            Self::Digest => write!(f, "its name holds a digest of its content"),
            Self::Renamed => write!(f, "the manifest shows that the build added a hash"),
            Self::Framework(name) => write!(f, "hashed by {name}"),
            Self::HashedFolder => write!(f, "in a folder named for the build"),
            Self::Scheme(scheme) => write!(f, "named like the build's other hashed code, {scheme}"),
            Self::Listed(scheme) => write!(f, "named {scheme}, and a manifest lists it"),
            Self::NamedByCode(scheme) => write!(f, "named {scheme}, and hashed code loads it"),
            Self::NamedByPage(scheme) => write!(f, "named {scheme}, and a page loads it"),
            Self::Unconfirmed => write!(f, "its name looks hashed, but nothing confirms that"),
            Self::NoHash => write!(f, "no hash in its name"),
        }
    }
}
