//! One pass over every file, on every core: its digest, and what its first bytes say.

use std::fs;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use rayon::iter::Either;
use rayon::prelude::*;

use super::encoding::{Encoding, MAX_PARSED_BYTES};
use super::exclusions::{self, LeftOut};
use super::expansion::{ExpansionBudget, max_decoded_bytes};
use super::lfs::Pointers;
use super::media_type::{HTML, SCRIPT, STYLE};
use super::options::Options;
use super::references::References;
use super::scan::ScannedFile;
use super::serving::{self, Serving, TypeReason};
use crate::error::{Error, Kind, Result};
use crate::model::{Content, Md5, Md5Writer, SitePath, Source};

const CHUNK: u64 = 1 << 20;

#[derive(Debug)]
pub struct LocalFile {
    pub path: SitePath,
    pub disk: Arc<Path>,
    pub size: u64,
    pub md5: Md5,
    crc: u32,
    pub media_type: &'static str,
    /// What the file is compressed in, unless it is the twin of another.
    pub encoding: Option<Encoding>,
    pub type_reason: Option<TypeReason>,
    /// Whether it is text, and valid UTF-8.
    pub is_utf8: bool,
    pub lfs_pointers: Option<Pointers>,
}

/// The files of the folder, sorted by path.
pub struct LocalFiles(Vec<LocalFile>);

pub struct Folder {
    pub files: LocalFiles,
    pub references: References,
    /// The files that stay behind for what they hold.
    pub secrets: Vec<LeftOut>,
}

pub fn read_all(
    entries: Vec<ScannedFile>,
    budget: &ExpansionBudget,
    options: &Options,
) -> Result<Folder> {
    let references = References::new(options.url.as_ref());
    // A site with routes may come from a host on which the case of a link does not matter.
    let references = if options.routes { references.with_links() } else { references };
    let read = |buffer: &mut Vec<u8>, entry: &ScannedFile| {
        read_one(entry, buffer, &entries, &references, budget, options).map_err(|cause| Error {
            kind: Kind::Refused,
            ..Error::io("read", &entry.disk, &cause)
        })
    };
    let buffer = || Vec::with_capacity(CHUNK as usize);
    let read: Vec<_> = entries.par_iter().map_init(buffer, read).collect::<Result<_>>()?;
    budget.check()?;
    let (files, secrets) = read.into_par_iter().partition_map(|either| either);
    Ok(Folder { files: LocalFiles(files), references, secrets })
}

/// Reads one file, or leaves it out if it holds a secret.
fn read_one(
    ScannedFile { path, disk }: &ScannedFile,
    buffer: &mut Vec<u8>,
    entries: &[ScannedFile],
    references: &References,
    budget: &ExpansionBudget,
    options: &Options,
) -> io::Result<Either<LocalFile, LeftOut>> {
    let mut reader = fs::File::open(disk)?;
    buffer.clear();
    let first_read = if exclusions::may_hold_password(path) { MAX_PARSED_BYTES } else { CHUNK };
    let mut has_more = reader.by_ref().take(first_read).read_to_end(buffer)? as u64 == first_read;
    if let Some(reason) = exclusions::by_content(path, buffer)
        && exclusions::by_rule(path, &options.rules).is_none()
    {
        return Ok(Either::Right(LeftOut { path: path.to_string(), reason }));
    }
    let in_build = |path: &str| entries.binary_search_by(|entry| (*entry.path).cmp(path)).is_ok();
    let decode = |encoding: Encoding| {
        let mut plain = Vec::new();
        budget.decode(disk, encoding, 0, &mut plain).ok()?;
        Some(plain)
    };
    let Serving { media_type, decoded, reason } = serving::decide(path, buffer, in_build, decode);
    let (encoding, plain) = decoded.unzip();
    let is_searched = [HTML, SCRIPT, STYLE].contains(&media_type);
    if is_searched && has_more && plain.is_none() {
        let read = reader.by_ref().take(MAX_PARSED_BYTES).read_to_end(buffer)?;
        has_more = read as u64 == MAX_PARSED_BYTES;
    }
    let start = plain.as_ref().unwrap_or(buffer);
    if media_type == HTML {
        references.add_page(path, start);
    }
    let lfs_pointers = Pointers::find(start, is_searched);
    let is_text = media_type.starts_with("text/") && !start[..start.len().min(512)].contains(&0);
    let (size, md5, crc, is_stored_as_utf8) = digest(buffer, has_more.then_some(reader), is_text)?;
    let is_utf8 = match plain {
        Some(plain) => is_text && str::from_utf8(&plain).is_ok(),
        None => is_stored_as_utf8,
    };
    let path = path.clone();
    let disk = disk.clone();
    Ok(Either::Left(LocalFile {
        path,
        disk,
        size,
        md5,
        crc,
        media_type,
        encoding,
        type_reason: reason,
        is_utf8,
        lfs_pointers,
    }))
}

/// The size, MD5 and CRC-32 of `buffer` and then `rest`, and whether text is UTF-8 throughout.
fn digest(
    buffer: &mut Vec<u8>,
    mut rest: Option<impl Read>,
    mut is_utf8: bool,
) -> io::Result<(u64, Md5, u32, bool)> {
    let mut md5 = Md5Writer::default();
    let mut size = 0;
    let mut carried = 0;
    let mut crc = crc32fast::Hasher::new();
    loop {
        md5.update(&buffer[carried..]);
        crc.update(&buffer[carried..]);
        size += (buffer.len() - carried) as u64;
        carried = 0;
        if is_utf8 && let Err(fault) = str::from_utf8(buffer) {
            // A character may straddle two chunks.
            is_utf8 = fault.error_len().is_none();
            carried = if is_utf8 { buffer.len() - fault.valid_up_to() } else { 0 };
        }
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

    /// Reads the file again, decoded. One that is too large to parse gives no bytes.
    pub fn bytes(&self) -> Result<Vec<u8>> {
        let limit =
            if self.encoding.is_some() { max_decoded_bytes(self.size) } else { MAX_PARSED_BYTES };
        let read = match self.encoding {
            _ if self.size > MAX_PARSED_BYTES => Ok(Vec::new()),
            Some(encoding) => {
                fs::File::open(&self.disk).and_then(|file| encoding.decode(file, limit))
            }
            None => fs::read(&self.disk),
        };
        let bytes = read.map_err(|cause| Error::io("read", &self.disk, &cause))?;
        Ok(if bytes.len() as u64 > limit { Vec::new() } else { bytes })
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
