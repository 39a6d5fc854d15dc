//! `hold` and `resume`: stopping deploys, and letting them through again.

use crate::engine::{Site, records};
use crate::error::Result;
use crate::outcome::HoldReport;
use crate::state::{Hold, Lease};

/// Holds the site at once, whoever has the lock.
pub async fn hold(site: &Site, reason: Option<&str>) -> Result<HoldReport> {
    let mut changed = false;
    loop {
        let snapshot = records::load(&site.state, &*site.observer).await?;
        if snapshot.head.live.is_none() {
            return Err(records::no_release(&site.bucket));
        }
        let now = site.state.now();
        let existing = snapshot.hold().await?;
        let hold = Hold::after(existing.clone(), now, reason);
        if existing.as_ref() != Some(&hold) {
            changed = true;
            site.inherit_write_options(&snapshot).await?;
            if !site.state.store_hold(&snapshot, &hold).await? {
                continue;
            }
        }
        if let Some(claim) = snapshot.head.active_lease(now) {
            site.observer.warn(format!(
                "The hold does not stop {}, which is already writing to the site",
                claim.describe(now)
            ));
        }
        return Ok(HoldReport { changed, target: site.bucket.address(""), hold: Some(hold) });
    }
}

/// Ends the site's hold, if it has one.
pub async fn resume(site: &Site) -> Result<HoldReport> {
    let mut queue = site.lock.queue(false);
    loop {
        let (snapshot, ()) = queue.plan(async |_| Ok(())).await?;
        if !snapshot.exists() {
            return Err(records::no_release(&site.bucket));
        }
        let changed = snapshot.head.hold.is_some();
        if changed {
            site.inherit_write_options(&snapshot).await?;
            let Some(lock) = queue.acquire(&snapshot, "resume", |_| ()).await? else { continue };
            lock.during(Lease::end_hold).await?;
        }
        return Ok(HoldReport { changed, target: site.bucket.address(""), hold: None });
    }
}
