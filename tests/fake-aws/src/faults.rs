//! Failures and delays that a test applies to chosen requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::watch;

use crate::call::Call;

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// Answer with this status and error code, and do nothing.
    Error(u16, &'static str),
    /// The same, with the request's key and headers in the message, as AWS answers a bad signature.
    QuoteRequest(u16, &'static str),
    /// Carry the request out, then close the connection without answering.
    LoseReply,
    /// Wait until the injection is dropped, then carry the request out if the client is still there.
    Hold,
    /// Carry the request out, and answer once the injection is dropped.
    HoldReply,
}

impl Fault {
    pub const SLOW_DOWN: Self = Self::Error(503, "SlowDown");
    pub const ACCESS_DENIED: Self = Self::Error(403, "AccessDenied");
}

/// A fault in force. Dropping it lifts the fault and lets held requests go on.
#[must_use = "the fault is lifted when this is dropped"]
pub struct Injection {
    hits: Arc<AtomicUsize>,
    _in_force: watch::Sender<()>,
}

impl Injection {
    /// How many requests have met the fault so far.
    pub fn hits(&self) -> usize {
        self.hits.load(Ordering::SeqCst)
    }
}

type Predicate = Box<dyn FnMut(&Call) -> bool + Send>;

#[derive(Default)]
pub(crate) struct Faults(Vec<(Predicate, Trap)>);

impl Faults {
    pub fn add(&mut self, fault: Fault, matches: Predicate) -> Injection {
        let (sender, in_force) = watch::channel(());
        let hits = Arc::new(AtomicUsize::new(0));
        let trap = Trap { fault, hits: Arc::clone(&hits), in_force };
        self.0.push((matches, trap));
        Injection { hits, _in_force: sender }
    }

    /// The oldest fault in force that applies to `call`.
    pub fn trap_for(&mut self, call: &Call) -> Option<Trap> {
        self.0.retain(|(_, trap)| trap.in_force.has_changed().is_ok());
        self.0.iter_mut().find_map(|(matches, trap)| matches(call).then(|| trap.clone()))
    }
}

/// The server's side of an [`Injection`].
#[derive(Clone)]
pub(crate) struct Trap {
    pub fault: Fault,
    hits: Arc<AtomicUsize>,
    in_force: watch::Receiver<()>,
}

impl Trap {
    pub fn count_hit(&self) {
        self.hits.fetch_add(1, Ordering::SeqCst);
    }

    pub async fn hold(mut self) {
        self.count_hit();
        // Nothing is ever sent: this ends when the injection is dropped.
        let _ = self.in_force.changed().await;
    }
}
