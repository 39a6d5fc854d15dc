//! Learning what the bucket holds at the paths that a release cares about.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMapExt;

use crate::error::{Error, Kind, Result};
use crate::model::Files;
use crate::outcome::{Observer, Work};
use crate::plan::adoption;
use crate::plan::history::{Found, History, Inventory};
use crate::store::{Bucket, Listing, site_above};
use crate::tasks;

/// Completes `listing`, which covers the `wanted` paths, with the dropped ones and
/// with whatever the records leave unexplained.
pub async fn inventory(
    bucket: &Bucket,
    observer: &Arc<dyn Observer>,
    history: &History,
    wanted: &Files,
    listing: Listing,
    keep_removed: bool,
) -> Result<Inventory> {
    let left_out = adoption::left_out(wanted, history);
    let file_at = |path: &str| wanted.find(path).or_else(|| left_out.find(path));
    let mut dropped = if keep_removed { BTreeSet::new() } else { history.dropped(wanted) };
    dropped.extend(left_out.iter().map(|file| file.path.clone()));
    let Listing { mut objects, nested_sites } = listing;
    reject_paths_in_nested_sites(wanted, &nested_sites)?;
    objects.extend(bucket.find(dropped.into_iter().collect()).await?.outside_nested_sites());

    let mut inventory = Inventory::with_capacity(objects.len());
    let mut unexplained = Vec::new();
    for (path, object) in objects {
        let file = file_at(&path);
        let found = history.explain(&path, object, file);
        let needs_digest = history.needs_digest(&path, &found, file);
        if needs_digest || (file.is_some() && found.headers.is_none()) {
            unexplained.push((path, found, needs_digest));
        } else {
            inventory.insert(path, found);
        }
    }
    if unexplained.is_empty() {
        return Ok(inventory);
    }
    unexplained.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    observer.stage("Examining", Work::Items(unexplained.len(), "file"));
    let is_adopting = history.awaits_adoption();
    let examinations = unexplained.into_iter().map(|(path, mut found, needs_digest)| {
        let bucket = bucket.clone();
        let observer = observer.clone();
        let md5 = file_at(&path).map(|file| file.md5);
        async move {
            // Headers matter where the bytes could stay, and to record another tool's object.
            let needs_headers = |found: &Found| md5.is_some() && (found.md5 == md5 || is_adopting);
            let exists =
                match examine(&bucket, &path, &mut found, needs_digest, needs_headers).await {
                    // Another account's object can be replaced, though it cannot be read.
                    Err(error) if is_adopting && error.kind == Kind::AccessDenied => true,
                    other => other?,
                };
            observer.advance(1, 0);
            Ok(exists.then_some((path, found)))
        }
    });
    let examined = tasks::all(bucket.pacer().max_requests(), examinations).await?;
    inventory.extend(examined.into_iter().flatten());
    Ok(inventory)
}

/// Completes `found`. False if the object has gone since it was listed.
async fn examine(
    bucket: &Bucket,
    path: &str,
    found: &mut Found,
    needs_digest: bool,
    needs_headers: impl Fn(&Found) -> bool,
) -> Result<bool> {
    if needs_digest {
        let Some((object, md5)) = Box::pin(bucket.digest(path)).await? else { return Ok(false) };
        found.object = object;
        found.md5 = Some(md5);
    }
    if found.headers.is_none() && needs_headers(found) {
        let Some((_, headers)) = bucket.head(path).await? else { return Ok(false) };
        found.headers = Some(headers.into());
    }
    Ok(true)
}

fn reject_paths_in_nested_sites(wanted: &Files, nested_sites: &BTreeSet<String>) -> Result<()> {
    if nested_sites.is_empty() {
        return Ok(());
    }
    let inside = wanted.iter().filter_map(|file| {
        Some(format!("{} (in the site at {})", file.path, site_above(&file.path, nested_sites)?))
    });
    let inside: Vec<String> = inside.collect();
    if inside.is_empty() {
        return Ok(());
    }
    Err(Error::refused("This release has files inside another site's prefix")
        .details(inside)
        .hint("Leave these files out with --exclude, or destroy the other site first"))
}
