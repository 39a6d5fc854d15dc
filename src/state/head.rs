//! Reading the head, and writing it by compare-and-swap.

use jiff::Timestamp;

use super::archive::Archive;
use super::format::{Intact, digest, parse_versioned, private};
use super::marker::Marker;
use super::rebuild::rebuild_head;
use crate::error::{Error, Kind, Result};
use crate::model::{Content, ETag, Head, STATE_FOLDER};
use crate::retry::{Backoff, Cause, Fault};
use crate::store::{BATCH, Bucket, Deletion, Guard, ListPage, ListQuery, require_deleted};

pub const HEAD: &str = "head.json";

/// The largest run number or generation in a sound head. JSON tools round larger numbers.
const MAX_COUNTER: u64 = 1 << 53;

/// A site's state folder, through which its head is read and written.
#[derive(Clone)]
pub struct State {
    pub(super) folder: Bucket,
    marker: Marker,
    /// Whether the store has conditional writes.
    pub(super) guarded: bool,
}

/// One reading of `head.json`, against which a command plans. It holds no record: those are in the
/// [`Archive`].
#[derive(Clone, Default)]
pub struct Snapshot {
    pub head: Head,
    /// The stored head's ETag, or `None` if no head is stored.
    pub(super) etag: Option<ETag>,
    /// The site's archive, which exists once a run has stored something.
    pub archive: Option<Archive>,
    pub(super) lacks_marker: bool,
}

/// The outcome of a compare-and-swap of the head.
pub(super) enum Swap {
    Won(ETag),
    /// Another run wrote first, and this is the head that is there now.
    Lost(Option<Box<(Head, ETag)>>),
}

impl Snapshot {
    pub fn exists(&self) -> bool {
        self.etag.is_some() || self.is_rebuilt()
    }

    /// Whether the stored head is gone, and this one was worked out from the records.
    pub fn is_rebuilt(&self) -> bool {
        self.etag.is_none() && self.archive.is_some()
    }
}

impl State {
    /// Locates the state of `site`. Pass `guarded` as false for a store without conditional writes.
    pub fn new(site: &Bucket, elsewhere: Option<&Bucket>, guarded: bool) -> Self {
        let own_folder = site.folder(STATE_FOLDER);
        let Some(elsewhere) = elsewhere else {
            return Self { marker: Marker::new(&own_folder, None), folder: own_folder, guarded };
        };
        let folder = elsewhere.folder(&format!("{}/{}{STATE_FOLDER}", site.name(), site.prefix()));
        Self { marker: Marker::new(&own_folder, Some(&folder)), folder, guarded }
    }

    pub fn folder(&self) -> &Bucket {
        &self.folder
    }

    /// The time by the clock that leases and retention go by.
    pub fn now(&self) -> Timestamp {
        self.folder.now()
    }

    pub async fn load(&self) -> Result<Snapshot> {
        let in_site = async {
            match self.marker.folder() {
                Some(own_folder) => entries(own_folder).await.map(Some),
                None => Ok(None),
            }
        };
        // A listing's failure says more than a read's, so it is the one reported.
        let (listed, in_site, read) =
            tokio::join!(entries(&self.folder), in_site, self.folder.read(HEAD));
        let listed = listed?;
        let in_site = in_site?;
        let mut read = read?;
        let lacks_marker = self.marker.check(in_site.as_ref().unwrap_or(&listed), HEAD)?;
        if read.is_none()
            && let Some((head, archive)) = rebuild_head(&self.folder, &listed.folders).await?
        {
            // The records may be those of a first deploy that began since the head was read.
            read = self.folder.read(HEAD).await?;
            if read.is_none() {
                return Ok(Snapshot { head, etag: None, archive: Some(archive), lacks_marker });
            }
        }
        let Some((object, bytes)) = read else {
            return Ok(Snapshot { lacks_marker, ..Snapshot::default() });
        };
        let head = self.parse(&bytes)?;
        let mut archive = self.archive_in(&listed, &head);
        if archive.is_none() {
            // The listing may be older than the head.
            archive = self.archive_in(&entries(&self.folder).await?, &head);
        }
        if archive.is_none() && head.live.is_some() {
            return Err(self.damaged("the folder with its releases' file lists is gone"));
        }
        Ok(Snapshot { head, etag: Some(object.etag), archive, lacks_marker })
    }

    /// Marks a site whose state is elsewhere, unless it is marked already.
    pub async fn store_marker(&self, snapshot: &Snapshot) -> Result<()> {
        if snapshot.lacks_marker { self.marker.store().await } else { Ok(()) }
    }

    pub fn head_address(&self) -> String {
        self.folder.address(HEAD)
    }

