//! Moving content into, out of and between buckets in bounded memory.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, TryStreamExt, future, stream};

use super::api::{CopySource, Guard, Multipart, Upload};
use super::bucket::Bucket;
use super::pacer::Pacer;
use crate::error::{Error, Kind, Result};
use crate::model::{Content, ETag, Headers, Md5, Md5Writer, Object, Reader, Source};
use crate::retry::{Attempt, Cause, Fault, within};
use crate::tasks::{blocking, locked};

const PART_SIZE: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;
const MAX_COPY_BYTES: u64 = 5_000_000_000;
/// Bytes a second that a server can be expected to copy or assemble.
const MIN_COPY_RATE: u64 = 5 << 20;
/// Downloads are limited by how long they stall, not by how long they take.
const DOWNLOAD_TIME: Duration = Duration::from_hours(24);

/// An object to copy, as it was seen.
pub struct Original<'a> {
    pub bucket: &'a Bucket,
    pub path: &'a str,
    pub object: &'a Object,
    pub md5: Md5,
    /// The same bytes on this machine, if they are there.
    pub local: Option<Content>,
}

impl Bucket {
    pub async fn put(&self, path: &str, content: &Content, headers: &Headers) -> Result<ETag> {
        self.put_reporting(path, content, headers, &|_| ()).await
    }

    /// `sent` hears of each run of bytes once it is stored.
    pub async fn put_reporting(
        &self,
        path: &str,
        content: &Content,
        headers: &Headers,
        sent: &(dyn Fn(u64) + Sync),
    ) -> Result<ETag> {
        if let Some(multipart) = self.store.multipart()
            && content.size > PART_SIZE
        {
            return Box::pin(self.put_in_parts(multipart, path, content, headers, sent)).await;
        }
        let key = self.key(path);
        let _memory = self.pacer.reserve(content.size).await;
        let put = || self.store.put(&key, content, headers, &Guard::Unguarded);
        let etag = self.upload(&key, content.size, put).await?;
        sent(content.size);
        Ok(etag)
    }

    /// An upload that fails stays open until [`abandon_uploads`](Self::abandon_uploads).
    async fn put_in_parts(
        &self,
        multipart: &dyn Multipart,
        path: &str,
        content: &Content,
        headers: &Headers,
        sent: &(dyn Fn(u64) + Sync),
    ) -> Result<ETag> {
        let key = &self.key(path);
        let reader = content.open()?;
        let part_size = PART_SIZE.max(content.size.div_ceil(MAX_PARTS));
        let upload =
            &self.write(key, Pacer::REQUEST_TIMEOUT, || multipart.begin(key, headers)).await?;
        locked(&self.open_uploads).push(upload.clone());

        let parts = stream::try_unfold((reader, 1), |(reader, number)| async move {
            let memory = self.pacer.reserve(part_size).await;
            let Some((reader, bytes)) = blocking(move || next_part(reader, part_size)).await?
            else {
                return Ok::<_, Error>(None);
            };
            let send = async move {
                let size = bytes.len() as u64;
                let hashed = bytes.clone();
                let md5 = blocking(move || Ok(Md5::of(&hashed))).await?;
                let put = || multipart.put_part(upload, number, bytes.clone(), md5);
                let etag = self.upload(key, size, put).await?;
                drop(memory);
                sent(size);
                Ok(etag)
            };
            Ok(Some((send.boxed(), (reader, number + 1))))
        });
        let etags: Vec<ETag> =
            parts.try_buffered(self.pacer.max_requests()).try_collect().boxed().await?;

        let complete = || multipart.complete(upload, &etags);
        let etag = match self.write(key, copy_time(content.size), complete).await {
            // Its own first try may have completed it, and lost the reply.
            Err(fault) if fault.cause == Cause::UploadGone => {
                self.landed(path, content.md5, headers, fault).await?
            }
            other => other?,
        };
        locked(&self.open_uploads).retain(|open| open != upload);
        Ok(etag)
    }

    /// Aborts unfinished multipart uploads, whose parts would be billed for ever.
    /// Gives the addresses of any that remain.
    pub async fn abandon_uploads(&self, limit: Duration) -> Vec<String> {
        let uploads = std::mem::take(&mut *locked(&self.open_uploads));
        let Some(multipart) = self.store.multipart() else { return Vec::new() };
        let abort = async |upload: &Upload| {
            let aborted = self.request(&upload.key, limit, || multipart.abort(upload));
            let aborted = matches!(tokio::time::timeout(limit, aborted).await, Ok(Ok(())));
            if aborted { None } else { Some(self.store.address(&upload.key)) }
        };
        future::join_all(uploads.iter().map(abort)).await.into_iter().flatten().collect()
    }

