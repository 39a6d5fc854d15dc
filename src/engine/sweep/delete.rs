//! Deleting a site's files, and noting which really went.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Result;
use crate::model::{Object, SitePath};
use crate::outcome::{Observer, Pruned, Work};
use crate::store::{Bucket, Deletion, require_deleted};

/// What is to be deleted. Pages go first, so that none outlives what it loads.
#[derive(Default)]
pub struct ToDelete {
    pub pages: BTreeMap<SitePath, Object>,
    pub others: BTreeMap<SitePath, Object>,
}

impl ToDelete {
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty() && self.others.is_empty()
    }

    /// For a dry run.
    pub fn note_in(&self, report: &mut Pruned) {
        report.note_deleted(self.pages.iter().chain(&self.others));
    }
}

pub async fn delete(
    bucket: &Bucket,
    observer: &dyn Observer,
    files: &BTreeMap<SitePath, Object>,
    noun: &'static str,
    report: &mut Pruned,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    observer.stage("Deleting", Work::Items(files.len(), noun));
    let deletions = files
        .iter()
        .map(|(path, object)| Deletion { key: path.to_string(), etag: Some(object.etag.clone()) });
    let survivors = bucket.delete(deletions.collect()).await?;
    let left: BTreeSet<&str> = survivors.iter().map(|survivor| survivor.key.as_str()).collect();
    report.note_deleted(files.iter().filter(|(path, _)| !left.contains(&***path)));
    observer.advance(files.len(), 0);
    require_deleted(survivors)
}

pub fn nothing_to_delete(bucket: &Bucket) -> String {
    let site = bucket.address("");
    format!("`{site}` has no release, so there is nothing to delete; check the bucket and prefix")
}
