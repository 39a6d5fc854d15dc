//! `rollback`: a deploy whose content comes from a retained release.

use std::collections::{HashMap, HashSet};

use crate::engine::apply::Supply;
use crate::engine::function::Claim;
use crate::engine::invalidate::InvalidationOptions;
use crate::engine::{Checks, PlannedRun, Site, records, routes, run, survey};
use crate::error::{Error, Kind, Result};
use crate::model::{Delivery, Head, Release, RunId, SitePath};
use crate::outcome::{Partial, RunReport};
use crate::plan::diff::{self, Plan, Policy};
use crate::state::{Archive, Item, Snapshot};

#[derive(Clone, Default)]
pub struct Options {
    pub id: Option<RunId>,
    pub dry_run: bool,
    pub label: Option<String>,
    /// What this leaves open is taken from the live release.
    pub delivery: Delivery,
    pub invalidation: InvalidationOptions,
    pub checks: Checks,
    /// Give up if any run has come after this one.
    pub only_after: Option<RunId>,
}

pub async fn rollback(site: &Site, options: &Options) -> Result<Partial<RunReport>> {
    let plan = async |snapshot: &Snapshot| plan(site, snapshot, options).await;
    let (planned, held) = run::plan_and_lock(&site.lock, options.dry_run, plan).await?;
    run::execute(site, planned, held, &options.checks).await
}

async fn plan(site: &Site, snapshot: &Snapshot, options: &Options) -> Result<PlannedRun> {
    let (Some(archive), Some(_)) = (&snapshot.archive, snapshot.head.live) else {
        return Err(records::no_release(&site.bucket));
    };
    let target = choose(&snapshot.head, options)?;
    let (history, (restored, _)) =
        tokio::try_join!(survey::history(snapshot), archive.release(target))?;
    let paths = restored.files.iter().map(|file| file.path.clone()).collect();
    let (listing, borrowed) = tokio::try_join!(
        site.bucket.find(paths),
        site.bucket.find(restored.borrowed.as_slice().into())
    )?;
    let inventory =
        survey::inventory(&site.bucket, &site.observer, &history, &restored.files, listing, false)
            .await?;
    let mut plan = diff::plan(&restored.files, &history, &inventory, &Policy::default());
    routes::mark_stale(&mut plan, &history, restored.routes.as_ref());

    let (supply, mut lost) = gather(archive, &restored, &plan).await?;
    lost.extend(
        restored.borrowed.iter().filter(|path| !borrowed.objects.contains_key(*path)).cloned(),
    );
    if !lost.is_empty() {
        return Err(Error::new(
            Kind::State,
            format!(
                "Release {target} cannot be restored: something else has deleted or changed files \
                 that it needs"
            ),
        )
        .details(lost.iter().map(ToString::to_string))
        .hint("Deploy that release's build again, or roll back to another release"));
    }
    let recorded = history.live.as_ref().map_or(&restored.delivery, |live| &live.delivery);
    let release = Release {
        id: snapshot.head.next_run(),
        time: site.state.now(),
        label: options.label.clone().or(restored.label),
        delivery: options.delivery.clone().or(recorded).or(&restored.delivery),
        ..restored
    };
    let claim = Claim::to_restore(release.routes.as_ref(), &history);
    let mut planned =
        PlannedRun::new(&site.invalidator, &history, plan, release, supply, options.invalidation)
            .await?;
    routes::complete(&mut planned, &site.functions, &history, claim).await?;
    Ok(planned.restoring(target))
}

fn choose(head: &Head, options: &Options) -> Result<RunId> {
    if options.only_after.is_some_and(|run| run != head.last_run) {
        return Err(Error::failed("another run has deployed since"));
    }
    let target = options.id.or(head.rollback_target()).ok_or_else(|| {
        Error::new(Kind::NotFound, "There is no earlier release to roll back to").hint(
            "Deploy the build that you want, or name a release that `assetship releases` lists",
        )
    })?;
    records::require_restorable(head, target)?;
    Ok(target)
}

/// Fetches or locates the bytes of each write, and names the files for which there are none.
async fn gather(
    archive: &Archive,
    restored: &Release,
    plan: &Plan,
) -> Result<(Supply, Vec<SitePath>)> {
    let needed = || {
        plan.writes
            .iter()
            .filter(|write| !write.changes_only_headers())
            .map(|write| (write.index, &restored.files[write.index]))
    };
    let mut packs: HashMap<RunId, HashSet<_>> = HashMap::new();
    for (pack, md5) in needed().filter_map(|(_, file)| Some((file.pack?, file.md5))) {
        packs.entry(pack).or_default().insert(md5);
    }
    let (unpacked, items) = tokio::try_join!(archive.unpack(packs), archive.items())?;
    let saved = items.into_iter().filter_map(|(item, object)| match item {
        Item::Saved(md5) => Some((md5, object)),
        _ => None,
    });
    let supply = Supply::History { unpacked, saved: saved.collect() };
    let lost = needed().filter(|(index, file)| {
        supply.content(*index, file).is_none() && supply.saved(file.md5).is_none()
    });
    let lost = lost.map(|(_, file)| file.path.clone()).collect();
    Ok((supply, lost))
}
