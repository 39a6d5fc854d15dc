use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::Timestamp;

use super::{Delivery, Files, Routes, RunId, SitePath};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Release {
    pub id: RunId,
    pub time: Timestamp,
    pub label: Option<String>,
    pub commit: Option<String>,
    pub delivery: Delivery,
    pub files: Files,
    /// Files that it needs from the bucket although it lacks them: hashed ones that its pages
    /// load, and whatever stands in for a file that a rollback could not restore.
    pub borrowed: Vec<SitePath>,
    pub routes: Option<Routes>,
}

impl Release {
    /// Equal for releases that visitors cannot tell apart. It is never stored.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for file in self.files.iter() {
            (&file.path, file.md5, &file.headers).hash(&mut hasher);
        }
        self.routes.as_ref().map(|routes| &routes.rules).hash(&mut hasher);
        hasher.finish()
    }

    /// A reader of format 1 would prune such a page.
    fn borrows_a_page(&self) -> bool {
        self.borrowed.iter().any(|path| ["html", "htm", ""].contains(&&*super::extension(path)))
    }

    /// The oldest state format whose readers would not misread it.
    pub fn format(&self) -> u32 {
        if self.borrows_a_page() || self.delivery.zone.is_some() || self.routes.is_some() {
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
    /// Paths that it writes.
    pub writes: Vec<SitePath>,
    /// Paths that it must invalidate.
    pub stale: Vec<SitePath>,
}
