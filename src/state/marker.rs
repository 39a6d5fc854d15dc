//! The one object that `--state` leaves in a site's own state folder. It keeps an outer site out
//! of this prefix, and any run from starting a second history, which would prune this one's files.

use super::format::{digest, private};
use crate::error::{Error, Result};
use crate::model::Content;
use crate::retry::Backoff;
use crate::store::{Bucket, Deletion, Guard, ListPage, require_deleted};

const PREFIX: &str = "state-elsewhere-";
const NOTE: &str = "This folder is a site that assetship manages with --state.\n";

#[derive(Clone)]
pub struct Marker {
    own_folder: Bucket,
    /// The marker's name, or `None` without `--state`.
    name: Option<String>,
}

impl Marker {
    pub fn new(own_folder: &Bucket, elsewhere: Option<&Bucket>) -> Self {
        let name = elsewhere.map(|folder| {
            format!("{PREFIX}{}", &digest(&format!("{}/{}", folder.name(), folder.prefix()))[..16])
        });
        Self { own_folder: own_folder.clone(), name }
    }

    /// The folder that the marker belongs in, if the site needs one.
    pub fn folder(&self) -> Option<&Bucket> {
        self.name.is_some().then_some(&self.own_folder)
    }

    /// Refuses a site whose history is not where this run looks. Returns whether the marker
    /// is missing.
    pub fn check(&self, own_folder: &ListPage, head: &str) -> Result<bool> {
        let names = || own_folder.objects.iter().map(|(name, _)| name);
        let is_own = |name: &String| Some(name) == self.name.as_ref();
        if let Some(other) = names().find(|name| name.starts_with(PREFIX) && !is_own(name)) {
            return Err(self.in_the_way(other));
        }
        if self.name.is_some() && names().any(|name| name == head) {
            return Err(Error::usage(
                "--state cannot be used yet, because this site already keeps its release history \
                 in its own bucket",
            )
            .hint(
                "Leave out --state, or first move the site's .assetship/ folder as docs/state.md \
                 describes",
            ));
        }
        Ok(self.name.is_some() && !names().any(is_own))
    }

    fn in_the_way(&self, other: &str) -> Error {
        let marker = self.own_folder.address(other);
        let (message, pass) = match self.name {
            Some(_) => ("was written for another --state, bucket or prefix", "the same --state"),
            None => ("says that this site keeps its release history somewhere else", "--state"),
        };
        Error::usage(format!("The marker file `{marker}` {message}")).hint(format!(
            "If this site is a copy of another, or its history has moved, delete that marker. \
             Otherwise pass {pass}, as its earlier deploys did"
        ))
    }

    /// Stores the marker. That needs no lock, as every run would write the same.
    pub async fn store(&self) -> Result<()> {
        let Some(name) = &self.name else { return Ok(()) };
        let note = Content::from_bytes(NOTE);
        let headers = private("text/plain");
        let put = || self.own_folder.swap(name, &note, &headers, &Guard::Unguarded);
        Backoff::for_storage().retry(put).await?;
        Ok(())
    }

    pub async fn delete(&self) -> Result<()> {
        let deletions = self.name.iter().map(|name| Deletion { key: name.clone(), etag: None });
        require_deleted(self.own_folder.delete(deletions.collect()).await?)
    }
}
