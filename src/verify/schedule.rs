//! How long to wait before asking again.

use std::time::Duration;

use tokio::time::Instant;

use super::problem::Problem;
use crate::outcome::Finding;

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// A rate rule counts the requests that it refuses, so asking often would keep it shut.
const MAX_PAUSE_IF_REFUSED: Duration = Duration::from_secs(15);

pub struct RetrySchedule {
    limit: Duration,
    /// The clock starts at the first wait, however long the first pass took.
    started: Option<Instant>,
    pause: Duration,
    /// How many URLs were open at the last wait.
    open: usize,
}

impl RetrySchedule {
    pub fn new(limit: Duration) -> Self {
        Self { limit, started: None, pause: FIRST_PAUSE, open: 0 }
    }

    /// Waits until `problem` is worth another try. False, at once, if that would be too late.
    /// Pauses grow for as long as the number of `open` URLs does not fall.
    pub async fn wait_out(&mut self, problem: &Problem, open: usize) -> bool {
        if open < self.open {
            self.pause = FIRST_PAUSE;
        }
        self.open = open;
        let started = self.started.get_or_insert_with(Instant::now);
        let left = self.limit.saturating_sub(started.elapsed());
        let pause = match problem.retry_after() {
            Some(asked) => asked.max(FIRST_PAUSE),
            None => self.pause.min(left),
        };
        if left.is_zero() || pause > left {
            return false;
        }
        let is_refused = problem.finding() == Finding::Unchecked;
        let longest = if is_refused { MAX_PAUSE_IF_REFUSED } else { MAX_PAUSE };
        self.pause = longest.min(self.pause * 2);
        tokio::time::sleep(pause).await;
        true
    }
}
