//! One pass over every file, on every core: its digest, and what its first bytes say.

use std::collections::HashMap;
use std::fs;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::html::Reference;
use super::media_type::{self, HTML};
use super::scan::Entry;
use super::{LeftOut, Options, exclusions, pages};
use crate::error::{Error, Result};
use crate::model::{Content, Md5, Md5Writer, SitePath, Source};
use crate::tasks::locked;

const CHUNK: u64 = 1 << 20;
/// Larger files are deployed like any other, but not looked into.
pub const LARGEST_PARSED: u64 = 64 << 20;

#[derive(Debug)]
pub struct LocalFile {
    pub path: SitePath,
    pub disk: Arc<Path>,
    pub size: u64,
    pub md5: Md5,
    crc: u32,
    pub media_type: &'static str,
    /// Only text is checked.
    pub is_utf8: bool,
}

/// Sorted by path.
pub struct LocalFiles(Vec<LocalFile>);

/// What pages load, each with the first page that does.
pub type References = HashMap<Reference, SitePath>;

pub struct Folder {
    pub files: LocalFiles,
    pub references: References,
    pub private_keys: Vec<LeftOut>,
}

pub fn read_all(entries: Vec<Entry>, options: &Options) -> Result<Folder> {
    let (references, private_keys) = (Mutex::new(References::new()), Mutex::new(Vec::new()));
    let read = |buffer: &mut Vec<u8>, Entry { path, disk }| {
        let unreadable =
            |cause| Error { kind: crate::error::Kind::Refused, ..Error::io("read", &disk, &cause) };
        let mut reader = fs::File::open(&disk).map_err(unreadable)?;
        buffer.clear();
        reader.by_ref().take(CHUNK).read_to_end(buffer).map_err(unreadable)?;
        if exclusions::holds_private_key(&path, buffer)
            && exclusions::by_rule(&path, &options.rules).is_none()
        {
            let key = LeftOut { path: path.to_string(), reason: exclusions::PRIVATE_KEY };
            locked(&private_keys).push(key);
            return Ok(None);
        }
        let (media_type, mut has_more) =
            (media_type::detect(&path, buffer), buffer.len() as u64 == CHUNK);
        if media_type == HTML {
            if has_more {
                has_more =
                    reader.by_ref().take(LARGEST_PARSED).read_to_end(buffer).map_err(unreadable)?
                        as u64
                        == LARGEST_PARSED;
            }
            let found = pages::references_of(&path, buffer, options);
            let mut references = locked(&references);
            for reference in found {
                let first = references.entry(reference).or_insert_with(|| path.clone());
                if path < *first {
                    *first = path.clone();
                }
            }
        }
        let is_text =
            media_type.starts_with("text/") && !buffer[..buffer.len().min(512)].contains(&0);
        let (size, md5, crc, is_utf8) =
            digest(buffer, has_more.then_some(reader), is_text).map_err(unreadable)?;
        Ok(Some(LocalFile { path, disk, size, md5, crc, media_type, is_utf8 }))
    };
    let buffer = || Vec::with_capacity(CHUNK as usize);
    let files: Vec<Option<LocalFile>> =
        entries.into_par_iter().map_init(buffer, read).collect::<Result<_>>()?;
    let mut private_keys = private_keys.into_inner().unwrap_or_else(PoisonError::into_inner);
    private_keys.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    Ok(Folder {
        files: LocalFiles(files.into_iter().flatten().collect()),
        references: references.into_inner().unwrap_or_else(PoisonError::into_inner),
        private_keys,
    })
}

/// The size, MD5 and CRC-32 of `buffer` and then `rest`, and whether text is UTF-8 throughout.
fn digest(
    buffer: &mut Vec<u8>,
    mut rest: Option<impl Read>,
    mut is_utf8: bool,
) -> io::Result<(u64, Md5, u32, bool)> {
    let (mut md5, mut size, mut carried) = (Md5Writer::default(), 0, 0);
    let mut crc = crc32fast::Hasher::new();
    loop {
        md5.update(&buffer[carried..]);
        crc.update(&buffer[carried..]);
        size += (buffer.len() - carried) as u64;
        // A character may straddle two chunks.
        carried = match is_utf8.then(|| str::from_utf8(buffer)) {
            Some(Err(cut)) if cut.error_len().is_none() => buffer.len() - cut.valid_up_to(),
            checked => {
                is_utf8 = matches!(checked, Some(Ok(_)));
                0
            }
        };
        buffer.drain(..buffer.len() - carried);
        if rest.as_mut().map_or(Ok(0), |rest| rest.take(CHUNK).read_to_end(buffer))? == 0 {
            return Ok((size, md5.finish(), crc.finalize(), is_utf8 && carried == 0));
        }
    }
}

impl LocalFile {
    pub fn content(&self) -> Content {
        Content {
            source: Source::Scanned(self.disk.clone(), self.crc),
            size: self.size,
            md5: self.md5,
        }
    }

    /// Its bytes once more; none if it is too large to look into.
    pub fn bytes(&self) -> Result<Vec<u8>> {
        if self.size > LARGEST_PARSED {
            return Ok(Vec::new());
        }
        fs::read(&self.disk).map_err(|cause| Error::io("read", &self.disk, &cause))
    }

    pub fn is_page(&self) -> bool {
        self.media_type == HTML
    }
}

impl LocalFiles {
    pub fn position(&self, path: &str) -> Option<usize> {
        self.0.binary_search_by(|file| (*file.path).cmp(path)).ok()
    }
}

impl Deref for LocalFiles {
    type Target = [LocalFile];

    fn deref(&self) -> &[LocalFile] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_may_straddle_chunks_but_not_the_end() {
        let text = "a🚢é".as_bytes();
        for cut in 0..=text.len() {
            let whole = digest(&mut text[..cut].to_vec(), Some(&text[cut..]), true).unwrap();
            assert_eq!(whole, (7, Md5::of(text), crc32fast::hash(text), true), "cut at {cut}");
            let start = digest(&mut text[..cut].to_vec(), None::<&[u8]>, true).unwrap();
            assert_eq!(start.3, str::from_utf8(&text[..cut]).is_ok(), "ends at {cut}");
        }
        assert!(!digest(&mut b"caf\xe9 ".to_vec(), Some(text), true).unwrap().3);
    }
}
