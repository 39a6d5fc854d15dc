//! The guard against Git LFS pointers that would take the place of real files.

use crate::error::{Error, Result};
use crate::input::lfs::{self, Pointers};
use crate::input::{AllowMissing, Build, is_code};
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
    if build.lfs_pointers.is_empty() {
        return Ok(());
    }
    let is_guarded = |path: &str| !allow_missing.covers(path);
    let mut replacing =
        Vec::from_iter(under_new_names(build, history).filter(|path| is_guarded(path)));
    let mut unclear = Vec::new();
    for write in &plan.writes {
        let path = &plan.files[write.index].path;
        let is_pointer = matches!(build.lfs_pointers.get(path), Some(Pointers::Whole(_)));
        match &write.displaces {
            _ if !is_pointer || !is_guarded(path) => {}
            Some(old) if old.object.size < lfs::MAX_POINTER_BYTES => unclear.push(path.clone()),
            Some(_) => replacing.push(path.clone()),
            None => {}
        }
    }
    let reads = unclear.into_iter().map(|path| if_real(bucket.clone(), path));
    replacing.extend(tasks::all(bucket.pacer().max_requests(), reads).await?.into_iter().flatten());
    if replacing.is_empty() {
        return Ok(());
    }
    replacing.sort_unstable();
    replacing.dedup();
    let files = human::count(replacing.len(), "file");
    let flags = AllowMissing::flags_for(replacing.iter().map(|path| &**path));
    Err(Error::refused(format!(
        "This deploy would replace real content with Git LFS pointers, in {files}"
    ))
    .details(replacing.iter().map(ToString::to_string))
    .hint(format!("{}. To deploy the pointers, pass {flags}", lfs::REMEDY)))
}

/// The files with a pointer to something that the live release has under another name. A bundler
/// hashes or inlines a pointer as it would any file, but the pointer tells the real file's size.
fn under_new_names(build: &Build, history: &History) -> impl Iterator<Item = SitePath> {
    let live = history.live.iter().flat_map(|live| live.files.iter());
    let dropped = Vec::from_iter(live.filter(|file| build.files.find(&file.path).is_none()));
    let replacing = build.lfs_pointers.iter().filter(move |(path, pointers)| {
        dropped.iter().any(|file| match pointers {
            Pointers::Whole(size) => file.size == *size && extension(&file.path) == extension(path),
            Pointers::Inlined(sizes) => sizes.contains(&file.size) && !is_code(&file.path),
        })
    });
    replacing.map(|(path, _)| path.clone())
}

/// Gives `path` back if the bucket holds something there that is no pointer.
async fn if_real(bucket: Bucket, path: SitePath) -> Result<Option<SitePath>> {
    let stored = bucket.read(&path).await?;
    let is_real = stored.is_some_and(|(_, bytes)| lfs::pointed_size(&bytes).is_none());
    Ok(is_real.then_some(path))
}
