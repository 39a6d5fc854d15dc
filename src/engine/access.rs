//! Whether visitors can read what a run writes.
//!
//! Every write resets an object's ACL, and nothing that a deploy may ask shows that ACL. So a run
//! that cannot write as the live release is known to have done first stores a small probe object,
//! and compares it with objects that are there.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use url::Url;

use crate::error::{Error, Kind, Result};
use crate::model::{
    Content, File, Headers, MAX_KEY_BYTES, Role, RunId, SitePath, extension, folder_of, url_path,
};
use crate::outcome::Observer;
use crate::plan::diff::Plan;
use crate::plan::history::History;
use crate::store::{Bucket, Deletion, require_deleted};
use crate::verify::{Client, Redirects};

const PROBE_BODY: &[u8] = b"/* assetship stored this to test access. It can be deleted. */";
/// The size above which a file is the last choice for a neighbour, as the edge may be asked for the
/// whole of it.
const MAX_NEIGHBOUR_BYTES: u64 = 1 << 20;

pub struct AccessCheck {
    /// The probe's path. It has its neighbour's folder and extension, so that a CDN treats the two
    /// alike.
    pub probe: SitePath,
    neighbour: File,
    /// Objects to try with no credentials. There are none if the run was told which ACL to use.
    samples: Vec<SitePath>,
}

/// What the edge made of the probe.
#[derive(PartialEq, Eq)]
enum EdgeAccess {
    Served,
    /// The edge serves the probe's neighbour, and refuses the probe.
    Refused,
    Unknown,
}

impl AccessCheck {
    /// Plans the check. It gives `None` if the run writes nothing, or finds nothing to compare
    /// with.
    pub fn plan(plan: &Plan, id: RunId, is_acl_open: bool, prefix: &str) -> Option<Self> {
        if plan.writes.is_empty() {
            return None;
        }
        let additions = plan.writes.iter().filter(|write| write.displaces.is_none());
        let added: HashSet<usize> = additions.map(|write| write.index).collect();
        let existing = plan.files.iter().enumerate().filter(|(index, _)| !added.contains(index));
        let existing = existing.map(|(_, file)| file);
        let probe_beside = |file: &File| {
            format!("{}assetship-probe-{id}.{}", folder_of(&file.path), extension(&file.path))
        };
        let neighbour = existing
            .clone()
            .filter(|file| prefix.len() + probe_beside(file).len() <= MAX_KEY_BYTES)
            .min_by_key(|file| rank_as_neighbour(file))?;
        let pages = existing.filter(|file| file.role == Role::Page);
        let home = pages.min_by_key(|file| (!file.path.ends_with("index.html"), file.path.len()));
        let mut samples = Vec::new();
        if is_acl_open {
            samples.extend([neighbour].into_iter().chain(home).map(|file| file.path.clone()));
            samples.dedup();
        }
        let probe = probe_beside(neighbour).trim_end_matches('.').into();
        Some(Self { probe, neighbour: neighbour.clone(), samples })
    }

    /// Fails if visitors can read the site's objects, and could not read those of this run.
    pub async fn run(
        &self,
        bucket: &Bucket,
        observer: &dyn Observer,
        edge: Option<(&Client, &Url)>,
    ) -> Result<()> {
        let public = self.public_sample(bucket).await?;
        if public.is_none() && edge.is_none() {
            return Ok(());
        }
        let headers = Headers::from_iter([
            (Headers::CONTENT_TYPE, self.neighbour.headers.media_type()),
            (Headers::CACHE_CONTROL, "no-store"),
        ]);
        match bucket.put(&self.probe, &Content::from_bytes(PROBE_BODY.to_vec()), &headers).await {
            // The role may be held to the build's own keys.
            Err(error) if error.kind == Kind::AccessDenied => return Ok(()),
            stored => stored?,
        };
        let judged = self.judge(bucket, public, edge).await;
        delete_probes(bucket, observer, std::slice::from_ref(&self.probe)).await;
        judged
    }

    async fn public_sample(&self, bucket: &Bucket) -> Result<Option<&SitePath>> {
        let answers = try_join_all(self.samples.iter().map(|path| bucket.is_public(path))).await?;
        Ok(answers.iter().position(|is_public| *is_public).map(|index| &self.samples[index]))
    }

    async fn judge(
        &self,
        bucket: &Bucket,
        public: Option<&SitePath>,
        edge: Option<(&Client, &Url)>,
    ) -> Result<()> {
        let access = match edge {
            Some((client, root)) => self.ask_edge(client, root).await,
            None => EdgeAccess::Unknown,
        };
        let kind = match access {
            EdgeAccess::Served => return Ok(()),
            EdgeAccess::Refused => Kind::Verification,
            EdgeAccess::Unknown => Kind::Refused,
        };
        if let Some(path) = public
            && !bucket.is_public(&self.probe).await?
        {
            let message = format!(
                "`{path}` is public because of its ACL, but the new files would be private, so \
                 visitors might be denied them"
            );
            return Err(Error::new(kind, message).hint(
                "Pass `--acl public-read` to keep the site public, or `--acl none` if visitors do \
                 not depend on ACLs",
            ));
        }
        if access == EdgeAccess::Refused {
            let message = format!(
                "The CDN serves `{}`, but refuses a test file that was uploaded beside it, so it \
                 would refuse the new files too",
                self.neighbour.path
            );
            return Err(Error::new(kind, message).hint(
                "Pass the --acl and --sse that the site's files were stored with, such as `--acl \
                 public-read`. If the CDN is set up to serve only certain paths, deploy once with \
                 --no-verify",
            ));
        }
        Ok(())
    }

    async fn ask_edge(&self, client: &Client, root: &Url) -> EdgeAccess {
        let fetch = async |path| client.fetch(&url_path::join(root, path), Redirects::Follow).await;
        let Ok(probe) = fetch(&self.probe).await else { return EdgeAccess::Unknown };
        if probe.bytes == PROBE_BODY {
            return EdgeAccess::Served;
        }
        if probe.answer.status != 403 && !probe.answer.is_error_page() {
            return EdgeAccess::Unknown;
        }
        // A firewall would refuse the neighbour too.
        match fetch(&self.neighbour.path).await {
            Ok(old) if old.answer.status == 200 && !old.answer.is_error_page() => {
                EdgeAccess::Refused
            }
            _ => EdgeAccess::Unknown,
        }
    }
}

/// Ranks a file as the probe's neighbour, lowest first. The best is a small script or style, which
/// a CDN is surest to serve as it is stored.
fn rank_as_neighbour(file: &File) -> impl Ord + use<> {
    let is_plain = !file.companion && !file.is_redirect();
    (!is_plain, file.size > MAX_NEIGHBOUR_BYTES, file.role != Role::Asset, file.role == Role::Page)
}

/// The probes of runs that never finished, and so may not have deleted them.
pub fn stray_probes(history: &History) -> Vec<SitePath> {
    let mut probes = Vec::new();
    for journal in &history.unfinished {
        let is_probe = |path: &&SitePath| journal.release.files.find(path).is_none();
        probes.extend(journal.writes.iter().filter(is_probe).cloned());
    }
    probes
}

/// Deletes probes. One that stays does no harm, so a failure is only a warning.
pub async fn delete_probes(bucket: &Bucket, observer: &dyn Observer, probes: &[SitePath]) {
    let deletions = probes.iter().map(|path| Deletion { key: path.to_string(), etag: None });
    if let Err(error) = bucket.delete(deletions.collect()).await.and_then(require_deleted) {
        let paths = probes.join("`, `");
        observer.warn(format!("The test file `{paths}` is left in the bucket. {error}"));
    }
}
