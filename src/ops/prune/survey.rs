//! Finding what a prune may delete.

use std::collections::{BTreeMap, BTreeSet};

use super::needed::{self, Candidates};
use super::untracked;
use crate::engine::invalidate::Invalidations;
use crate::engine::sweep::{Catalog, Judged, Keeping, ToDelete, judge, nothing_to_delete};
use crate::engine::{Site, records};
use crate::error::Result;
use crate::human;
use crate::model::{Delivery, Head, Object, RunId, SitePath};
use crate::outcome::Spared;
use crate::plan::ledger::{Disposal, Ledger};
use crate::plan::retention::{Kept, Retention};
use crate::state::{Archive, Item, Snapshot};

#[derive(Clone)]
pub struct Options {
    pub retention: Retention,
    /// Runs that need not be kept if their record is lost.
    pub give_up: Vec<RunId>,
    pub untracked: bool,
    pub dry_run: bool,
    /// What this leaves open is taken from the newest release.
    pub delivery: Delivery,
}

#[derive(Default)]
pub struct Sweep {
    pub kept: BTreeMap<RunId, Kept>,
    pub expired: BTreeSet<RunId>,
    /// Expired runs that stay on record, as only they know of something that stays for now.
    pub deferred: BTreeSet<RunId>,
    pub doomed: ToDelete,
    pub spared: Vec<Spared>,
    pub history: BTreeMap<Item, Object>,
    pub invalidations: Invalidations,
}

/// `invalidated` are the runs whose deleted pages this prune has seen leave the edge.
pub async fn survey(
    site: &Site,
    snapshot: &Snapshot,
    options: &Options,
    invalidated: &BTreeSet<RunId>,
) -> Result<Sweep> {
    let (head, Some(archive)) = (&snapshot.head, &snapshot.archive) else {
        site.observer.warn(nothing_to_delete(&site.bucket));
        return Ok(Sweep::default());
    };
    let (retention, give_up) = (options.retention, &options.give_up);
    let keeping = Keeping { retention, now: site.state.now(), give_up };
    let Catalog { kept, ledger, delivery, items } =
        Catalog::read(archive, head, Some(&keeping), &*site.observer).await?;
    let expired = head.runs.keys().copied().filter(|id| !kept.contains_key(id)).collect();
    let mut sweep = Sweep { kept, expired, ..Sweep::default() };
    let borrows_a_page = ledger.suspect_pages().any(|page| ledger.is_borrowed(page));
    if borrows_a_page && head.unfinished().next().is_some() {
        // That run may have replaced the page and not told the edge, whose copy may load anything.
        site.observer.warn("No file is deleted until a deploy or rollback has finished".to_owned());
        sweep.deferred.clone_from(&sweep.expired);
    } else if !sweep.expired.is_empty() || options.untracked {
        sweep.choose_files(site, archive, head, &ledger, options).await?;
    }
    sweep.history = items.into_iter().filter(|(item, _)| !sweep.needs(*item, &ledger)).collect();

    let mut stale: Vec<&SitePath> = sweep.doomed.pages.keys().collect();
    if head.prune_owes_invalidation && !sweep.expired.is_subset(invalidated) {
        // Pages that an interrupted prune has deleted cannot be told from those long gone.
        stale.extend(ledger.suspect_pages());
    }
    let delivery = options.delivery.clone().or(&delivery);
    let stale = stale.into_iter().cloned();
    sweep.invalidations = site.invalidator.plan_paths(stale, ledger.live(), &delivery).await?;
    Ok(sweep)
}

impl Sweep {
    pub fn stays_on_record(&self, id: RunId) -> bool {
        self.kept.contains_key(&id) || self.deferred.contains(&id)
    }

    fn needs(&self, item: Item, ledger: &Ledger) -> bool {
        match item {
            Item::Record(id) | Item::Journal(id) => self.stays_on_record(id),
            Item::Pack(id) => ledger.needs_pack(id),
            Item::Saved(md5) => ledger.needs_saved(md5),
        }
    }

    async fn choose_files(
        &mut self,
        site: &Site,
        archive: &Archive,
        head: &Head,
        ledger: &Ledger,
        options: &Options,
    ) -> Result<()> {
        let (mut candidates, mut served) = self.sort(judge(&site.bucket, ledger).await?, ledger);
        if options.untracked {
            let adopted = head.adopted.ok_or_else(|| records::no_release(&site.bucket))?;
            let (bucket, observer) = (&site.bucket, &*site.observer);
            let found =
                untracked::find(bucket, observer, ledger, adopted, options.retention).await?;
            candidates.extend(found.hashed.keys().map(|path| (path.clone(), None)));
            self.doomed.others.extend(found.hashed);
            served.extend(found.pages);
        }
        let needed = needed::find(&site.bucket, archive, head, served, &candidates).await?;
        self.deferred.extend(needed.runs);
        for (path, needed_by) in needed.files {
            if self.doomed.others.remove(&path).is_some() {
                self.spared.push(Spared { path, needed_by });
            }
        }
        self.warnings(ledger).for_each(|warning| site.observer.warn(warning));
        Ok(())
    }

    /// Gives the files that something may need, and what is served and may need them.
    fn sort(&mut self, judged: Vec<Judged>, ledger: &Ledger) -> (Candidates, Vec<SitePath>) {
        let (mut candidates, mut served) = (Candidates::new(), Vec::new());
        for Judged { path, object, verdict } in judged {
            match verdict {
                Disposal::DeletePage => {
                    self.doomed.pages.insert(path, object);
                    continue;
                }
                Disposal::Delete(run) => {
                    candidates.insert(path.clone(), Some(run));
                    self.doomed.others.insert(path, object);
                    continue;
                }
                Disposal::Defer(run) => {
                    candidates.insert(path.clone(), Some(run));
                    self.deferred.insert(run);
                }
                Disposal::Leave => self.deferred.extend(ledger.only_run_recording(&path)),
            }
            let is_stray = verdict == Disposal::Leave && ledger.is_stray(&path, &object);
            if is_stray || ledger.is_borrowed(&path) {
                served.push(path);
            }
        }
        (candidates, served)
    }

    /// Borrowing is a release's own doing. Anything else is news.
    fn warnings(&self, ledger: &Ledger) -> impl Iterator<Item = String> {
        let mut by_page: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for file in self.spared.iter().filter(|file| !ledger.is_borrowed(&file.needed_by)) {
            by_page.entry(&file.needed_by).or_default().push(&file.path);
        }
        by_page.into_iter().map(|(page, files)| {
            format!(
                "No retained release has `{page}` as the bucket does. Until it is replaced or \
                 deleted, what it may load stays: {}",
                human::some_of(&files)
            )
        })
    }
}
