use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::{Md5, Md5Writer};
use crate::error::{Error, Result};

#[derive(Debug, Clone)]
pub enum Source {
    Memory(Bytes),
    /// A file, with the CRC-32 that it had when its MD5 was taken. That tells of a change at a
    /// tenth of the cost.
    Scanned(Arc<Path>, u32),
    Disk(Arc<Path>),
}

/// Bytes to store, with the size and digest that they had when they were planned.
#[derive(Debug, Clone)]
pub struct Content {
    pub source: Source,
    pub size: u64,
    pub md5: Md5,
}

impl Content {
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self { size: bytes.len() as u64, md5: Md5::of(&bytes), source: Source::Memory(bytes) }
    }

    pub fn open(&self) -> Result<Reader> {
        let bytes: Box<dyn Read + Send> = match &self.source {
            Source::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Source::Scanned(path, _) | Source::Disk(path) => {
                let file = std::fs::File::open(path).map_err(|cause| self.unreadable(&cause))?;
                Box::new(file)
            }
        };
        let checksum = match self.source {
            Source::Scanned(_, planned) => Checksum::Crc(crc32fast::Hasher::new(), planned),
            _ => Checksum::Md5(Md5Writer::default()),
        };
        // One byte more than planned is enough to see that it grew.
        Ok(Reader { content: self.clone(), bytes, left: self.size + 1, checksum })
    }

    pub fn read(&self) -> Result<Bytes> {
        if let Source::Memory(bytes) = &self.source {
            return Ok(bytes.clone());
        }
        let mut reader = self.open()?;
        let bytes = reader.next(self.size + 1)?;
        reader.confirm()?;
        Ok(bytes)
    }

    fn unreadable(&self, cause: &std::io::Error) -> Error {
        Error::io("read", self.path(), cause)
    }

    fn path(&self) -> &Path {
        match &self.source {
            Source::Memory(_) => Path::new("(memory)"),
            Source::Scanned(path, _) | Source::Disk(path) => path,
        }
    }
}

/// Reads a content's bytes. They may be stored for good only after [`confirm`](Self::confirm).
pub struct Reader {
    content: Content,
    bytes: Box<dyn Read + Send>,
    /// The bytes left to read, plus one to notice a file that grew. It is 1 once exactly the
    /// planned size has been read.
    left: u64,
    checksum: Checksum,
}

enum Checksum {
    Crc(crc32fast::Hasher, u32),
    Md5(Md5Writer),
}

impl Reader {
    /// Reads up to `max` bytes. It gives none at the end.
    pub fn next(&mut self, max: u64) -> Result<Bytes> {
        let max = max.min(self.left);
        let mut chunk = Vec::with_capacity(max as usize);
        let read = self.bytes.by_ref().take(max).read_to_end(&mut chunk);
        self.left -= read.map_err(|cause| self.content.unreadable(&cause))? as u64;
        match &mut self.checksum {
            Checksum::Crc(crc, _) => crc.update(&chunk),
            Checksum::Md5(md5) => md5.update(&chunk),
        }
        Ok(chunk.into())
    }

    /// Fails unless exactly the planned bytes were read.
    pub fn confirm(self) -> Result<()> {
        let is_same = match self.checksum {
            Checksum::Crc(crc, planned) => crc.finalize() == planned,
            Checksum::Md5(md5) => md5.finish() == self.content.md5,
        };
        if is_same && self.left == 1 {
            return Ok(());
        }
        let path = self.content.path().display();
        Err(Error::failed(format!("`{path}` changed on disk during the deploy"))
            .hint("Let the build finish, stop any watcher, then deploy again"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_change_on_disk_is_noticed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path: Arc<Path> = file.path().into();
        for source in [Source::Scanned(path.clone(), crc32fast::hash(b"abc")), Source::Disk(path)] {
            let content = Content { source, ..Content::from_bytes("abc") };
            for now in ["abc", "abd", "ab", "abcd", ""] {
                std::fs::write(&file, now).unwrap();
                assert_eq!(content.read().ok(), (now == "abc").then(|| now.into()), "{now}");
            }
        }
    }
}
