//! Content encodings, and getting from stored bytes to what a browser reads.

use std::borrow::Cow;
use std::io::{self, Read};

use crate::charset;
use crate::model::extension;

/// The size up to which a file is parsed or searched. Larger ones are deployed like any other.
pub const MAX_PARSED_BYTES: u64 = 64 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Encoding {
    Gzip,
    Brotli,
    Zstd,
}

impl Encoding {
    /// The value of Content-Encoding.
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

    /// Decodes up to one byte more than [`MAX_PARSED_BYTES`].
    pub(super) fn decode(self, encoded: impl Read) -> io::Result<Vec<u8>> {
        let mut plain = Vec::new();
        self.decoder(encoded)?.take(MAX_PARSED_BYTES + 1).read_to_end(&mut plain)?;
        Ok(plain)
    }
}

pub fn is_gzip(start: &[u8]) -> bool {
    start.starts_with(b"\x1f\x8b\x08")
}

/// Undoes the compression that the bytes or the name show, if that can be done.
pub fn decompressed<'a>(path: &str, stored: &'a [u8]) -> Cow<'a, [u8]> {
    let encoding = if is_gzip(stored) { Some(Encoding::Gzip) } else { Encoding::of_path(path) };
    match encoding.map(|encoding| encoding.decode(stored)) {
        Some(Ok(plain)) => plain.into(),
        Some(Err(_)) | None => stored.into(),
    }
}

/// Converts UTF-16 to UTF-8. Anything else stays as it is, as every
/// other charset spells URLs in ASCII.
pub fn narrowed(bytes: &[u8]) -> Cow<'_, [u8]> {
    if matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [_, 0, ..] | [0, _, ..])
        && let Some(text) = charset::decode(bytes)
    {
        return text.into_bytes().into();
    }
    bytes.into()
}
