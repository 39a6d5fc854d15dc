//! Writing a plan to the bucket, one phase at a time.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::input::Build;
use crate::model::{Content, ETag, File, Files, Md5, Object, Phase, Release};
use crate::outcome::Observer;
use crate::plan::diff::{Displaced, Removal, Write};
use crate::state::{Archive, Unpacked};
use crate::store::{Bucket, Deletion, Original, require_deleted};
use crate::tasks;

/// The size from which new headers are set by a copy on the server and not by an upload.
const MIN_COPIED_BYTES: u64 = 1 << 20;

/// Where a release's bytes come from.
pub enum ContentSource {
    Build(Arc<Build>),
    History { unpacked: Unpacked, saved: HashMap<Md5, Object> },
}

impl ContentSource {
    pub fn build(&self) -> Option<&Build> {
        match self {
            Self::Build(build) => Some(build),
            Self::History { .. } => None,
        }
    }

    pub fn content(&self, index: usize, file: &File) -> Option<Content> {
        match self {
            Self::Build(build) => Some(build.content(index)),
            Self::History { unpacked, .. } => unpacked.get(file.md5).cloned(),
        }
    }

    pub fn saved(&self, md5: Md5) -> Option<&Object> {
        match self {
            Self::Build(_) => None,
            Self::History { saved, .. } => saved.get(&md5),
        }
    }
}

pub struct Writer {
    bucket: Bucket,
    archive: Archive,
    source: Arc<ContentSource>,
    observer: Arc<dyn Observer>,
}

impl Writer {
    pub fn new(
        bucket: &Bucket,
        archive: &Archive,
        source: Arc<ContentSource>,
        observer: &Arc<dyn Observer>,
    ) -> Arc<Self> {
        Arc::new(Self {
            bucket: bucket.clone(),
            archive: archive.clone(),
            source,
            observer: observer.clone(),
        })
    }

    /// Starts to store the release's pack. Only a committed release needs it, so it may go up
    /// alongside everything else. Dropping the result stops it.
    pub fn start_packing(&self, release: &Release) -> JoinSet<Result<()>> {
        let members = release.files.iter().enumerate();
        let members = members.filter(|(_, file)| file.pack == Some(release.id));
        let contents = members.filter_map(|(index, file)| self.source.content(index, file));
        JoinSet::from_iter([self.archive.clone().store_pack(release.id, contents.collect())])
    }

    /// Writes the files of one phase, and gives the ETag of each, by its index.
    pub async fn write_phase(
        self: &Arc<Self>,
        phase: Phase,
        files: &Files,
        writes: &[Write],
    ) -> Result<Vec<(usize, ETag)>> {
        let mut writes: Vec<&Write> = writes.iter().filter(|write| write.phase == phase).collect();
        // A large file that starts last would hold up the next phase alone.
        writes.sort_by_key(|write| files[write.index].size < MIN_COPIED_BYTES);
        let jobs = writes.into_iter().map(|write| {
            let writer = self.clone();
            let file = files[write.index].clone();
            let write = write.clone();
            async move {
                let etag = writer.write(&write, &file).await?;
                writer.observer.advance(1, 0);
                writer
                    .observer
                    .detail(&|| format!("Stored {} ({})", file.path, write.reason.describe()));
                Ok((write.index, etag))
            }
        });
        tasks::all(self.bucket.pacer().max_requests(), jobs).await
    }

    async fn write(&self, write: &Write, file: &File) -> Result<ETag> {
        if let Some(displaced) = &write.displaces {
            Box::pin(self.save(&file.path, displaced)).await?;
        }
        let local = self.source.content(write.index, file);
        let in_place = write.displaces.as_ref().filter(|_| write.changes_only_headers());
        if let Some(content) = &local
            && (in_place.is_none() || file.size < MIN_COPIED_BYTES)
        {
            let sent = |bytes| self.observer.advance(0, bytes);
            return self.bucket.put_reporting(&file.path, content, &file.headers, &sent).await;
        }
        let etag = Box::pin(self.copy(file, in_place, local)).await?;
        self.observer.advance(0, file.size);
        Ok(etag)
    }

    /// Writes `file` from the object that is `in_place`, or else from its saved copy.
    async fn copy(
        &self,
        file: &File,
        in_place: Option<&Displaced>,
        local: Option<Content>,
    ) -> Result<ETag> {
        let File { path, md5, headers, .. } = file;
        if let Some(Displaced { object, .. }) = in_place {
            let from = Original { bucket: &self.bucket, path, object, md5: *md5, local };
            return self.bucket.copy(&from, path, headers).await;
        }
        let Some(saved) = self.source.saved(*md5) else {
            return Err(Error::failed(format!("No copy of `{path}` was kept")));
        };
        self.archive.restore(saved, *md5, &self.bucket, path, headers).await
    }

    async fn save(&self, path: &str, displaced: &Displaced) -> Result<()> {
        match displaced.save.filter(|md5| self.source.saved(*md5).is_none()) {
            Some(md5) => self.archive.save(&self.bucket, path, &displaced.object, md5).await,
            None => Ok(()),
        }
    }

    pub async fn remove_all(self: &Arc<Self>, removals: &[Removal]) -> Result<()> {
        let saves =
            removals.iter().filter(|removal| removal.displaces.save.is_some()).map(|removal| {
                let writer = self.clone();
                let removal = removal.clone();
                async move { writer.save(&removal.path, &removal.displaces).await }
            });
        tasks::all(self.bucket.pacer().max_requests(), saves).await?;
        let deletions = removals.iter().map(|Removal { path, displaces }| {
            self.observer.detail(&|| format!("Removing {path}"));
            Deletion { key: path.to_string(), etag: Some(displaces.object.etag.clone()) }
        });
        require_deleted(self.bucket.delete(deletions.collect()).await?)
    }
}
