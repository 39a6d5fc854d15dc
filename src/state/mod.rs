//! A site's history: the head and its lease, journals, records and saved content.
//! docs/state.md describes the format.

mod archive;
mod lease;
mod pack;
mod record;

use std::time::Duration;

pub use archive::{Archive, Item};
use jiff::Timestamp;
pub use lease::Lease;
pub use pack::Unpacked;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::error::{Error, Kind, Result};
use crate::model::{Content, ETag, Head, Headers, STATE_FOLDER};
use crate::retry::{Backoff, Cause, Fault};
use crate::store::{BATCH, Bucket, Deletion, Guard, ListPage, ListQuery, Survivor};

pub const HEAD: &str = "head.json";
const MARKER: &str = "state-elsewhere-";

#[derive(Clone)]
pub struct State {
    folder: Bucket,
    /// With `--state`: the site's own state folder, and the marker that belongs in it.
    marker: Option<(Bucket, String)>,
    guarded: bool,
}

/// The head as it was at one moment.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub head: Head,
    /// `None` if there is no head yet.
    etag: Option<ETag>,
    /// `None` until a run has stored something.
    pub archive: Option<Archive>,
    lacks_marker: bool,
}

enum Swap {
    Won(ETag),
    /// With the head that is there instead.
    Lost(Option<(Head, ETag)>),
}

impl Snapshot {
    pub fn exists(&self) -> bool {
        self.etag.is_some()
    }
}

impl State {
    /// `guarded` is false for stores that lack conditional writes.
    pub fn new(site: &Bucket, elsewhere: Option<&Bucket>, guarded: bool) -> Self {
        let own_folder = site.folder(STATE_FOLDER);
        let Some(elsewhere) = elsewhere else {
            return Self { folder: own_folder, marker: None, guarded };
        };
        let folder = elsewhere.folder(&format!("{}/{}{STATE_FOLDER}", site.name(), site.prefix()));
        let marker =
            format!("{MARKER}{}", &digest(&format!("{}/{}", folder.name(), folder.prefix()))[..16]);
        Self { folder, marker: Some((own_folder, marker)), guarded }
    }

    /// The time by the clock that leases and retention go by.
    pub fn now(&self) -> Timestamp {
        self.folder.now()
    }

    pub async fn abandon_uploads(&self, limit: Duration) -> Vec<String> {
        self.folder.abandon_uploads(limit).await
    }

    pub async fn load(&self) -> Result<Snapshot> {
        let in_site = async {
            match &self.marker {
                Some((own_folder, _)) => entries(own_folder).await.map(Some),
                None => Ok(None),
            }
        };
        // A listing's failure says more than a read's, so it is the one reported.
        let (listed, in_site, read) =
            tokio::join!(entries(&self.folder), in_site, self.folder.read(HEAD));
        let (listed, in_site) = (listed?, in_site?);
        let lacks_marker = self.check_location(in_site.as_ref().unwrap_or(&listed))?;
        let Some((object, bytes)) = read? else {
            return Ok(Snapshot { lacks_marker, ..Snapshot::default() });
        };
        let head = self.parse(&bytes)?;
        let mut archive = self.archive_in(&listed, &head);
        if archive.is_none() {
            // The listing may be older than the head.
            archive = self.archive_in(&entries(&self.folder).await?, &head);
        }
        if archive.is_none() && head.live.is_some() {
            return Err(damaged(&self.folder.address(""), "the folder of release records is gone"));
        }
        Ok(Snapshot { head, etag: Some(object.etag), archive, lacks_marker })
    }

    /// Two histories of one site would prune each other's files. Says whether the marker is missing.
    fn check_location(&self, in_site: &ListPage) -> Result<bool> {
        let names = || in_site.objects.iter().map(|(name, _)| name);
        let own = self.marker.as_ref().map(|(_, marker)| marker);
        if names().any(|name| name.starts_with(MARKER) && Some(name) != own) {
            return Err(Error::usage("This site keeps its state in another place")
                .hint("Pass the same --state as its earlier deploys did"));
        }
        if own.is_some() && names().any(|name| name == HEAD) {
            return Err(Error::usage("This site already keeps its state in its own bucket").hint(
                "Leave out --state, or first move the site's .assetship/ folder as docs/state.md \
                 describes",
            ));
        }
        Ok(own.is_some() && !names().any(|name| Some(name) == own))
    }

