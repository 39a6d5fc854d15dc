//! Other bytes under an immutable name: harmless if a browser can use either version.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::records;
use crate::error::{Error, Result};
use crate::input::{Build, Difference, Searcher, is_code, is_embedded};
use crate::model::{File, Release, Role, SitePath};
use crate::outcome::Observer;
use crate::plan::diff::Plan;
use crate::plan::guards;
use crate::plan::history::History;
use crate::state::Snapshot;
use crate::store::Bucket;
use crate::{human, tasks};

/// Refuses the plan, or warns of what it replaces. Most plans have no conflict, and cost nothing.
pub async fn check(
    bucket: &Bucket,
    observer: &dyn Observer,
    snapshot: &Snapshot,
    history: &History,
    plan: &Plan,
    build: &Arc<Build>,
) -> Result<()> {
    let conflicts = guards::overwritten_immutables(plan, history);
    if conflicts.is_empty() {
        return Ok(());
    }
    let unclear =
        conflicts.iter().filter(|index| !is_embedded(plan.files[**index].headers.media_type()));
    let comparisons = unclear.map(|index| compare(bucket.clone(), build.clone(), *index));
    let mut refused = BTreeSet::new();
    let mut pinnable = HashMap::new();
    for (path, difference) in tasks::all(bucket.pacer().max_requests(), comparisons).await? {
        match difference {
            Difference::Compression => {}
            Difference::Cosmetic(pins) => {
                pinnable.extend(pins.into_iter().map(|pin| (pin, path.clone())))
            }
            Difference::Content => drop(refused.insert(path.to_string())),
        }
    }
    if refused.is_empty() && !pinnable.is_empty() {
        // An integrity value may stand anywhere: in an attribute, an import map, a list or code.
        let pins = Searcher::new(pinnable.keys().map(String::as_str));
        let mut sources: BTreeMap<&SitePath, String> = BTreeMap::new();
        let mut search = |source: &str, bytes: &[u8]| {
            for pin in pins.find_in_file(source, bytes) {
                sources.entry(&pinnable[pin]).or_insert_with(|| source.to_owned());
            }
        };
        read_new(build, &mut search)?;
        read_old(bucket, snapshot, history, plan, &mut search).await?;
        refused.extend(sources.iter().map(|(path, source)| {
            format!(
                "{path} (only its line endings, debug ID or source map link differ, but \
                 `{source}` has an integrity hash for it)"
            )
        }));
    }
    if !refused.is_empty() {
        return Err(refusal(refused));
    }
    observer.warn(format!(
        "Replacing and invalidating {}. Only the encoding, line endings, debug ID or source map \
         link changed, so it is harmless if browsers keep the old version: {}",
        human::count(conflicts.len(), "immutable file"),
        human::some_of(&Vec::from_iter(conflicts.iter().map(|index| &*plan.files[*index].path)))
    ));
    Ok(())
}

async fn compare(
    bucket: Bucket,
    build: Arc<Build>,
    index: usize,
) -> Result<(SitePath, Difference)> {
    let path = build.files[index].path.clone();
    let old = bucket.read(&path).await?.map(|(_, bytes)| bytes).unwrap_or_default();
    tasks::blocking(move || {
        let difference = Difference::between(&path, &old, &build.content(index).read()?);
        Ok((path, difference))
    })
    .await
}

fn may_pin(file: &File) -> bool {
    !file.companion && matches!(file.role, Role::Page | Role::Manifest | Role::ServiceWorker)
}

/// A browser that holds the old bytes would refuse them for a new page that pins the new ones.
fn read_new(build: &Build, visit: &mut impl FnMut(&str, &[u8])) -> Result<()> {
    for (index, file) in build.files.iter().enumerate() {
        if may_pin(file) || (is_code(&file.path) && !file.companion) {
            visit(&file.path, &build.content(index).read()?);
        }
    }
    Ok(())
}

/// The pages that may still be open: those of every retained release, or of the tool that
/// filled the bucket.
async fn read_old(
    bucket: &Bucket,
    snapshot: &Snapshot,
    history: &History,
    plan: &Plan,
    visit: &mut impl FnMut(&str, &[u8]),
) -> Result<()> {
    let mut packed = HashMap::new();
    let mut in_place = BTreeSet::new();
    let mut note = |release: &Release| {
        for file in release.files.iter().filter(|file| may_pin(file)) {
            match file.pack {
                Some(pack) => drop(packed.insert((pack, file.md5), file.path.clone())),
                None => drop(in_place.insert(file.path.clone())),
            }
        }
    };
    history.current().for_each(&mut note);
    if let Some(archive) = &snapshot.archive {
        for (id, _) in snapshot.head.runs.iter().filter(|(_, run)| run.is_restorable()) {
            if let Some(release) = records::read(archive, &snapshot.head, *id).await?.at_best() {
                note(&release);
            }
        }
        let mut wanted: HashMap<_, HashSet<_>> = HashMap::new();
        for (pack, md5) in packed.keys() {
            wanted.entry(*pack).or_default().insert(*md5);
        }
        let unpacked = archive.unpack(wanted).await?;
        for ((_, md5), path) in &packed {
            if let Some(content) = unpacked.get(*md5) {
                visit(path, &content.read()?);
            }
        }
    }
    let replaced = plan.writes.iter().filter(|write| write.displaces.is_some());
    let replaced = replaced.map(|write| &plan.files[write.index]);
    let unrecorded =
        replaced.filter(|file| may_pin(file) && history.live_file(&file.path).is_none());
    in_place.extend(unrecorded.map(|file| file.path.clone()));
    let reads = in_place.into_iter().map(|path| {
        let bucket = bucket.clone();
        async move { Ok(bucket.read(&path).await?.map(|(_, bytes)| (path, bytes))) }
    });
    for (path, bytes) in
        tasks::all(bucket.pacer().max_requests(), reads).await?.into_iter().flatten()
    {
        visit(&path, &bytes);
    }
    Ok(())
}

fn refusal(conflicts: BTreeSet<String>) -> Error {
    let message = format!(
        "This deploy would change the content of {}, but browsers may keep the old content for a \
         year",
        human::count(conflicts.len(), "immutable file")
    );
    Error::refused(message).details(conflicts).hint(
        "A file whose content changes needs a new name, so check for a build step that edits \
         files after they are hashed. If these names are not hashes, give them `class = \
         \"mutable\"` in a [[rule]]. To deploy anyway, pass --overwrite-immutable",
    )
}
