//! An in-memory S3, STS, CloudFront and Cloudflare on loopback, with their edges.
//!
//! It has what the off-the-shelf emulators lack: an edge that really caches,
//! opaque ETags, invalidation limits, a clock that can be advanced, faults on
//! demand and a log of every request. It does not check signatures.

mod call;
mod cloudflare;
mod cloudfront;
mod faults;
mod quota;
mod reply;
mod s3;
mod server;
mod sts;
mod wire;
mod world;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

pub use call::{Call, Op, sequential_round_trips};
pub use cloudflare::{Purge, Zone, ZoneOptions, ZoneOrigin};
pub use cloudfront::{
    BrowserTtl, Caching, Distribution, DistributionOptions, DistributionSettings, EdgeFunction,
    Firewall, FirewallAction, Function, Invalidation, Rewrite, ViewerRequest, brotli, gzip,
};
pub use faults::{Fault, Injection};
pub use reply::Reply;
pub use s3::{Bucket, BucketOptions, BucketSettings, ConditionalWrites, Object, Readers};
pub use sts::MFA_CODE;
pub use wire::ca_pem;

use server::Service;
use world::{Shared, Uplink};

/// A running fake. Dropping it stops its servers.
pub struct FakeAws {
    shared: Arc<Shared>,
    address: SocketAddr,
    runtime: Option<Runtime>,
}

impl FakeAws {
    /// Starts on its own threads, so it works from both sync and async tests.
    pub fn start() -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("fake-aws")
            .enable_all()
            .build()
            .expect("a runtime for the fake");
        let shared = Arc::new(Shared::default());
        let address = server::listen(&runtime, &shared, Service::Api);
        Self { shared, address, runtime: Some(runtime) }
    }

    /// The URL of path-style S3 and of every API.
    pub fn endpoint(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The endpoint over HTTPS, for clients that trust [`ca_pem`].
    pub fn tls_endpoint(&self) -> String {
        format!("https://{}", self.address)
    }

    /// A distribution's edge over HTTPS.
    pub fn tls_url_of(&self, distribution: &Distribution) -> String {
        distribution.url().replacen("http", "https", 1)
    }

    /// Creates an empty bucket, replacing any of that name.
    pub fn create_bucket(&self, name: &str) -> Bucket {
        Bucket::create(&self.shared, name)
    }

    /// Creates a distribution in front of `bucket`, with an edge on its own port.
    pub fn create_distribution(&self, bucket: &Bucket) -> Distribution {
        let runtime = self.runtime.as_ref().expect("present until drop");
        Distribution::create(runtime, &self.shared, bucket.name())
    }

    /// Creates a Cloudflare zone, with an edge on its own port. Its API is under `/client/v4`.
    pub fn create_zone(&self, origin: ZoneOrigin) -> Zone {
        Zone::create(self.runtime.as_ref().expect("present until drop"), &self.shared, origin)
    }

    /// Creates and publishes a CloudFront Function. No edge runs it.
    pub fn create_function(&self, name: &str, code: &str) -> Function {
        Function::create(&self.shared, name, code)
    }

    /// Moves the clock behind `Date`, `Last-Modified` and the edge's cache.
    pub fn advance_clock(&self, by: Duration) {
        self.shared.world().clock_offset += by;
    }

    /// Delays every request from now on, the edge's included.
    pub fn set_latency(&self, latency: Duration) {
        self.shared.traffic().latency = latency;
    }

    /// Makes all new connections share an uplink of this speed, with one queue of any depth.
    pub fn set_uplink(&self, bits_per_second: u64) {
        self.shared.traffic().uplink =
            Some(Uplink { bits_per_second, free_at: Instant::now(), longest_wait: Duration::ZERO });
    }

    /// The longest that any byte has waited for the uplink.
    pub fn longest_uplink_wait(&self) -> Duration {
        self.shared.traffic().uplink.as_ref().expect("a limited uplink").longest_wait
    }

    /// Applies `fault` to each request that `matches`, until the result is dropped.
    pub fn inject(
        &self,
        fault: Fault,
        matches: impl FnMut(&Call) -> bool + Send + 'static,
    ) -> Injection {
        self.shared.traffic().faults.add(fault, Box::new(matches))
    }

    /// Like [`inject`](Self::inject), for the first `times` matching requests only.
    pub fn inject_times(
        &self,
        times: usize,
        fault: Fault,
        mut matches: impl FnMut(&Call) -> bool + Send + 'static,
    ) -> Injection {
        let mut left = times;
        self.inject(fault, move |call| {
            let hit = left > 0 && matches(call);
            left -= usize::from(hit);
            hit
        })
    }

    /// Like [`inject`](Self::inject), for a seeded random `share` of the matching requests.
    pub fn inject_randomly(
        &self,
        seed: u64,
        share: f64,
        fault: Fault,
        mut matches: impl FnMut(&Call) -> bool + Send + 'static,
    ) -> Injection {
        let mut random = fastrand::Rng::with_seed(seed);
        self.inject(fault, move |call| matches(call) && random.f64() < share)
    }

    /// Every request since the log was last cleared, in order of arrival.
    pub fn calls(&self) -> Vec<Call> {
        self.shared.traffic().log.values().cloned().collect()
    }

    /// Returns the log and clears it.
    pub fn take_calls(&self) -> Vec<Call> {
        let log = std::mem::take(&mut self.shared.traffic().log);
        log.into_values().collect()
    }
}

impl Drop for FakeAws {
    fn drop(&mut self) {
        // A plain drop blocks, which panics inside an async test.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
