//! What else a wildcard would evict: other sites, and hashed files that this release lacks.
//! No record names those, so the bucket is asked.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, stream};

use crate::engine::span::{MAX_CONCURRENT_SPANS, Span};
use crate::input::looks_hashed;
use crate::model::{Files, STATE_FOLDER, SitePath};
use crate::plan::diff::Cached;
use crate::plan::invalidation::{Mount, Roots, Spared};
use crate::store::{Bucket, site_of_state};

/// How many pages of a span are listed. Beyond this, a narrower wildcard is cheaper than reading
/// on through other people's files.
const MAX_PAGES_PER_SPAN: usize = 3;

/// Finds what lies beside a site's own files in the bucket.
pub struct Neighbours {
    whole_bucket: Bucket,
    site_prefix: String,
    /// The keys of the site's live and stale files, sorted.
    own_keys: Vec<String>,
    /// Whether old hashed files should stay cached. A site that is being destroyed needs none.
    spares_assets: bool,
}

impl Neighbours {
    pub fn new(
        whole_bucket: &Bucket,
        site_prefix: &str,
        stale: &BTreeMap<SitePath, Cached>,
        live: &Files,
    ) -> Self {
        let paths = live.iter().map(|file| &file.path).chain(stale.keys());
        let mut own_keys: Vec<String> = paths.map(|path| format!("{site_prefix}{path}")).collect();
        own_keys.sort();
        own_keys.dedup();
        Self {
            whole_bucket: whole_bucket.clone(),
            site_prefix: site_prefix.to_owned(),
            own_keys,
            spares_assets: !live.is_empty(),
        }
    }

    /// Spares what lies under the wildcards of `paths`, and has `cover` choose again, until every
    /// wildcard has been looked under.
    pub async fn avoid(
        &self,
        roots: &Roots,
        paths: &mut Vec<String>,
        spared: &mut Spared,
        cover: impl Fn(&Spared) -> Vec<String>,
    ) {
        let mut seen = BTreeSet::new();
        loop {
            let starts = paths.iter().filter_map(|path| path.strip_suffix('*'));
            let unseen = starts.filter(|start| seen.insert(start.to_string()));
            let mut looks = Vec::new();
            for start in unseen {
                for mount in roots.mounts() {
                    let Some(prefix) = mount.key_of(start) else { continue };
                    looks
                        .extend(self.spans(&prefix).into_iter().map(|span| self.look(mount, span)));
                }
            }
            let finds: Vec<Spared> =
                stream::iter(looks).buffered(MAX_CONCURRENT_SPANS).collect().await;
            if finds.iter().all(Spared::is_empty) {
                return;
            }
            finds.into_iter().for_each(|found| spared.add(found));
            *paths = cover(spared);
        }
    }

    fn spans(&self, prefix: &str) -> Vec<Span<'_>> {
        let from = &self.own_keys[self.own_keys.partition_point(|key| key.as_str() < prefix)..];
        let under = &from[..from.partition_point(|key| key.starts_with(prefix))];
        Span::covering(prefix, under.iter().map(String::as_str))
    }

    async fn look(&self, mount: &Mount, span: Span<'_>) -> Spared {
        let mut found = Spared::default();
        let mut start_after = span.after.map(str::to_owned);
        for _ in 0..MAX_PAGES_PER_SPAN {
            let query = span.page_after(start_after);
            // A role may list only its own prefix, and an eviction is not worth a failed deploy.
            let Ok(mut page) = self.whole_bucket.list(query).await else { return found };
            for (key, _) in &page.objects {
                self.note(key, mount, &mut found);
            }
            let Some((last, _)) = page.objects.pop() else { return found };
            if !page.truncated || span.until.is_some_and(|until| last.as_str() >= until) {
                return found;
            }
            start_after = Some(last);
        }
        found.assets.extend(start_after.and_then(|key| mount.url_of(&key)));
        found
    }

    fn note(&self, key: &str, mount: &Mount, found: &mut Spared) {
        let Some(path) = key.strip_prefix(&self.site_prefix) else {
            return found.other_sites.extend(mount.url_of(key));
        };
        if let Some(folder) = site_of_state(path) {
            return found
                .other_sites
                .extend(mount.url_of(&format!("{}{folder}", self.site_prefix)));
        }
        let is_own = self.own_keys.binary_search_by(|own| own.as_str().cmp(key)).is_ok();
        if self.spares_assets && !is_own && !path.starts_with(STATE_FOLDER) && looks_hashed(path) {
            found.assets.extend(mount.url_of(key));
        }
    }
}
