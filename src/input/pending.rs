//! Reading a build on other threads, while the bucket is being listed.

use std::sync::Arc;

use tokio::sync::SetOnce;

use super::build::Build;
use super::options::Options;
use crate::error::{Error, Result};
use crate::model::SitePath;

#[derive(Clone, Default)]
pub struct PendingBuild {
    paths: Arc<SetOnce<Arc<[SitePath]>>>,
    build: Arc<SetOnce<Result<Arc<Build>>>>,
}

impl PendingBuild {
    pub fn start(options: Options) -> Self {
        let pending = Self::default();
        let Self { paths, build } = pending.clone();
        std::thread::spawn(move || {
            let read = || Build::read(&options, |found| drop(paths.set(found.into())));
            // Without an answer the command would wait for ever.
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
            let outcome = outcome.unwrap_or_else(|_| Err(Error::bug("Reading the build failed")));
            let _ = build.set(outcome.map(Arc::new));
        });
        pending
    }

    #[cfg(test)]
    pub fn ready(build: Build) -> Self {
        let paths = build.files.iter().map(|file| file.path.clone()).collect();
        Self {
            paths: SetOnce::new_with(Some(paths)).into(),
            build: SetOnce::new_with(Some(Ok(build.into()))).into(),
        }
    }

    /// The paths that the build may have, sorted. They include all of the finished build's.
    pub async fn paths(&self) -> Result<Arc<[SitePath]>> {
        tokio::select! {
            biased;
            paths = self.paths.wait() => Ok(paths.clone()),
            Err(error) = self.finished() => Err(error),
        }
    }

    pub async fn finished(&self) -> Result<Arc<Build>> {
        self.build.wait().await.clone()
    }
}
