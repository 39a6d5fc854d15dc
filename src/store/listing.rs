//! Finding known keys in a bucket that may hold millions of others.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};

use super::api::{BATCH, ListQuery};
use super::bucket::Bucket;
use crate::error::Result;
use crate::model::{Object, STATE_FOLDER, SitePath, common_prefix, folders_above};
use crate::tasks;

/// How many paths each of the first requests covers. It is short of a page, to leave room for keys
/// in between.
const FIRST_SPAN: usize = 900;
/// The most requests that one unfinished span turns into.
const FAN_OUT: usize = 8;
/// The fewest wanted keys that make a page worth listing. A page with fewer costs more than asking
/// for each by name.
const SPARSE: usize = 16;
/// How many pages are listed at once. Each is a few hundred kilobytes to hold and parse.
const PARALLEL_PAGES: usize = 32;

#[derive(Debug, Default)]
pub struct Listing {
    pub objects: HashMap<SitePath, Object>,
    /// The folders that are the root of another site: all above the paths, and any seen on the way.
    pub nested_sites: BTreeSet<String>,
}

impl Listing {
    /// The objects that no other site owns.
    pub fn outside_nested_sites(self) -> impl Iterator<Item = (SitePath, Object)> {
        let Self { objects, nested_sites } = self;
        objects.into_iter().filter(move |(path, _)| site_above(path, &nested_sites).is_none())
    }
}

#[derive(Default)]
struct SpanResult {
    objects: Vec<(SitePath, Object)>,
    nested_sites: BTreeSet<String>,
    unfinished: Vec<Range<usize>>,
    /// The folders in which the page ended before it could show whether they are a site.
    undecided: Vec<String>,
}

impl Bucket {
    /// Looks up `paths`, which are sorted, by listing the ranges around them in parallel.
    pub async fn find(&self, paths: Arc<[SitePath]>) -> Result<Listing> {
        let mut listing =
            Listing { objects: HashMap::with_capacity(paths.len()), ..Listing::default() };
        let mut spans = split(0..paths.len(), FIRST_SPAN);
        let mut undecided = Vec::new();
        let mut decided = HashSet::new();
        while !spans.is_empty() || !undecided.is_empty() {
            // A page shows the state of every folder that begins within it.
            let entered_midway = spans.iter().flat_map(|span| folders_above(&paths[span.start]));
            undecided.extend(entered_midway.map(str::to_owned));
            undecided.retain(|folder| decided.insert(folder.clone()));
            let (single, wide): (Vec<_>, Vec<_>) =
                spans.drain(..).partition(|span| span.len() == 1);
            let list = |span| self.clone().list_span(paths.clone(), span);
            let (single, wide, sites) = tokio::try_join!(
                tasks::all(self.pacer.max_requests(), single.into_iter().map(list)),
                tasks::all(PARALLEL_PAGES, wide.into_iter().map(list)),
                self.sites_among(std::mem::take(&mut undecided)),
            )?;
            listing.nested_sites.extend(sites);
            for result in single.into_iter().chain(wide) {
                listing.objects.extend(result.objects);
                listing.nested_sites.extend(result.nested_sites);
                spans.extend(result.unfinished);
                undecided.extend(result.undecided);
            }
        }
        Ok(listing)
    }

    async fn list_span(self, paths: Arc<[SitePath]>, span: Range<usize>) -> Result<SpanResult> {
        let wanted = &paths[span.clone()];
        let first = &wanted[0];
        let last = &wanted[wanted.len() - 1];
        let mut result = SpanResult::default();
        if wanted.len() == 1 {
            result.objects.extend(self.probe(first).await?.map(|object| (first.clone(), object)));
            return Ok(result);
        }
        // Some stores mishandle a start before the prefix, or a prefix that is a whole key.
        let before_first = &first[..first.floor_char_boundary(first.len() - 1)];
        let prefix = common_prefix(before_first, last);
        let start_after = if before_first == prefix { None } else { Some(before_first.to_owned()) };
        let query = ListQuery {
            prefix: prefix.to_owned(),
            start_after,
            limit: BATCH,
            ..ListQuery::default()
        };
        let page = self.list(query).await?;

        let settled = match page.objects.last() {
            _ if !page.truncated => wanted.len(),
            Some((reached, _)) => wanted.partition_point(|path| **path <= **reached),
            None => 0,
        };
        if let (true, Some((reached, _)), [.., last_settled]) =
            (page.truncated, page.objects.last(), &wanted[..settled])
        {
            let is_ahead = |folder: &&str| format!("{folder}{STATE_FOLDER}") > *reached;
            result
                .undecided
                .extend(folders_above(last_settled).filter(is_ahead).map(str::to_owned));
        }
        for (key, object) in page.objects {
            result.nested_sites.extend(site_of_state(&key).map(str::to_owned));
            if let Ok(index) = wanted.binary_search_by(|path| (**path).cmp(&key)) {
                result.objects.push((wanted[index].clone(), object));
            }
        }
        let left = wanted.len() - settled;
        let next_span = if settled < SPARSE && left <= 2 * SPARSE {
            1
        } else {
            (settled * 9 / 10).max(left.div_ceil(FAN_OUT))
        };
        result.unfinished = split(span.start + settled..span.end, next_span);
        Ok(result)
    }

