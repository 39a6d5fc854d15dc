//! The embedded store: a folder with one file for each object.
//!
//! A file is named by the SHA-256 of its key, so `a` and `a/b`, `A` and `a`, and long
//! keys coexist on any file system. It holds one line of JSON and then the body, so a
//! single rename replaces both.

use std::collections::HashMap;
use std::fs;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;
use tokio_util::io::ReaderStream;

use super::api::{
    CopySource, Deletion, Download, Guard, ListPage, ListQuery, Store, Survivor, paginate,
};
use crate::error::{Error, Kind, Result};
use crate::model::{Content, ETag, Headers, Md5, Object};
use crate::retry::{Attempt, Fault};
use crate::tasks::{blocking, locked};

const CHUNK: u64 = 64 << 10;

#[derive(Clone)]
pub struct LocalStore {
    name: String,
    objects: PathBuf,
    /// The key of each file seen so far, which never changes.
    keys: Arc<Mutex<HashMap<String, String>>>,
}

#[derive(Serialize, Deserialize)]
struct Preamble {
    key: String,
    size: u64,
    md5: Md5,
    modified: Timestamp,
    headers: Headers,
}

impl Preamble {
    fn object(&self) -> Object {
        Object { size: self.size, etag: ETag::Hex(self.md5), modified: self.modified }
    }
}

impl LocalStore {
    /// Opens a store. Its folder is made by the first write.
    pub fn new(root: &Path) -> Self {
        Self {
            name: root.display().to_string(),
            objects: root.join("objects"),
            keys: Arc::default(),
        }
    }

    pub fn exists(&self) -> bool {
        self.objects.is_dir()
    }

    /// An object's headers and body as of one moment.
    pub async fn get_with_headers(&self, key: &str) -> Attempt<Option<(Download, Headers)>> {
        let path = self.path(key);
        let opened = self.on_disk(move |_| Ok(open(&path)?)).await?;
        Ok(opened.map(|(preamble, reader)| {
            let buffered = io::Cursor::new(reader.buffer().to_vec());
            let folder = self.objects.clone();
            let rest = tokio::fs::File::from_std(reader.into_inner());
            let body = ReaderStream::with_capacity(
                tokio::io::AsyncReadExt::chain(buffered, rest),
                CHUNK as usize,
            )
            .map_err(move |cause| Error::io("read from", &folder, &cause).into());
            (Download { object: preamble.object(), body: body.boxed() }, preamble.headers)
        }))
    }

    fn path(&self, key: &str) -> PathBuf {
        self.objects.join(hex::encode(Sha256::digest(key)))
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Attempt<T> + Send + 'static,
    ) -> Attempt<T> {
        let store = self.clone();
        blocking(move || Ok(work(&store))).await?
    }

    fn sorted_keys(&self) -> Result<Vec<String>> {
        let unreadable = |cause| Error::io("list", &self.objects, &cause);
        let entries = match fs::read_dir(&self.objects) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(unreadable)?,
        };
        let mut known = locked(&self.keys);
        let mut keys = Vec::new();
        for entry in entries {
            let name = entry.map_err(unreadable)?.file_name().to_string_lossy().into_owned();
            if let Some(key) = known.get(&name) {
                keys.push(key.clone());
            } else if name.len() == 64
                && name.bytes().all(|byte| byte.is_ascii_hexdigit())
                && let Some((preamble, _)) = open(&self.objects.join(&name))?
            {
                keys.push(preamble.key.clone());
                known.insert(name, preamble.key);
            }
        }
        keys.sort_unstable();
        Ok(keys)
    }

    fn current_etag(&self, key: &str) -> Result<Option<ETag>> {
        Ok(open(&self.path(key))?.map(|(preamble, _)| ETag::Hex(preamble.md5)))
    }

    /// Locks the store, to keep other processes out between a check and the write that depends on
    /// it.
    fn lock(&self) -> Result<fs::File> {
        let path = self.objects.join("lock");
        let locked = fs::File::create(&path).and_then(|file| file.lock().map(|()| file));
        locked.map_err(|cause| Error::io("lock", &path, &cause))
    }

    /// Begins an object under a temporary name.
    fn stage(&self, preamble: &Preamble) -> Result<NamedTempFile> {
        let stage = || {
            if !self.exists() {
                fs::create_dir_all(&self.objects)?;
                // The store usually lies in a checkout.
                fs::write(self.objects.join(".gitignore"), "*\n")?;
            }
            let mut staged = NamedTempFile::new_in(&self.objects)?;
            let mut line = serde_json::to_vec(preamble)?;
            line.push(b'\n');
            staged.write_all(&line).map(|()| staged)
        };
        stage().map_err(|cause| self.unwritable(&cause))
    }

    fn unwritable(&self, cause: &io::Error) -> Error {
        Error::io("write to", &self.objects, cause)
    }

    fn put_in_place(
        &self,
        staged: NamedTempFile,
        preamble: &Preamble,
        guard: &Guard,
    ) -> Attempt<ETag> {
        let _lock = self.lock()?;
        let allowed = match guard {
            Guard::Unguarded => true,
            Guard::MustBeNew => self.current_etag(&preamble.key)?.is_none(),
            Guard::StillAt(etag) => self.current_etag(&preamble.key)?.as_ref() == Some(etag),
        };
        if !allowed {
            return Err(Fault::condition_failed(&self.address(&preamble.key)));
        }
        let path = self.path(&preamble.key);
        fs::rename(staged.into_temp_path(), &path)
            .map_err(|cause| Error::io("write", &path, &cause))?;
        Ok(ETag::Hex(preamble.md5))
    }
}

