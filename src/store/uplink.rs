//! How many bytes may be on their way to the store.
//!
//! Behind a VPN or a modem, all that is sent waits in one queue, and so does the lock's
//! renewal. The window therefore holds what the link delivers in about a second.

use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use crate::retry::Attempt;
use crate::tasks::locked;

/// The wait in the link's queue that the window aims for.
const QUEUE_TIME: Duration = Duration::from_secs(1);
/// The window's first size. It takes an everyday change in one go, and is about the most that lets
/// a renewal through in time at one megabit a second.
const FIRST_WINDOW: u64 = 768 << 10;
const MIN_WINDOW_BYTES: u64 = 32 << 10;
/// The most that the window grows in one round trip. A traffic shaper lets a first burst through at
/// full speed.
const MAX_GROWTH: f64 = 8.0;
const HEADER_BYTES: u64 = 1 << 10;

pub struct Uplink {
    window: Mutex<ByteWindow>,
    /// The lock that is held by the upload that goes next.
    turn: tokio::sync::Mutex<()>,
    changed: Notify,
}

struct ByteWindow {
    size: u64,
    bytes_in_flight: u64,
    uploads_in_flight: usize,
    /// How many uploads may go whatever their size.
    lanes: usize,
    /// The quickest write so far, which had no queue to wait in.
    round_trip: Option<Duration>,
}

/// An upload in flight. Dropping it frees its room, also when it is cancelled.
struct Flight<'a> {
    uplink: &'a Uplink,
    bytes: u64,
    /// The bytes in flight when this upload began, its own included.
    queued: u64,
}

impl Uplink {
    pub fn new() -> Self {
        let window = ByteWindow {
            size: FIRST_WINDOW,
            bytes_in_flight: 0,
            uploads_in_flight: 0,
            lanes: 1,
            round_trip: None,
        };
        Self { window: Mutex::new(window), turn: Default::default(), changed: Notify::new() }
    }

    /// Runs an upload of `size` bytes when there is room, and learns from how long it took.
    pub async fn carry<T>(
        &self,
        size: u64,
        upload: impl Future<Output = Attempt<T>>,
    ) -> Attempt<T> {
        let flight = self.take_room(size + HEADER_BYTES).await;
        let started = Instant::now();
        let answer = upload.await?;
        locked(&self.window).learn_from_upload(flight.bytes, flight.queued, started.elapsed());
        Ok(answer)
    }

    /// Runs a small write at once, and learns how long the queue is.
    pub async fn overtake<T>(&self, write: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        let started = Instant::now();
        let outcome = write.await;
        locked(&self.window).learn_from_overtaking(started.elapsed(), outcome.is_ok());
        self.changed.notify_one();
        outcome
    }

    async fn take_room(&self, bytes: u64) -> Flight<'_> {
        let _turn = self.turn.lock().await;
        while locked(&self.window).is_full() {
            self.changed.notified().await;
        }
        let mut window = locked(&self.window);
        window.bytes_in_flight += bytes;
        window.uploads_in_flight += 1;
        Flight { uplink: self, bytes, queued: window.bytes_in_flight }
    }
}

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        let mut window = locked(&self.uplink.window);
        window.bytes_in_flight -= self.bytes;
        window.uploads_in_flight -= 1;
        self.uplink.changed.notify_one();
    }
}

impl ByteWindow {
    fn is_full(&self) -> bool {
        self.bytes_in_flight >= self.size && self.uploads_in_flight >= self.lanes
    }

    /// Resizes the window after an upload. One that took half of the time allowed gives back twice
    /// its room, and one that took twice as long gives back half.
    fn learn_from_upload(&mut self, bytes: u64, queued: u64, took: Duration) {
        let allowed = self.round_trip.unwrap_or_default().min(took) + QUEUE_TIME;
        let pace = allowed.div_duration_f64(took).min(MAX_GROWTH);
        let scaled = |bytes: u64| (bytes as f64 * pace) as u64;
        let earned = (self.size + scaled(bytes)).saturating_sub(bytes);
        // A window that was never filled has proved nothing about a larger one.
        let proved = self.size.max(scaled(queued));
        self.size = earned.min(proved).max(MIN_WINDOW_BYTES);
    }

