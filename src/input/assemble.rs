//! Giving each file its headers, and the copies that other spellings of its URL need.

use std::collections::HashMap;
use std::sync::Arc;

use super::classify::{ClassReason, Classification};
use super::encoding::Encoding;
use super::expansion::ExpansionBudget;
use super::named;
use super::options::Options;
use super::read::{LocalFile, LocalFiles};
use super::scan::ScannedFile;
use super::twins;
use crate::error::{Error, Result};
use crate::model::{Class, File, Files, Headers, Role, SitePath, Source, url_path};

/// Where a file's bytes are, and why it has its class.
pub type Origin = (Source, ClassReason);

/// The values that a file's headers depend on. A site has few, however many files it has.
#[derive(PartialEq, Eq, Hash)]
struct HeaderInputs {
    media_type: &'static str,
    is_utf8: bool,
    encoding: Option<Encoding>,
    class: Class,
    rules: Vec<usize>,
}

/// The paths that the build will have, as far as its names tell.
pub fn expected_paths(entries: &[ScannedFile], options: &Options) -> Vec<SitePath> {
    let mut paths: Vec<SitePath> = entries.iter().map(|entry| entry.path.clone()).collect();
    if options.clean_urls {
        paths.extend(
            entries.iter().filter_map(|entry| url_path::clean(&entry.path)).map(SitePath::from),
        );
    }
    let with_spaces = paths.iter().filter(|path| path.contains('+')).map(|path| as_s3_reads(path));
    paths.extend(with_spaces.collect::<Vec<_>>());
    paths.sort_unstable();
    paths.dedup();
    paths
}

pub fn assemble(
    local: &LocalFiles,
    classifications: &[Classification],
    budget: &ExpansionBudget,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<(Files, Vec<Origin>)> {
    let encodings = twins::check(local, classifications, budget, warnings)?;
    let mut known_headers: HashMap<HeaderInputs, Arc<Headers>> = HashMap::new();
    let mut assembled: Vec<(File, Origin)> = Vec::with_capacity(local.len());
    // An original sorts ahead of its companions, so it is always assembled first.
    for ((file, classification), encoding) in local.iter().zip(classifications).zip(encodings) {
        let original = classification.original.map(|index| (&local[index], &assembled[index].0));
        let twin_of = original.filter(|_| encoding.is_some());
        let served = twin_of.map_or(file, |(original, _)| original);
        let matching = options.rules.iter().enumerate().filter(|(_, rule)| {
            rule.pattern.matches(&file.path) || rule.pattern.matches(&served.path)
        });
        let rules: Vec<usize> = matching.map(|(index, _)| index).collect();
        let (class, reason) = match rules.iter().rev().find_map(|index| options.rules[*index].class)
        {
            Some(class) => (class, ClassReason::Rule),
            None => (
                original.map_or(classification.class, |(_, original)| original.class),
                classification.reason.clone(),
            ),
        };
        let inputs = HeaderInputs {
            media_type: served.media_type,
            is_utf8: served.is_utf8,
            encoding: encoding.or(file.encoding),
            class,
            rules,
        };
        let headers = known_headers
            .entry(inputs)
            .or_insert_with_key(|inputs| inputs.headers(options).into())
            .clone();
        let role = twin_of.map_or(classification.role, |(_, original)| original.role);
        let LocalFile { size, md5, .. } = *file;
        let entry = File {
            path: file.path.clone(),
            size,
            md5,
            class,
            role,
            companion: classification.is_companion,
            headers,
            etag: None,
            pack: None,
        };
        assembled.push((entry, (file.content().source, reason)));
    }
    add_copies_for_plus(local, &mut assembled)?;
    if options.clean_urls {
        add_clean_urls(&mut assembled)?;
    }
    let (files, origins): (Vec<_>, _) = assembled.into_iter().unzip();
    Ok((files.into_iter().collect(), origins))
}

impl HeaderInputs {
    fn headers(&self, options: &Options) -> Headers {
        let charset = if self.is_utf8 { "; charset=utf-8" } else { "" };
        let tag = options.cache_tag.as_deref().filter(|_| self.class == Class::Mutable);
        let mut headers = Headers::from_iter([
            (Headers::CACHE_CONTROL, self.class.cache_control()),
            (Headers::CONTENT_TYPE, &format!("{}{charset}", self.media_type)),
            (Headers::CONTENT_ENCODING, self.encoding.map_or("", Encoding::name)),
            (Headers::CACHE_TAG, tag.unwrap_or("")),
        ]);
        for (name, value) in self.rules.iter().flat_map(|index| &options.rules[*index].headers) {
            headers.set(name, value);
        }
        headers
    }
}

/// The key that S3 looks for when a URL spells `path` with a raw `+`.
fn as_s3_reads(path: &str) -> SitePath {
    path.replace('+', " ").into()
}

/// Adds a copy of each file that is spelled with a raw `+`, under the key that S3 reads for it.
/// A file of the build that has that key keeps it.
fn add_copies_for_plus(local: &LocalFiles, assembled: &mut Vec<(File, Origin)>) -> Result<()> {
    let spelled = named::spelled_with_plus(local)?;
    let originals = assembled.iter().filter(|(file, _)| spelled.contains(&file.path));
    let copies = originals.map(|(file, (source, _))| {
        let copy = File { path: as_s3_reads(&file.path), ..file.clone() };
        (copy, (source.clone(), ClassReason::PlusAsSpace(file.path.clone())))
    });
    assembled.extend(copies.collect::<Vec<_>>());
    assembled.sort_by(|a, b| a.0.path.cmp(&b.0.path));
    assembled.dedup_by(|a, b| a.0.path == b.0.path);
    Ok(())
}

fn add_clean_urls(assembled: &mut Vec<(File, Origin)>) -> Result<()> {
    let pages = assembled.iter().filter(|(file, _)| file.role == Role::Page);
    let copies = pages.filter_map(|(page, (source, _))| {
        let copy = File { path: url_path::clean(&page.path)?.into(), ..page.clone() };
        Some((copy, (source.clone(), ClassReason::CleanUrl(page.path.clone()))))
    });
    assembled.extend(copies.collect::<Vec<_>>());
    assembled.sort_by(|a, b| a.0.path.cmp(&b.0.path));
    assembled.dedup_by(|a, b| a.0.path == b.0.path && a.0.md5 == b.0.md5);
    let Some(clash) = assembled.array_windows().find(|[a, b]| a.0.path == b.0.path) else {
        return Ok(());
    };
    let [one, other] = clash.each_ref().map(|(file, (_, reason))| match reason {
        ClassReason::CleanUrl(page) => page,
        _ => &file.path,
    });
    Err(Error::refused(format!(
        "With --clean-urls, `{one}` and `{other}` would both be stored as `{}`",
        clash[0].0.path
    ))
    .hint("Remove one from the build, or leave it out with --exclude"))
}
