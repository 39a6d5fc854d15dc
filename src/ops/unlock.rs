//! `unlock`: freeing the lock of a run that has died.

use crate::engine::Site;
use crate::error::Result;

/// Frees the lock, and describes the run that held it, if one did.
pub async fn unlock(site: &Site) -> Result<Option<String>> {
    let state = &site.state;
    let mut first_holder = None;
    loop {
        let snapshot = state.load().await?;
        if snapshot.exists() {
            state.store_marker(&snapshot).await?;
        }
        let Some(claim) = &snapshot.head.lease else { return Ok(None) };
        // A run that took the lock only now is not the one that was meant.
        if *first_holder.get_or_insert_with(|| claim.holder.clone()) != claim.holder {
            return Ok(None);
        }
        site.inherit_write_options(&snapshot).await?;
        if state.edit(&snapshot, |_| ()).await? {
            return Ok(Some(claim.describe(state.now())));
        }
    }
}
