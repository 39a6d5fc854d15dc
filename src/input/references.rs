//! The URLs of the site that its pages load and link to, as a browser would send them.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use url::{Position, Url};

use super::encoding::decompressed;
use super::html::{self, Reference, Usage};
use crate::model::{SitePath, url_path};
use crate::routes::MAX_URL_BYTES;
use crate::tasks::locked;

/// A stand-in for the site's root where its address is not known, so that a relative
/// reference stays apart from one that begins with `/`.
const UNKNOWN_ROOT: &str = "http://site.invalid/.assetship-root/";

/// A reference and its pages, sorted. The URL counts from the host's root if it begins with
/// `/`, else from the site's.
pub type Referenced = (Reference, Vec<SitePath>);

/// A URL as pages spell it, which need not be how its file is named.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Spelling {
    /// The path from the host's root, still encoded, with its query.
    pub url: String,
    pub usage: Usage,
    /// Every page that loads it, sorted; for a link, only the first.
    pub pages: Vec<SitePath>,
}

impl Spelling {
    /// The URL without its query.
    pub fn path(&self) -> &str {
        url_path::without_query(&self.url)
    }

    pub fn is_in(&self, page: &SitePath) -> bool {
        self.pages.binary_search(page).is_ok()
    }
}

/// The references of a build's pages, gathered from many threads. Links, and all but the first
/// page of a picture, serve only to verify a site, so they are gathered only where its address is
/// known.
pub struct References {
    root: Url,
    is_root_known: bool,
    wants_links: bool,
    found: Mutex<HashMap<Reference, Vec<SitePath>>>,
}

impl References {
    pub fn new(root: Option<&Url>) -> Self {
        let unknown = || Url::parse(UNKNOWN_ROOT).expect("the constant is a URL");
        Self {
            root: root.cloned().unwrap_or_else(unknown),
            is_root_known: root.is_some(),
            wants_links: root.is_some(),
            found: Mutex::default(),
        }
    }

    /// Gathers links although the site's address is not known.
    pub fn with_links(self) -> Self {
        Self { wants_links: true, ..self }
    }

    pub fn add_page(&self, path: &SitePath, bytes: &[u8]) {
        let mut page =
            if self.wants_links { html::parse_with_links(bytes) } else { html::parse(bytes) };
        if page.references.is_empty() {
            return;
        }
        let address = url_path::join(&self.root, path);
        if page.base.is_none() && !html::looks_like_page(bytes) {
            page.references.iter_mut().for_each(loosen_in_fragment);
        }
        let base = page.base.and_then(|base| address.join(&base).ok()).unwrap_or(address);
        let references = Vec::from_iter(page.references.into_iter().filter_map(|reference| {
            Some(Reference { url: self.spell(reference.url, &base)?, ..reference })
        }));
        let mut found = locked(&self.found);
        for reference in references {
            let keeps_all = reference.usage == Usage::Code
                || (self.is_root_known && reference.usage != Usage::Link);
            let pages = found.entry(reference).or_default();
            match pages.first_mut() {
                Some(first) if !keeps_all && path < first => *first = path.clone(),
                Some(_) if !keeps_all => {}
                _ => pages.push(path.clone()),
            }
        }
    }

    /// The URL that a browser would ask for, or `None` if it is on another host.
    fn spell(&self, mut written: String, base: &Url) -> Option<String> {
        // CloudFront refuses a longer URL, so what follows cannot make one work.
        written.truncate(written.floor_char_boundary(MAX_URL_BYTES));
        let is_ours = |url: &Url| url.authority() == self.root.authority();
        if is_plain_path(&written) && is_ours(base) {
            return Some(written);
        }
        let url = base.join(&written).ok().filter(is_ours)?;
        let sent = &url[Position::BeforePath..Position::AfterQuery];
        match sent.strip_prefix(self.root.path()) {
            Some(relative) if !self.is_root_known => Some(relative.to_owned()),
            _ => Some(sent.to_owned()),
        }
    }

    /// All references, sorted.
    pub fn finish(self) -> Vec<Referenced> {
        let mut found =
            Vec::from_iter(self.found.into_inner().unwrap_or_else(PoisonError::into_inner));
        for (_, pages) in &mut found {
            pages.sort_unstable();
            pages.dedup();
        }
        found.sort_unstable();
        found
    }
}

/// Makes a relative picture in a fragment of a page optional. Its URL counts from the page that
/// includes the fragment, which is not known.
fn loosen_in_fragment(reference: &mut Reference) {
    if reference.usage == Usage::Media && !reference.url.starts_with('/') {
        reference.usage = Usage::Hint;
    }
}

/// The scripts and styles that a stored page loads, each as its [`Spelling::path`].
pub fn code_loaded_by(root: Option<&Url>, path: &SitePath, stored: &[u8]) -> HashSet<String> {
    let references = References::new(root);
    references.add_page(path, &decompressed(path, stored));
    let code = spellings(references.finish()).into_iter().filter(|one| one.usage == Usage::Code);
    code.map(|spelling| spelling.path().to_owned()).collect()
}

/// Whether a browser would send `url` just as it is written, as it does most.
fn is_plain_path(url: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte);
    url.starts_with('/')
        && !url.starts_with("//")
        && url.bytes().all(is_plain)
        && !url.contains("/.")
}

/// Merges references into one spelling for each URL and usage.
pub fn spellings(referenced: Vec<Referenced>) -> Vec<Spelling> {
    let mut spellings: Vec<Spelling> = Vec::with_capacity(referenced.len());
    for (Reference { url, usage, .. }, pages) in referenced {
        match spellings.last_mut() {
            Some(last) if last.url == url && last.usage == usage => {
                last.pages.extend(pages);
                last.pages.sort_unstable();
                last.pages.dedup();
            }
            _ => spellings.push(Spelling { url, usage, pages }),
        }
    }
    spellings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_spelled_as_a_browser_sends_them() {
        let references = References::new(Some(&Url::parse("https://example.com/app/").unwrap()));
        let page = "<script src='../c++.js?v=1#x'></script><img src='/a b/./c%2B.png'>\
                    <a href=/app/about#team></a><a href=//example.org/></a><a href=mailto:a@b></a>";
        references.add_page(&"docs/b.html".into(), page.as_bytes());
        let pinned = page.replace("<script", "<script integrity=sha256-x");
        references.add_page(&"docs/a.html".into(), pinned.as_bytes());
        let found = spellings(references.finish());
        let found =
            Vec::from_iter(found.iter().map(|one| (&*one.url, one.usage, one.pages.join(" "))));
        assert_eq!(
            found,
            [
                ("/a%20b/c%2B.png", Usage::Media, "docs/a.html docs/b.html".into()),
                ("/app/about", Usage::Link, "docs/a.html".into()),
                ("/app/c++.js?v=1", Usage::Code, "docs/a.html docs/b.html".into()),
            ]
        );
    }
}
