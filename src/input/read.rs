//! One pass over every file, on every core: its digest, and what its first bytes say.

use std::fs;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::batch_md5::md5_of_each;
use super::encoding::{Encoding, MAX_PARSED_BYTES};
use super::exclusions::{self, LeftOut};
use super::expansion::{ExpansionBudget, max_decoded_bytes};
use super::lfs::Pointers;
use super::media_type::{HTML, SCRIPT, STYLE};
use super::options::Options;
use super::references::References;
use super::scan::ScannedFile;
use super::serving::{self, Serving, TypeReason};
use crate::error::{Error, Result};
use crate::model::{Content, Md5, Md5Writer, SitePath, Source};

const CHUNK: u64 = 1 << 20;
/// How many small files are hashed together.
const FILES_PER_BATCH: usize = 64;
const MAX_BATCHED_BYTES: usize = 64 << 10;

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
    let new_reader = || FileReader {
        entries: &entries,
        references: &references,
        budget,
        options,
        buffer: Vec::with_capacity(CHUNK as usize),
        files: Vec::new(),
        secrets: Vec::new(),
        batch: Vec::new(),
    };
    let readers = entries.par_iter().try_fold(new_reader, |mut reader, entry| {
        reader.read(entry).map_err(|cause| Error::unreadable(&entry.disk, &cause))?;
        Ok(reader)
    });
    let parts: Vec<_> =
        readers.map(|reader| reader.map(FileReader::finish)).collect::<Result<_>>()?;
    budget.check()?;
    let mut files = Vec::with_capacity(entries.len());
    let mut secrets = Vec::new();
    for (more_files, more_secrets) in parts {
        files.extend(more_files);
        secrets.extend(more_secrets);
    }
    Ok(Folder { files: LocalFiles(files), references, secrets })
}

/// One thread's pass over a run of the folder's files.
struct FileReader<'a> {
    entries: &'a [ScannedFile],
    references: &'a References,
    budget: &'a ExpansionBudget,
    options: &'a Options,
    buffer: Vec<u8>,
    files: Vec<LocalFile>,
    secrets: Vec<LeftOut>,
    /// The small files that wait for their MD5, each with its index in `files`.
    batch: Vec<(usize, Vec<u8>)>,
}

impl FileReader<'_> {
    /// Reads one file, or leaves it out if it holds a secret.
    fn read(&mut self, ScannedFile { path, disk }: &ScannedFile) -> io::Result<()> {
        let buffer = &mut self.buffer;
        let mut file = fs::File::open(disk)?;
        buffer.clear();
        let limit = if exclusions::may_hold_password(path) { MAX_PARSED_BYTES } else { CHUNK };
        let mut has_more = file.by_ref().take(limit).read_to_end(buffer)? as u64 == limit;
        if let Some(reason) = exclusions::by_content(path, buffer)
            && exclusions::by_rule(path, &self.options.rules).is_none()
        {
            self.secrets.push(LeftOut { path: path.to_string(), reason });
            return Ok(());
        }
        let in_build =
            |path: &str| self.entries.binary_search_by(|entry| (*entry.path).cmp(path)).is_ok();
        let decode = |encoding: Encoding| {
            let mut plain = Vec::new();
            self.budget.decode(disk, encoding, 0, &mut plain).ok()?;
            Some(plain)
        };
        let Serving { media_type, decoded, reason } =
            serving::decide(path, buffer, in_build, decode);
        let (encoding, plain) = decoded.unzip();
        let is_searched = [HTML, SCRIPT, STYLE].contains(&media_type);
        if is_searched && has_more && plain.is_none() {
            let read = file.by_ref().take(MAX_PARSED_BYTES).read_to_end(buffer)?;
            has_more = read as u64 == MAX_PARSED_BYTES;
        }
        let start = plain.as_ref().unwrap_or(buffer);
        if media_type == HTML {
            self.references.add_page(path, start);
        }
        let lfs_pointers = Pointers::find(start, is_searched);
        let is_text =
            media_type.starts_with("text/") && !start[..start.len().min(512)].contains(&0);

        let rest = has_more.then_some(file);
        let ((size, crc, is_stored_as_utf8), md5) = if buffer.len() <= MAX_BATCHED_BYTES {
            // `hash_batch` fills in the digest.
            self.batch.push((self.files.len(), buffer.clone()));
            (measure(buffer, rest, is_text, |_| ())?, Md5::default())
        } else {
            let mut md5 = Md5Writer::default();
            (measure(buffer, rest, is_text, |bytes| md5.update(bytes))?, md5.finish())
        };
        self.files.push(LocalFile {
            path: path.clone(),
            disk: disk.clone(),
            size,
            md5,
            crc,
            media_type,
            encoding,
            type_reason: reason,
            is_utf8: match plain {
                Some(plain) => is_text && str::from_utf8(&plain).is_ok(),
                None => is_stored_as_utf8,
            },
            lfs_pointers,
        });
        if self.batch.len() == FILES_PER_BATCH {
            self.hash_batch();
        }
        Ok(())
    }

    fn hash_batch(&mut self) {
        let (indexes, contents): (Vec<_>, Vec<_>) = self.batch.drain(..).unzip();
        for (index, md5) in indexes.into_iter().zip(md5_of_each(&contents)) {
            self.files[index].md5 = md5;
        }
    }

    fn finish(mut self) -> (Vec<LocalFile>, Vec<LeftOut>) {
        self.hash_batch();
        (self.files, self.secrets)
    }
}

