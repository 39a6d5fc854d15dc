//! Whether the build has what its pages load.

use std::collections::{BTreeMap, BTreeSet};

use url::Url;

use super::classify::may_be_hashed;
use super::html::{self, Reference};
use super::read::{LocalFiles, References};
use super::{Absent, Options, integrity, warn_of_some};
use crate::error::Result;
use crate::model::{SitePath, url_path};

/// Stands for the site's root where its address is not known, so that a relative
/// reference stays apart from one that begins with `/`.
const UNKNOWN_ROOT: &str = "http://site.invalid/.assetship-root/";

/// A reference, and the file of the build that it leads to.
pub struct Load {
    pub page: SitePath,
    pub reference: Reference,
    pub file: Option<usize>,
    /// The URL path of the site's root, as far as this reference tells.
    base: Option<String>,
}

/// Each URL becomes a decoded path: from the host's root if it begins with `/`, else from the site's.
pub fn references_of(path: &str, bytes: &[u8], options: &Options) -> Vec<Reference> {
    let page = html::parse(bytes);
    if page.references.is_empty() {
        return Vec::new();
    }
    let root = options
        .url
        .clone()
        .unwrap_or_else(|| Url::parse(UNKNOWN_ROOT).expect("the constant is a URL"));
    let address = url_path::join(&root, path);
    let base = page.base.and_then(|base| address.join(&base).ok()).unwrap_or(address);
    let resolve = |reference: Reference| {
        let url =
            base.join(&reference.url).ok().filter(|url| url.authority() == root.authority())?;
        let path = url
            .path()
            .strip_prefix(root.path())
            .filter(|_| options.url.is_none())
            .unwrap_or(url.path());
        Some(Reference { url: url_path::decode(path), ..reference })
    };
    page.references.into_iter().filter_map(resolve).collect()
}

/// Each way to read `/a/b.js` as a base and a path below it, shortest base first.
fn splits(url: &str) -> impl Iterator<Item = (&str, &str)> {
    url.match_indices('/').map(|(slash, _)| url.split_at(slash + 1))
}

fn declared_base(options: &Options) -> Option<String> {
    options.url.as_ref().map(|url| url_path::decode(url.path()))
}

pub fn resolve(files: &LocalFiles, references: References, options: &Options) -> Vec<Load> {
    let mut references = Vec::from_iter(references);
    references.sort_unstable();
    let in_build = |(_, path): &(&str, &str)| files.position(path).is_some();
    let mut votes: BTreeMap<&str, usize> = BTreeMap::new();
    for (reference, _) in references.iter().filter(|(reference, _)| reference.url.starts_with('/'))
    {
        if let Some((base, _)) = splits(&reference.url).find(in_build) {
            *votes.entry(base).or_default() += 1;
        }
    }
    let usual =
        votes.into_iter().rev().max_by_key(|(_, count)| *count).map(|(base, _)| base.to_owned());
    let known: Vec<String> = declared_base(options).into_iter().chain(usual).collect();
    let loads = references.into_iter().map(|(reference, page)| {
        let url = &reference.url;
        if !url.starts_with('/') {
            return Load { page, file: files.position(url), base: Some(String::new()), reference };
        }
        let under_known =
            || known.iter().filter_map(|base| Some((base.as_str(), url.strip_prefix(base)?)));
        // `/api/config.js` is not the build's `config.js`, but a hashed name is no coincidence.
        let under_any = splits(url).filter(|(base, _)| *base == "/" || may_be_hashed(url));
        let found = under_known().chain(under_any).find(in_build);
        let base = found.or(under_known().next()).map(|(base, _)| base.to_owned());
        Load { page, file: found.and_then(|(_, path)| files.position(path)), base, reference }
    });
    loads.collect()
}

/// Refuses what browsers would, and gives what only the bucket can still supply.
pub fn check(
    files: &LocalFiles,
    loads: &[Load],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<Absent>> {
    let claims = loads.iter().filter_map(|load| {
        Some((&files[load.file?], load.reference.integrity.as_deref()?, &*load.page))
    });
    integrity::check(claims.collect(), options)?;

    let declared = declared_base(options);
    let (mut absent, mut missing, mut other_bases) = (Vec::new(), Vec::new(), BTreeSet::new());
    for Load { page, reference: Reference { url, is_code, .. }, file, base } in loads {
        if file.is_some() {
            if let Some((declared, base)) = declared.as_ref().zip(base.as_ref())
                && declared != base
                && other_bases.insert(base)
            {
                warnings.push(format!(
                    "`{page}` loads the build's files from `{base}`, but --url puts them at \
                     `{declared}`"
                ));
            }
        } else if *is_code && may_be_hashed(url) && (base.is_some() || declared.is_none()) {
            let likeliest = base.as_ref().map(|base| &url[base.len()..]);
            let others = splits(url).map(|(_, path)| path).filter(|_| url.starts_with('/'));
            let candidates = likeliest.into_iter().chain(others).map(SitePath::from).collect();
            absent.push(Absent { page: page.clone(), reference: url.clone(), candidates });
        } else {
            missing.push((!is_code, format!("`{page}` loads `{url}`, which is not in the build")));
        }
    }
    missing.sort();
    warn_of_some(warnings, missing.into_iter().map(|(_, line)| line).collect());
    Ok(absent)
}
