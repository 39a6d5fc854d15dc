//! Content encodings, and getting from stored bytes to what a browser reads.

use std::borrow::Cow;
use std::io::{self, Read};

use super::media_type::{WASM, is_code_type, media_type_of};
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

    /// Decodes up to one byte more than `limit`.
    pub(super) fn decode(self, encoded: impl Read, limit: u64) -> io::Result<Vec<u8>> {
        let mut plain = Vec::new();
        self.decoder(encoded)?.take(limit + 1).read_to_end(&mut plain)?;
        Ok(plain)
    }
}

pub fn is_gzip(start: &[u8]) -> bool {
    start.starts_with(b"\x1f\x8b\x08")
}

/// Whether `path` names code, and `start` is neither wasm nor text. Brotli has no signature, so
/// this is the only sign of it.
pub fn is_unreadable_code(path: &str, start: &[u8]) -> bool {
    match media_type_of(path) {
        Some(WASM) => !start.starts_with(b"\0asm"),
        Some(named) if is_code_type(named) => !starts_as_utf8(start) || has_control_bytes(start),
        _ => false,
    }
}

pub fn starts_as_utf8(start: &[u8]) -> bool {
    str::from_utf8(sample(start)).err().is_none_or(|cut| cut.error_len().is_none())
}

pub fn has_control_bytes(start: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() & !byte.is_ascii_whitespace();
    // Without an early exit, the compiler looks at many bytes at once.
    sample(start).iter().fold(false, |found, byte| found | is_control(byte))
}

fn sample(start: &[u8]) -> &[u8] {
    &start[..start.len().min(1024)]
}

/// Undoes the compression that the bytes or the name show, if that can be done.
pub fn decompressed<'a>(path: &str, stored: &'a [u8]) -> Cow<'a, [u8]> {
    let encoding = if is_gzip(stored) {
        Some(Encoding::Gzip)
    } else if is_unreadable_code(path, stored) {
        Some(Encoding::Brotli)
    } else {
        Encoding::of_path(path)
    };
    match encoding.map(|encoding| encoding.decode(stored, MAX_PARSED_BYTES)) {
        Some(Ok(plain)) if !plain.is_empty() || is_gzip(stored) => plain.into(),
        _ => stored.into(),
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
