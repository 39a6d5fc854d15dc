//! Planning without the lock, and working under it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedRwLockReadGuard;
use tokio::time::{Instant, timeout};
use tracing::debug;

use super::interrupt::Interrupt;
use super::records;
use crate::error::{Error, Kind, Result};
use crate::model::Head;
use crate::outcome::{Observer, Work};
use crate::retry::Poll;
use crate::state::{Lease, Snapshot, State};
use crate::store::Bucket;
use crate::tasks::GRACE;

const MAX_POLL_INTERVAL: Duration = Duration::from_secs(2);
/// The time for each step of cleaning up after a signal. With [`GRACE`], a run stops within 5 s.
const HURRIED_CLEANUP: Duration = Duration::from_secs(1);
const CLEANUP: Duration = Duration::from_secs(20);

/// The site's lock, and what a command needs to wait for it and to give it back.
pub struct Lock {
    pub state: State,
    /// The site's bucket, whose unfinished uploads are aborted before the lock is freed.
    pub bucket: Bucket,
    pub timeout: Duration,
    pub observer: Arc<dyn Observer>,
    pub interrupt: Interrupt,
}

/// The lock, while this command has it.
pub struct Held<'a> {
    lock: &'a Lock,
    lease: Lease,
    _cleanup_pending: OwnedRwLockReadGuard<()>,
}

/// One command's wait for its turn.
pub struct Queue<'a> {
    lock: &'a Lock,
    /// Whether this is a dry run, which looks at the site as it is, whoever is writing to it.
    dry_run: bool,
    poll: Poll,
    /// The holder that the user was last told about.
    awaited: Option<String>,
}

impl Lock {
    pub fn queue(&self, dry_run: bool) -> Queue<'_> {
        let poll = Poll::new(self.timeout, MAX_POLL_INTERVAL);
        Queue { lock: self, dry_run, poll, awaited: None }
    }
}

impl<'a> Queue<'a> {
    /// Waits until nobody holds the lock, and plans against the head as it is then.
    /// The plan is current if a swap on that head succeeds; if not, call this again.
    pub async fn plan<Plan>(
        &mut self,
        plan: impl AsyncFn(&Snapshot) -> Result<Plan>,
    ) -> Result<(Snapshot, Plan)> {
        loop {
            let snapshot = self.next_free_head().await?;
            // A site whose state was moved has no marker yet, and its next runs may have nothing
            // to do, and so take no lock.
            if snapshot.exists()
                && !self.dry_run
                && let Err(error) = self.lock.state.store_marker(&snapshot).await
            {
                // The role that prunes may not write it.
                let warning = format!(
                    "Cannot store the marker file that tells other deploys that this site uses \
                     --state. {error}"
                );
                self.lock.observer.warn(warning);
            }
            let error = match plan(&snapshot).await {
                Ok(planned) => return Ok((snapshot, planned)),
                Err(error) => error,
            };
            // What looked wrong may only have been another run's work in progress.
            let may_be_a_race = matches!(error.kind, Kind::State | Kind::Refused) && !self.dry_run;
            let has_moved =
                async || self.lock.state.load().await.is_ok_and(|now| now.head != snapshot.head);
            if !may_be_a_race || self.poll.is_over() || !has_moved().await {
                return Err(error);
            }
        }
    }

    async fn next_free_head(&mut self) -> Result<Snapshot> {
        loop {
            // The time is taken before the head is read, so a lease seen to be over was over by then.
            let asked = Instant::now();
            let snapshot = records::load(&self.lock.state, &*self.lock.observer).await?;
            let now = self.lock.state.now() - asked.elapsed();
            let Some(claim) = snapshot.head.active_lease(now) else { return Ok(snapshot) };
            let holder = claim.describe(now);
            debug!("Lock: held by {holder}, until {:.0}", claim.expires);
            if self.dry_run {
                self.lock.observer.warn(format!(
                    "The site is locked by {holder}, so this plan may be out of date"
                ));
                return Ok(snapshot);
            }
            if self.poll.is_over() {
                return Err(Error::new(Kind::Locked, format!("The site is locked by {holder}"))
                    .hint(
                        "Wait for it to finish, or raise --lock-timeout. If it was killed, its \
                         lock expires within 30 s, and `assetship unlock` frees it at once",
                    ));
            }
            if self.awaited.replace(claim.holder.clone()).as_ref() != Some(&claim.holder) {
                self.lock
                    .observer
                    .stage(&format!("Waiting for the lock, held by {holder}"), Work::Unmeasured);
            }
            self.poll.wait().await;
        }
    }

    /// Takes the lock and applies `change` to the head. Returns `None` if another run has written
    /// since `snapshot`.
    pub async fn acquire(
        &self,
        snapshot: &Snapshot,
        command: &str,
        change: impl FnOnce(&mut Head),
    ) -> Result<Option<Held<'a>>> {
        if !snapshot.exists() {
            self.lock.state.store_marker(snapshot).await?;
        }
        let cleanup_pending = self.lock.interrupt.defer().await;
        let lease = Lease::acquire(&self.lock.state, snapshot, command, change).await?;
        Ok(lease.map(|lease| Held { lock: self.lock, lease, _cleanup_pending: cleanup_pending }))
    }
}

impl Held<'_> {
    /// Does `work` while keeping the lease alive, and frees the lock however that ends.
    pub async fn during<T>(self, work: impl AsyncFnOnce(&Lease) -> Result<T>) -> Result<T> {
        let Lock { state, bucket, observer, interrupt, .. } = self.lock;
        let mut work = Box::pin(work(&self.lease));
        let stopped = tokio::select! {
            biased;
            error = interrupt.raised() => Err(error),
            outcome = &mut work => Ok(outcome),
            Err(error) = self.lease.keep_alive() => Err(error),
        };
        let (outcome, limit) = match stopped {
            Ok(outcome) => (outcome, CLEANUP),
            Err(error) => {
                self.lease.stop_writing();
                let _ = timeout(GRACE, &mut work).await;
                (Err(error), HURRIED_CLEANUP)
            }
        };
        drop(work);
        self.lease.stop_writing();
        let (open_in_site, open_in_state) =
            tokio::join!(bucket.abandon_uploads(limit), state.folder().abandon_uploads(limit));
        for address in open_in_site.into_iter().chain(open_in_state) {
            observer.warn(format!(
                "The upload of `{address}` could not be cancelled. S3 bills for the parts that \
                 were uploaded until a lifecycle rule removes them"
            ));
        }
        if !matches!(timeout(limit, self.lease.release()).await, Ok(Ok(()))) {
            observer.warn(
                "The site could not be unlocked, but the lock expires by itself within 30 s"
                    .to_owned(),
            );
        }
        outcome
    }
}
