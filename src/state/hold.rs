//! A hold, which stops deploys until someone resumes them.
//!
//! The head says whether a site is held. The reason is users' text, so it lies in a note in the
//! archive. That note is stored first and deleted first, and a rebuilt head is held if it exists.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::format::private;
use super::head::{Snapshot, State, Swap};
use super::lease::Lease;
use crate::error::Result;
use crate::model::{Content, Head};
use crate::retry::Backoff;
use crate::store::{Deletion, Guard, require_deleted};

const NOTE: &str = "hold";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hold {
    pub since: Timestamp,
    pub reason: Option<String>,
}

impl Hold {
    /// The hold of a site that is held `now`. An `existing` one keeps its time, and its reason
    /// unless there is a new one.
    pub fn after(existing: Option<Self>, now: Timestamp, reason: Option<&str>) -> Self {
        let hold = existing.unwrap_or(Self { since: now, reason: None });
        Self { reason: reason.map(str::to_owned).or(hold.reason), ..hold }
    }

    /// Since when and why, as in `since 2030-01-31 14:05 UTC: checkout is broken`.
    pub fn describe(&self) -> String {
        let since = self.since.strftime("%Y-%m-%d %H:%M UTC");
        match &self.reason {
            Some(reason) => format!("since {since}: {reason}"),
            None => format!("since {since}"),
        }
    }
}

impl Snapshot {
    /// Reads the site's hold. A note that is lost or damaged costs only the reason.
    pub async fn hold(&self) -> Result<Option<Hold>> {
        let Some(mark) = self.head.hold else { return Ok(None) };
        let note = match &self.archive {
            Some(archive) => archive.hold_note().await?,
            None => None,
        };
        Ok(Some(Hold { since: mark.since, reason: note.and_then(|note| note.reason) }))
    }
}

impl Archive {
    pub(super) async fn hold_note(&self) -> Result<Option<Hold>> {
        let Some((object, bytes)) = self.folder.read(NOTE).await? else { return Ok(None) };
        let damaged = Hold { since: object.modified, reason: None };
        Ok(Some(serde_json::from_slice(&bytes).unwrap_or(damaged)))
    }
}

impl State {
    /// Stores `hold`, and returns false if another run has written the head since `snapshot`.
    ///
    /// It needs no lock, so that no waiting deploy can get ahead of it. A run that has the lock
    /// keeps it, and carries the hold along in its own writes.
    pub async fn store_hold(&self, snapshot: &Snapshot, hold: &Hold) -> Result<bool> {
        if let Some(archive) = &snapshot.archive {
            let note = Content::from_bytes(serde_json::to_vec(hold).expect("a hold is plain data"));
            let headers = private("application/json");
            let put = || archive.folder.swap(NOTE, &note, &headers, &Guard::Unguarded);
            Backoff::for_storage().retry(put).await?;
        }
        let mut head = snapshot.head.clone();
        head.begin_hold(hold.since);
        Ok(matches!(self.swap(&mut head, snapshot.etag.as_ref()).await?, Swap::Won(_)))
    }
}

impl Lease {
    /// Ends the site's hold, and frees the lock.
    pub async fn end_hold(&self) -> Result<()> {
        let note = Deletion { key: NOTE.to_owned(), etag: None };
        require_deleted(self.archive().folder.delete(vec![note]).await?)?;
        self.finish(Head::end_hold, |head| head.hold.is_none()).await
    }
}
