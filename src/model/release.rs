use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::Timestamp;

use super::{Delivery, Files, Provenance, Routes, RunId, SitePath, WriteOptions};

/// One version of a site: its files, and how they are stored and served.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Release {
    pub id: RunId,
    pub time: Timestamp,
    pub label: Option<String>,
    /// Where its files come from. A rollback takes that over from the release that it restores.
    pub provenance: Provenance,
    /// The release that it restores, if a rollback made it. The head says so too, but can be lost.
    pub restores: Option<RunId>,
    pub delivery: Delivery,
    pub files: Files,
    /// Files that it needs from the bucket although it lacks them: hashed ones that its pages
    /// load, and whatever stands in for a file that a rollback could not restore.
    pub borrowed: Vec<SitePath>,
    pub routes: Option<Routes>,
    /// How its objects were written. The ACL is open until a run has shown which one the site needs.
    pub write_options: WriteOptions,
    /// Whether another tool stored its files, which are then never deleted. That is so for
    /// [release 0](Self::ORIGINAL) and for a rollback to it.
    pub is_foreign: bool,
}

impl Release {
    /// The number of the release that holds what the first deploy found in the bucket.
    pub const ORIGINAL: RunId = 0;

    /// A number that is equal for releases that visitors cannot tell apart. It is never stored.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for file in self.files.iter() {
            (&file.path, file.md5, &file.headers).hash(&mut hasher);
        }
        self.routes.as_ref().map(|routes| &routes.rules).hash(&mut hasher);
        hasher.finish()
    }

    /// Whether it borrows a page, which a reader of format 1 would prune.
    fn borrows_a_page(&self) -> bool {
        self.borrowed.iter().any(|path| ["html", "htm", ""].contains(&&*super::extension(path)))
    }

    /// The oldest state format whose readers would not misread it.
    pub fn format(&self) -> u32 {
        let has_new_routes = self.routes.as_ref().is_some_and(|routes| routes.needs_format_3);
        if self.is_foreign || !self.write_options.sent().is_empty() || has_new_routes {
            3
        } else if self.borrows_a_page() || self.delivery.zone.is_some() || self.routes.is_some() {
            2
        } else {
            1
        }
    }
}

/// What a run set out to do, stored before its first write to the site.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Journal {
    pub release: Release,
    /// Paths that it writes. One that the release lacks is a probe, which the run deletes again.
    pub writes: Vec<SitePath>,
    /// Paths that it must invalidate.
    pub stale: Vec<SitePath>,
}
