//! Learning what the bucket holds at the paths that a release cares about.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::{File, Files, SitePath, folders_above};
use crate::outcome::{Observer, Work};
use crate::plan::history::{Found, History, Inventory};
use crate::store::{Bucket, Listing};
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
    let dropped: Arc<[SitePath]> =
        if keep_removed { Arc::default() } else { history.dropped(wanted).into_iter().collect() };
    let Listing { mut objects, nested_sites } = listing;
    reject_paths_in_nested_sites(wanted, &nested_sites)?;
    let of_dropped = bucket.find(dropped).await?;
    let nested_sites = of_dropped.nested_sites;
    objects.extend(
        of_dropped
            .objects
            .into_iter()
            .filter(|(path, _)| nested_site(path, &nested_sites).is_none()),
    );

    let mut inventory = Inventory::with_capacity(objects.len());
    let mut unexplained = Vec::new();
    for (path, object) in objects {
        let file = wanted.find(&path);
        let found = history.explain(&path, object, file);
        let needs_digest = history.needs_digest(&path, &found, file);
        if needs_digest || found.needs_headers(file) {
            unexplained.push((path, found, file, needs_digest));
        } else {
            inventory.insert(path, found);
        }
    }
    if !unexplained.is_empty() {
        unexplained.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        observer.stage("Examining", Work::Items(unexplained.len(), "file"));
        let looks = unexplained.into_iter().map(|(path, found, file, needs_digest)| {
            let bucket = bucket.clone();
            let observer = observer.clone();
            let file = file.cloned();
            async move {
                let found = examine(&bucket, &path, found, file.as_ref(), needs_digest).await?;
                observer.advance(1, 0);
                Ok(found.map(|found| (path, found)))
            }
        });
        inventory
            .extend(tasks::all(bucket.pacer().max_requests(), looks).await?.into_iter().flatten());
    }
    Ok(inventory)
}

/// `None` if the object has gone since it was listed.
async fn examine(
    bucket: &Bucket,
    path: &str,
    mut found: Found,
    wanted: Option<&File>,
    needs_digest: bool,
) -> Result<Option<Found>> {
    if needs_digest {
        let Some((object, md5)) = bucket.digest(path).await? else { return Ok(None) };
        (found.object, found.md5) = (object, Some(md5));
    }
    if found.needs_headers(wanted) {
        let Some((_, headers)) = bucket.head(path).await? else { return Ok(None) };
        found.headers = Some(headers.into());
    }
    Ok(Some(found))
}

pub fn nested_site<'a>(path: &'a str, roots: &BTreeSet<String>) -> Option<&'a str> {
    folders_above(path).find(|folder| roots.contains(*folder))
}

fn reject_paths_in_nested_sites(wanted: &Files, nested_sites: &BTreeSet<String>) -> Result<()> {
    if nested_sites.is_empty() {
        return Ok(());
    }
    let inside = wanted.iter().filter_map(|file| {
        Some(format!("{} (in the site at {})", file.path, nested_site(&file.path, nested_sites)?))
    });
    let inside: Vec<String> = inside.collect();
    if inside.is_empty() {
        return Ok(());
    }
    Err(Error::refused("This release has files inside another site's prefix")
        .details(inside)
        .hint("Leave them out with --exclude, or destroy that site first"))
}
