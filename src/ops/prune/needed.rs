//! What is needed by files that are served although no kept record lists them: a page that was
//! put back or edited by hand, and a script that a release borrows.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, TryStreamExt, stream};

use crate::engine::records;
use crate::error::Result;
use crate::input::{Mentions, is_embedded, media_type_of};
use crate::model::{Head, RunId, SitePath};
use crate::state::Archive;
use crate::store::Bucket;

const PARALLEL_READS: usize = 16;

/// Files that no kept run has, each with the expired run that owns it, if one does.
pub type Candidates = BTreeMap<SitePath, Option<RunId>>;

#[derive(Default)]
pub struct Needed {
    /// Each with the served file that leads to it.
    pub files: BTreeMap<SitePath, SitePath>,
    /// Those that own them.
    pub runs: BTreeSet<RunId>,
}

/// Follows each of `served` to all that it may load. A file of a recorded run brings that whole
/// run's, which holds however its code builds URLs. Any other file has to be read.
pub async fn find(
    bucket: &Bucket,
    archive: &Archive,
    head: &Head,
    served: Vec<SitePath>,
    candidates: &Candidates,
) -> Result<Needed> {
    let mut needed = Needed::default();
    if candidates.is_empty() || served.is_empty() {
        return Ok(needed);
    }
    let mentions = Mentions::of(candidates.keys());
    let mut pending: Vec<_> = served.into_iter().map(|path| (path.clone(), path)).collect();
    while !pending.is_empty() {
        let (mut reached, mut unrecorded) = (Vec::new(), Vec::new());
        for (path, root) in pending.drain(..) {
            match candidates.get(&path).copied().flatten() {
                Some(run) if needed.runs.insert(run) => {
                    reached.push((paths_of(archive, head, run).await?, root));
                }
                Some(_) => {}
                None => unrecorded.push((path, root)),
            }
        }
        let reads = unrecorded.into_iter().map(async |(path, root)| {
            mentioned_in(bucket, &path, &mentions).await.map(|paths| (paths, root))
        });
        reached.extend(stream::iter(reads).buffered(PARALLEL_READS).try_collect::<Vec<_>>().await?);
        for (paths, root) in reached {
            for path in paths.into_iter().filter(|path| candidates.contains_key(path)) {
                if !needed.files.contains_key(&path) {
                    needed.files.insert(path.clone(), root.clone());
                    pending.push((path, root.clone()));
                }
            }
        }
    }
    Ok(needed)
}

async fn paths_of(archive: &Archive, head: &Head, run: RunId) -> Result<Vec<SitePath>> {
    let release = records::read(archive, head, run).await?.at_best().unwrap_or_default();
    Ok(release.files.iter().map(|file| file.path.clone()).chain(release.borrowed).collect())
}

async fn mentioned_in(
    bucket: &Bucket,
    path: &str,
    mentions: &Mentions<'_>,
) -> Result<Vec<SitePath>> {
    if media_type_of(path).is_some_and(is_embedded) {
        return Ok(Vec::new());
    }
    let Some((_, bytes)) = bucket.read(path).await? else { return Ok(Vec::new()) };
    Ok(mentions.in_file(path, &bytes).into_iter().cloned().collect())
}
