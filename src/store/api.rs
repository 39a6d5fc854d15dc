//! What a store must do, and the values that pass in and out.

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use jiff::Timestamp;

use crate::error::{Error, Result};
use crate::human;
use crate::model::{Content, ETag, Headers, Md5, Object, WriteOptions};
use crate::retry::Attempt;

/// The most keys that S3 lists or deletes in one request.
pub const BATCH: usize = 1000;

#[derive(Debug, Clone, Default)]
pub struct ListQuery {
    pub prefix: String,
    pub start_after: Option<String>,
    /// An earlier page's [`ListPage::token`], which outranks `start_after`.
    pub token: Option<String>,
    pub limit: usize,
    /// Whether to report each folder under the prefix once, in place of the objects in it.
    pub fold: bool,
}

#[derive(Debug, Default)]
pub struct ListPage {
    pub objects: Vec<(String, Object)>,
    pub folders: Vec<String>,
    pub truncated: bool,
    /// Where to go on, from a store that may end a page early.
    pub token: Option<String>,
}

impl ListPage {
    pub(super) fn entries(&self) -> usize {
        self.objects.len() + self.folders.len()
    }
}

pub struct Download {
    pub object: Object,
    pub body: BoxStream<'static, Attempt<Bytes>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Guard {
    Unguarded,
    MustBeNew,
    StillAt(ETag),
}

pub struct CopySource<'a> {
    /// The [`Store::name`] of a store of the same kind.
    pub store: &'a str,
    pub key: &'a str,
    pub etag: &'a ETag,
}

#[derive(Debug, Clone)]
pub struct Deletion {
    pub key: String,
    /// The ETag that the object must still have to be deleted, where the store can tell.
    pub etag: Option<ETag>,
}

/// A key that a bulk delete left in place.
#[derive(Debug)]
pub struct Survivor {
    pub key: String,
    pub error: Error,
    pub is_retryable: bool,
}

/// Fails if a bulk delete left anything in place.
pub fn require_deleted(survivors: Vec<Survivor>) -> Result<()> {
    let Some(first) = survivors.first() else { return Ok(()) };
    let message = format!("Cannot delete {}", human::count(survivors.len(), "file"));
    let hint = first.error.hint.clone().unwrap_or_else(|| "Run the command again".to_owned());
    let error = Error::new(first.error.kind, message).hint(hint);
    Err(error.details(survivors.into_iter().map(|survivor| survivor.error.to_string())))
}

/// An object store. Each call is one attempt, with no time limit of its own.
#[async_trait]
pub trait Store: Send + Sync {
    /// The bucket's name, or the folder's path.
    fn name(&self) -> &str;

    /// How to name `key` to a person.
    fn address(&self, key: &str) -> String;

    /// The time by the store's own clock, on which all its clients agree.
    fn now(&self) -> Timestamp;

    /// Lists one page of keys, in byte order.
    async fn list(&self, query: &ListQuery) -> Attempt<ListPage>;

    async fn head(&self, key: &str) -> Attempt<Option<(Object, Headers)>>;

    async fn get(&self, key: &str) -> Attempt<Option<Download>>;

    /// Stores an object, provided that its bytes have the content's MD5.
    async fn put(
        &self,
        key: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag>;

    /// Copies an object, and replaces all of its headers.
    async fn copy(&self, from: &CopySource<'_>, key: &str, headers: &Headers) -> Attempt<ETag>;

    /// Deletes at most [`BATCH`] keys. An absent key counts as deleted.
    async fn delete(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>>;

    /// Sets how objects are written from now on, in a store that has a choice.
    fn write_with(&self, _options: &WriteOptions) {}

    /// Whether `key` can be read with no credentials.
    async fn is_public(&self, _key: &str) -> Attempt<bool> {
        Ok(false)
    }

    /// The API for uploads in parts, in stores that cannot take a large object in one request.
    fn multipart(&self) -> Option<&dyn Multipart> {
        None
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Upload {
    pub key: String,
    pub id: String,
}

#[async_trait]
pub trait Multipart: Send + Sync {
    async fn begin(&self, key: &str, headers: &Headers) -> Attempt<Upload>;

    /// Uploads one part. Parts count from 1.
    async fn put_part(
        &self,
        upload: &Upload,
        number: usize,
        bytes: Bytes,
        md5: Md5,
    ) -> Attempt<ETag>;

    async fn complete(&self, upload: &Upload, parts: &[ETag]) -> Attempt<ETag>;

    async fn abort(&self, upload: &Upload) -> Attempt<()>;
}

/// One page of the sorted `keys`, for stores that hold their keys themselves.
pub(super) fn paginate<'a>(
    keys: impl Iterator<Item = &'a str>,
    query: &ListQuery,
    mut describe: impl FnMut(&str) -> Attempt<Option<Object>>,
) -> Attempt<ListPage> {
    let after = query.start_after.as_deref();
    let mut page = ListPage::default();
    for key in keys.filter(|key| key.starts_with(&query.prefix) && Some(*key) > after) {
        let slash = if query.fold { key[query.prefix.len()..].find('/') } else { None };
        let folder = slash.map(|slash| &key[..=query.prefix.len() + slash]);
        if folder.is_some() && folder == page.folders.last().map(String::as_str) {
            continue;
        }
        if page.entries() == query.limit {
            page.truncated = true;
            break;
        }
        match folder {
            Some(folder) => page.folders.push(folder.to_owned()),
            None => page.objects.extend(describe(key)?.map(|object| (key.to_owned(), object))),
        }
    }
    Ok(page)
}
