//! The edge's cache, which keeps copies as the CachingOptimized policy does.

use std::collections::HashMap;
use std::time::Duration;

use jiff::Timestamp;
use percent_encoding::utf8_percent_encode;

use super::compression::{self, Accepted};
use super::function::ViewerRequest;
use super::origin::Response;
use crate::cloudfront::CACHE_TAG_HEADER;
use crate::cloudfront::distribution::DistributionOptions;
use crate::cloudfront::invalidation::UNSAFE_IN_PATHS;
use crate::reply::Reply;

const MIN_TTL_SECONDS: u64 = 1;
const DEFAULT_TTL_SECONDS: u64 = 24 * 60 * 60;

/// The copies of one path. Each is fetched and expires by itself; an invalidation drops them all.
#[derive(Default)]
pub struct Cached(HashMap<Accepted, Entry>);

struct Entry {
    response: Response,
    stored: Timestamp,
    ttl: Duration,
}

/// The cache key of a path. Browsers send some unsafe characters raw; invalidations must name them
/// encoded.
pub fn key(uri: &str) -> String {
    utf8_percent_encode(uri, UNSAFE_IN_PATHS).to_string()
}

impl Cached {
    pub fn has_tag(&self, tag: &str) -> bool {
        let lists =
            self.0.values().filter_map(|entry| entry.response.reply.header(CACHE_TAG_HEADER));
        lists.flat_map(|tags| tags.split(',')).any(|found| found.trim() == tag)
    }

    pub(super) fn get_or_fetch(
        &mut self,
        request: &ViewerRequest,
        options: &DistributionOptions,
        now: Timestamp,
        fetch: impl FnOnce() -> Response,
    ) -> Response {
        let accepted = Accepted::by(&request.accept_encoding);
        if let Some(entry) = self.0.get(&accepted)
            && now < entry.stored + entry.ttl
        {
            let mut hit = labelled(entry.response.clone(), "Hit");
            hit.reply = hit.reply.with("age", now.as_second() - entry.stored.as_second());
            return hit;
        }
        let mut response = fetch();
        if options.compress && !response.is_error {
            response.reply = compression::compress(response.reply, accepted);
        }
        let ttl = if response.is_error { options.error_ttl } else { time_to_live(&response.reply) };
        self.0.insert(accepted, Entry { response: response.clone(), stored: now, ttl });
        labelled(response, "Miss")
    }
}

fn labelled(Response { reply, is_error }: Response, outcome: &str) -> Response {
    let outcome = if is_error { "Error" } else { outcome };
    Response { reply: reply.with("x-cache", format_args!("{outcome} from cloudfront")), is_error }
}

fn time_to_live(reply: &Reply) -> Duration {
    if reply.cache_directives().any(|found| matches!(found, "no-cache" | "no-store" | "private")) {
        return Duration::from_secs(MIN_TTL_SECONDS);
    }
    Duration::from_secs(reply.shared_lifetime().unwrap_or(DEFAULT_TTL_SECONDS).max(MIN_TTL_SECONDS))
}

/// A `max-age` that replaces any lower one, as Cloudflare's Browser Cache TTL does.
#[derive(Clone, Copy, Debug)]
pub struct BrowserTtl {
    pub seconds: u64,
    /// Whether it applies to pages too, as under a rule that caches everything.
    pub on_pages: bool,
}

impl BrowserTtl {
    pub const CLOUDFLARE_DEFAULT: Self = Self { seconds: 14_400, on_pages: false };

    pub(super) fn apply(self, reply: Reply) -> Reply {
        let is_page =
            reply.header("content-type").is_some_and(|found| found.starts_with("text/html"));
        let is_long_enough = reply.cache_seconds("max-age=").is_some_and(|own| own >= self.seconds);
        if is_long_enough || (is_page && !self.on_pages) {
            return reply;
        }
        let raised = format!("max-age={}", self.seconds);
        let others =
            reply.cache_directives().filter(|one| !one.is_empty() && !one.starts_with("max-age="));
        let value = others.chain([raised.as_str()]).collect::<Vec<_>>().join(", ");
        reply.with("cache-control", value)
    }
}
