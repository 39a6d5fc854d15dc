//! The lock that every writing command holds.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::Instant;
use tracing::debug;

use super::archive::Archive;
use super::format::digest;
use super::head::{HEAD, Snapshot, State, Swap, lacks_conditional_writes};
use crate::error::{Error, Kind, Result};
use crate::model::{ETag, Head, LeaseClaim};
use crate::retry::{Backoff, Cause};
use crate::store::{Deletion, Guard};
use crate::tasks::random_id;

/// How long a lease lasts without a renewal.
const LIFETIME: Duration = Duration::from_secs(30);
/// How long after a renewal a run may write. Writes then wait, which on a slow link lets the next
/// renewal through. The rest of the lifetime is for clock error and for requests in flight.
const WRITABLE: Duration = Duration::from_secs(10);
/// How long renewals may keep failing.
const RENEWAL_TIMEOUT: Duration = Duration::from_secs(20);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(5);

pub struct Lease {
    state: State,
    holder: String,
    archive: Archive,
    /// The head as this run last wrote it, or `None` once the lease is given up.
    held: Mutex<Option<(Head, ETag)>>,
}

impl Lease {
    /// Takes the lock and applies `change`, provided that the head is still `snapshot`'s.
    /// Success therefore proves that nothing was written since that snapshot.
    pub async fn acquire(
        state: &State,
        snapshot: &Snapshot,
        command: &str,
        change: impl FnOnce(&mut Head),
    ) -> Result<Option<Self>> {
        let mut head = snapshot.head.clone();
        let archive = match &snapshot.archive {
            Some(archive) => archive.clone(),
            None => {
                let token = random_id()?;
                head.token_digest = digest(&token);
                Archive::new(state.folder.folder(&format!("{token}/")))
            }
        };
        let holder = random_id()?;
        let started = Instant::now();
        let since = state.folder.now();
        head.lease = Some(LeaseClaim {
            holder: holder.clone(),
            command: command.to_owned(),
            since,
            expires: since + LIFETIME,
        });
        change(&mut head);
        let Swap::Won(etag) = state.swap(&mut head, snapshot.etag.as_ref()).await? else {
            debug!("Lock: not taken, as another run has written since the site was read");
            return Ok(None);
        };
        debug!("Lock: taken for {command}, at generation {}", head.generation);
        state.folder.pacer().gate.open_until(started + WRITABLE);
        let held = Mutex::new(Some((head, etag)));
        Ok(Some(Self { state: state.clone(), holder, archive, held }))
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    pub fn stop_writing(&self) {
        self.state.folder.pacer().gate.shut();
    }

    /// Checks, before a site's first release, that the store obeys conditional writes. One that
    /// ignores them would let any run take the lock.
    pub async fn prove_conditional_writes(&self) -> Result<()> {
        let held = self.held.lock().await;
        let Some((head, _)) = &*held else { return Ok(()) };
        if !self.state.guarded || head.live.is_some() {
            return Ok(());
        }
        let overwrite = || self.state.write_head(head, &Guard::MustBeNew);
        match Backoff::for_storage().retry(overwrite).await {
            Ok(_) => Err(lacks_conditional_writes("ignores")),
            Err(fault) if fault.cause == Cause::ConditionFailed => Ok(()),
            Err(fault) => Err(fault.into()),
        }
    }

    /// Renews the lease until it is given up, or lost.
    pub async fn keep_alive(&self) -> Result<()> {
        let mut renewed = Instant::now();
        let mut started = renewed;
        loop {
            tokio::time::sleep_until(started + RENEWAL_INTERVAL).await;
            started = Instant::now();
            match self.update(|_| ()).await {
                Ok(()) => renewed = started,
                Err(_) if self.was_given_up().await => return Ok(()),
                Err(error)
                    if error.kind == Kind::Locked || renewed.elapsed() >= RENEWAL_TIMEOUT =>
                {
                    return Err(error);
                }
                Err(error) => debug!("Lock: not renewed: {error}"),
            }
        }
    }

    async fn was_given_up(&self) -> bool {
        self.held.lock().await.is_none()
    }

    /// Changes the head and renews the lease. `change` may be applied twice.
    pub async fn update(&self, change: impl Fn(&mut Head)) -> Result<()> {
        let started = Instant::now();
        let expires = self.state.folder.now() + LIFETIME;
        let renew = |head: &mut Head| {
            change(head);
            head.lease.iter_mut().for_each(|claim| claim.expires = expires);
        };
        let mut held = self.held.lock().await;
        self.write(&mut held, renew, |_| false).await?;
        self.state.folder.pacer().gate.extend_until(started + WRITABLE);
        debug!("Lock: renewed until {expires:.0}");
        Ok(())
    }

    /// Changes the head and frees the lock in one write. `landed` recognises that
    /// write in a later head, should its reply be lost and another run come next.
    pub async fn finish(
        &self,
        change: impl Fn(&mut Head),
        landed: impl Fn(&Head) -> bool,
    ) -> Result<()> {
        let mut held = self.held.lock().await;
        self.stop_writing();
        let free = |head: &mut Head| {
            change(head);
            head.lease = None;
        };
        self.write(&mut held, free, landed).await?;
        *held = None;
        Ok(())
    }

    /// Frees the lock, if it is still held.
    pub async fn release(&self) -> Result<()> {
        match self.finish(|_| (), |_| true).await {
            Err(error) if error.kind == Kind::Locked => Ok(()),
            other => other,
        }
    }

    /// Deletes the site's state, and the lock with it.
    pub async fn erase_state(&self) -> Result<()> {
        self.state.erase_all_but_head().await?;
        // No renewal may bring the head back.
        let mut held = self.held.lock().await;
        let etag = held.as_ref().map(|(_, etag)| etag.clone()).filter(|_| self.state.guarded);
        if let Some(survivor) =
            self.state.folder.delete(vec![Deletion { key: HEAD.to_owned(), etag }]).await?.pop()
        {
            return Err(survivor.error);
        }
        *held = None;
        Ok(())
    }

    async fn write(
        &self,
        held: &mut Option<(Head, ETag)>,
        change: impl Fn(&mut Head),
        landed: impl Fn(&Head) -> bool,
    ) -> Result<()> {
        while let Some((current, etag)) = held {
            let mut head = current.clone();
            change(&mut head);
            match self.state.swap(&mut head, Some(etag)).await? {
                Swap::Won(etag) => {
                    if head.lease.is_none() {
                        debug!("Lock: freed, at generation {}", head.generation);
                    }
                    *held = Some((head, etag));
                    return Ok(());
                }
                // An earlier write of ours landed after we had stopped waiting for it.
                Swap::Lost(Some(found))
                    if found.0.lease.as_ref().is_some_and(|claim| claim.holder == self.holder) =>
                {
                    *held = Some(*found);
                }
                Swap::Lost(Some(found)) if landed(&found.0) => return Ok(()),
                Swap::Lost(_) => {
                    debug!("Lock: lost");
                    break;
                }
            }
        }
        self.stop_writing();
        Err(Error::new(
            Kind::Locked,
            "This run lost its lock on the site. Either someone ran `assetship unlock`, or the \
             lock expired and another run took it",
        )
        .hint("Run the command again"))
    }
}
