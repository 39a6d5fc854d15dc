//! Rate limits, as token buckets.

use jiff::Timestamp;

pub(crate) struct Quota {
    pub burst: f64,
    pub per_second: f64,
}

impl Quota {
    /// The seconds by which the last of `uses`, each a time and an amount, is too early. Zero if it
    /// is not.
    pub fn seconds_until_allowed(&self, uses: impl Iterator<Item = (Timestamp, usize)>) -> f64 {
        let mut tokens = self.burst;
        let mut refilled = Timestamp::UNIX_EPOCH;
        for (time, amount) in uses {
            let gained = time.duration_since(refilled).as_secs_f64() * self.per_second;
            tokens = (tokens + gained).min(self.burst) - amount as f64;
            refilled = time;
        }
        (-tokens / self.per_second).max(0.0)
    }
}
