//! A plan with all that is needed to carry it out and to report on it.

use std::sync::Arc;

use url::Url;

use super::apply::ContentSource;
use super::function;
use super::invalidate::{InvalidationOptions, Invalidations, Invalidator};
use crate::error::Result;
use crate::model::{Class, Delivery, File, Phase, Release, RunId, SitePath};
use crate::outcome::{Action, Change, Counts, RunReport};
use crate::plan::diff::{Plan, Removal, Write};
use crate::plan::history::History;
use crate::plan::invalidation::urls_of;

pub struct PlannedRun {
    pub release: Arc<Release>,
    pub writes: Vec<Write>,
    pub removals: Vec<Removal>,
    pub stale: Vec<SitePath>,
    /// Immutable files that the live release lacks, and that no edge holds an old copy of.
    pub new_assets: Vec<usize>,
    /// URLs that pages load, and that the site loaded and lacked before this run too. Sorted.
    pub inherited_gaps: Vec<String>,
    pub function_updates: Vec<function::Update>,
    /// A draft, until the run has refined it.
    pub invalidations: Invalidations,
    pub source: Arc<ContentSource>,
    /// Given only once the plan has proved to be current.
    pub warnings: Vec<String>,
    pub report: RunReport,
}

impl PlannedRun {
    /// `release` has everything but its files, which are the plan's. `served` says where to
    /// invalidate.
    pub async fn new(
        invalidator: &Invalidator,
        history: &History,
        plan: Plan,
        release: Release,
        source: ContentSource,
        served: &Delivery,
        options: InvalidationOptions,
    ) -> Result<Self> {
        let owed = history.owed_delivery(served);
        let invalidations = invalidator.draft(&plan.stale, &plan.files, &owed, options).await?;
        let root = invalidator.url_root(&owed, owed.distributions.first()).await;
        let report = RunReport {
            changed_urls: changed_urls(&plan, owed.url.as_ref(), &root),
            ..report(&plan, history, &release)
        };
        let disowned = plan.disowned.iter().map(|path| {
            format!(
                "`{path}` is no longer in the site, but something else has changed it, so it stays"
            )
        });
        Ok(Self {
            warnings: disowned.collect(),
            new_assets: new_assets(&plan, history),
            release: Arc::new(Release { files: plan.files, ..release }),
            writes: plan.writes,
            removals: plan.removals,
            stale: plan.stale.into_keys().collect(),
            inherited_gaps: Vec::new(),
            function_updates: Vec::new(),
            invalidations,
            source: Arc::new(source),
            report,
        })
    }

    pub fn written_files(&self) -> impl Iterator<Item = &File> {
        self.writes.iter().map(|write| &self.release.files[write.index])
    }

    /// Marks it as a rollback. Its assets were served before, so no check of them may stop it.
    pub fn restoring(mut self, id: RunId) -> Self {
        self.report.restores = Some(id);
        self.new_assets.clear();
        self
    }
}

fn report(plan: &Plan, history: &History, release: &Release) -> RunReport {
    let live = history.live.as_ref();
    let differs = |live: &Release| {
        let moves = release.delivery.clone().or(&live.delivery) != live.delivery;
        moves || live.borrowed != release.borrowed
    };
    RunReport {
        release: release.id,
        previous: live.map(|live| live.id),
        changed: !plan.is_settled(history) || live.is_some_and(differs),
        url: release.delivery.url.as_ref().map(Url::to_string),
        counts: Counts {
            uploaded: plan.writes.len(),
            uploaded_bytes: plan.writes.iter().map(|write| plan.files[write.index].size).sum(),
            unchanged: plan.files.len() - plan.writes.len(),
            removed: plan.removals.len(),
        },
        size: (&plan.files).into(),
        previous_size: live.map(|live| (&live.files).into()),
        changes: changes(plan),
        ..RunReport::default()
    }
}

fn changed_urls(plan: &Plan, url: Option<&Url>, root: &str) -> Vec<String> {
    let origin = url.map(|url| url.origin().ascii_serialization()).unwrap_or_default();
    let paths = plan.stale.keys().flat_map(|path| urls_of(root, path));
    paths.map(|path| format!("{origin}{path}")).collect()
}

fn new_assets(plan: &Plan, history: &History) -> Vec<usize> {
    let is_new_asset = |file: &File| {
        file.phase() == Phase::Assets
            && history.live_file(&file.path).is_none()
            && !plan.stale.contains_key(&file.path)
    };
    (0..plan.files.len()).filter(|index| is_new_asset(&plan.files[*index])).collect()
}

/// In the order in which they are made.
fn changes(plan: &Plan) -> Vec<Change> {
    let mut writes: Vec<&Write> = plan.writes.iter().collect();
    writes.sort_by_key(|write| (write.phase, plan.files[write.index].class == Class::Mutable));
    let writes = writes.into_iter().map(|write| {
        let file = &plan.files[write.index];
        let action = if write.displaces.is_some() { Action::Update } else { Action::Add };
        Change::of(file, action, &write.reason)
    });
    let removals = plan.removals.iter().map(|Removal { path, displaces }| {
        Change::removal(path, Class::Mutable, displaces.object.size)
    });
    writes.chain(removals).collect()
}
