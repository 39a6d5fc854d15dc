//! What pages load and the build lacks. Most old sites have some, and those are not the doing of
//! the next deploy.

use std::collections::{BTreeSet, HashSet};

use url::Url;

use crate::error::Result;
use crate::input::{Build, Spelling, urls_loaded_by};
use crate::model::SitePath;
use crate::plan::diff::{Plan, WriteReason};
use crate::plan::history::History;
use crate::store::Bucket;
use crate::tasks;
use crate::verify::{Contents, Urls};

/// For one URL. A gap in a shared footer is in every page.
const MAX_PAGES_READ: usize = 8;

/// The URLs, sorted, that the bucket's pages load already, and that no current release has either.
pub async fn inherited(
    bucket: &Bucket,
    root: &Url,
    build: &Build,
    plan: &Plan,
    history: &History,
) -> Result<Vec<String>> {
    let added = written(plan, &[WriteReason::New, WriteReason::Missing]);
    let replaced = written(plan, &[WriteReason::Changed, WriteReason::Edited]);
    let mut gaps = lacked_by_all(root, build, history);

    let (mut loaded, mut to_read) = (HashSet::new(), BTreeSet::new());
    for Spelling { url, pages, .. } in &gaps {
        if pages.iter().any(|page| !added.contains(page) && !replaced.contains(page)) {
            loaded.insert(url.clone());
        } else {
            let old_pages = pages.iter().filter(|page| replaced.contains(page));
            to_read.extend(old_pages.take(MAX_PAGES_READ).cloned());
        }
    }
    let reads = to_read.into_iter().map(|page| loaded_by(bucket.clone(), root.clone(), page));
    loaded.extend(tasks::all(bucket.pacer().max_requests(), reads).await?.concat());

    gaps.retain(|gap| loaded.contains(&gap.url));
    Ok(gaps.into_iter().map(|gap| gap.url.clone()).collect())
}

fn written<'a>(plan: &'a Plan, reasons: &[WriteReason]) -> HashSet<&'a SitePath> {
    let writes = plan.writes.iter().filter(|write| reasons.contains(&write.reason));
    writes.map(|write| &plan.files[write.index].path).collect()
}

fn lacked_by_all<'a>(root: &Url, build: &'a Build, history: &History) -> Vec<&'a Spelling> {
    let mut gaps = Vec::from_iter(build.spellings.iter().filter(|one| one.usage.is_needed()));
    let current = history.current().map(Contents::of);
    for contents in current.chain([Contents::of_build(build, false)]) {
        let urls = Urls::new(root, contents);
        gaps.retain(|gap| !urls.has(gap));
    }
    gaps
}

async fn loaded_by(bucket: Bucket, root: Url, page: SitePath) -> Result<Vec<String>> {
    let stored = bucket.read(&page).await?.map(|(_, bytes)| bytes).unwrap_or_default();
    Ok(urls_loaded_by(&root, &page, &stored))
}
