//! An in-memory S3, CloudFront API and caching edge on loopback.
//!
//! It has what the off-the-shelf emulators lack: an edge that really caches,
//! opaque ETags, invalidation limits, a clock that can be advanced, faults on
//! demand and a log of every request. It does not check signatures.

mod call;
mod cloudfront;
mod faults;
mod reply;
mod s3;
mod server;
mod world;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;

pub use call::{Call, Op, sequential_round_trips};
pub use cloudfront::{
    BrowserTtl, EdgeFunction, Firewall, FirewallAction, Rewrite, ViewerRequest, brotli, gzip,
};
pub use cloudfront::{
    Caching, Distribution, DistributionOptions, DistributionSettings, Invalidation,
};
pub use faults::{Fault, Injection};
pub use reply::Reply;
pub use s3::{Bucket, BucketOptions, ConditionalWrites, Object};

use server::Service;
use world::Shared;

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

    /// The URL of both path-style S3 and the CloudFront API.
    pub fn endpoint(&self) -> String {
        format!("http://{}", self.address)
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

    /// Moves the clock behind `Date`, `Last-Modified` and the edge's cache.
    pub fn advance_clock(&self, by: Duration) {
        self.shared.world().clock_offset += by;
    }

    /// Delays every request from now on, the edge's included.
    pub fn set_latency(&self, latency: Duration) {
        self.shared.traffic().latency = latency;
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
