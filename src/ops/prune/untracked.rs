//! `prune --untracked`: hashed files that another tool left in the site.

use std::collections::BTreeSet;

use jiff::Timestamp;

use crate::engine::survey::nested_site;
use crate::error::Result;
use crate::human;
use crate::input::{is_code, looks_hashed};
use crate::model::{Class, Object, Release, STATE_FOLDER, SitePath, folders_above};
use crate::outcome::{Observer, Work};
use crate::plan::retention::{Ledger, Retention};
use crate::store::{Bucket, nested_site_of};

pub async fn find(
    bucket: &Bucket,
    observer: &dyn Observer,
    ledger: &Ledger,
    live: &Release,
    adopted: Timestamp,
    retention: Retention,
) -> Result<Vec<(SitePath, Object)>> {
    let top_folder = |path| folders_above(path).next();
    let hashed = live.files.iter().filter(|file| file.class == Class::Immutable);
    let asset_folders: BTreeSet<&str> = hashed.filter_map(|file| top_folder(&file.path)).collect();
    let now = bucket.now();
    let (mut found, mut nested_sites) = (Vec::new(), BTreeSet::new());
    observer.stage("Listing the whole site", Work::Unmeasured);
    let visit = |path: String, object: Object| {
        nested_sites.extend(nested_site_of(&path).map(str::to_owned));
        // People's uploads have random names too, so pictures and the like count only beside the build's own.
        let is_build_output = || {
            is_code(&path)
                || folders_above(&path).next().is_some_and(|folder| asset_folders.contains(folder))
        };
        // It was in use until the adoption, however long ago it was uploaded.
        let is_old = retention.has_passed(object.modified.max(adopted), now);
        if !path.starts_with(STATE_FOLDER)
            && !ledger.knows(&path)
            && is_build_output()
            && looks_hashed(&path)
        {
            found.push((SitePath::from(path), object, is_old));
        }
    };
    bucket.walk(visit).await?;
    found.retain(|(path, ..)| nested_site(path, &nested_sites).is_none());
    let waiting = found.iter().filter(|(.., is_old)| !is_old).count();
    if waiting > 0 {
        observer.warn(format!(
            "Keeping {} until --older-than has passed since the site's first release, or since a \
             later upload",
            human::count(waiting, "untracked file")
        ));
    }
    Ok(found
        .into_iter()
        .filter_map(|(path, object, is_old)| is_old.then_some((path, object)))
        .collect())
}