    fn archive_in(&self, listed: &ListPage, head: &Head) -> Option<Archive> {
        let folder = listed
            .folders
            .iter()
            .find(|folder| digest(folder.trim_end_matches('/')) == head.token_digest)?;
        Some(Archive::new(self.folder.folder(folder)))
    }

    fn parse(&self, bytes: &[u8]) -> Result<Head> {
        parse_versioned(bytes, &self.folder.address(HEAD))
    }

    /// Changes a head that nobody holds. False if another run got there first.
    pub async fn edit(&self, snapshot: &Snapshot, change: impl FnOnce(&mut Head)) -> Result<bool> {
        let mut head = snapshot.head.clone();
        head.lease = None;
        change(&mut head);
        Ok(matches!(self.swap(&mut head, snapshot.etag.as_ref()).await?, Swap::Won(_)))
    }

    async fn swap(&self, head: &mut Head, from: Option<&ETag>) -> Result<Swap> {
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
                _ if found.as_ref().map(|(_, etag)| etag) != from => return Ok(Swap::Lost(found)),
                _ if fault.cause == Cause::ConditionFailed => {
                    let fault =
                        Fault::new(Cause::NeverAnswered, lacks_conditional_writes("wrongly fails"));
                    backoff.absorb(fault).await?;
                }
                _ => backoff.absorb(fault).await?,
            }
        }
    }

    async fn write_head(&self, head: &Head, guard: &Guard) -> Result<ETag, Fault> {
        let json = serde_json::to_vec(head).expect("a head is plain data");
        self.folder
            .swap(HEAD, &Content::from_bytes(json), &private("application/json"), guard)
            .await
    }

    async fn erase_all_but_head(&self) -> Result<Vec<Survivor>> {
        let deletion = |key: &str| Deletion { key: key.to_owned(), etag: None };
        let mut stored = Vec::new();
        self.folder.walk(|key, _| stored.extend((key != HEAD).then(|| deletion(&key)))).await?;
        let marker = self.marker.iter().map(|(folder, marker)| (folder, vec![deletion(marker)]));
        for (folder, deletions) in [(&self.folder, stored)].into_iter().chain(marker) {
            let survivors = folder.delete(deletions).await?;
            if !survivors.is_empty() {
                return Ok(survivors);
            }
        }
        Ok(Vec::new())
    }
}

async fn entries(folder: &Bucket) -> Result<ListPage> {
    folder.list(ListQuery { limit: BATCH, fold: true, ..ListQuery::default() }).await
}

fn digest(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

fn private(content_type: &str) -> Headers {
    Headers::from_iter([
        (Headers::CONTENT_TYPE, content_type),
        (Headers::CACHE_CONTROL, "no-store"),
    ])
}

/// Parses JSON that has a `format`. A newer one is refused whether or not it would parse.
fn parse_versioned<'a, T: Deserialize<'a> + Versioned>(
    bytes: &'a [u8],
    address: &str,
) -> Result<T> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let parsed = serde_json::from_slice::<T>(bytes);
    let format = match &parsed {
        Ok(value) => value.format(),
        Err(_) => serde_json::from_slice(bytes)
            .map_or(Head::NEWEST_FORMAT, |version: Version| version.format),
    };
    if format > Head::NEWEST_FORMAT {
        let message = format!(
            "`{address}` has state format {format}, which is newer than this assetship's format {}",
            Head::NEWEST_FORMAT
        );
        return Err(Error::new(Kind::State, message).hint("Upgrade assetship"));
    }
    parsed.map_err(|cause| damaged(address, &cause.to_string()))
}

trait Versioned {
    fn format(&self) -> u32;
}

impl Versioned for Head {
    fn format(&self) -> u32 {
        self.format
    }
}

fn damaged(address: &str, how: &str) -> Error {
    Error::new(Kind::State, format!("The site's history is damaged at `{address}`: {how}")).hint(
        "Restore it from a backup or an older object version. Or delete the .assetship/ folder \
         and deploy: the site stays up and is adopted, without its history",
    )
}

fn lacks_conditional_writes(how: &str) -> Error {
    Error::failed(format!("This store {how} conditional writes, which the site's lock needs"))
        .hint("Pass --no-lock, and see to it that only one run writes to the site at a time")
}
