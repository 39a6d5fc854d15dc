//! Content types, from tables in the binary, so that they are the same on every system.

use super::html;
use crate::model::{extension, file_name};

pub const HTML: &str = "text/html";
pub const SCRIPT: &str = "text/javascript";
pub const STYLE: &str = "text/css";
pub const JSON: &str = "application/json";
const WASM: &str = "application/wasm";

/// By name alone.
pub fn media_type_of(path: &str) -> Option<&'static str> {
    // Where the general table is missing an entry, or is behind today's web.
    Some(match extension(path).as_str() {
        "html" | "htm" => HTML,
        "js" | "mjs" | "cjs" => SCRIPT,
        "css" => STYLE,
        "json" | "map" | "topojson" => JSON,
        "wasm" => WASM,
        "webmanifest" => "application/manifest+json",
        "xml" => "application/xml",
        "yaml" | "yml" => "application/yaml",
        "md" | "markdown" => "text/markdown",
        "rsc" => "text/x-component",
        "asc" => "text/plain",
        "avif" => "image/avif",
        "jxl" => "image/jxl",
        "ktx2" => "image/ktx2",
        "woff" => "font/woff",
        "woff2" => "font/woff2",
        "ttf" => "font/ttf",
        "otf" => "font/otf",
        "m3u8" => "application/vnd.apple.mpegurl",
        "mpd" => "application/dash+xml",
        "m4s" => "video/iso.segment",
        "m4a" => "audio/mp4",
        "usdz" => "model/vnd.usdz+zip",
        "gz" | "tgz" => "application/gzip",
        "zst" => "application/zstd",
        "br" => "application/octet-stream",
        // TypeScript or a video segment.
        "ts" | "mts" => return None,
        "" if file_name(path) == "apple-app-site-association" => JSON,
        other => return mime_guess::from_ext(other).first_raw(),
    })
}

/// By name, or else by the file's first bytes.
pub fn detect(path: &str, start: &[u8]) -> &'static str {
    let is_text = || {
        let sample = &start[..start.len().min(1024)];
        let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        !sample.iter().any(is_binary)
            && str::from_utf8(sample).err().is_none_or(|cut| cut.error_len().is_none())
    };
    media_type_of(path).unwrap_or_else(|| match start.trim_ascii_start() {
        _ if html::looks_like_page(start) => HTML,
        [b'{' | b'[', ..] if path.contains(".well-known/") => JSON,
        _ if is_text() => "text/plain",
        _ if ["ts", "mts"].contains(&extension(path).as_str()) => "video/mp2t",
        _ => "application/octet-stream",
    })
}

/// A script, style or wasm module, or the map or compressed twin of one.
pub fn is_code(path: &str) -> bool {
    let original = super::classify::original_of(path).unwrap_or(path);
    media_type_of(original).is_some_and(is_code_type)
}

pub fn is_code_type(media_type: &str) -> bool {
    [SCRIPT, STYLE, WASM].contains(&media_type)
}

/// What a page shows, as opposed to what it links to.
pub fn is_embedded(media_type: &str) -> bool {
    ["image/", "font/", "audio/", "video/"].iter().any(|group| media_type.starts_with(group))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_are_right_for_todays_web() {
        for (path, start, expected) in [
            ("a.MJS", &b""[..], SCRIPT),
            ("a.js.map", b"", JSON),
            ("PHOTO.JPG", b"", "image/jpeg"),
            ("a.svg", b"", "image/svg+xml"),
            ("a.ico", b"", "image/x-icon"),
            ("data.tar.gz", b"", "application/gzip"),
            (".well-known/apple-app-site-association", b"", JSON),
            (".well-known/openid-configuration", b" {", JSON),
            ("about", b"\xef\xbb\xbf\n<!DOCTYPE html>", HTML),
            ("release-1.2", b"<!-- made -->\n<html lang=en>", HTML),
            ("LICENSE", b"MIT\r\n", "text/plain"),
            ("source.ts", b"export {}", "text/plain"),
            ("segment.ts", b"G@\0\x10", "video/mp2t"),
            ("blob", b"\xff\xd8", "application/octet-stream"),
        ] {
            assert_eq!(detect(path, start), expected, "{path}");
        }
    }
}
