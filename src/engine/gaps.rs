//! Which scripts and styles a deploy's pages load for the first time. Most old sites have some dead
//! ones, and those are not the doing of the next deploy.

use std::collections::{BTreeSet, HashMap, HashSet};

use url::Url;

use crate::error::Result;
use crate::input::{Build, Spelling, code_loaded_by};
use crate::model::{SitePath, extension, file_name};
use crate::plan::diff::{Removal, Write, WriteReason};
use crate::store::Bucket;
use crate::tasks;

/// At most so many old pages are read for one URL. A gap in a shared footer is in every page.
const MAX_PAGES_READ: usize = 8;

/// How a deploy changes a site's pages.
pub struct PageChanges<'a> {
    build: &'a Build,
    added: HashSet<&'a SitePath>,
    replaced: HashSet<&'a SitePath>,
    removed: Vec<&'a SitePath>,
}

impl<'a> PageChanges<'a> {
    pub fn new(build: &'a Build, writes: &[Write], removals: &'a [Removal]) -> Self {
        let written = |reasons: [WriteReason; 2]| {
            let writes = writes.iter().filter(|write| reasons.contains(&write.reason));
            writes.map(|write| &build.files[write.index].path).collect()
        };
        let removed = removals.iter().map(|removal| &removal.path);
        Self {
            build,
            added: written([WriteReason::New, WriteReason::Missing]),
            replaced: written([WriteReason::Changed, WriteReason::Edited]),
            removed: removed.filter(|path| extension(path).starts_with("htm")).collect(),
        }
    }

    /// The URL paths of those `doubtful` scripts and styles that pages did not load before. It
    /// reads old pages, so it must run before any is overwritten. `root` is the site's address.
    ///
    /// A dead script that moves from one side page to another is still the old one. So is a dead
    /// relative reference in a template, which has another URL in each new page.
    pub async fn newly_loaded(
        &self,
        bucket: &Bucket,
        root: Option<&Url>,
        doubtful: &[&Spelling],
    ) -> Result<HashSet<String>> {
        let read = |page: &SitePath| read_page(bucket.clone(), root.cloned(), page.clone());
        let reads = Vec::from_iter(self.pages_to_read(doubtful).into_iter().map(read));
        let old_pages = tasks::all(bucket.pacer().max_requests(), reads).await?;
        let old_pages: HashMap<SitePath, HashSet<String>> = old_pages.into_iter().collect();
        let old_loads: HashSet<&str> = old_pages.values().flatten().map(String::as_str).collect();

        let is_old = |spelling: &Spelling| match self.home_among(spelling) {
            Some(home) if self.is_kept(home) => true,
            Some(home) => old_pages.get(home).is_some_and(|loads| loads.contains(spelling.path())),
            None => {
                spelling.pages.iter().any(|page| self.is_kept(page))
                    || old_loads.contains(spelling.path())
            }
        };
        let (old, mut new): (Vec<&Spelling>, Vec<_>) = doubtful.iter().partition(|one| is_old(one));
        let old_names: HashSet<&str> = old.iter().map(|one| file_name(one.path())).collect();
        new.retain(|spelling| {
            let is_only_in_new_pages = spelling.pages.iter().all(|page| self.added.contains(page));
            !(is_only_in_new_pages && old_names.contains(file_name(spelling.path())))
        });
        Ok(new.into_iter().map(|spelling| spelling.path().to_owned()).collect())
    }

    fn pages_to_read<'b>(&'b self, doubtful: &[&'b Spelling]) -> BTreeSet<&'b SitePath> {
        let mut pages = BTreeSet::new();
        for spelling in doubtful {
            if let Some(home) = self.home_among(spelling) {
                pages.extend(self.replaced.get(home).copied());
            } else if !spelling.pages.iter().any(|page| self.is_kept(page)) {
                let replaced = spelling.pages.iter().filter(|page| self.replaced.contains(page));
                pages.extend(replaced.take(MAX_PAGES_READ));
                pages.extend(self.removed.iter().take(MAX_PAGES_READ));
            }
        }
        pages
    }

    fn home_among(&self, spelling: &Spelling) -> Option<&'a SitePath> {
        self.build.home_page.as_ref().filter(|home| spelling.is_in(home))
    }

    /// Whether the bucket holds the page already as the build has it.
    fn is_kept(&self, page: &SitePath) -> bool {
        !self.added.contains(page) && !self.replaced.contains(page)
    }
}

async fn read_page(
    bucket: Bucket,
    root: Option<Url>,
    page: SitePath,
) -> Result<(SitePath, HashSet<String>)> {
    let stored = bucket.read(&page).await?.map(|(_, bytes)| bytes).unwrap_or_default();
    let loads = code_loaded_by(root.as_ref(), &page, &stored);
    Ok((page, loads))
}
