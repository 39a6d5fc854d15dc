//! Working out and sending invalidations.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use tokio::sync::Mutex;

use crate::cdn::{Cdn, Origin, RetryingCdn, Ticket};
use crate::error::Result;
use crate::human;
use crate::model::{Delivery, Files, SitePath, url_path};
use crate::outcome::{InvalidationReport, InvalidationStatus, Observer, Work};
use crate::plan::diff::Cached;
use crate::plan::invalidation::{self, Invalidation, Strategy};
use crate::store::Bucket;

pub const DEFAULT_BUDGET: u32 = 30;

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
}

impl Default for InvalidationOptions {
    fn default() -> Self {
        Self { mode: InvalidationMode::Auto, budget: DEFAULT_BUDGET as usize }
    }
}

/// What each distribution is to invalidate.
#[derive(Debug, Default)]
pub struct Invalidations(Vec<(String, Invalidation)>);

/// Drops one site's stale URLs from its CDN.
pub struct Invalidator {
    /// A local store has none.
    cdn: Option<RetryingCdn>,
    bucket: Bucket,
    observer: Arc<dyn Observer>,
    /// By distribution; `None` for one that may not be read.
    origins: Mutex<HashMap<String, Option<Vec<Origin>>>>,
}

impl Invalidator {
    pub fn new(cdn: Option<Arc<dyn Cdn>>, bucket: Bucket, observer: Arc<dyn Observer>) -> Self {
        Self { cdn: cdn.map(RetryingCdn), bucket, observer, origins: Mutex::default() }
    }

    /// Reads each distribution once, and fails for one that does not exist.
    pub async fn load_distributions(&self, distributions: &[String]) -> Result<()> {
        let Some(cdn) = &self.cdn else { return Ok(()) };
        let mut known = self.origins.lock().await;
        let new: Vec<&String> =
            distributions.iter().filter(|id| !known.contains_key(*id)).collect();
        let origins = try_join_all(new.iter().map(|id| cdn.origins(id))).await?;
        known.extend(new.into_iter().cloned().zip(origins));
        Ok(())
    }

    /// The encoded URL path of the site's root at `distribution`.
    pub async fn url_root(&self, delivery: &Delivery, distribution: Option<&String>) -> String {
        if let Some(url) = &delivery.url {
            return url_path::encode(&url_path::decode(url.path()));
        }
        let known = self.origins.lock().await;
        let origins = distribution.and_then(|id| known.get(id)?.as_deref()).unwrap_or_default();
        url_path::encode(&root_behind(origins, self.bucket.name(), self.bucket.prefix()))
    }

    pub async fn plan(
        &self,
        stale: &BTreeMap<SitePath, Cached>,
        live: &Files,
        delivery: &Delivery,
        options: InvalidationOptions,
    ) -> Result<Invalidations> {
        if stale.is_empty() || self.cdn.is_none() {
            return Ok(Invalidations::default());
        }
        self.load_distributions(&delivery.distributions).await?;
        let strategy = match options.mode {
            InvalidationMode::Auto => Strategy::Budget(options.budget),
            InvalidationMode::Exact => Strategy::Exact,
            InvalidationMode::Tag => {
                let tag = invalidation::cache_tag(self.bucket.name(), self.bucket.prefix());
                Strategy::Tag(tag, options.budget)
            }
        };
        let mut planned = Vec::new();
        for id in &delivery.distributions {
            let root = self.url_root(delivery, Some(id)).await;
            planned.push((id.clone(), invalidation::plan(stale, live, &root, &strategy)));
        }
        Ok(Invalidations(planned))
    }

    pub async fn send(&self, planned: &Invalidations) -> Result<Vec<Ticket>> {
        let Some(cdn) = &self.cdn else { return Ok(Vec::new()) };
        if planned.0.is_empty() {
            return Ok(Vec::new());
        }
        self.observer.stage("Invalidating", Work::Unmeasured);
        let each = planned.0.iter().map(async |(id, invalidation)| {
            let mut tickets = Vec::new();
            for paths in invalidation::requests(&invalidation.paths) {
                tickets.push(cdn.invalidate(id, paths).await?);
            }
            Ok(tickets)
        });
        // One distribution's failure is no reason to leave the others stale.
        let sent: Result<Vec<_>> = join_all(each).await.into_iter().collect();
        Ok(sent?.into_iter().flatten().collect())
    }

    /// Whether all of them completed within `limit`.
    pub async fn wait(&self, tickets: &[Ticket], limit: Duration) -> Result<bool> {
        match &self.cdn {
            Some(cdn) => cdn.wait(tickets, limit).await,
            None => Ok(true),
        }
    }
}

impl Invalidations {
    /// A warning, if an invalidation evicts more than what changed.
    pub fn widening(&self) -> Option<String> {
        let (_, widened) = self.0.iter().find(|(_, invalidation)| invalidation.widened)?;
        let remedy = if widened.paths.len() < widened.exact {
            let (paths, cost) =
                (human::count(widened.exact, "path"), invalidation::cost(widened.exact));
            format!("--invalidate exact would send {paths} (at most ${cost:.2})")
        } else {
            "CloudFront cannot name a path with `~` or `*` exactly".to_owned()
        };
        let wildcards = widened.paths.iter().filter(|path| path.ends_with('*'));
        let widest = wildcards.min_by_key(|path| path.len()).map_or("", String::as_str);
        Some(format!(
            "The invalidation is widened to `{widest}`, and also evicts immutable files from \
             the edge; {remedy}"
        ))
    }

    pub fn report(
        &self,
        tickets: &[Ticket],
        status: InvalidationStatus,
    ) -> Option<InvalidationReport> {
        let all = || self.0.iter().map(|(_, invalidation)| invalidation);
        let mut paths: Vec<String> =
            all().flat_map(|invalidation| invalidation.paths.clone()).collect();
        let billed = paths.len();
        paths.sort_unstable();
        paths.dedup();
        (billed > 0).then(|| InvalidationReport {
            status,
            distributions: self.0.iter().map(|(id, _)| id.clone()).collect(),
            ids: tickets.iter().map(|ticket| ticket.id.clone()).collect(),
            paths,
            billed_paths: billed,
            max_cost_usd: invalidation::cost(billed),
            widened: all().any(|invalidation| invalidation.widened),
        })
    }
}

/// The key prefix less the path of the origin that serves it.
fn root_behind(origins: &[Origin], bucket: &str, prefix: &str) -> String {
    let full = format!("/{prefix}");
    let below = |origin: &Origin| {
        full.strip_prefix(origin.path.trim_end_matches('/')).filter(|rest| rest.starts_with('/'))
    };
    let of_bucket =
        origins.iter().filter(|origin| origin.domain.starts_with(&format!("{bucket}.")));
    of_bucket.chain(origins.first()).find_map(below).unwrap_or(&full).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_origin_path_is_left_out_of_urls() {
        let origin = |domain: &str, path: &str| Origin { domain: domain.into(), path: path.into() };
        let origins = [origin("api.example.com", ""), origin("web.s3.amazonaws.com", "/live")];
        assert_eq!(root_behind(&origins, "web", "live/app/"), "/app/");
        assert_eq!(root_behind(&origins, "web", "live/"), "/");
        assert_eq!(root_behind(&origins, "web", "live-v2/"), "/live-v2/");
        assert_eq!(root_behind(&[], "web", "live/"), "/live/");
    }
}
