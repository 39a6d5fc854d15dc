//! A store in memory, on tokio's clock, which tests can pause and advance.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use tokio::time::Instant;

use super::api::{
    CopySource, Deletion, Download, Guard, ListPage, ListQuery, Store, Survivor, paginate,
};
use crate::model::{Content, ETag, Headers, Md5, Object};
use crate::retry::{Attempt, Fault};
use crate::tasks::locked;

pub type Objects = BTreeMap<String, Stored>;

#[derive(Debug, Clone, PartialEq)]
pub struct Stored {
    pub object: Object,
    pub headers: Headers,
    pub body: Bytes,
}

pub struct MemoryStore {
    objects: Mutex<Objects>,
    started: Instant,
    /// Whether each write gets an ETag that only looks like a digest, as under KMS.
    has_opaque_etags: bool,
}

impl MemoryStore {
    pub fn new(has_opaque_etags: bool) -> Self {
        Self { objects: Mutex::default(), started: Instant::now(), has_opaque_etags }
    }

    pub fn objects(&self) -> MutexGuard<'_, Objects> {
        locked(&self.objects)
    }

    pub fn insert(&self, key: &str, body: Bytes, headers: &Headers) -> ETag {
        let etag = ETag::Hex(if self.has_opaque_etags {
            Md5(fastrand::u128(..).to_be_bytes())
        } else {
            Md5::of(&body)
        });
        // S3 keeps whole seconds.
        let modified = Timestamp::from_second(self.now().as_second()).unwrap();
        let object = Object { size: body.len() as u64, etag: etag.clone(), modified };
        self.objects().insert(key.to_owned(), Stored { object, headers: headers.clone(), body });
        etag
    }

    fn etag(&self, key: &str) -> Option<ETag> {
        self.objects().get(key).map(|stored| stored.object.etag.clone())
    }
}

#[async_trait]
impl Store for MemoryStore {
    fn name(&self) -> &str {
        "memory"
    }

    fn address(&self, key: &str) -> String {
        format!("memory:{key}")
    }

    fn now(&self) -> Timestamp {
        Timestamp::UNIX_EPOCH + self.started.elapsed()
    }

    async fn list(&self, query: &ListQuery) -> Attempt<ListPage> {
        let objects = self.objects();
        paginate(objects.keys().map(String::as_str), query, |key| {
            Ok(Some(objects[key].object.clone()))
        })
    }

    async fn head(&self, key: &str) -> Attempt<Option<(Object, Headers)>> {
        Ok(self.objects().get(key).map(|stored| (stored.object.clone(), stored.headers.clone())))
    }

    async fn get(&self, key: &str) -> Attempt<Option<Download>> {
        let stored = self.objects().get(key).cloned();
        Ok(stored.map(|stored| Download {
            object: stored.object,
            body: stream::iter([Ok(stored.body)]).boxed(),
        }))
    }

    async fn put(
        &self,
        key: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag> {
        match (guard, self.etag(key)) {
            (Guard::Unguarded, _) | (Guard::MustBeNew, None) => {}
            (Guard::StillAt(expected), Some(found)) if *expected == found => {}
            _ => return Err(Fault::condition_failed(key)),
        }
        let mut reader = content.open()?;
        let body = reader.next(u64::MAX)?;
        reader.confirm()?;
        Ok(self.insert(key, body, headers))
    }

    async fn copy(&self, from: &CopySource<'_>, key: &str, headers: &Headers) -> Attempt<ETag> {
        let source =
            self.objects().get(from.key).filter(|stored| stored.object.etag == *from.etag).cloned();
        Ok(self.insert(key, source.ok_or_else(|| Fault::condition_failed(from.key))?.body, headers))
    }

    async fn delete(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>> {
        let mut survivors = Vec::new();
        for Deletion { key, etag } in deletions {
            if etag.as_ref().zip(self.etag(key)).is_some_and(|(expected, found)| *expected != found)
            {
                survivors.push(Survivor {
                    key: key.clone(),
                    error: Fault::condition_failed(key).into(),
                    is_retryable: false,
                });
            } else {
                self.objects().remove(key);
            }
        }
        Ok(survivors)
    }
}
