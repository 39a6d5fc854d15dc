//! A distribution's settings, and the handle through which a test reaches it.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;

use super::edge::{
    self, BrowserTtl, Cached, EdgeFunction, Firewall, RequestCounter, Rewrite, ViewerRequest,
};
use super::invalidation::Invalidation;
use super::settings::DistributionSettings;
use crate::reply::Reply;
use crate::server::{self, Service};
use crate::world::Shared;

#[derive(Clone, Debug)]
pub struct DistributionOptions {
    /// The origin path, such as `/production`.
    pub origin_path: String,
    pub settings: DistributionSettings,
    /// Serves `/a/` from `a/index.html`, and `/a` from that or `a.html`. On by default;
    /// without it only `/` has an index, as with a bare S3 origin.
    pub folder_indexes: bool,
    /// Answers a miss with `/index.html` and 200.
    pub spa_fallback: bool,
    /// Answers a miss with the page at this path, and this status.
    pub error_page: Option<(String, u16)>,
    /// A viewer-request function, as steps in order.
    pub rewrites: Vec<Rewrite>,
    /// A function that runs after `rewrites`.
    pub function: Option<Arc<dyn EdgeFunction>>,
    /// Answers every request as a function that CloudFront throttles does.
    pub throttle_function: bool,
    /// A response headers policy that allows this origin, or `*`, in answer to an `Origin` header.
    pub cors_origin: Option<&'static str>,
    /// Whether the edge compresses, which it does by default.
    pub compress: bool,
    pub browser_ttl: Option<BrowserTtl>,
    pub firewall: Option<Firewall>,
    /// How long a miss stays cached: 10 s by default.
    pub error_ttl: Duration,
    /// How long an invalidation stays in progress, purging nothing. By default it
    /// has completed by the next request.
    pub invalidation_time: Duration,
    /// Rejects an invalidation in which a path has this text.
    pub rejected_text: Option<&'static str>,
    /// How many wildcards the quota of one a second lets through at once: 15 by default.
    pub wildcard_burst: usize,
    /// Lets `#tag` invalidate the objects whose `x-amz-meta-cache-tag` names it.
    pub cache_tags: bool,
    pub weak_etags: bool,
    pub strip_etags: bool,
    /// Answers HEAD with 405.
    pub refuse_head: bool,
    /// Answers 401 unless `Authorization` has this value.
    pub required_authorization: Option<String>,
    /// Redirects every request to the same path under this URL.
    pub redirect_to: Option<String>,
}

impl Default for DistributionOptions {
    fn default() -> Self {
        Self {
            origin_path: String::new(),
            settings: DistributionSettings::default(),
            folder_indexes: true,
            spa_fallback: false,
            error_page: None,
            rewrites: Vec::new(),
            function: None,
            throttle_function: false,
            cors_origin: None,
            compress: true,
            browser_ttl: None,
            firewall: None,
            error_ttl: Duration::from_secs(10),
            invalidation_time: Duration::ZERO,
            rejected_text: None,
            wildcard_burst: 15,
            cache_tags: false,
            weak_etags: false,
            strip_etags: false,
            refuse_head: false,
            required_authorization: None,
            redirect_to: None,
        }
    }
}

impl DistributionOptions {
    /// The path of the page that replaces a 403, and the status that it is served with.
    pub(super) fn error_response(&self) -> Option<(&str, u16)> {
        let own = self.error_page.as_ref().map(|(path, status)| (path.as_str(), *status));
        own.or(self.spa_fallback.then_some(("/index.html", 200)))
    }
}

pub(crate) struct DistributionState {
    pub(super) address: SocketAddr,
    pub(super) bucket: String,
    pub(super) options: DistributionOptions,
    /// The cached copies, by the path as spelled after any function: `/a`, `/a/` and
    /// `/a/index.html` are cached apart.
    pub(super) cache: HashMap<String, Cached>,
    pub(super) invalidations: Vec<Invalidation>,
    pub(super) requests: RequestCounter,
}

#[derive(Clone)]
pub struct Distribution {
    shared: Arc<Shared>,
    id: String,
}

impl Distribution {
    pub(crate) fn create(runtime: &Runtime, shared: &Arc<Shared>, bucket: &str) -> Self {
        let distributions = &mut shared.world().distributions;
        let id = format!("EDFDVBD{:07}", distributions.len() + 1);
        let service = Service::Edge { distribution: id.clone() };
        let state = DistributionState {
            address: server::listen(runtime, shared, service),
            bucket: bucket.to_owned(),
            options: DistributionOptions::default(),
            cache: HashMap::new(),
            invalidations: Vec::new(),
            requests: RequestCounter::default(),
        };
        distributions.insert(id.clone(), state);
        Self { shared: Arc::clone(shared), id }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// The edge's address, without a final slash.
    pub fn url(&self) -> String {
        self.with(|state| format!("http://{}", state.address))
    }

    pub fn configure(&self, change: impl FnOnce(&mut DistributionOptions)) {
        self.with(|state| change(&mut state.options));
    }

    /// Gets an encoded path through the cache, as an authorised visitor would. Not logged.
    pub fn visit(&self, path: &str) -> Reply {
        self.visit_accepting(path, "identity")
    }

    /// Like [`visit`](Self::visit), for the copy that browsers get, whose body may be compressed.
    pub fn visit_as_browser(&self, path: &str) -> Reply {
        self.visit_accepting(path, "gzip, deflate, br, zstd")
    }

    fn visit_accepting(&self, path: &str, encodings: &str) -> Reply {
        let request = ViewerRequest { uri: path.into(), accept_encoding: encodings.into() };
        edge::serve(&mut self.shared.world(), &self.id, request)
    }

    /// Every invalidation accepted so far, oldest first.
    pub fn invalidations(&self) -> Vec<Invalidation> {
        self.with(|state| state.invalidations.clone())
    }

    fn with<T>(&self, action: impl FnOnce(&mut DistributionState) -> T) -> T {
        let distributions = &mut self.shared.world().distributions;
        let state = distributions.get_mut(&self.id);
        action(state.expect("distributions are never deleted"))
    }
}