fn open(path: &Path) -> Result<Option<(Preamble, BufReader<fs::File>)>> {
    let unreadable = |cause| Error::io("read", path, &cause);
    let mut reader = match fs::File::open(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        file => BufReader::new(file.map_err(unreadable)?),
    };
    let mut line = Vec::new();
    reader.read_until(b'\n', &mut line).map_err(unreadable)?;
    let preamble = serde_json::from_slice(&line).map_err(|cause| {
        Error::new(
            Kind::State,
            format!("`{}` in the local store is damaged: {cause}", path.display()),
        )
        .hint("Delete that file and deploy again")
    })?;
    Ok(Some((preamble, reader)))
}

#[async_trait]
impl Store for LocalStore {
    fn name(&self) -> &str {
        &self.name
    }

    fn address(&self, key: &str) -> String {
        if key.is_empty() { self.name.clone() } else { format!("{}:{key}", self.name) }
    }

    fn now(&self) -> Timestamp {
        Timestamp::now()
    }

    async fn list(&self, query: &ListQuery) -> Attempt<ListPage> {
        let query = query.clone();
        self.on_disk(move |store| {
            let describe =
                |key: &str| Ok(open(&store.path(key))?.map(|(preamble, _)| preamble.object()));
            paginate(store.sorted_keys()?.iter().map(String::as_str), &query, describe)
        })
        .await
    }

    async fn head(&self, key: &str) -> Attempt<Option<(Object, Headers)>> {
        Ok(self.get_with_headers(key).await?.map(|(download, headers)| (download.object, headers)))
    }

    async fn get(&self, key: &str) -> Attempt<Option<Download>> {
        Ok(self.get_with_headers(key).await?.map(|(download, _)| download))
    }

    async fn put(
        &self,
        key: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag> {
        let content = content.clone();
        let guard = guard.clone();
        let preamble = Preamble {
            key: key.into(),
            size: content.size,
            md5: content.md5,
            modified: self.now(),
            headers: headers.clone(),
        };
        self.on_disk(move |store| {
            let mut staged = store.stage(&preamble)?;
            let mut reader = content.open()?;
            while let Some(chunk) = Some(reader.next(CHUNK)?).filter(|chunk| !chunk.is_empty()) {
                staged.write_all(&chunk).map_err(|cause| store.unwritable(&cause))?;
            }
            reader.confirm()?;
            store.put_in_place(staged, &preamble, &guard)
        })
        .await
    }

    async fn copy(&self, from: &CopySource<'_>, key: &str, headers: &Headers) -> Attempt<ETag> {
        let source = Self::new(Path::new(from.store));
        let path = source.path(from.key);
        let changed = Fault::condition_failed(&source.address(from.key));
        let etag = from.etag.clone();
        let key = key.to_owned();
        let headers = headers.clone();
        self.on_disk(move |store| {
            let (original, mut body) =
                open(&path)?.filter(|(found, _)| etag.is(found.md5)).ok_or(changed)?;
            let preamble = Preamble { key, headers, modified: store.now(), ..original };
            let mut staged = store.stage(&preamble)?;
            io::copy(&mut body, &mut staged).map_err(|cause| store.unwritable(&cause))?;
            store.put_in_place(staged, &preamble, &Guard::Unguarded)
        })
        .await
    }

    async fn delete(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>> {
        let deletions = deletions.to_vec();
        self.on_disk(move |store| {
            let _lock = store.lock()?;
            let delete = |Deletion { key, etag }: &Deletion| match store.current_etag(key)? {
                None => Ok(()),
                Some(found) if etag.as_ref().is_some_and(|etag| *etag != found) => {
                    Err(Fault::condition_failed(&store.address(key)).into())
                }
                Some(_) => fs::remove_file(store.path(key))
                    .map_err(|cause| Error::io("delete", &store.path(key), &cause)),
            };
            let survivor = |deletion: Deletion| {
                let error = delete(&deletion).err()?;
                Some(Survivor { key: deletion.key, error, is_retryable: false })
            };
            Ok(deletions.into_iter().filter_map(survivor).collect())
        })
        .await
    }
}