    /// Learns from a small write that overtook the uploads. A large upload can be slow with no
    /// queue at all, as one connection carries only so much over a long distance. A write that
    /// passes it shows that more may go beside it.
    fn learn_from_overtaking(&mut self, took: Duration, succeeded: bool) {
        let waited = took.saturating_sub(self.round_trip.unwrap_or(took));
        if waited > QUEUE_TIME {
            self.lanes = 1;
        } else if succeeded && waited < QUEUE_TIME / 4 && self.is_full() {
            self.lanes *= 2;
        }
        if succeeded {
            self.round_trip = Some(self.round_trip.map_or(took, |quickest| quickest.min(took)));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{StreamExt, stream};
    use tokio::time::{sleep, sleep_until};

    use super::*;

    const RENEWAL_TIME_LIMIT: f64 = 6.0;
    const MEGABIT: f64 = 125_000.0;

    /// A model of a link: one queue of any depth, then a fixed delay.
    struct Link {
        bytes_per_second: f64,
        /// The most that one request can use of that.
        bytes_per_connection: f64,
        round_trip: Duration,
        free_at: Mutex<Instant>,
    }

    impl Link {
        fn new(megabits: f64, round_trip_millis: u64) -> Self {
            Self {
                bytes_per_second: megabits * MEGABIT,
                bytes_per_connection: f64::INFINITY,
                round_trip: Duration::from_millis(round_trip_millis),
                free_at: Mutex::new(Instant::now()),
            }
        }

        async fn request(&self, size: u64) -> Attempt<()> {
            let time_at = |rate| Duration::from_secs_f64((size + HEADER_BYTES) as f64 / rate);
            let now = Instant::now();
            let mut sent = *locked(&self.free_at);
            sent = sent.max(now) + time_at(self.bytes_per_second);
            *locked(&self.free_at) = sent;
            sleep_until(sent.max(now + time_at(self.bytes_per_connection)) + self.round_trip).await;
            Ok(())
        }

        /// Gives the time that the uploads took, and the longest that a renewal did.
        async fn deploy(&self, sizes: &[u64]) -> (f64, f64) {
            let uplink = Uplink::new();
            uplink.overtake(self.request(0)).await.unwrap();
            let started = Instant::now();
            let mut longest_renewal = Duration::ZERO;
            let renewals = async {
                loop {
                    sleep(Duration::from_secs(5)).await;
                    let asked = Instant::now();
                    uplink.overtake(self.request(0)).await.unwrap();
                    longest_renewal = longest_renewal.max(asked.elapsed());
                }
            };
            let uploads = stream::iter(sizes).for_each_concurrent(256, async |&size| {
                uplink.carry(size, self.request(size)).await.unwrap();
            });
            tokio::select! {
                () = uploads => {}
                () = renewals => {}
            }
            (started.elapsed().as_secs_f64(), longest_renewal.as_secs_f64())
        }
    }

    #[tokio::test(start_paused = true)]
    async fn slow_links_are_kept_busy_and_let_every_renewal_through() {
        let mut random = fastrand::Rng::with_seed(1);
        let builds = [
            vec![200_000; 200],
            vec![12_000; 3_000],
            (0..400).map(|_| random.u64(..200_000)).collect(),
            // Many quick answers must not open the window for what follows.
            [vec![100; 5_000], vec![200_000; 200]].concat(),
        ];
        for megabits in [1.0, 2.0, 10.0, 20.0] {
            for round_trip in [5, 30, 300] {
                for sizes in &builds {
                    let link = Link::new(megabits, round_trip);
                    let (took, renewal) = link.deploy(sizes).await;
                    let bytes: u64 = sizes.iter().map(|size| size + HEADER_BYTES).sum();
                    let share = bytes as f64 / link.bytes_per_second / took;
                    let case = format!("{megabits} Mbit/s, {round_trip} ms, {} files", sizes.len());
                    assert!(renewal < RENEWAL_TIME_LIMIT, "{case}: a renewal took {renewal} s");
                    assert!(share > 0.8, "{case}: {share} of the link");
                }
            }
        }
    }

    #[tokio::test(start_paused = true)]
    async fn fast_link_takes_a_small_change_at_once_and_opens_in_two_round_trips() {
        for (sizes, round_trips) in [(vec![24_000; 30], 1.0), (vec![200_000; 160], 3.0)] {
            let (took, _) = Link::new(100_000.0, 100).deploy(&sizes).await;
            assert!(took < 0.1 * (round_trips + 0.5), "{} files took {took} s", sizes.len());
        }
    }

    #[tokio::test(start_paused = true)]
    async fn slow_connections_on_a_wide_link_come_to_run_side_by_side() {
        let link = Link { bytes_per_connection: 1e6, ..Link::new(1_000.0, 300) };
        let (took, _) = link.deploy(&[8_000_000; 40]).await;
        assert!(took < 40.0 * 8.0 / 4.0, "took {took} s");
    }

    #[tokio::test(start_paused = true)]
    async fn cancelled_upload_frees_its_room() {
        let uplink = Uplink::new();
        let stuck = uplink.carry(FIRST_WINDOW, std::future::pending::<Attempt<()>>());
        tokio::time::timeout(QUEUE_TIME, stuck).await.unwrap_err();
        assert!(!locked(&uplink.window).is_full());
    }
}
