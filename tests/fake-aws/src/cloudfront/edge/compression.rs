//! Compression at the edge, by CloudFront's rules.

use std::io::Write;
use std::ops::RangeInclusive;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::reply::Reply;

const COMPRESSED_SIZES: RangeInclusive<usize> = 1_000..=10_000_000;
const COMPRESSED_TYPES: [&str; 7] = [
    "application/javascript",
    "application/json",
    "image/svg+xml",
    "text/css",
    "text/html",
    "text/javascript",
    "text/plain",
];

/// All that CloudFront keeps of Accept-Encoding, and part of the cache key.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Accepted {
    pub brotli: bool,
    gzip: bool,
}

impl Accepted {
    pub fn by(header: &str) -> Self {
        let has = |name| header.split(',').any(|entry| entry.trim() == name);
        Self { brotli: has("br"), gzip: has("gzip") }
    }
}

pub fn compress(reply: Reply, accepted: Accepted) -> Reply {
    let media_type = reply.header("content-type").unwrap_or_default();
    let is_eligible = COMPRESSED_TYPES.iter().any(|listed| media_type.starts_with(listed))
        && COMPRESSED_SIZES.contains(&reply.body.len())
        && reply.header("content-encoding").is_none();
    let (encoding, body) = match accepted {
        Accepted { brotli: true, .. } if is_eligible => ("br", brotli(&reply.body)),
        Accepted { gzip: true, .. } if is_eligible => ("gzip", gzip(&reply.body)),
        _ => return reply,
    };
    let reply = weaken_etag(reply)
        .with("content-encoding", encoding)
        .with("content-length", body.len())
        .with("vary", "Accept-Encoding");
    Reply { body: body.into(), ..reply }
}

pub fn weaken_etag(reply: Reply) -> Reply {
    match reply.header("etag") {
        Some(etag) if !etag.starts_with("W/") => {
            let weak = format!("W/{etag}");
            reply.with("etag", weak)
        }
        _ => reply,
    }
}

pub fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(plain).and_then(|()| encoder.finish()).expect("memory takes any write")
}

/// Wraps bytes in a valid Brotli stream that saves nothing. RFC 7932's uncompressed meta-blocks
/// need no encoder.
pub fn brotli(plain: &[u8]) -> Vec<u8> {
    const IS_UNCOMPRESSED: usize = 1 << 19;
    const LAST_AND_EMPTY: u8 = 0b11;
    let mut stream = Vec::new();
    // The stream opens with one zero bit, for the size of its window.
    let mut opening_bits = 1;
    for block in plain.chunks(1 << 16) {
        let header = (((block.len() - 1) << 3) | IS_UNCOMPRESSED) << opening_bits;
        stream.extend_from_slice(&header.to_le_bytes()[..3]);
        stream.extend_from_slice(block);
        opening_bits = 0;
    }
    stream.push(LAST_AND_EMPTY << opening_bits);
    stream
}
