//! Dropping one site's stale URLs from its CDNs.

mod neighbours;
mod planned;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use tokio::sync::Mutex;

use self::neighbours::Neighbours;
use self::planned::CdnPlan;
pub use self::planned::Invalidations;
use crate::cdn::{Distribution, RetryingCdn, Ticket};
use crate::error::{Error, Result};
use crate::model::{Delivery, Files, SitePath};
use crate::outcome::{Observer, Work};
use crate::plan::diff::Cached;
pub use crate::plan::invalidation::DEFAULT_BUDGET;
use crate::plan::invalidation::{self, Reach, Roots, Scope, Spared, Strategy};
use crate::store::Bucket;

/// How long an invalidation is waited for, by default.
pub const WAIT_TIME: Duration = Duration::from_mins(10);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum InvalidationMode {
    #[default]
    Auto,
    Exact,
    Tag,
}

#[derive(Debug, Clone, Copy)]
pub struct InvalidationOptions {
    pub mode: InvalidationMode,
    pub budget: usize,
    /// How long Cloudflare's turn waits for CloudFront behind it.
    pub timeout: Option<Duration>,
}

impl Default for InvalidationOptions {
    fn default() -> Self {
        Self { mode: InvalidationMode::Auto, budget: DEFAULT_BUDGET as usize, timeout: None }
    }
}

/// The CDNs that may stand in front of a bucket.
pub struct Cdns {
    pub cloudfront: RetryingCdn,
    pub cloudflare: RetryingCdn,
    /// The bucket without the site's prefix, which is listed to find what else the CDNs serve.
    pub whole_bucket: Bucket,
}

/// Plans, sends and follows the invalidations of one site.
pub struct Invalidator {
    /// The CDNs, of which a local store has none.
    cdns: Option<Cdns>,
    bucket: Bucket,
    observer: Arc<dyn Observer>,
    /// Each distribution's settings by its ID, or `None` where they may not be read.
    distributions: Mutex<HashMap<String, Option<Arc<Distribution>>>>,
}

impl Invalidator {
    pub fn new(cdns: Option<Cdns>, bucket: Bucket, observer: Arc<dyn Observer>) -> Self {
        Self { cdns, bucket, observer, distributions: Mutex::default() }
    }

    /// Reads each distribution once, and fails for one that does not exist.
    pub async fn load_distributions(&self, distributions: &[String]) -> Result<()> {
        let Some(cdns) = &self.cdns else { return Ok(()) };
        let mut known = self.distributions.lock().await;
        let new: Vec<&String> =
            distributions.iter().filter(|id| !known.contains_key(*id)).collect();
        let read = try_join_all(new.iter().map(|id| cdns.cloudfront.settings(id))).await?;
        known.extend(new.into_iter().cloned().zip(read.into_iter().map(|it| it.map(Arc::new))));
        Ok(())
    }

    /// The settings of a distribution that has been loaded, unless they may not be read.
    pub async fn distribution(&self, id: &str) -> Option<Arc<Distribution>> {
        self.distributions.lock().await.get(id)?.clone()
    }

    /// The encoded URL path at which visitors find the site's root through its first distribution.
    pub async fn url_root(&self, delivery: &Delivery) -> String {
        self.roots(delivery, delivery.distributions.first()).await.site.root
    }

    async fn roots(&self, delivery: &Delivery, distribution: Option<&String>) -> Roots {
        let settings = match distribution {
            Some(id) => self.distribution(id).await,
            None => None,
        };
        let url = delivery.url.as_ref();
        Roots::behind(settings.as_deref(), url, self.bucket.name(), self.bucket.prefix())
    }

    /// Plans the invalidation of `paths` outside a run's own plan, sparing the `live` files.
    pub async fn plan_paths(
        &self,
        paths: impl IntoIterator<Item = SitePath>,
        live: &Files,
        delivery: &Delivery,
    ) -> Result<Invalidations> {
        let stale = paths.into_iter().map(|path| (path, Cached::Untagged)).collect();
        let draft = self.draft(&stale, live, delivery, InvalidationOptions::default()).await?;
        Ok(self.refine(draft).await)
    }

