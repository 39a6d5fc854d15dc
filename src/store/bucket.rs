//! One prefix of a store, with retries, time limits and pacing.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use tracing::info;

use super::api::{BATCH, Deletion, ListPage, ListQuery, Store, Survivor, Upload};
use super::pacer::Pacer;
use crate::error::{Error, Kind, Result};
use crate::model::{Headers, Object, WriteOptions};
use crate::retry::{Attempt, Backoff, within};
use crate::tasks;

/// How many bulk deletes run at once. S3 counts each key of a bulk delete against its write rate.
const PARALLEL_DELETES: usize = 4;
const DELETE_ROUNDS: u32 = 3;

/// One prefix of a store. All keys are relative to the prefix, so it cannot reach outside.
#[derive(Clone)]
pub struct Bucket {
    pub(super) store: Arc<dyn Store>,
    pub(super) pacer: Arc<Pacer>,
    pub(super) open_uploads: Arc<Mutex<Vec<Upload>>>,
    prefix: Arc<str>,
}

impl Bucket {
    /// Opens `prefix` of a store. It is empty or ends in `/`.
    pub fn new(store: Arc<dyn Store>, prefix: &str, pacer: Arc<Pacer>) -> Self {
        Self { store, pacer, open_uploads: Arc::default(), prefix: prefix.into() }
    }

    pub fn folder(&self, folder: &str) -> Self {
        Self { prefix: self.key(folder).into(), ..self.clone() }
    }

    /// The bucket without this prefix.
    pub fn whole(&self) -> Self {
        Self { prefix: "".into(), ..self.clone() }
    }

