//! Finding the bytes of a retained release, and doing without those that are lost.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::pin::pin;

use futures_util::TryStreamExt;

use crate::engine::apply::ContentSource;
use crate::engine::{Site, records, survey};
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::input::AllowMissing;
use crate::model::{Class, File, Head, Headers, Md5, Release, RunId, SitePath};
use crate::outcome::Observer;
use crate::plan::diff::{self, Plan, Policy};
use crate::plan::history::{History, Inventory};
use crate::state::{Archive, Item};
use crate::store::site_above;

/// Plans the writes that restore `release`, and takes out of it whatever it cannot or must not
/// restore.
pub async fn plan_restore(
    site: &Site,
    archive: &Archive,
    head: &Head,
    history: &History,
    release: &mut Release,
    allow_missing: &AllowMissing,
) -> Result<(Plan, ContentSource)> {
    let Site { bucket, observer, .. } = site;
    let paths = release.files.iter().map(|file| file.path.clone()).collect();
    let (listing, borrowed) =
        tokio::try_join!(bucket.find(paths), bucket.find(release.borrowed.as_slice().into()))?;
    leave_nested_sites(release, &listing.nested_sites, &**observer);
    let inventory =
        survey::inventory(bucket, observer, history, &release.files, listing, false).await?;
    let taken_over = find_taken_over(archive, head, history, release, &inventory).await?;
    if !taken_over.is_empty() {
        observer.warn(format!(
            "The rollback does not restore {}. The live release has no such files, and something \
             else has since uploaded its own there",
            human::some_of(&Vec::from_iter(taken_over.iter().cloned()))
        ));
        let restored = release.files.iter().filter(|file| !taken_over.contains(&file.path));
        release.files = restored.cloned().collect();
    }
    let plan = |release: &Release| {
        let acl = site.write_options_after(history).sent().acl;
        let policy = Policy { borrowed: release.borrowed.clone(), acl, ..Policy::default() };
        diff::plan(&release.files, history, &inventory, &policy)
    };

    let whole = plan(release);
    let (source, mut lost) = gather(archive, &whole).await?;
    let gone = release.borrowed.iter().filter(|path| !borrowed.objects.contains_key(*path));
    lost.extend(gone.cloned());
    if lost.is_empty() {
        return Ok((whole, source));
    }
    drop_lost_files(release, &lost, &inventory, allow_missing)?;
    observer.warn(format!(
        "Release {} is restored without {}, which something else has deleted or changed",
        release.id,
        human::some_of(&Vec::from_iter(lost))
    ));
    Ok((plan(release), source))
}

fn leave_nested_sites(release: &mut Release, roots: &BTreeSet<String>, observer: &dyn Observer) {
    if roots.is_empty() {
        return;
    }
    let root_of = |file: &File| site_above(&file.path, roots).map(str::to_owned);
    for root in release.files.iter().filter_map(root_of).collect::<BTreeSet<_>>() {
        observer.warn(format!(
            "`{root}` has become a site of its own, so the rollback does not change it"
        ));
    }
    release.files = release.files.iter().filter(|file| root_of(file).is_none()).cloned().collect();
}

/// The paths of `release` that another job now owns: no current release has them, and they hold
/// bytes that no run on record stored there.
async fn find_taken_over(
    archive: &Archive,
    head: &Head,
    history: &History,
    release: &Release,
    inventory: &Inventory,
) -> Result<BTreeSet<SitePath>> {
    let holds_other_bytes = |file: &&File| {
        file.class == Class::Mutable
            && history.versions(&file.path).next().is_none()
            && !history.current().any(|current| current.borrowed.contains(&file.path))
            && inventory.get(&file.path).is_some_and(|found| !found.holds(file))
    };
    let others = release.files.iter().filter(holds_other_bytes);
    let mut paths: BTreeSet<SitePath> = others.map(|file| file.path.clone()).collect();
    if paths.is_empty() {
        return Ok(paths);
    }
    let items = archive.items().await?;
    let mut runs =
        pin!(records::read_many(archive, head, &items, head.runs.keys().copied().collect()));
    while let Some((_, record)) = runs.try_next().await? {
        let Some(run) = record.at_best().filter(|run| !run.is_foreign) else { continue };
        paths.retain(|path| !run.files.find(path).is_some_and(|file| inventory[path].holds(file)));
    }
    Ok(paths)
}

