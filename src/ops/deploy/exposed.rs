//! Files that give a team's source away: source maps, and a server's code. No open tab needs
//! them, so once they are unwanted they do not wait for `prune`.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use crate::engine::{Site, records};
use crate::error::Result;
use crate::input::{Build, is_in_server_folder, is_source_map, server_paths};
use crate::model::{File, Files, Release, SitePath};
use crate::outcome::Observer;
use crate::plan::diff::{Cached, Displaced, Plan, Removal};
use crate::plan::history::History;
use crate::state::Snapshot;
use crate::store::site_above;
use crate::{human, tasks};

/// Warns of source maps with the source in them, on the deploy that begins to publish maps.
pub async fn warn_of_new_maps(
    observer: &dyn Observer,
    history: &History,
    build: &Arc<Build>,
) -> Result<()> {
    let has_maps = |files: &Files| files.iter().any(|file| is_source_map(&file.path));
    if !has_maps(&build.files) || history.own_live().is_some_and(|live| has_maps(&live.files)) {
        return Ok(());
    }
    let build = build.clone();
    if let Some(map) = tasks::blocking(move || build.first_map_with_source()).await? {
        observer.warn(format!(
            "Source maps such as `{map}` hold your source code, and anyone can read them. To keep \
             them private, pass --exclude \"*.map\""
        ));
    }
    Ok(())
}

/// Whether the live release holds a server's code, and the build does not.
pub fn replaces_server(history: &History, build: &Build) -> bool {
    history.own_live().is_some_and(|live| !server_of(&live.files).is_empty())
        && server_of(&build.files).is_empty()
}

/// Adds to the plan the removal of excluded maps, and of a server that is excluded or replaced.
/// Older releases are read only if the live one has such files.
pub async fn withdraw(
    site: &Site,
    snapshot: &Snapshot,
    history: &History,
    build: &Build,
    plan: &mut Plan,
) -> Result<()> {
    let Some(live) = history.own_live() else { return Ok(()) };
    let is_server_replaced = replaces_server(history, build);
    let mut versions = BTreeMap::new();
    let note = |versions: &mut BTreeMap<SitePath, Vec<File>>, release: &Release| {
        let server = if is_server_replaced { server_of(&release.files) } else { HashSet::new() };
        for file in release.files.iter() {
            let path = &*file.path;
            let may_be_private = is_source_map(path) || is_in_server_folder(path);
            let is_unwanted = server.contains(path) || (may_be_private && build.excludes(path));
            if is_unwanted && !release.is_foreign && build.files.find(path).is_none() {
                versions.entry(file.path.clone()).or_default().push(file.clone());
            }
        }
    };
    history.current().for_each(|release| note(&mut versions, release));
    if versions.is_empty() {
        return Ok(());
    }
    let Some(archive) = &snapshot.archive else { return Ok(()) };
    for id in snapshot.head.runs.keys() {
        if let Some(release) = records::read(archive, &snapshot.head, *id).await?.at_best() {
            note(&mut versions, &release);
        }
    }
    if is_server_replaced {
        site.observer.warn(format!(
            "Release {} published a server's build. This deploy removes {} of it. Change any \
             secret keys that were in them",
            live.id,
            human::count(versions.len(), "file")
        ));
    }
    for removal in &plan.removals {
        versions.remove(&removal.path);
    }
    let listing = site.bucket.find(versions.keys().cloned().collect::<Arc<_>>()).await?;
    for (path, files) in versions {
        if site_above(&path, &listing.nested_sites).is_some() {
            continue;
        }
        if let Some(object) = listing.objects.get(&path) {
            let is_held = |file: &&File| file.size == object.size && file.has_etag(&object.etag);
            let Some(file) = files.iter().find(is_held) else { continue };
            let displaces = Displaced { object: object.clone(), save: Some(file.md5) };
            plan.removals.push(Removal { path: path.clone(), displaces });
        }
        plan.stale.insert(path, Cached::Untagged);
    }
    plan.removals.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(())
}

fn server_of(files: &Files) -> HashSet<&str> {
    let paths = Vec::from_iter(files.iter().map(|file| &*file.path));
    server_paths(&paths).into_iter().collect()
}
