//! From stale files to the paths that CloudFront is asked to invalidate.

mod cover;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

pub use cover::Invalidation;
use sha2::{Digest, Sha256};

use super::diff::Cached;
use crate::model::{Class, Files, SitePath, url_path};

const PATHS_PER_REQUEST: usize = 3000;
const WILDCARDS_PER_REQUEST: usize = 15;
/// In US dollars, once an account's 1,000 free paths of the month are used.
const PRICE_PER_PATH: f64 = 0.005;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Strategy {
    /// Exact paths up to this many, and wildcards beyond.
    Budget(usize),
    Exact,
    /// This cache tag, and the budget for whatever does not carry it.
    Tag(String, usize),
}

/// The tag on one site's mutable objects, and on no other site's.
pub fn cache_tag(bucket: &str, prefix: &str) -> String {
    format!("assetship-{}", &hex::encode(Sha256::digest(format!("{bucket}/{prefix}")))[..16])
}

pub fn cost(paths: usize) -> f64 {
    (paths as f64 * PRICE_PER_PATH * 1000.0).round() / 1000.0
}

/// Every URL path that may serve `path`, in a site whose root is at the encoded `root`.
pub fn urls_of(root: &str, path: &str) -> Vec<String> {
    let forms = [Some(path), url_path::indexed_folder(path), url_path::clean(path)];
    let mut urls: Vec<String> = forms
        .into_iter()
        .flatten()
        .map(|form| format!("{root}{}", url_path::encode(form)))
        .collect();
    if path == "index.html" && root != "/" {
        urls.push(root.trim_end_matches('/').to_owned());
    }
    urls
}

/// The edge caches each spelling of a URL apart.
fn spellings(url: String) -> impl Iterator<Item = String> {
    let others = [("%20", "+"), ("%2B", "+"), ("&", "%26")];
    let others: Vec<String> = others
        .iter()
        .filter(|(from, _)| url.contains(from))
        .map(|(from, to)| url.replace(from, to))
        .collect();
    others.into_iter().chain([url])
}

pub fn plan(
    stale: &BTreeMap<SitePath, Cached>,
    live: &Files,
    root: &str,
    strategy: &Strategy,
) -> Invalidation {
    let (tag, budget) = match strategy {
        Strategy::Budget(budget) => (None, *budget),
        Strategy::Exact => (None, usize::MAX),
        Strategy::Tag(tag, budget) => (Some(tag), *budget),
    };
    let by_tag = |cached: &Cached| {
        tag.is_some_and(|tag| *cached == Cached::Miss || *cached == Cached::Tagged(tag.clone()))
    };
    let by_path = stale.iter().filter(|(_, cached)| !by_tag(cached));
    let urls: BTreeSet<String> =
        by_path.flat_map(|(path, _)| urls_of(root, path)).flat_map(spellings).collect();

    let mut invalidation = if urls.is_empty() {
        Invalidation::default()
    } else {
        let spared = live
            .iter()
            .filter(|file| file.class == Class::Immutable && !stale.contains_key(&file.path));
        let mut spared: Vec<String> =
            spared.map(|file| format!("{root}{}", url_path::encode(&file.path))).collect();
        spared.sort_unstable();
        cover::within_budget(&urls, &spared, root, budget)
    };
    if let Some(tag) = tag.filter(|_| stale.values().any(by_tag)) {
        invalidation.paths.push(format!("#{tag}"));
    }
    invalidation
}

/// Splits paths into requests that each stay within CloudFront's limits.
pub fn requests(paths: &[String]) -> Vec<&[String]> {
    let mut requests = Vec::new();
    let (mut start, mut wildcards) = (0, 0);
    for (index, path) in paths.iter().enumerate() {
        let is_wildcard = path.ends_with('*');
        if index - start == PATHS_PER_REQUEST || (is_wildcard && wildcards == WILDCARDS_PER_REQUEST)
        {
            requests.push(&paths[start..index]);
            (start, wildcards) = (index, 0);
        }
        wildcards += usize::from(is_wildcard);
    }
    requests.extend((start < paths.len()).then(|| &paths[start..]));
    requests
}