/// Takes the `lost` paths out of the release. Whatever stands at one stays, and is borrowed, so
/// that `prune` spares what it needs.
fn drop_lost_files(
    release: &mut Release,
    lost: &BTreeSet<SitePath>,
    inventory: &Inventory,
    allow_missing: &AllowMissing,
) -> Result<()> {
    let is_missed = |path: &&SitePath| !release.files.find(path).is_some_and(is_map_or_licence);
    let missed: Vec<&SitePath> = lost.iter().filter(is_missed).collect();
    let refused = Vec::from_iter(missed.iter().filter(|path| !allow_missing.covers(path)));
    if !refused.is_empty() {
        let message = format!(
            "Release {} cannot be restored in full, because something else has deleted or changed \
             files that it needs",
            release.id
        );
        return Err(Error::new(Kind::State, message)
            .details(refused.iter().map(ToString::to_string))
            .hint("Pass --allow-missing to restore all the rest, or deploy that release's build again"));
    }
    release.borrowed.retain(|path| !lost.contains(path));
    release
        .borrowed
        .extend(missed.into_iter().filter(|path| inventory.contains_key(*path)).cloned());
    release.borrowed.sort_unstable();
    release.files =
        release.files.iter().filter(|file| !lost.contains(&file.path)).cloned().collect();
    Ok(())
}

/// Whether the file is a source map or a licence, which visitors never load. They do load a
/// precompressed copy, unless it is a map's.
fn is_map_or_licence(file: &File) -> bool {
    let is_twin = file.headers.get(Headers::CONTENT_ENCODING).is_some();
    file.companion && (!is_twin || file.path.contains(".map."))
}

/// Fetches or locates the bytes of each write, and names the files for which there are none.
async fn gather(archive: &Archive, plan: &Plan) -> Result<(ContentSource, BTreeSet<SitePath>)> {
    let writes = plan.writes.iter().filter(|write| !write.changes_only_headers());
    let needed: Vec<&File> = writes.map(|write| &plan.files[write.index]).collect();
    let mut packs: HashMap<RunId, HashSet<Md5>> = HashMap::new();
    for (pack, md5) in needed.iter().filter_map(|file| Some((file.pack?, file.md5))) {
        packs.entry(pack).or_default().insert(md5);
    }
    let (mut unpacked, items) = tokio::try_join!(archive.unpack(packs), archive.items())?;
    let mut saved = HashMap::new();
    let mut all_packs = Vec::new();
    for (item, object) in items {
        match item {
            Item::Saved(md5) => drop(saved.insert(md5, object)),
            Item::Pack(id) => all_packs.push(id),
            Item::Journal(_) | Item::Record(_) => {}
        }
    }
    let unsaved = || needed.iter().filter(|file| !saved.contains_key(&file.md5));
    let packed: HashSet<Md5> =
        unsaved().filter(|file| file.pack.is_some()).map(|file| file.md5).collect();
    if packed.iter().any(|md5| unpacked.get(*md5).is_none()) {
        // A pack is lost, but a later run may have packed the same bytes.
        let everywhere = all_packs.into_iter().map(|id| (id, packed.clone()));
        unpacked = archive.unpack(everywhere.collect()).await?;
    }
    let lost = unsaved().filter(|file| unpacked.get(file.md5).is_none());
    let lost = lost.map(|file| file.path.clone()).collect();
    Ok((ContentSource::History { unpacked, saved }, lost))
}