    fn damaged(&self, how: &str) -> Error {
        let address = self.head_address();
        Error::new(Kind::State, format!("The site's history is damaged at `{address}`: {how}"))
            .hint(
                "Restore it from a backup or an older object version. If you have neither, delete \
                 that one object. The site stays up, and the next command rebuilds its history \
                 from the other files",
            )
    }

    fn archive_in(&self, listed: &ListPage, head: &Head) -> Option<Archive> {
        let folder = listed
            .folders
            .iter()
            .find(|folder| digest(folder.trim_end_matches('/')) == head.token_digest)?;
        Some(Archive::new(self.folder.folder(folder)))
    }

    fn parse(&self, bytes: &[u8]) -> Result<Head> {
        decode_head(bytes, &self.head_address())?.map_err(|how| self.damaged(&how))
    }

    /// Changes a head that nobody holds. Returns false if another run got there first.
    pub async fn edit(&self, snapshot: &Snapshot, change: impl FnOnce(&mut Head)) -> Result<bool> {
        let mut head = snapshot.head.clone();
        head.lease = None;
        change(&mut head);
        Ok(matches!(self.swap(&mut head, snapshot.etag.as_ref()).await?, Swap::Won(_)))
    }

    pub(super) async fn swap(&self, head: &mut Head, from: Option<&ETag>) -> Result<Swap> {
        head.generation += 1;
        let guard = match from {
            _ if !self.guarded => Guard::Unguarded,
            Some(etag) => Guard::StillAt(etag.clone()),
            None => Guard::MustBeNew,
        };
        let mut backoff = Backoff::for_storage();
        loop {
            let fault = match self.write_head(head, &guard).await {
                Ok(etag) => return Ok(Swap::Won(etag)),
                Err(fault) => fault,
            };
            match fault.cause {
                Cause::Unsupported if self.guarded => {
                    return Err(lacks_conditional_writes("refuses"));
                }
                Cause::Unsupported | Cause::Permanent => return Err(fault.into()),
                _ => {}
            }
            // A write can land and lose its reply; only reading tells.
            let found = Backoff::for_storage().retry(|| self.folder.read_swapped(HEAD)).await?;
            let found = found
                .map(|(object, bytes)| Ok::<_, Error>((self.parse(&bytes)?, object.etag)))
                .transpose()?;
            match found {
                Some((found, etag)) if found == *head => return Ok(Swap::Won(etag)),
                _ if found.as_ref().map(|(_, etag)| etag) != from => {
                    return Ok(Swap::Lost(found.map(Box::new)));
                }
                _ if fault.cause == Cause::ConditionFailed => {
                    let fault = Fault::new(
                        Cause::RejectedForNow,
                        lacks_conditional_writes("wrongly fails"),
                    );
                    backoff.absorb(fault).await?;
                }
                _ => backoff.absorb(fault).await?,
            }
        }
    }

    pub(super) async fn write_head(&self, head: &Head, guard: &Guard) -> Result<ETag, Fault> {
        let json = serde_json::to_vec(head).expect("a head is plain data");
        self.folder
            .swap(HEAD, &Content::from_bytes(json), &private("application/json"), guard)
            .await
    }

    pub(super) async fn erase_all_but_head(&self) -> Result<()> {
        let mut stored = Vec::new();
        self.folder.walk(|key, _| stored.push(Deletion { key, etag: None })).await?;
        stored.retain(|deletion| deletion.key != HEAD);
        require_deleted(self.folder.delete(stored).await?)?;
        self.marker.delete().await
    }
}

pub(super) fn decode_head(bytes: &[u8], address: &str) -> Result<Intact<Head>> {
    Ok(parse_versioned::<Head>(bytes, address)?.and_then(|mut head| {
        check_numbers(&head)?;
        head.revive_after_failed_destroy();
        Ok(head)
    }))
}

/// Checks that the head's run numbers fit together, as after an edit by hand they may not.
fn check_numbers(head: &Head) -> Intact<()> {
    if head.last_run.max(head.generation) > MAX_COUNTER {
        return Err("its `last_run` or `generation` is too large".to_owned());
    }
    if let Some(live) = head.live
        && !head.runs.contains_key(&live)
    {
        return Err(format!("its live release, {live}, is not among its runs"));
    }
    for (&id, run) in &head.runs {
        if id > head.last_run {
            return Err(format!("run {id} comes after its `last_run`"));
        }
        if run.predecessor.is_some_and(|predecessor| predecessor >= id) {
            return Err(format!("run {id} does not come after its `predecessor`"));
        }
    }
    Ok(())
}

async fn entries(folder: &Bucket) -> Result<ListPage> {
    folder.list(ListQuery { limit: BATCH, fold: true, ..ListQuery::default() }).await
}

pub fn lacks_conditional_writes(how: &str) -> Error {
    Error::failed(format!("This store {how} conditional writes, which the site's lock needs"))
        .hint("Pass --no-lock, and make sure that only one command writes to the site at a time")
}
