//! From the target's flags to a [`Site`].

use std::sync::Arc;

use super::flags::{Target, Writing};
use crate::aws::{self, Session};
use crate::cdn::RetryingCdn;
use crate::cdn::cloudflare::Cloudflare;
use crate::cdn::cloudfront::CloudFront;
use crate::engine::function::Functions;
use crate::engine::invalidate::Cdns;
use crate::engine::{Interrupt, Site};
use crate::error::{Error, Result};
use crate::outcome::Observer;
use crate::plan::invalidation;
use crate::state::State;
use crate::store::local::LocalStore;
use crate::store::s3::{S3Store, WriteOptions};
use crate::store::{Bucket, Pacer};

/// A disk gains nothing from more.
const MAX_LOCAL_REQUESTS: usize = 16;
/// For standard streams, the runtime, and the threads that read the build.
const SPARE_DESCRIPTORS: u64 = 64;

impl Target {
    pub fn is_given(&self) -> bool {
        self.bucket.is_some() || self.local.is_some()
    }

    pub fn require(&self) -> Result<()> {
        match (&self.local, &self.state) {
            (Some(_), Some(_)) => {
                Err(Error::usage("--state needs a bucket, not --local")
                    .hint("Leave out one of them"))
            }
            _ if self.is_given() => Ok(()),
            _ => Err(Error::usage("No bucket was given")
                .hint("Pass --bucket NAME, or --local to try assetship without AWS")),
        }
    }

    /// Empty, or ending in `/`.
    pub fn site_prefix(&self) -> String {
        let of_bucket = self.bucket.as_ref().map_or("", |location| &location.prefix);
        format!("{of_bucket}{}", self.prefix.as_deref().unwrap_or_default())
    }

    /// As many as were asked for, within the limit on open files.
    pub fn requests(&self) -> usize {
        // Each may hold a connection to the bucket, one to the CDN, and a file.
        const EACH: u64 = 3;
        let asked = if self.local.is_some() {
            MAX_LOCAL_REQUESTS.min(self.concurrency.into())
        } else {
            self.concurrency.into()
        };
        let wanted = SPARE_DESCRIPTORS + EACH * asked as u64;
        let allowed = rlimit::increase_nofile_limit(2 * wanted).unwrap_or(wanted);
        asked.min((allowed.saturating_sub(SPARE_DESCRIPTORS) / EACH).max(1) as usize)
    }

    /// The same for every spelling of the target, and known without asking AWS.
    pub fn cache_tag(&self) -> String {
        invalidation::cache_tag(
            self.bucket.as_ref().map_or("", |location| &location.bucket),
            &self.site_prefix(),
        )
    }
}

pub async fn session(target: &Target) -> Session {
    Session::load(&aws::Options {
        region: target.region.clone(),
        profile: target.profile.clone(),
        endpoint_url: target
            .endpoint_url
            .as_ref()
            .map(|url| url.as_str().trim_end_matches('/').to_owned()),
    })
    .await
}

pub async fn open(
    target: &Target,
    writing: &Writing,
    session: impl Future<Output = &Session>,
    observer: Arc<dyn Observer>,
    interrupt: Interrupt,
) -> Result<Site> {
    target.require()?;
    let (pacer, prefix, guarded) =
        (Arc::new(Pacer::new(target.requests())), target.site_prefix(), !writing.no_lock);
    let Some(location) = &target.bucket else {
        let store = LocalStore::new(target.local.as_deref().expect("a target is one or the other"));
        let bucket = Bucket::new(Arc::new(store), &prefix, pacer);
        let state = State::new(&bucket, None, guarded);
        return Ok(Site::new(bucket, state, None, writing.lock_timeout, observer, interrupt));
    };
    let session = session.await;
    let options = write_options(writing);
    let bucket = |store: S3Store, prefix: &str| Bucket::new(Arc::new(store), prefix, pacer.clone());
    let store = S3Store::new(session, &location.bucket, options.clone());
    let elsewhere = target.state.as_ref().map(|state| {
        bucket(S3Store::new(session, &state.bucket, options.for_state()), &state.prefix)
    });
    let state = State::new(
        &bucket(store.with_options(options.for_state()), &prefix),
        elsewhere.as_ref(),
        guarded,
    );
    let cloudfront = Arc::new(CloudFront::new(session));
    let cdns = Cdns {
        cloudfront: RetryingCdn(cloudfront.clone()),
        cloudflare: RetryingCdn(Arc::new(Cloudflare::from_environment(session.ca_bundle.clone()))),
        whole_bucket: bucket(store, ""),
    };
    let bucket = cdns.whole_bucket.folder(&prefix);
    let functions = Functions::new(Some(cloudfront), bucket.clone());
    let site = Site::new(bucket, state, Some(cdns), writing.lock_timeout, observer, interrupt);
    Ok(Site { functions, ..site })
}

pub fn write_options(writing: &Writing) -> WriteOptions {
    WriteOptions {
        acl: writing.acl.clone(),
        storage_class: writing.storage_class.clone(),
        encryption: writing
            .sse
            .clone()
            .or(writing.sse_kms_key_id.as_ref().map(|_| "aws:kms".to_owned())),
        kms_key_id: writing.sse_kms_key_id.clone(),
    }
}
