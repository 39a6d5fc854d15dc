//! The URLs that no wildcard should cover.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::roots::Roots;
use crate::model::{Class, Files, SitePath, url_path};
use crate::plan::diff::Cached;

#[derive(Debug, Clone, Default)]
pub struct Spared {
    /// The URLs of this site's immutable files, which are evicted rather than exceed the budget.
    pub assets: BTreeSet<String>,
    /// The URLs of other sites, which are spared whatever the budget.
    pub other_sites: BTreeSet<String>,
}

/// A wildcard that covers what should have been spared.
pub struct Eviction<'a> {
    wildcard: &'a str,
    reaches_other_site: bool,
}

impl fmt::Display for Eviction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files = if self.reaches_other_site { "other sites' files" } else { "immutable files" };
        write!(f, "`{}`, which also evicts {files} from the CDN's cache", self.wildcard)
    }
}

impl Spared {
    /// The URLs to spare that are known without listing the bucket.
    pub fn known(stale: &BTreeMap<SitePath, Cached>, live: &Files, roots: &Roots) -> Self {
        // A set is built faster from a whole list than by one insert for each URL.
        let mut assets = Vec::new();
        let mut other_sites = BTreeSet::from_iter(roots.other_origins.iter().cloned());
        for root in roots.paths() {
            for file in live.iter() {
                if file.class == Class::Immutable && !stale.contains_key(&file.path) {
                    assets.push(format!("{root}{}", url_path::encode(&file.path)));
                }
            }
            // This rules out `/app*`, which would reach into `/app-v2`, and allows `/app/*`.
            other_sites.insert(root.trim_end_matches('/').to_owned());
        }
        Self { assets: assets.into_iter().collect(), other_sites }
    }

    pub fn is_empty(&self) -> bool {
        self.assets.is_empty() && self.other_sites.is_empty()
    }

    pub fn add(&mut self, more: Self) {
        self.assets.extend(more.assets);
        self.other_sites.extend(more.other_sites);
    }

    /// The widest wildcard of `paths` that covers a spared URL.
    pub fn eviction<'a>(&self, paths: &'a [String]) -> Option<Eviction<'a>> {
        let mut evictions = Vec::new();
        for wildcard in paths {
            let Some(start) = wildcard.strip_suffix('*') else { continue };
            let reaches = |urls| at_or_after(urls, start).is_some_and(|url| url.starts_with(start));
            let reaches_other_site = reaches(&self.other_sites);
            if reaches_other_site || reaches(&self.assets) {
                evictions.push(Eviction { wildcard, reaches_other_site });
            }
        }
        evictions.into_iter().min_by_key(|eviction| eviction.wildcard.len())
    }
}

pub fn before<'a>(urls: &'a BTreeSet<String>, url: &str) -> Option<&'a String> {
    urls.range::<str, _>((Unbounded, Excluded(url))).next_back()
}

pub fn at_or_after<'a>(urls: &'a BTreeSet<String>, url: &str) -> Option<&'a String> {
    urls.range::<str, _>((Included(url), Unbounded)).next()
}
