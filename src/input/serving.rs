//! The type and encoding under which a browser can use a file's bytes.

use std::fmt;

use serde::de::IgnoredAny;

use super::encoding::{Encoding, has_control_bytes, is_gzip, is_unreadable_code, starts_as_utf8};
use super::html;
use super::media_type::{
    BINARY, HTML, JSON, SVG, TEXT, WASM, XML, is_code_type, is_embedded, media_type_of,
};
use crate::model::extension;

/// Extensions that a text format shares with a binary one, and the type of the latter.
const AMBIGUOUS: [(&str, &str); 5] = [
    ("ts", "video/mp2t"),
    ("mts", "video/mp2t"),
    ("pot", "application/vnd.ms-powerpoint"),
    ("dot", "application/msword"),
    ("org", BINARY),
];

pub struct Serving {
    pub media_type: &'static str,
    /// The Content-Encoding, and the bytes once decoded.
    pub decoded: Option<(Encoding, Vec<u8>)>,
    /// Why it is served so, unless its name tells all.
    pub reason: Option<TypeReason>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TypeReason {
    Content,
    CompressedInPlace(Encoding),
    Precompressed(Encoding),
    Download,
}

/// Decides how a file is served. `start` is its first bytes, and `decode` reads all of it in an
/// encoding, if it can.
pub fn decide(
    path: &str,
    start: &[u8],
    in_build: impl Fn(&str) -> bool,
    decode: impl Fn(Encoding) -> Option<Vec<u8>>,
) -> Serving {
    let encoded = |media_type, encoding, reason| {
        // Many a first byte is a whole Brotli stream of nothing.
        let plain = decode(encoding).filter(|plain| !plain.is_empty() || is_gzip(start))?;
        Some(Serving { media_type, decoded: Some((encoding, plain)), reason: Some(reason) })
    };
    let (media_type, reason) = plain_type(path, start);
    let as_it_is = |reason| Serving { media_type, decoded: None, reason };
    if let Some(named) = Encoding::of_path(path) {
        let inner = path.rsplit_once('.').map_or(path, |(inner, _)| inner);
        if in_build(inner) {
            return as_it_is(None);
        }
        let encoding = if is_gzip(start) { Encoding::Gzip } else { named };
        let served = loaded_type(inner, in_build, || decode(encoding))
            .and_then(|inner| encoded(inner, encoding, TypeReason::Precompressed(encoding)));
        return served.unwrap_or(as_it_is(Some(TypeReason::Download)));
    }
    if !is_gzip(start) {
        if is_unreadable_code(path, start)
            && let Some(plain) = decode(Encoding::Brotli)
            && !plain.is_empty()
            && !is_unreadable_code(path, &plain)
        {
            let reason = Some(TypeReason::CompressedInPlace(Encoding::Brotli));
            return Serving { media_type, decoded: Some((Encoding::Brotli, plain)), reason };
        }
        return as_it_is(reason);
    }
    let inner = match media_type_of(path) {
        None if extension(path).is_empty() => sniff(&decode(Encoding::Gzip).unwrap_or_default()),
        named => named.unwrap_or(BINARY),
    };
    // Under any other name gzip is the format itself, or something that the app unpacks.
    if is_read_by_browsers(inner)
        && let Some(served) =
            encoded(inner, Encoding::Gzip, TypeReason::CompressedInPlace(Encoding::Gzip))
    {
        return served;
    }
    as_it_is(reason)
}

/// The type of `inner`, whose compressed form stands alone, if it is part of an app and not a
/// download: code, or what Unity and Emscripten put beside a wasm module.
fn loaded_type(
    inner: &str,
    in_build: impl Fn(&str) -> bool,
    decode: impl Fn() -> Option<Vec<u8>>,
) -> Option<&'static str> {
    let named = media_type_of(inner).unwrap_or(BINARY);
    if is_code_type(named) {
        return Some(named);
    }
    let stem = [".data", ".mem", ".symbols.json"].iter().find_map(|end| inner.strip_suffix(end))?;
    let programs = ["loader.js", "wasm", "wasm.gz", "wasm.br"];
    let has_program = programs.iter().any(|end| in_build(&format!("{stem}.{end}")));
    (has_program || decode()?.starts_with(b"UnityWebData")).then_some(named)
}

fn is_read_by_browsers(media_type: &str) -> bool {
    let endings =
        ["json", "xml", "yaml", "protobuf", "vector-tile", "quantized-mesh", "gltf-binary"];
    media_type.starts_with("text/")
        || media_type == WASM
        || is_embedded(media_type)
        || endings.iter().any(|ending| media_type.ends_with(ending))
}

