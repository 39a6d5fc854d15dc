//! `releases`: reading the history, and pinning.

use futures_util::TryStreamExt;

use crate::engine::Site;
use crate::engine::records::{self, Record, require_restorable};
use crate::error::Result;
use crate::model::{Files, Head, Release, RunId};
use crate::outcome::{Action, Change, ReleaseSummary, Report, RouteChanges};
use crate::plan::diff::WriteReason;
use crate::state::Snapshot;

fn summarize(head: &Head, release: &Release) -> ReleaseSummary {
    let run = &head.runs[&release.id];
    ReleaseSummary {
        id: release.id,
        status: run.status,
        live: head.live == Some(release.id),
        pinned: run.pinned,
        time: release.time,
        ended: run.ended,
        restores: run.restores,
        label: release.label.clone(),
        commit: release.provenance.commit.clone(),
        dirty: release.provenance.is_dirty,
        url: release.delivery.url.as_ref().map(ToString::to_string),
        distributions: release.delivery.distributions.clone(),
        size: (&release.files).into(),
    }
}

/// Lists the retained releases, newest first, and the site's hold.
pub async fn list(site: &Site) -> Result<Report> {
    let snapshot = records::load(&site.state, &*site.observer).await?;
    let hold = snapshot.hold().await?;
    let releases = summarize_retained(site, &snapshot).await?;
    Ok(Report::Releases { target: site.bucket.address(""), releases, hold })
}

async fn summarize_retained(site: &Site, snapshot: &Snapshot) -> Result<Vec<ReleaseSummary>> {
    let head = &snapshot.head;
    let Some(archive) = &snapshot.archive else { return Ok(Vec::new()) };
    let retained = head.runs.iter().rev().filter(|(_, run)| !run.expired).map(|(id, _)| *id);
    let mut records =
        records::read_many(archive, head, &archive.items().await?, retained.collect());
    let mut summaries = Vec::new();
    while let Some((_, record)) = records.try_next().await? {
        match record {
            Record::Whole(release) => summaries.push(summarize(head, &release)),
            Record::Empty => {}
            Record::Lost(lost, _) => site.observer.warn(format!("{lost}, so it is not listed")),
        }
    }
    Ok(summaries)
}

/// Reads release `id`, or the live release if `id` is `None`.
pub async fn show(site: &Site, id: Option<RunId>) -> Result<(ReleaseSummary, Release)> {
    let snapshot = records::load(&site.state, &*site.observer).await?;
    let release = records::find(&site.bucket, &snapshot, id).await?;
    Ok((summarize(&snapshot.head, &release), release))
}

pub async fn diff(site: &Site, from: RunId, to: RunId) -> Result<Report> {
    let snapshot = records::load(&site.state, &*site.observer).await?;
    let find = |id| records::find(&site.bucket, &snapshot, Some(id));
    let (from, to) = tokio::try_join!(find(from), find(to))?;
    let changes = differences(&from.files, &to.files);
    let routes = RouteChanges::between(from.routes.as_ref(), to.routes.as_ref());
    Ok(Report::Diff { from: from.id, to: to.id, changes, routes })
}

fn differences(from: &Files, to: &Files) -> Vec<Change> {
    let kept_or_added = to.iter().filter_map(|file| {
        let (action, reason) = match from.find(&file.path) {
            None => (Action::Add, WriteReason::New),
            Some(old) if old.md5 != file.md5 => (Action::Update, WriteReason::Changed),
            Some(old) => (Action::Update, WriteReason::of_headers(&old.headers, &file.headers)?),
        };
        Some(Change::of(file, action, &reason))
    });
    let dropped = from.iter().filter(|file| to.find(&file.path).is_none());
    kept_or_added
        .chain(dropped.map(|file| Change::removal(&file.path, file.class, file.size)))
        .collect()
}

/// Pins or unpins a release, and returns whether that changed anything.
pub async fn set_pinned(site: &Site, id: RunId, pinned: bool) -> Result<bool> {
    let mut queue = site.lock.queue(false);
    loop {
        let (snapshot, ()) =
            queue.plan(async |snapshot| require_restorable(&snapshot.head, id)).await?;
        if snapshot.head.runs[&id].pinned == pinned {
            return Ok(false);
        }
        let pin = |head: &mut Head| {
            head.runs.get_mut(&id).into_iter().for_each(|run| run.pinned = pinned)
        };
        site.inherit_write_options(&snapshot).await?;
        if site.state.edit(&snapshot, pin).await? {
            return Ok(true);
        }
    }
}
