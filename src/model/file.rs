use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{ETag, Headers, Md5, RunId, SitePath, folders_above};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Class {
    Immutable,
    Mutable,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::Immutable => "immutable",
            Self::Mutable => "mutable",
        }
    }

    pub fn cache_control(self) -> &'static str {
        match self {
            Self::Immutable => "public, max-age=31536000, immutable",
            Self::Mutable => "public, max-age=0, s-maxage=300, must-revalidate",
        }
    }
}

/// What a file is to a browser. A compressed twin has its original's role.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Page,
    Manifest,
    ServiceWorker,
    /// A script, style, wasm module or font, or anything with a hash-like name.
    Asset,
    Other,
}

/// A stage of a deploy's uploads. Each phase ends before the next starts, so nothing names a file
/// that is not there yet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Assets,
    OtherFiles,
    /// Pages that a new function may lead to. Without one, they go with the other pages.
    NewPages,
    /// Redirects that a new function may lead to.
    NewRedirects,
    Pages,
    ServiceWorkers,
    Redirects,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct File {
    pub path: SitePath,
    pub size: u64,
    pub md5: Md5,
    pub class: Class,
    pub role: Role,
    /// Whether it is a source map, licence file or compressed twin. Those are named after another
    /// file's hash, so their bytes may change under one name.
    pub companion: bool,
    pub headers: Arc<Headers>,
    /// The ETag that the store gave it, where that is not the MD5.
    pub etag: Option<ETag>,
    /// The run whose pack holds these bytes for rollback.
    pub pack: Option<RunId>,
}

impl File {
    pub fn phase(&self) -> Phase {
        match (self.role, self.class) {
            (Role::Page | Role::Manifest, _) => Phase::Pages,
            (Role::ServiceWorker, _) => Phase::ServiceWorkers,
            (_, Class::Immutable) => Phase::Assets,
            (_, Class::Mutable) => Phase::OtherFiles,
        }
    }

    /// Whether it stays for `prune` once dropped, as an open tab may still ask for it.
    pub fn lingers(&self) -> bool {
        match self.role {
            Role::Page | Role::Manifest => false,
            Role::Asset | Role::ServiceWorker => true,
            // By path, so that it also holds for what is already on record.
            Role::Other => self.class == Class::Immutable || Self::is_build_data(&self.path),
        }
    }

    /// Whether `path` is data that a running app fetches under a name from its own build: that of
    /// Next.js and Nuxt, and the results of Gatsby's static queries.
    pub fn is_build_data(path: &str) -> bool {
        let known = ["_next/data/", "_next/static/", "_nuxt/", "page-data/sq/d/"];
        folders_above(path).any(|folder| known.iter().any(|own| folder.ends_with(own)))
    }

    /// Whether it is a page with no content. A redirect needs none, so it does not count.
    pub fn is_empty_page(&self) -> bool {
        self.role == Role::Page && self.size == 0 && !self.is_redirect()
    }

    pub fn is_redirect(&self) -> bool {
        self.headers.get(Headers::REDIRECT).is_some()
    }

    /// Whether an object with this ETag is known to hold this file's bytes.
    pub fn has_etag(&self, etag: &ETag) -> bool {
        etag.is(self.md5) || self.etag.as_ref() == Some(etag)
    }

    pub fn set_etag(&mut self, etag: &ETag) {
        self.etag = (!etag.is(self.md5)).then(|| etag.clone());
    }

    /// Whether the two are equal but for where and how it is stored.
    pub fn same_as(&self, other: &Self) -> bool {
        (&self.path, self.md5, self.class, self.role, &self.headers)
            == (&other.path, other.md5, other.class, other.role, &other.headers)
    }
}

/// Files in order of path, which is also the order of a bucket's listing.
#[derive(Debug, Clone, Default)]
pub struct Files {
    sorted: Vec<File>,
    /// Each path's index, built on first use: planning looks up every path several times, but many
    /// records are never searched.
    positions: OnceLock<HashMap<SitePath, usize>>,
}

impl Files {
    pub fn position(&self, path: &str) -> Option<usize> {
        let index = || self.iter().map(|file| file.path.clone()).zip(0..).collect();
        self.positions.get_or_init(index).get(path).copied()
    }

    pub fn find(&self, path: &str) -> Option<&File> {
        self.position(path).map(|index| &self.sorted[index])
    }

    pub fn set_etag(&mut self, index: usize, etag: &ETag) {
        self.sorted[index].set_etag(etag);
    }

    pub fn total_size(&self) -> u64 {
        self.iter().map(|file| file.size).sum()
    }

    /// The bytes of scripts and styles, not counting compressed twins.
    pub fn code_size(&self) -> u64 {
        let is_code = |file: &&File| {
            let media_type = file.headers.media_type();
            !file.companion && (media_type == "text/css" || media_type.ends_with("/javascript"))
        };
        self.iter().filter(is_code).map(|file| file.size).sum()
    }
}

impl FromIterator<File> for Files {
    fn from_iter<Source: IntoIterator<Item = File>>(files: Source) -> Self {
        let mut files = Vec::from_iter(files);
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Self { sorted: files, positions: OnceLock::new() }
    }
}

impl PartialEq for Files {
    fn eq(&self, other: &Self) -> bool {
        self.sorted == other.sorted
    }
}

impl Eq for Files {}

impl Deref for Files {
    type Target = [File];

    fn deref(&self) -> &[File] {
        &self.sorted
    }
}
