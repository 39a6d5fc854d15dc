//! Reading every record of a site, and deciding on the way which runs are kept.

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use jiff::Timestamp;

use crate::engine::records::{self, Record};
use crate::error::{Error, Kind, Result};
use crate::model::{Delivery, Head, Object, Release, RunId};
use crate::outcome::Observer;
use crate::plan::ledger::Ledger;
use crate::plan::retention::{GoodBuilds, Kept, Retention};
use crate::state::{Archive, Item};

pub struct Keeping<'a> {
    pub retention: Retention,
    pub now: Timestamp,
    /// These are not kept if their record is lost.
    pub give_up: &'a [RunId],
}

#[derive(Default)]
pub struct Catalog {
    pub kept: BTreeMap<RunId, Kept>,
    pub ledger: Ledger,
    /// Where visitors get the site now.
    pub delivery: Delivery,
    /// All of the stored history.
    pub items: BTreeMap<Item, Object>,
}

impl Catalog {
    /// Without `keeping`, nothing is kept.
    pub async fn read(
        archive: &Archive,
        head: &Head,
        keeping: Option<&Keeping<'_>>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let mut catalog = Self { items: archive.items().await?, ..Self::default() };
        catalog.kept = keeping.map(|by| by.retention.kept(head, by.now)).unwrap_or_default();
        let mut good_builds = keeping.map(|by| GoodBuilds::new(by.retention));
        let give_up = keeping.map_or(&[][..], |by| by.give_up);

        let newest_first = head.runs.keys().rev().copied().collect();
        let mut records = records::read_many(archive, head, &catalog.items, newest_first);
        while let Some((id, record)) = records.try_next().await? {
            match &record {
                Record::Whole(release) => {
                    if good_builds.as_mut().is_some_and(|builds| builds.admits(head, release)) {
                        catalog.kept.entry(id).or_insert(Kept::Newest);
                    }
                }
                Record::Empty => {}
                Record::Lost(lost, salvaged) => {
                    catalog.give_up(id, lost, give_up)?;
                    if salvaged.is_none() {
                        observer.warn(format!("{lost}, so any file that only it had stays"));
                    }
                }
            }
            if let Some(release) = record.at_best() {
                catalog.add(head, release);
            }
        }
        Ok(catalog)
    }

    /// A kept run whose record is lost might need anything, so nothing may go without consent.
    fn give_up(&mut self, id: RunId, lost: &str, consent: &[RunId]) -> Result<()> {
        let hint = match self.kept.remove(&id) {
            None => return Ok(()),
            Some(Kept::Live) => "Deploy again, which records the site anew".to_owned(),
            Some(_) if consent.contains(&id) => return Ok(()),
            Some(_) => format!(
                "Restore it from a backup or an older object version, or pass --give-up {id} to \
                 stop keeping it"
            ),
        };
        let message = format!("{lost}, so there is no telling which files it needs");
        Err(Error::new(Kind::State, message).hint(hint))
    }

    fn add(&mut self, head: &Head, release: Release) {
        if head.runs[&release.id].ended.is_none() {
            self.delivery = std::mem::take(&mut self.delivery).or(&release.delivery);
        }
        match self.kept.get(&release.id) {
            Some(Kept::Live) => self.ledger.keep_live(release),
            Some(_) => self.ledger.keep(&release),
            None => self.ledger.expire(&release),
        }
    }
}
