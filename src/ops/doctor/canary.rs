//! The few objects that `doctor` writes, all under one random name, and their removal.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;

use crate::error::{Error, Result};
use crate::model::{Content, ETag, Headers};
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::routes::metadata::CARRIED_PREFIX;
use crate::store::{BATCH, Bucket, Deletion, ListQuery};
use crate::tasks::{GRACE, locked, random_id};

/// A header that only the routes function can bring to a visitor.
pub const CARRIED_HEADER: &str = "x-assetship-doctor";
const NAME_START: &str = "assetship-doctor-";
/// How the names of test objects end. Earlier versions wrote `.ogg`.
const NAME_ENDS: [&str; 6] = [".png", ".js", ".module.js", ".woff2", "/index.html", ".ogg"];
const ID_LENGTH: usize = 32;
/// The age at which a test object can belong to no run that is still going.
const ABANDONED_AFTER: Duration = Duration::from_hours(1);

/// The test objects of one run.
pub struct Canary {
    name: String,
    /// The objects to remove. Each is noted before it is written, as a write can land and lose
    /// its reply.
    to_remove: Mutex<Vec<(Bucket, String)>>,
    writing: tokio::sync::Mutex<()>,
}

impl Canary {
    pub fn new() -> Result<Self> {
        let name = format!("{NAME_START}{}", random_id()?);
        Ok(Self { name, to_remove: Mutex::default(), writing: tokio::sync::Mutex::default() })
    }

    /// The name of the main test file. Cloudflare caches its extension, functions that list
    /// extensions have it on their list, and it has no precompressed copy.
    pub fn file(&self) -> String {
        format!("{}.png", self.name)
    }

    pub fn script(&self) -> String {
        format!("{}.js", self.name)
    }

    pub fn module(&self) -> String {
        format!("{}.module.js", self.name)
    }

    pub fn font(&self) -> String {
        format!("{}.woff2", self.name)
    }

    pub fn page(&self) -> String {
        format!("{}/index.html", self.name)
    }

    /// The path of a script that is never written.
    pub fn missing_script(&self) -> String {
        format!("{}.missing.js", self.name)
    }

    pub fn body(&self, edition: u32) -> String {
        format!("{}, edition {edition}\n", self.name)
    }

    pub async fn put(
        &self,
        bucket: &Bucket,
        path: &str,
        edition: u32,
        headers: &Headers,
    ) -> Result<ETag> {
        let content = Content::from_bytes(self.body(edition));
        self.write(bucket, path, bucket.put(path, &content, headers)).await
    }

    /// Runs a request that may create `path`, and notes that path for removal.
    pub async fn write<T>(&self, bucket: &Bucket, path: &str, write: impl Future<Output = T>) -> T {
        let _writing = self.writing.lock().await;
        self.remove_later(bucket, path);
        write.await
    }

    /// Lets a write in flight end, which could otherwise land after the removal.
    pub async fn await_write(&self) {
        let _ = tokio::time::timeout(GRACE, self.writing.lock()).await;
    }

    /// Lists `folder`, and takes on the removal of what killed runs left in it.
    pub async fn adopt_leftovers(&self, folder: &Bucket) -> Result<()> {
        let query = ListQuery { prefix: NAME_START.into(), limit: BATCH, ..ListQuery::default() };
        for (path, object) in folder.list(query).await?.objects {
            if is_canary(&path) && object.modified + ABANDONED_AFTER < folder.now() {
                self.remove_later(folder, &path);
            }
        }
        Ok(())
    }

    fn remove_later(&self, bucket: &Bucket, path: &str) {
        let mut noted = locked(&self.to_remove);
        if !noted.iter().any(|(known, at)| known.address(at) == bucket.address(path)) {
            noted.push((bucket.clone(), path.to_owned()));
        }
    }

    /// Removes every test object, or gives `None` if there are none.
    pub async fn remove_all(&self, limit: Duration) -> Option<Check> {
        let noted = std::mem::take(&mut *locked(&self.to_remove));
        if noted.is_empty() {
            return None;
        }
        let removals = noted.iter().map(async |(bucket, path)| {
            let removed = tokio::time::timeout(limit, delete(bucket, path)).await;
            removed.unwrap_or_else(|_| Err(Error::failed("No answer came in time")))
        });
        let outcomes = join_all(removals).await;
        let mut left = Vec::new();
        for ((bucket, path), outcome) in noted.iter().zip(outcomes) {
            if let Err(error) = outcome {
                left.push(format!("`{}` ({error})", bucket.address(path)));
            }
        }
        if left.is_empty() {
            return Some(Check::passed(CheckName::Cleanup, "Removed every test object"));
        }
        let error = Error::failed(format!("Test objects may remain: {}", left.join(", ")))
            .hint("Delete them, or run `assetship doctor` again in an hour, which does");
        Some(Check::of_error(CheckName::Cleanup, CheckStatus::Failed, error))
    }
}

pub async fn delete(bucket: &Bucket, path: &str) -> Result<()> {
    match bucket.delete(vec![Deletion { key: path.to_owned(), etag: None }]).await?.pop() {
        Some(survivor) => Err(survivor.error),
        None => Ok(()),
    }
}

/// Whether `path` is a test object of any run, in any folder.
pub fn is_canary(path: &str) -> bool {
    let parts = path.split_once(NAME_START).and_then(|(_, rest)| rest.split_at_checked(ID_LENGTH));
    parts.is_some_and(|(id, rest)| {
        id.bytes().all(|byte| byte.is_ascii_hexdigit()) && NAME_ENDS.contains(&rest)
    })
}

/// The test file's headers. An edge keeps the file far longer than a run lasts, so only an
/// invalidation can refresh it.
pub fn file_headers() -> Headers {
    Headers::from_iter([
        (Headers::CONTENT_TYPE, "application/octet-stream"),
        (Headers::CACHE_CONTROL, "public, max-age=0, s-maxage=86400, must-revalidate"),
        (&format!("{CARRIED_PREFIX}{CARRIED_HEADER}"), "carried"),
    ])
}
