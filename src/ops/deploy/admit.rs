//! Whether a deploy may replace the live release at all: not on a held site, and with `--if-newer`
//! not if it is the older of the two.

use super::Options;
use crate::engine::Site;
use crate::error::{Error, Kind, Result};
use crate::git;
use crate::model::{Provenance, Release};
use crate::outcome::{Counts, RunReport};
use crate::plan::order;
use crate::state::{Hold, Snapshot};
use crate::tasks::blocking;

/// Refuses a deploy to a held site. A dry run gets a warning and the hold, so that a hold does not
/// fail the checks of the pull request with the fix.
pub async fn check_hold(site: &Site, snapshot: &Snapshot, dry_run: bool) -> Result<Option<Hold>> {
    let Some(hold) = snapshot.hold().await? else { return Ok(None) };
    let message =
        format!("Deploys to `{}` are on hold {}", site.bucket.address(""), hold.describe());
    if !dry_run {
        return Err(Error::new(Kind::Held, message)
            .hint("To end the hold, run `assetship resume` for this site. Then deploy again"));
    }
    site.observer.warn(format!("{message}. A real deploy is refused until `assetship resume`"));
    Ok(Some(hold))
}

/// Says why a deploy of `new` is older than the `live` release, if it is.
pub async fn why_older(new: Provenance, live: &Release) -> Result<Option<String>> {
    let recorded = live.provenance.clone();
    let reason = blocking(move || Ok(order::why_older(&new, &recorded, git::is_ancestor))).await?;
    Ok(reason.map(|reason| format!("This deploy is older than release {}: {reason}", live.id)))
}

/// The report of a deploy that leaves the `live` release as it is, for `reason`.
pub fn skipped(site: &Site, options: &Options, live: &Release, reason: String) -> RunReport {
    RunReport {
        release: live.id,
        previous: Some(live.id),
        skipped: true,
        skip_reason: Some(reason),
        dry_run: options.dry_run,
        target: site.bucket.address(""),
        url: options.delivery.url.as_ref().map(ToString::to_string),
        counts: Counts { unchanged: live.files.len(), ..Counts::default() },
        size: (&live.files).into(),
        previous_size: Some((&live.files).into()),
        ..RunReport::default()
    }
}
