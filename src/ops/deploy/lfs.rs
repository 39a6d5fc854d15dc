//! The guard against Git LFS pointers that would take the place of real files.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::input::{AllowMissing, Build, lfs};
use crate::model::{SitePath, extension};
use crate::plan::diff::Plan;
use crate::plan::history::History;
use crate::store::Bucket;
use crate::{human, tasks};

/// Refuses the plan if visitors would get a pointer where they now get the file.
pub async fn check(
    bucket: &Bucket,
    build: &Build,
    plan: &Plan,
    history: &History,
    allow_missing: &AllowMissing,
) -> Result<()> {
    if build.lfs_sizes.is_empty() {
        return Ok(());
    }
    // A bundler gives a pointer another hashed name, but the pointer tells its file's size.
    let live = history.live.iter().flat_map(|live| live.files.iter());
    let dropped = live.filter(|file| plan.files.find(&file.path).is_none());
    let dropped: HashSet<_> = dropped.map(|file| (extension(&file.path), file.size)).collect();
    let mut replacing = Vec::new();
    let mut unclear = Vec::new();
    for write in &plan.writes {
        let path = &plan.files[write.index].path;
        let Some(&real_size) = build.lfs_sizes.get(path) else { continue };
        match &write.displaces {
            _ if allow_missing.covers(path) => {}
            Some(old) if old.object.size < lfs::MAX_POINTER_BYTES => unclear.push(path.clone()),
            Some(_) => replacing.push(path.clone()),
            None if dropped.contains(&(extension(path), real_size)) => replacing.push(path.clone()),
            None => {}
        }
    }
    let reads = unclear.into_iter().map(|path| if_real(bucket.clone(), path));
    replacing.extend(tasks::all(bucket.pacer().max_requests(), reads).await?.into_iter().flatten());
    if replacing.is_empty() {
        return Ok(());
    }
    replacing.sort_unstable();
    let files = human::count(replacing.len(), "file");
    let flags = AllowMissing::flags_for(replacing.iter().map(|path| &**path));
    Err(Error::refused(format!("This deploy would replace {files} with Git LFS pointers"))
        .details(replacing.iter().map(ToString::to_string))
        .hint(format!("{}. To deploy the pointers, pass {flags}", lfs::REMEDY)))
}

/// Gives `path` back if the bucket holds something there that is no pointer.
async fn if_real(bucket: Bucket, path: SitePath) -> Result<Option<SitePath>> {
    let stored = bucket.read(&path).await?;
    let is_real = stored.is_some_and(|(_, bytes)| lfs::pointed_size(&bytes).is_none());
    Ok(is_real.then_some(path))
}