    /// Copies an object on the server, if it is unchanged. Where the server cannot or may not, it
    /// is uploaded: to copy a tagged object takes rights that writing does not.
    pub async fn copy(&self, from: &Original<'_>, path: &str, headers: &Headers) -> Result<ETag> {
        if from.object.size > MAX_COPY_BYTES {
            return Box::pin(self.upload_copy(from, path, headers)).await;
        }
        let key = self.key(path);
        let source = CopySource {
            store: from.bucket.name(),
            key: &from.bucket.key(from.path),
            etag: &from.object.etag,
        };
        let copy = || self.store.copy(&source, &key, headers);
        match self.write(&key, copy_time(from.object.size), copy).await {
            // A copy onto itself can change the ETag that its own retry asks for.
            Err(fault) if fault.cause == Cause::ConditionFailed => {
                self.landed(path, from.md5, headers, fault).await
            }
            Err(fault) if fault.error.kind == Kind::AccessDenied => {
                Box::pin(self.upload_copy(from, path, headers)).await
            }
            other => Ok(other?),
        }
    }

    async fn upload_copy(
        &self,
        from: &Original<'_>,
        path: &str,
        headers: &Headers,
    ) -> Result<ETag> {
        if let Some(content) = &from.local {
            return self.put(path, content, headers).await;
        }
        let spool = tempfile::NamedTempFile::new()
            .map_err(|cause| Error::io("create a file in", &std::env::temp_dir(), &cause))?;
        let spool = spool.into_temp_path();
        let found = from.bucket.download(from.path, &spool).await?;
        if found.is_none_or(|found| found.etag != from.object.etag) {
            return Err(Fault::condition_failed(&from.bucket.address(from.path)).into());
        }
        let source = Source::Disk(spool.to_path_buf().into());
        self.put(path, &Content { source, size: from.object.size, md5: from.md5 }, headers).await
    }

    /// Looks whether a write that ended in `fault` took effect all the same.
    async fn landed(&self, path: &str, md5: Md5, headers: &Headers, fault: Fault) -> Result<ETag> {
        let has_headers =
            self.head(path).await?.is_some_and(|(_, found)| found.differences(headers).is_empty());
        match self.digest(path).await? {
            Some((object, found)) if has_headers && found == md5 => Ok(object.etag),
            _ => Err(fault.into()),
        }
    }

    pub async fn read(&self, path: &str) -> Result<Option<(Object, Vec<u8>)>> {
        self.read_into(path, || Ok(Vec::new())).await
    }

    /// The MD5 of an object's bytes, for when its ETag does not tell.
    pub async fn digest(&self, path: &str) -> Result<Option<(Object, Md5)>> {
        let read = self.read_into(path, || Ok(Md5Writer::default())).await?;
        Ok(read.map(|(object, digest)| (object, digest.finish())))
    }

    pub async fn download(&self, path: &str, target: &Path) -> Result<Option<Object>> {
        let create =
            || std::fs::File::create(target).map_err(|cause| Error::io("write", target, &cause));
        Ok(self.read_into(path, create).await?.map(|(object, _)| object))
    }

    async fn read_into<Sink: Write>(
        &self,
        path: &str,
        sink: impl Fn() -> Result<Sink>,
    ) -> Result<Option<(Object, Sink)>> {
        let key = self.key(path);
        let answer = self.request(&key, DOWNLOAD_TIME, || self.fetch(&key, &sink)).await;
        self.absent_if_hidden(path, answer).await
    }

    pub(super) async fn fetch<Sink: Write>(
        &self,
        key: &str,
        sink: impl Fn() -> Result<Sink>,
    ) -> Attempt<Option<(Object, Sink)>> {
        let address = || self.store.address(key);
        let Some(mut download) =
            within(Pacer::REQUEST_TIMEOUT, address, self.store.get(key)).await?
        else {
            return Ok(None);
        };
        let mut sink = sink()?;
        while let Some(chunk) = within(Pacer::REQUEST_TIMEOUT, address, async {
            download.body.next().await.transpose()
        })
        .await?
        {
            sink.write_all(&chunk)
                .map_err(|cause| Error::io("write to", &std::env::temp_dir(), &cause))?;
        }
        Ok(Some((download.object, sink)))
    }
}

fn copy_time(size: u64) -> Duration {
    Pacer::REQUEST_TIMEOUT + Duration::from_secs(size / MIN_COPY_RATE)
}

/// Hands the reader back with each part, and fails at the end if the file is not as planned.
fn next_part(mut reader: Reader, size: u64) -> Result<Option<(Reader, Bytes)>> {
    let part = reader.next(size)?;
    if part.is_empty() { reader.confirm().map(|()| None) } else { Ok(Some((reader, part))) }
}
