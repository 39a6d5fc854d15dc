//! The state that the servers and the test's handles share.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::call::Call;
use crate::cloudflare::ZoneState;
use crate::cloudfront::{DistributionState, FunctionState};
use crate::faults::Faults;
use crate::s3::BucketState;

/// The state that all servers share. It has two locks, so that a fault's predicate may look into a
/// bucket.
#[derive(Default)]
pub(crate) struct Shared {
    world: Mutex<World>,
    traffic: Mutex<Traffic>,
}

// A test that has already failed should not fail again, more obscurely, on a poisoned lock.
impl Shared {
    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What AWS holds. One lock around it makes every request atomic.
#[derive(Default)]
pub(crate) struct World {
    pub buckets: HashMap<String, BucketState>,
    pub distributions: HashMap<String, DistributionState>,
    pub functions: HashMap<String, FunctionState>,
    pub zones: HashMap<String, ZoneState>,
    pub clock_offset: Duration,
}

impl World {
    pub fn now(&self) -> Timestamp {
        Timestamp::now() + self.clock_offset
    }
}

/// What happens to requests on their way.
#[derive(Default)]
pub(crate) struct Traffic {
    pub latency: Duration,
    pub uplink: Option<Uplink>,
    pub faults: Faults,
    /// The requests by their order of arrival, which still finds a request after the log was
    /// cleared.
    pub log: BTreeMap<u64, Call>,
    pub arrivals: u64,
}

pub(crate) struct Uplink {
    pub bits_per_second: u64,
    /// When the last byte in its queue is through.
    pub free_at: Instant,
    pub longest_wait: Duration,
}
