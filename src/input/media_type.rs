//! Content types, from tables in the binary, so that they are the same on every system.

use crate::model::{extension, file_name, without_twin_suffix};

pub const HTML: &str = "text/html";
pub const SCRIPT: &str = "text/javascript";
pub const STYLE: &str = "text/css";
pub const JSON: &str = "application/json";
pub const WASM: &str = "application/wasm";
pub const SVG: &str = "image/svg+xml";
pub const XML: &str = "application/xml";
pub const TEXT: &str = "text/plain";
pub const BINARY: &str = "application/octet-stream";

/// The type that a file's name implies.
pub fn media_type_of(path: &str) -> Option<&'static str> {
    // Where the general table is missing an entry, or is behind today's web.
    Some(match extension(path).as_str() {
        "html" | "htm" => HTML,
        "js" | "mjs" | "cjs" => SCRIPT,
        "css" => STYLE,
        "json" | "map" | "topojson" => JSON,
        "wasm" => WASM,
        "webmanifest" => "application/manifest+json",
        "xml" => XML,
        "yaml" | "yml" => "application/yaml",
        "md" | "markdown" => "text/markdown",
        "rsc" => "text/x-component",
        "asc" => TEXT,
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
        "pbf" => "application/x-protobuf",
        "mvt" => "application/vnd.mapbox-vector-tile",
        "terrain" => "application/vnd.quantized-mesh",
        "usdz" => "model/vnd.usdz+zip",
        "gz" | "tgz" => "application/gzip",
        "zst" => "application/zstd",
        "br" => BINARY,
        // TypeScript or a video segment.
        "ts" | "mts" => return None,
        "" if file_name(path) == "apple-app-site-association" => JSON,
        other => return mime_guess::from_ext(other).first_raw(),
    })
}

/// The file that a source map, licence file or twin goes with: `a.js` for `a.js.map`.
pub fn original_of(path: &str) -> Option<&str> {
    let endings = [".map", ".LICENSE.txt", ".LEGAL.txt"];
    let original = endings.iter().find_map(|ending| path.strip_suffix(ending));
    let original = original.or(without_twin_suffix(path))?;
    (!file_name(original).is_empty()).then_some(original)
}

/// Whether `path` is a source map, or the twin of one.
pub fn is_source_map(path: &str) -> bool {
    without_twin_suffix(path).unwrap_or(path).ends_with(".map")
}

/// Whether `path` is a script, style or wasm module, or the map or compressed twin of one.
pub fn is_code(path: &str) -> bool {
    let original = original_of(path).unwrap_or(path);
    media_type_of(original).is_some_and(is_code_type)
}

pub fn is_code_type(media_type: &str) -> bool {
    [SCRIPT, STYLE, WASM].contains(&media_type)
}

/// Whether pages show files of this type, rather than link to them.
pub fn is_embedded(media_type: &str) -> bool {
    ["image/", "font/", "audio/", "video/"].iter().any(|group| media_type.starts_with(group))
}