/// The size and CRC-32 of `buffer` and then `rest`, and whether text is UTF-8 throughout. `hash`
/// gets each byte once.
fn measure(
    buffer: &mut Vec<u8>,
    mut rest: Option<impl Read>,
    mut is_utf8: bool,
    mut hash: impl FnMut(&[u8]),
) -> io::Result<(u64, u32, bool)> {
    let mut size = 0;
    let mut carried = 0;
    let mut crc = crc32fast::Hasher::new();
    loop {
        hash(&buffer[carried..]);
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
            return Ok((size, crc.finalize(), is_utf8 && carried == 0));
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
        if self.size > MAX_PARSED_BYTES {
            return Ok(Vec::new());
        }
        let read = || {
            // Its size is known, which saves asking for it and reading past the end.
            let mut file = fs::File::open(&self.disk)?.take(self.size);
            let Some(encoding) = self.encoding else {
                let mut bytes = Vec::with_capacity(self.size as usize);
                return file.read_to_end(&mut bytes).map(|_| bytes);
            };
            let limit = max_decoded_bytes(self.size);
            let plain = encoding.decode(file, limit)?;
            Ok(if plain.len() as u64 > limit { Vec::new() } else { plain })
        };
        read().map_err(|cause| Error::io("read", &self.disk, &cause))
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
    use crate::input::scan::scan;
    use crate::testing::folder_with;

    #[test]
    fn a_character_may_straddle_chunks_but_not_the_end() {
        let text = "a🚢é".as_bytes();
        for cut in 0..=text.len() {
            let mut hashed = Vec::new();
            let hash = |bytes: &[u8]| hashed.extend_from_slice(bytes);
            let whole = measure(&mut text[..cut].to_vec(), Some(&text[cut..]), true, hash).unwrap();
            assert_eq!(whole, (7, crc32fast::hash(text), true), "cut at {cut}");
            assert_eq!(hashed, text);
            let start = measure(&mut text[..cut].to_vec(), None::<&[u8]>, true, |_| ()).unwrap();
            assert_eq!(start.2, str::from_utf8(&text[..cut]).is_ok(), "ends at {cut}");
        }
        assert!(!measure(&mut b"caf\xe9 ".to_vec(), Some(text), true, |_| ()).unwrap().2);
    }

    #[test]
    fn every_file_gets_its_own_digest_however_it_is_hashed() {
        let edges = [MAX_BATCHED_BYTES, CHUNK as usize].map(|size| [size, size + 1]);
        let sizes = (0..20 * FILES_PER_BATCH).chain(edges.into_iter().flatten());
        let body = |size: usize| Vec::from_iter((0..size).map(|at| (at + size) as u8));
        let files = sizes.map(|size| (format!("{size}.bin"), body(size)));
        let secret = ("500.pem".to_owned(), b"-----BEGIN PRIVATE KEY-----".to_vec());
        let folder = folder_with(files.chain([secret]));
        let options = Options { folder: folder.path().into(), ..Options::default() };
        let entries = scan(&options).unwrap().entries;
        let read = read_all(entries, &ExpansionBudget::default(), &options).unwrap();
        assert_eq!((read.files.len(), read.secrets.len()), (20 * FILES_PER_BATCH + 4, 1));
        assert!(read.files.is_sorted_by_key(|file| &file.path));
        for file in read.files.iter() {
            assert_eq!(file.md5, Md5::of(&fs::read(&file.disk).unwrap()), "{}", file.path);
        }
    }
}
