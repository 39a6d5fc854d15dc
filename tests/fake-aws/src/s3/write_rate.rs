//! S3's limit on writes a second.

use std::time::{Duration, Instant};

use crate::reply::Refusal;

/// How far writes may run ahead of the rate. AWS documents the rate but no burst. This one is
/// small, so that a short run cannot beat the rate.
const BURST: Duration = Duration::from_millis(100);
const SLOW_DOWN: Refusal = Refusal(503, "SlowDown", "Please reduce your request rate.");

/// When the writes accepted so far are paid for.
#[derive(Default)]
pub(super) struct WriteRate(Option<Instant>);

impl WriteRate {
    pub fn admit(&mut self, per_second: u32) -> Result<(), Refusal> {
        let now = Instant::now();
        let paid_at = self.0.unwrap_or(now).max(now);
        if paid_at - now > BURST {
            return Err(SLOW_DOWN);
        }
        self.0 = Some(paid_at + Duration::from_secs(1) / per_second);
        Ok(())
    }
}
