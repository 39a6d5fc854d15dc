//! `prune --untracked`: what another tool left in the site.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::engine::survey::nested_site;
use crate::error::Result;
use crate::human;
use crate::input::{HTML, is_code, looks_hashed, media_type_of};
use crate::model::{Class, Object, STATE_FOLDER, SitePath, top_folder};
use crate::outcome::{Observer, Work};
use crate::plan::ledger::Ledger;
use crate::plan::retention::Retention;
use crate::store::{Bucket, nested_site_of};

#[derive(Default)]
pub struct Untracked {
    /// Those that are old enough to go.
    pub hashed: BTreeMap<SitePath, Object>,
    /// These stay, and may load some of those.
    pub pages: Vec<SitePath>,
}

pub async fn find(
    bucket: &Bucket,
    observer: &dyn Observer,
    ledger: &Ledger,
    adopted: Timestamp,
    retention: Retention,
) -> Result<Untracked> {
    let hashed = ledger.live().iter().filter(|file| file.class == Class::Immutable);
    let asset_folders: BTreeSet<&str> = hashed.filter_map(|file| top_folder(&file.path)).collect();
    let (mut found, mut nested_sites) = (Untracked::default(), BTreeSet::new());
    observer.stage("Listing the whole site", Work::Unmeasured);
    let visit = |path: String, object: Object| {
        nested_sites.extend(nested_site_of(&path).map(str::to_owned));
        if path.starts_with(STATE_FOLDER) || ledger.knows(&path) {
            return;
        }
        // People's uploads have random names too, so pictures and the like count only beside the build's own.
        let is_build_output = is_code(&path)
            || top_folder(&path).is_some_and(|folder| asset_folders.contains(folder));
        if media_type_of(&path) == Some(HTML) {
            found.pages.push(path.into());
        } else if is_build_output && looks_hashed(&path) {
            found.hashed.insert(path.into(), object);
        }
    };
    bucket.walk(visit).await?;
    found.pages.retain(|path| nested_site(path, &nested_sites).is_none());
    found.hashed.retain(|path, _| nested_site(path, &nested_sites).is_none());

    let (all, now) = (found.hashed.len(), bucket.now());
    // It was in use until the adoption, however long ago it was uploaded.
    found.hashed.retain(|_, object| retention.has_passed(object.modified.max(adopted), now));
    if found.hashed.len() < all {
        observer.warn(format!(
            "Keeping {} until --older-than has passed since the site's first release, or since a \
             later upload",
            human::count(all - found.hashed.len(), "untracked file")
        ));
    }
    Ok(found)
}