fn plain_type(path: &str, start: &[u8]) -> (&'static str, Option<TypeReason>) {
    let extension = extension(path);
    let by_content = match AMBIGUOUS.iter().find(|(shared, _)| *shared == extension) {
        Some(_) if !has_control_bytes(start) => TEXT,
        Some((_, binary)) => binary,
        None => match media_type_of(path) {
            Some(named) => return (named, None),
            None => sniff(start),
        },
    };
    (by_content, (by_content != BINARY).then_some(TypeReason::Content))
}

fn sniff(start: &[u8]) -> &'static str {
    let opening = html::opening(start);
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start();
    let opens_with = |tags: &[&str]| tags.iter().any(|tag| opening.starts_with(tag));
    if html::looks_like_page(start) {
        HTML
    } else if opens_with(&["<svg", "<!doctype svg"]) {
        SVG
    } else if text.starts_with(b"<?xml") || opens_with(&["<rss", "<feed", "<urlset"]) {
        XML
    } else if opens_with(&["{", "["]) && is_json(text) {
        JSON
    } else if starts_as_utf8(start) && !has_control_bytes(start) && !opens_with(&["%pdf-"]) {
        TEXT
    } else {
        // Many formats are archives inside, and calling them that would help nobody.
        let known =
            infer::get(start).and_then(|kind| media_type_of(&format!(".{}", kind.extension())));
        let is_usable =
            |known: &&str| is_embedded(known) || [WASM, "application/pdf"].contains(known);
        known.filter(is_usable).unwrap_or(BINARY)
    }
}

/// Whether it is JSON, or the start of a long JSON text.
fn is_json(text: &[u8]) -> bool {
    match serde_json::from_slice::<IgnoredAny>(text) {
        Ok(_) => true,
        Err(fault) => fault.is_eof() && text.len() > 1 << 16,
    }
}

impl fmt::Display for TypeReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Content => write!(f, "its type was detected from its content"),
            Self::CompressedInPlace(Encoding::Gzip) => {
                write!(f, "gzipped in place, so served with that encoding")
            }
            Self::CompressedInPlace(encoding) => write!(
                f,
                "compressed in place as {}, so served with that encoding",
                encoding.name()
            ),
            Self::Precompressed(encoding) => {
                write!(
                    f,
                    "the build has it only compressed as {}, so served with that encoding",
                    encoding.name()
                )
            }
            Self::Download => write!(f, "a compressed download, so served as it is"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_are_right_for_todays_web() {
        for (path, start, expected) in [
            ("a.MJS", &b""[..], "text/javascript"),
            ("a.js.map", b"", JSON),
            ("PHOTO.JPG", b"", "image/jpeg"),
            ("a.ico", b"", "image/x-icon"),
            ("data.tar.gz", b"", "application/gzip"),
            (".well-known/apple-app-site-association", b"", JSON),
            ("api/list", b"\xef\xbb\xbf [{\"a\": 1}]\n", JSON),
            ("settings", b"[core]\nbare = true", TEXT),
            ("about", b"\xef\xbb\xbf\n<!DOCTYPE html>", HTML),
            ("wide", b"\xff\xfe<\0h\0t\0m\0l\0>\0", HTML),
            ("release-1.2", b"<?xml version='1.0'?><!-- made -->\n<html lang=en>", HTML),
            ("rss", b"<?xml version='1.0'?>\n<rss>", XML),
            ("atom", b"<feed xmlns=''>", XML),
            ("badge", b"<?xml version='1.0'?><svg>", SVG),
            ("opengraph-image", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "image/png"),
            ("face", b"wOF2\0\x01\0\0\0\0", "font/woff2"),
            ("paper", b"%PDF-1.4\n1 0 obj", "application/pdf"),
            ("LICENSE", b"BMW\r\n", TEXT),
            ("source.ts", b"export {}", TEXT),
            ("segment.ts", b"G@\0\x10", "video/mp2t"),
            ("messages.pot", b"# caf\xe9\nmsgid \"\"", TEXT),
            ("slides.pot", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "application/vnd.ms-powerpoint"),
            ("blob", b"PK\x03\x04\0\0", BINARY),
        ] {
            assert_eq!(decide(path, start, |_| false, |_| None).media_type, expected, "{path}");
        }
    }
}