    pub fn name(&self) -> &str {
        self.store.name()
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    pub fn address(&self, path: &str) -> String {
        self.store.address(&self.key(path))
    }

    pub fn now(&self) -> Timestamp {
        self.store.now()
    }

    pub fn pacer(&self) -> &Pacer {
        &self.pacer
    }

    /// Sets how objects are written from now on, for every folder of this store.
    pub fn write_with(&self, options: &WriteOptions) {
        self.store.write_with(options);
    }

    /// Whether anyone can read the object, with no credentials.
    pub async fn is_public(&self, path: &str) -> Result<bool> {
        let key = self.key(path);
        Ok(self.request(&key, Pacer::REQUEST_TIMEOUT, || self.store.is_public(&key)).await?)
    }

    pub(super) fn key(&self, path: &str) -> String {
        format!("{}{path}", self.prefix)
    }

    pub(super) async fn request<T, Try>(
        &self,
        key: &str,
        limit: Duration,
        attempt: impl Fn() -> Try,
    ) -> Attempt<T>
    where
        Try: Future<Output = Attempt<T>>,
    {
        let timed = || async { within(limit, || self.store.address(key), attempt()).await };
        Backoff::for_storage().retry(|| self.pacer.admit(timed())).await
    }

    /// A request that is sent only while the lock is surely held.
    pub(super) async fn write<T, Try>(
        &self,
        key: &str,
        limit: Duration,
        attempt: impl Fn() -> Try,
    ) -> Attempt<T>
    where
        Try: Future<Output = Attempt<T>>,
    {
        self.request(key, limit, || self.pacer.gate.pass(attempt())).await
    }

    /// A [`write`](Self::write) of `size` bytes, which waits for room on the uplink.
    pub(super) async fn upload<T, Try>(
        &self,
        key: &str,
        size: u64,
        attempt: impl Fn() -> Try,
    ) -> Attempt<T>
    where
        Try: Future<Output = Attempt<T>>,
    {
        let pacer = &self.pacer;
        let once = || {
            let gated = pacer.gate.pass(attempt());
            let timed = within(pacer.upload_time(size), || self.store.address(key), gated);
            pacer.admit(pacer.uplink.carry(size, timed))
        };
        Backoff::for_storage().retry(once).await
    }

    /// Lists one page, which is truncated only once it is full.
    pub async fn list(&self, query: ListQuery) -> Result<ListPage> {
        let query = ListQuery {
            prefix: self.key(&query.prefix),
            start_after: query.start_after.map(|path| self.key(&path)),
            ..query
        };
        let mut page = self.fill_page(query.clone()).await?;
        page.objects.retain(|(key, _)| key.starts_with(&query.prefix));
        page.folders.retain(|key| key.starts_with(&query.prefix));
        for key in page.objects.iter_mut().map(|(key, _)| key).chain(&mut page.folders) {
            key.drain(..self.prefix.len());
        }
        Ok(page)
    }

    /// Lists until the page is full. A store may end one early, even empty, as S3 does among many
    /// delete markers.
    async fn fill_page(&self, mut query: ListQuery) -> Result<ListPage> {
        let mut page = ListPage::default();
        loop {
            let list = || self.store.list(&query);
            let part = self.request(&query.prefix, Pacer::REQUEST_TIMEOUT * 3, list).await?;
            query.limit = query.limit.saturating_sub(part.entries());
            page.objects.extend(part.objects);
            page.folders.extend(part.folders);
            page.truncated = part.truncated;
            if !page.truncated || query.limit == 0 {
                return Ok(page);
            }
            if part.token.as_deref().is_none_or(str::is_empty) || part.token == query.token {
                let address = self.store.address(&query.prefix);
                let message = format!(
                    "The listing of `{address}` is incomplete, and the server gave no way to get \
                     the rest"
                );
                return Err(Error::failed(message)
                    .hint("The store must support ListObjectsV2 and its continuation tokens"));
            }
            query.start_after = None;
            query.token = part.token;
        }
    }

    pub async fn head(&self, path: &str) -> Result<Option<(Object, Headers)>> {
        let key = self.key(path);
        let answer = self.request(&key, Pacer::REQUEST_TIMEOUT, || self.store.head(&key)).await;
        self.absent_if_hidden(path, answer).await
    }

    /// Turns a denied read into `None` if the key does not exist. S3 answers 403 for a missing key
    /// unless the caller may list the whole bucket.
    pub(super) async fn absent_if_hidden<T>(
        &self,
        path: &str,
        answer: Attempt<Option<T>>,
    ) -> Result<Option<T>> {
        match answer {
            Err(fault)
                if fault.error.kind == Kind::AccessDenied && self.probe(path).await?.is_none() =>
            {
                Ok(None)
            }
            other => Ok(other?),
        }
    }

    /// Asks for one key by listing, which needs no more than the right to list the prefix.
    pub(super) async fn probe(&self, path: &str) -> Result<Option<Object>> {
        let page = self
            .list(ListQuery { prefix: path.to_owned(), limit: 1, ..ListQuery::default() })
            .await?;
        Ok(page.objects.into_iter().find(|(key, _)| key == path).map(|(_, object)| object))
    }

    /// Deletes what it can, and gives the paths that are still there.
    pub async fn delete(&self, mut deletions: Vec<Deletion>) -> Result<Vec<Survivor>> {
        for deletion in &mut deletions {
            deletion.key = self.key(&deletion.key);
        }
        let batches =
            deletions.chunks(BATCH).map(|batch| self.clone().delete_batch(batch.to_vec()));
        let mut survivors: Vec<_> =
            tasks::all(PARALLEL_DELETES, batches).await?.into_iter().flatten().collect();
        for survivor in &mut survivors {
            if let Some(path) = survivor.key.strip_prefix(&*self.prefix) {
                survivor.key = path.to_owned();
            }
        }
        Ok(survivors)
    }

    async fn delete_batch(self, mut batch: Vec<Deletion>) -> Result<Vec<Survivor>> {
        let mut survivors = Vec::new();
        for round in 1..=DELETE_ROUNDS {
            let mut left = self
                .write(&batch[0].key, Pacer::REQUEST_TIMEOUT * 3, || self.store.delete(&batch))
                .await?;
            left.iter_mut().for_each(|survivor| survivor.error.set_tries(round));
            let (again, lasting): (Vec<_>, Vec<_>) = left
                .into_iter()
                .partition(|survivor| survivor.is_retryable && round < DELETE_ROUNDS);
            survivors.extend(lasting);
            batch.retain(|deletion| again.iter().any(|survivor| survivor.key == deletion.key));
            if batch.is_empty() {
                survivors.extend(again);
                break;
            }
            for survivor in &again {
                info!("Retrying: {}", survivor.error);
            }
            tokio::time::sleep(Duration::from_millis(250) * round).await;
        }
        Ok(survivors)
    }
}