    /// Shows `visit` every object under the prefix.
    pub async fn walk(&self, mut visit: impl FnMut(String, Object)) -> Result<()> {
        let mut start_after = None;
        loop {
            let page =
                self.list(ListQuery { start_after, limit: BATCH, ..ListQuery::default() }).await?;
            start_after = page.objects.last().map(|(key, _)| key.clone());
            page.objects.into_iter().for_each(|(key, object)| visit(key, object));
            if !page.truncated || start_after.is_none() {
                return Ok(());
            }
        }
    }

    async fn sites_among(&self, folders: Vec<String>) -> Result<Vec<String>> {
        let checks = folders.into_iter().map(|folder| {
            let bucket = self.clone();
            async move {
                let prefix = format!("{folder}{STATE_FOLDER}");
                let state =
                    bucket.list(ListQuery { prefix, limit: 1, ..ListQuery::default() }).await?;
                Ok(if state.objects.is_empty() { None } else { Some(folder) })
            }
        });
        Ok(tasks::all(self.pacer.max_requests(), checks).await?.into_iter().flatten().collect())
    }
}

/// The site whose state a key is part of, such as `a/b/` for `a/b/.assetship/head.json`.
pub fn site_of_state(key: &str) -> Option<&str> {
    folders_above(key).find(|folder| key[folder.len()..].starts_with(STATE_FOLDER))
}

/// The outermost of the sites at `roots` that holds `path`.
pub fn site_above<'a>(path: &'a str, roots: &BTreeSet<String>) -> Option<&'a str> {
    folders_above(path).find(|folder| roots.contains(*folder))
}

fn split(range: Range<usize>, size: usize) -> Vec<Range<usize>> {
    range.clone().step_by(size.max(1)).map(|start| start..range.end.min(start + size)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Headers;
    use crate::store::memory::MemoryStore;
    use crate::store::pacer::Pacer;
    use crate::testing::random_path;

    #[tokio::test]
    async fn exactly_the_wanted_keys_are_found_however_they_lie_among_others() {
        let mut rng = fastrand::Rng::with_seed(2);
        for (stored, one_in) in [(0, 1), (30, 1), (3000, 1), (3000, 3), (5000, 100)] {
            let store = Arc::new(MemoryStore::new(false));
            let paths: BTreeSet<SitePath> =
                (0..stored).map(|_| random_path(&mut rng).into()).collect();
            for key in paths.iter().map(|path| format!("site/{path}")).chain(["site-2/a".into()]) {
                store.insert(&key, "".into(), &Headers::default());
            }
            let mut wanted: BTreeSet<SitePath> =
                (0..20).map(|_| random_path(&mut rng).into()).collect();
            wanted.extend(paths.iter().filter(|_| rng.usize(..one_in) == 0).cloned());

            let bucket = Bucket::new(store, "site/", Pacer::new(8).into());
            let found = bucket.find(wanted.iter().cloned().collect()).await.unwrap();
            assert_eq!(BTreeSet::from_iter(found.objects.into_keys()), &wanted & &paths);
        }
    }

    /// Fails unless looking `wanted` up among `stored` reports each of the `sites` above them.
    async fn assert_sites_are_found(
        stored: &BTreeSet<String>,
        sites: &BTreeSet<&str>,
        wanted: &[&String],
    ) {
        let store = Arc::new(MemoryStore::new(false));
        let heads = sites.iter().map(|site| format!("{site}{STATE_FOLDER}head.json"));
        for key in stored.iter().cloned().chain(heads) {
            store.insert(&key, "".into(), &Headers::default());
        }
        let bucket = Bucket::new(store, "", Pacer::new(8).into());
        let found = bucket.find(wanted.iter().map(|path| path.as_str().into()).collect()).await;
        let found = found.unwrap().nested_sites;
        assert!(found.iter().all(|folder| sites.contains(folder.as_str())));
        for folder in wanted.iter().flat_map(|path| folders_above(path)) {
            assert_eq!(found.contains(folder), sites.contains(folder), "{folder}");
        }
    }

    #[tokio::test]
    async fn every_site_above_a_wanted_key_is_found() {
        let mut rng = fastrand::Rng::with_seed(3);
        for (count, one_in) in [(1, 1), (5, 1), (30, 3), (3000, 1), (3000, 3), (5000, 100)] {
            for _ in 0..4 {
                let stored: BTreeSet<String> = (0..count).map(|_| random_path(&mut rng)).collect();
                let folders =
                    BTreeSet::from_iter(stored.iter().flat_map(|path| folders_above(path)));
                let sites = folders.into_iter().filter(|_| rng.bool()).collect();
                let wanted: Vec<_> = stored.iter().filter(|_| rng.usize(..one_in) == 0).collect();
                assert_sites_are_found(&stored, &sites, &wanted).await;
            }
        }
    }

    #[tokio::test]
    async fn site_is_found_when_the_page_ends_before_its_state() {
        // `-` sorts before `.assetship/`.
        let mut stored: BTreeSet<String> = (0..BATCH).map(|n| format!("b/-{n:04}")).collect();
        stored.insert("a".to_owned());
        let wanted: Vec<_> = stored.iter().take(2).collect();
        assert_sites_are_found(&stored, &["b/"].into(), &wanted).await;
    }
}
