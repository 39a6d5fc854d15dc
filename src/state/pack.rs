//! A release's new mutable text in one object, so that keeping a thousand pages for
//! rollback takes one request: a Zstandard stream of MD5, big-endian length, bytes.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use flate2::CrcReader;
use tempfile::{NamedTempFile, TempDir};

use crate::error::{Error, Result};
use crate::model::{Content, Md5, Md5Writer, Source};

const COMPRESSION_LEVEL: i32 = 1;

fn no_room(cause: io::Error) -> Error {
    Error::io("write to", &std::env::temp_dir(), &cause)
}

/// Writes a pack to a temporary file. The returned content can be read for as long as that lasts.
pub fn write(members: &[Content]) -> Result<(NamedTempFile, Content)> {
    let mut encoder = NamedTempFile::new()
        .and_then(|spool| zstd::Encoder::new(spool, COMPRESSION_LEVEL))
        .map_err(no_room)?;
    let mut seen = HashSet::new();
    for member in members.iter().filter(|member| seen.insert(member.md5)) {
        for field in [&member.md5.0[..], &member.size.to_be_bytes(), &member.read()?] {
            encoder.write_all(field).map_err(no_room)?;
        }
    }
    let mut spool = encoder.finish().map_err(no_room)?;
    let mut digest = Md5Writer::default();
    let mut reader = spool.rewind().map(|()| CrcReader::new(&spool)).map_err(no_room)?;
    let size = io::copy(&mut reader, &mut digest).map_err(no_room)?;
    let source = Source::Scanned(spool.path().into(), reader.crc().sum());
    Ok((spool, Content { source, size, md5: digest.finish() }))
}

/// Members of packs, spread into a temporary folder.
pub struct Unpacked {
    folder: TempDir,
    members: HashMap<Md5, Content>,
}

impl Unpacked {
    pub fn new() -> Result<Self> {
        Ok(Self { folder: TempDir::new().map_err(no_room)?, members: HashMap::new() })
    }

    pub fn get(&self, md5: Md5) -> Option<&Content> {
        self.members.get(&md5)
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Extracts the `wanted` members that are whole. Those that come after any damage are lost.
    pub(super) fn extract(&mut self, pack: &Path, wanted: &HashSet<Md5>) -> Result<()> {
        let decoder = fs::File::open(pack).and_then(zstd::Decoder::new).map_err(no_room)?;
        let mut reader = BufReader::new(decoder);
        while let Ok((md5, bytes)) = next_member(&mut reader) {
            if wanted.contains(&md5) && Md5::of(&bytes) == md5 {
                let path = self.folder().join(md5.to_string());
                let size = bytes.len() as u64;
                fs::write(&path, bytes).map_err(no_room)?;
                self.members.insert(md5, Content { source: Source::Disk(path.into()), size, md5 });
            }
        }
        Ok(())
    }
}

fn next_member(pack: &mut impl Read) -> io::Result<(Md5, Vec<u8>)> {
    let mut md5 = [0; 16];
    let mut size = [0; 8];
    let mut bytes = Vec::new();
    pack.read_exact(&mut md5)?;
    pack.read_exact(&mut size)?;
    pack.take(u64::from_be_bytes(size)).read_to_end(&mut bytes)?;
    Ok((Md5(md5), bytes))
}
