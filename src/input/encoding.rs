//! Precompressed twins.

use std::io::{self, Read};

use super::read::LocalFile;
use crate::error::{Error, Result};
use crate::model::{Md5Writer, extension};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Encoding {
    Gzip,
    Brotli,
    Zstd,
}

impl Encoding {
    /// As in Content-Encoding.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Brotli => "br",
            Self::Zstd => "zstd",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Gzip, Self::Brotli, Self::Zstd]
            .into_iter()
            .find(|encoding| encoding.name().eq_ignore_ascii_case(name))
    }

    pub(super) fn of_path(path: &str) -> Option<Self> {
        match extension(path).as_str() {
            "gz" => Some(Self::Gzip),
            "br" => Some(Self::Brotli),
            "zst" => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn decoder<'a>(self, encoded: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(encoded)),
            Self::Brotli => Box::new(brotli_decompressor::Decompressor::new(encoded, 32 << 10)),
            Self::Zstd => Box::new(zstd::Decoder::new(encoded)?),
        })
    }

    /// Whether `twin` decodes to exactly `original`.
    pub(super) fn links(self, twin: &LocalFile, original: &LocalFile) -> Result<bool> {
        let mut digest = Md5Writer::default();
        let decoded = self
            .decoder(
                std::fs::File::open(&twin.disk)
                    .map_err(|cause| Error::io("read", &twin.disk, &cause))?,
            )
            .and_then(|decoder| io::copy(&mut decoder.take(original.size + 1), &mut digest));
        Ok(decoded.is_ok() && digest.finish() == original.md5)
    }
}

/// A browser that is told that `data.tar.gz` is an encoded `data.tar` saves it unpacked.
pub(super) fn is_archive(original: &str) -> bool {
    ["tar", "cpio", "iso", "img", "sql"].contains(&extension(original).as_str())
}
