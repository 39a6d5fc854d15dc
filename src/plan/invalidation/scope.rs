//! What one CDN must drop, and ever wider ways to name it.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::cover;
use super::roots::Roots;
use super::spared::Spared;
use super::urls::{self, CLOUDFLARE_SPELLINGS, CLOUDFRONT_SPELLINGS};
use crate::model::{SitePath, folder_of};
use crate::plan::diff::Cached;

pub const DEFAULT_BUDGET: u32 = 30;
/// The price of a path in US dollars, once an account's 1,000 free paths of the month are used.
const PRICE_PER_PATH: f64 = 0.005;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Strategy {
    /// The cheapest cover, which evicts immutable files rather than exceed this many paths.
    Budget(usize),
    Exact,
    /// This cache tag, and the budget for whatever does not carry it.
    Tag(String, usize),
    /// Every URL as it is spelled, for Cloudflare.
    Literal,
}

/// How widely the stale URLs are named. Each is tried when the CDN has rejected the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    AsAsked,
    /// The cheapest cover, with no tag.
    Paths,
    /// Paths, each with a wildcard from its first unusual character.
    PlainPaths,
    Folders,
    Site,
    Everything,
}

/// The URLs that one CDN must drop.
#[derive(Debug)]
pub struct Scope {
    root_paths: Vec<String>,
    strategy: Strategy,
    /// The stale URLs that the tag does not reach, and those that it does.
    untagged: Vec<String>,
    tagged: Vec<String>,
}

impl Scope {
    pub fn new(stale: &BTreeMap<SitePath, Cached>, roots: &Roots, strategy: Strategy) -> Self {
        let spellings = match strategy {
            Strategy::Literal => CLOUDFLARE_SPELLINGS,
            _ => CLOUDFRONT_SPELLINGS,
        };
        let root_paths = roots.paths();
        let mut untagged = Vec::new();
        let mut tagged = Vec::new();
        for (path, cached) in stale {
            if *cached == Cached::InFront && strategy != Strategy::Literal {
                continue;
            }
            let is_tagged = match (&strategy, cached) {
                (Strategy::Tag(ours, _), Cached::Tagged(tag)) => tag == ours,
                (Strategy::Tag(..), Cached::Miss) => true,
                _ => false,
            };
            let urls = root_paths.iter().flat_map(|root| urls::urls_of(root, path));
            let list = if is_tagged { &mut tagged } else { &mut untagged };
            list.extend(urls.flat_map(|url| urls::spelled(url, spellings)));
        }
        Self { root_paths, strategy, untagged, tagged }
    }

    /// What to try, in turn, if the CDN rejects [`Reach::AsAsked`].
    pub fn fallbacks(&self) -> &'static [Reach] {
        use Reach::{Everything, Folders, Paths, PlainPaths, Site};
        match self.strategy {
            // Cloudflare's prefixes are whole folders, and it allows few requests for them.
            Strategy::Literal => &[Site],
            _ => &[Paths, PlainPaths, Folders, Site, Everything],
        }
    }

    pub fn paths(&self, reach: Reach, spared: &Spared) -> Vec<String> {
        let cheapest = |paths: Vec<String>| cover::cheapest(&paths, spared, self.budget());
        match (reach, &self.strategy) {
            (Reach::AsAsked, Strategy::Literal) => self.named(str::to_owned),
            (Reach::AsAsked, Strategy::Exact) => self.exact_paths(),
            (Reach::AsAsked, Strategy::Tag(tag, _)) if !self.tagged.is_empty() => {
                let untagged = self.untagged.iter().map(|url| urls::nameable(url));
                let mut paths = cheapest(cover::without_covered(untagged));
                paths.push(format!("#{tag}"));
                paths
            }
            (Reach::AsAsked | Reach::Paths, _) => cheapest(self.exact_paths()),
            (Reach::PlainPaths, _) => cheapest(self.named(urls::plain)),
            (Reach::Folders, _) => cheapest(self.named(|url| urls::plain(&self.by_folder(url)))),
            (Reach::Site, _) => self.named(|url| self.by_root(url)),
            (Reach::Everything, _) => vec!["/*".to_owned()],
        }
    }

    /// The paths that [`Strategy::Exact`] sends.
    pub fn exact_paths(&self) -> Vec<String> {
        self.named(urls::nameable)
    }

    fn named(&self, name: impl Fn(&str) -> String) -> Vec<String> {
        cover::without_covered(self.untagged.iter().chain(&self.tagged).map(|url| name(url)))
    }

    fn budget(&self) -> usize {
        match self.strategy {
            Strategy::Budget(budget) | Strategy::Tag(_, budget) => budget,
            Strategy::Exact | Strategy::Literal => DEFAULT_BUDGET as usize,
        }
    }

    /// The wildcard of the URL's folder, unless that would cover the whole site.
    fn by_folder(&self, url: &str) -> String {
        let folder = folder_of(url);
        let holds_site = self.root_paths.iter().any(|root| root.starts_with(folder));
        if holds_site { url.to_owned() } else { format!("{folder}*") }
    }

    /// The wildcard of the whole site. `/app/*` does not cover `/app`, which stays as it is.
    fn by_root(&self, url: &str) -> String {
        let root = self.root_paths.iter().find(|root| url.starts_with(*root));
        root.map_or_else(|| url.to_owned(), |root| format!("{root}*"))
    }
}

/// The tag on one site's mutable objects, and on no other site's.
pub fn cache_tag(bucket: &str, prefix: &str) -> String {
    format!("assetship-{}", &hex::encode(Sha256::digest(format!("{bucket}/{prefix}")))[..16])
}

pub fn cost(paths: usize) -> f64 {
    (paths as f64 * PRICE_PER_PATH * 1000.0).round() / 1000.0
}
