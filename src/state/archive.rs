//! The folder with an unguessable name that holds everything but the head.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::format::private;
use super::pack::{self, Unpacked};
use super::record;
use crate::error::Result;
use crate::model::{Content, ETag, Headers, Journal, Md5, Object, Release, RunId, SitePath};
use crate::store::{Bucket, Deletion, Original, Survivor};
use crate::tasks::blocking;

const ZSTD: &str = "application/zstd";

/// One object of the archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    Saved(Md5),
    Pack(RunId),
    Journal(RunId),
    Record(RunId),
}

impl Item {
    fn key(self) -> String {
        match self {
            Self::Saved(md5) => format!("saved/{md5}"),
            Self::Pack(id) => format!("packs/{id}"),
            Self::Journal(id) => format!("journal/{id}"),
            Self::Record(id) => format!("releases/{id}"),
        }
    }

    fn parse(key: &str) -> Option<Self> {
        match key.split_once('/')? {
            ("saved", md5) => Md5::from_hex(md5).map(Self::Saved),
            ("packs", id) => id.parse().ok().map(Self::Pack),
            ("journal", id) => id.parse().ok().map(Self::Journal),
            ("releases", id) => id.parse().ok().map(Self::Record),
            _ => None,
        }
    }
}

/// A record or journal, as it was found.
pub enum Stored {
    /// It could be read, and was stored at this time.
    Whole(Box<Journal>, Timestamp),
    Absent,
    /// It cannot be read, for this reason.
    Damaged(String),
}

impl Stored {
    /// What was stored, unless it is gone or damaged.
    pub fn whole(self) -> Option<Journal> {
        match self {
            Self::Whole(journal, _) => Some(*journal),
            Self::Absent | Self::Damaged(_) => None,
        }
    }
}

/// The place where a site's records, journals and rollback content are stored. It is a handle for
/// reading and writing them, and holds none in memory.
#[derive(Clone)]
pub struct Archive {
    pub(super) folder: Bucket,
}

impl Archive {
    pub(super) fn new(folder: Bucket) -> Self {
        Self { folder }
    }

    pub async fn record(&self, id: RunId) -> Result<Stored> {
        self.read(Item::Record(id), id).await
    }

    /// Reads a run's journal. A run with no journal wrote nothing to the site.
    pub async fn journal(&self, id: RunId) -> Result<Stored> {
        self.read(Item::Journal(id), id).await
    }

    async fn read(&self, item: Item, id: RunId) -> Result<Stored> {
        let Some((object, bytes)) = self.folder.read(&item.key()).await? else {
            return Ok(Stored::Absent);
        };
        let address = self.folder.address(&item.key());
        Ok(match blocking(move || record::decode(&bytes, id, &address)).await? {
            Ok(journal) => Stored::Whole(Box::new(journal), object.modified),
            Err(how) => Stored::Damaged(how),
        })
    }

    pub async fn store_journal(
        &self,
        release: Arc<Release>,
        writes: Vec<SitePath>,
        stale: Vec<SitePath>,
    ) -> Result<()> {
        let item = Item::Journal(release.id);
        self.store(item, move || record::encode(&release, &writes, &stale)).await
    }

    pub async fn store_release(&self, release: Arc<Release>) -> Result<()> {
        self.store(Item::Record(release.id), move || record::encode(&release, &[], &[])).await
    }

    async fn store(
        &self,
        item: Item,
        encode: impl FnOnce() -> Vec<u8> + Send + 'static,
    ) -> Result<()> {
        let content = blocking(|| Ok(Content::from_bytes(encode()))).await?;
        self.folder.put(&item.key(), &content, &private(ZSTD)).await.map(drop)
    }

    pub async fn store_pack(self, id: RunId, members: Vec<Content>) -> Result<()> {
        if members.is_empty() {
            return Ok(());
        }
        let (_spool, content) = blocking(move || pack::write(&members)).await?;
        self.folder.put(&Item::Pack(id).key(), &content, &private(ZSTD)).await.map(drop)
    }

    /// Fetches the `wanted` members of each pack. Those that are lost are left out.
    pub async fn unpack(&self, wanted: HashMap<RunId, HashSet<Md5>>) -> Result<Unpacked> {
        let mut unpacked = Unpacked::new()?;
        let folder = unpacked.folder().to_owned();
        let fetch = async |(id, members): (RunId, HashSet<Md5>)| {
            let (key, path) = (Item::Pack(id).key(), folder.join(format!("pack-{id}")));
            let found = self.folder.download(&key, &path).await?;
            Ok::<_, crate::error::Error>(found.map(|_| (path, members)))
        };
        let packs =
            futures_util::future::try_join_all(BTreeMap::from_iter(wanted).into_iter().map(fetch))
                .await?;
        blocking(move || {
            for (path, members) in packs.into_iter().flatten() {
                unpacked.extract(&path, &members)?;
            }
            Ok(unpacked)
        })
        .await
    }

    /// Copies an object of the site aside, on the server, if it is still as it was seen.
    pub async fn save(&self, site: &Bucket, path: &str, object: &Object, md5: Md5) -> Result<()> {
        let headers = private("application/octet-stream");
        let from = Original { bucket: site, path, object, md5, local: None };
        self.folder.copy(&from, &Item::Saved(md5).key(), &headers).await.map(drop)
    }

    /// Reads content that was saved, if it is there.
    pub async fn read_saved(&self, md5: Md5) -> Result<Option<Vec<u8>>> {
        Ok(self.folder.read(&Item::Saved(md5).key()).await?.map(|(_, bytes)| bytes))
    }

    /// Copies saved content, listed as `object`, back into the site.
    pub async fn restore(
        &self,
        object: &Object,
        md5: Md5,
        site: &Bucket,
        path: &str,
        headers: &Headers,
    ) -> Result<ETag> {
        let saved = Item::Saved(md5).key();
        let from = Original { bucket: &self.folder, path: &saved, object, md5, local: None };
        site.copy(&from, path, headers).await
    }

    pub async fn items(&self) -> Result<BTreeMap<Item, Object>> {
        let mut items = BTreeMap::new();
        self.folder
            .walk(|key, object| items.extend(Item::parse(&key).map(|item| (item, object))))
            .await?;
        Ok(items)
    }

    pub async fn delete(&self, items: impl Iterator<Item = Item>) -> Result<Vec<Survivor>> {
        self.folder
            .delete(items.map(|item| Deletion { key: item.key(), etag: None }).collect())
            .await
    }
}
