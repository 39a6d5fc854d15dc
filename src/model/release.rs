use jiff::Timestamp;

use super::{Delivery, Files, Routes, SitePath};

/// Numbers a deploy or rollback, and the release that it makes if it finishes.
pub type RunId = u64;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Release {
    pub id: RunId,
    pub time: Timestamp,
    pub label: Option<String>,
    pub commit: Option<String>,
    pub delivery: Delivery,
    pub files: Files,
    /// Hashed files that its pages load from the bucket although the build lacks them.
    pub borrowed: Vec<SitePath>,
    pub routes: Option<Routes>,
}

impl Release {
    /// The oldest state format whose readers would not misread it.
    pub fn format(&self) -> u32 {
        if self.delivery.zone.is_some() || self.routes.is_some() { 2 } else { 1 }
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
