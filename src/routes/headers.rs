//! Putting the headers of `_headers` on the objects that they match.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::header_rules::{Block, HEADERS_FILE, comparable};
use super::metadata;
use super::objects::{Body, Objects, original_of};
use super::path::url_of;
use super::problem::Problem;
use crate::error::Result;
use crate::human;
use crate::model::{Class, File, Files, Headers, url_path};

/// In seconds. No deploy or rollback can recall a file from browsers.
const LONG_LIFETIME: u64 = 24 * 60 * 60;

/// Whether a `[[rule]]` sets the named header for the file at a path.
pub type IsPinned<'a> = &'a dyn Fn(&str, &str) -> bool;

/// Gives the warnings. `files` are those of the build.
pub fn apply(
    blocks: &[Block],
    objects: &mut Objects,
    files: &Files,
    is_pinned: IsPinned,
) -> Result<Vec<String>> {
    let mut distinct: HashSet<Arc<Headers>> = HashSet::new();
    let mut long_lived: BTreeMap<usize, Vec<String>> = BTreeMap::new();
    for (file, body) in objects.values_mut() {
        let Body::File(source) = *body else { continue };
        let matching = blocks_for(blocks, file);
        let Some(largest) = matching.iter().max_by_key(|block| size(block)) else { continue };
        let source = &files[source];
        let mut chosen = choose(&matching);
        chosen.retain(|name, _| {
            !original_of(source)
                .into_iter()
                .chain([&*source.path])
                .any(|path| is_pinned(path, name))
        });
        let mut headers = Headers::clone(&file.headers);
        for (name, (value, _)) in &chosen {
            headers.set(&metadata::stored_name(name), &value.replace('\t', " "));
        }
        check_size(&headers, file).map_err(|problem| problem.at(HEADERS_FILE, largest.line))?;
        if let Some((_, line)) = chosen.get(Headers::CACHE_CONTROL)
            && file.class == Class::Mutable
            && headers.browser_lifetime() > Some(LONG_LIFETIME)
        {
            long_lived.entry(*line).or_default().push(file.path.to_string());
        }
        file.headers = distinct.get(&headers).cloned().unwrap_or_else(|| headers.into());
        distinct.insert(file.headers.clone());
    }
    Ok(long_lived.into_iter().map(|(line, paths)| warn_of_lifetime(line, &paths)).collect())
}

fn blocks_for<'a>(blocks: &'a [Block], file: &File) -> Vec<&'a Block> {
    let served_as = original_of(file).unwrap_or(&file.path);
    let keys = [Some(&*file.path), Some(served_as), url_path::indexed_folder(served_as)];
    let mut urls: Vec<String> =
        keys.into_iter().flatten().map(|key| comparable(&url_of(key))).collect();
    urls.dedup();
    blocks.iter().filter(|block| urls.iter().any(|url| block.matches(url))).collect()
}

/// Each header's last value, with the line of its block.
fn choose<'a>(blocks: &[&'a Block]) -> BTreeMap<&'a str, (&'a str, usize)> {
    let mut chosen = BTreeMap::new();
    for block in blocks {
        for (name, value) in &block.headers {
            chosen.insert(name.as_str(), (value.as_str(), block.line));
        }
    }
    chosen.retain(|_, (value, _)| !value.is_empty());
    chosen
}

fn size(block: &Block) -> usize {
    block.headers.iter().map(|(name, value)| name.len() + value.len()).sum()
}

fn check_size(headers: &Headers, file: &File) -> Result<(), Problem> {
    let size = headers.metadata_size();
    if size <= Headers::MAX_METADATA_BYTES {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The headers of `{}` take {} bytes, and S3 stores 2 KB with an object",
            file.path,
            human::grouped(size)
        ),
        "Shorten this block, or move a long header to a CloudFront response headers policy",
    ))
}

fn warn_of_lifetime(line: usize, paths: &[String]) -> String {
    format!(
        "{HEADERS_FILE}:{line} lets browsers keep {} with no hash for over a day, such as `{}`; \
         no deploy or rollback can recall them",
        human::count(paths.len(), "file"),
        paths[0]
    )
}