    /// Plans an invalidation as far as that needs no look into the bucket. See [`Self::refine`].
    pub async fn draft(
        &self,
        stale: &BTreeMap<SitePath, Cached>,
        live: &Files,
        delivery: &Delivery,
        options: InvalidationOptions,
    ) -> Result<Invalidations> {
        let mut draft = Invalidations::default();
        let Some(cdns) = &self.cdns else { return Ok(draft) };
        if delivery.zone.is_some() && delivery.url.is_none() {
            return Err(zone_without_url());
        }
        if stale.is_empty() || (delivery.distributions.is_empty() && delivery.zone.is_none()) {
            return Ok(draft);
        }
        self.load_distributions(&delivery.distributions).await?;
        let prefix = self.bucket.prefix();
        let neighbours = Arc::new(Neighbours::new(&cdns.whole_bucket, prefix, stale, live));
        let plan_for = |cdn: &RetryingCdn, id: &String, url_prefix, roots, strategy| {
            let scope = Scope::new(stale, &roots, strategy);
            let spared = Spared::known(stale, live, &roots);
            CdnPlan {
                cdn: cdn.clone(),
                id: id.clone(),
                url_prefix,
                neighbours: neighbours.clone(),
                paths: scope.paths(Reach::AsAsked, &spared),
                roots,
                scope,
                spared,
            }
        };
        for id in &delivery.distributions {
            let roots = self.roots(delivery, Some(id)).await;
            let plan = plan_for(&cdns.cloudfront, id, String::new(), roots, self.strategy(options));
            draft.distributions.extend(Some(plan).filter(|plan| !plan.paths.is_empty()));
        }
        if let (Some(zone), Some(url)) = (&delivery.zone, &delivery.url) {
            let origin = url.origin().ascii_serialization();
            let roots = Roots::at(url, prefix);
            draft.zone = Some(plan_for(&cdns.cloudflare, zone, origin, roots, Strategy::Literal));
        }
        draft.zone_timeout = options.timeout.unwrap_or(WAIT_TIME);
        Ok(draft)
    }

    fn strategy(&self, options: InvalidationOptions) -> Strategy {
        match options.mode {
            InvalidationMode::Auto => Strategy::Budget(options.budget),
            InvalidationMode::Exact => Strategy::Exact,
            InvalidationMode::Tag => {
                let tag = invalidation::cache_tag(self.bucket.name(), self.bucket.prefix());
                Strategy::Tag(tag, options.budget)
            }
        }
    }

    /// Keeps a draft's wildcards off the site's neighbours, and warns where it cannot. That takes
    /// a round trip, which a run spends while it uploads.
    pub async fn refine(&self, mut draft: Invalidations) -> Invalidations {
        // A zone's only wildcards are the prefixes of rules, which cannot be narrowed.
        let each = draft.distributions.iter_mut();
        join_all(each.map(|planned| planned.refine(&*self.observer))).await;
        draft
    }

    /// Sends the invalidations to every CDN. One's failure is no reason to leave the others stale,
    /// so it is reported last.
    pub async fn send(&self, invalidations: &Invalidations) -> Result<Vec<Ticket>> {
        if invalidations.is_empty() {
            return Ok(Vec::new());
        }
        self.observer.stage("Invalidating", Work::Unmeasured);
        let each = invalidations.distributions.iter().map(|planned| planned.send(&*self.observer));
        let mut sent = join_all(each).await;
        if let Some(zone) = &invalidations.zone {
            for tickets in sent.iter().flatten() {
                self.wait_behind_zone(tickets, invalidations.zone_timeout).await;
            }
            sent.push(zone.send(&*self.observer).await);
        }
        Ok(sent.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Waits for CloudFront before Cloudflare is purged. Cloudflare stands in front, and would
    /// refill from whatever CloudFront still holds.
    async fn wait_behind_zone(&self, tickets: &[Ticket], limit: Duration) {
        let reason = match self.wait(tickets, limit).await {
            Ok(true) => return,
            Ok(false) => "raise --verify-timeout to wait longer".to_owned(),
            Err(error) => error.to_string(),
        };
        self.observer.warn(format!(
            "Cloudflare is being purged before CloudFront has confirmed its invalidation, so it \
             may cache old pages again: {reason}"
        ));
    }

    /// Waits up to `limit`, and says whether all invalidations completed. Only CloudFront's take
    /// time.
    pub async fn wait(&self, tickets: &[Ticket], limit: Duration) -> Result<bool> {
        match &self.cdns {
            Some(cdns) => cdns.cloudfront.wait(tickets, limit).await,
            None => Ok(true),
        }
    }
}

fn zone_without_url() -> Error {
    Error::usage(
        "--cloudflare-zone needs the site's address, because Cloudflare purges by full URL",
    )
    .hint("Pass --url, or --cloudflare-zone none")
}
