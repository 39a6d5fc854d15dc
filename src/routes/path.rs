//! URL paths, from the site's root, and the keys that they lead to.

use percent_encoding::percent_decode_str;

use crate::model::{self, extension, url_path};

/// The extensions of what pages load or offer, and that no app takes for a route of its own.
pub const ASSET_EXTENSIONS: &str = "js mjs cjs css map wasm json webmanifest xml txt ico png jpg \
                                    jpeg gif svg webp avif woff woff2 ttf otf eot mp3 mp4 webm \
                                    ogg wav pdf zip gz br zst";

/// The longest URL that CloudFront takes.
pub const MAX_URL_BYTES: usize = 8192;

/// The one spelling of a path: no empty segment, and only the escapes that are needed.
pub fn canonical(path: &str) -> String {
    let mut canonical = String::with_capacity(path.len());
    for segment in path.split('/').filter(|segment| !segment.is_empty()) {
        let text = decode_strictly(segment);
        canonical.push('/');
        canonical
            .push_str(&url_path::encode(text.as_deref().unwrap_or(segment)).replace('/', "%2F"));
    }
    if canonical.is_empty() || path.ends_with('/') {
        canonical.push('/');
    }
    canonical
}

/// The decoded text, or `None` where JavaScript's `decodeURIComponent` throws.
fn decode_strictly(segment: &str) -> Option<String> {
    let is_escape = |rest: &str| matches!(rest.as_bytes(), [high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit());
    if !segment.split('%').skip(1).all(is_escape) {
        return None;
    }
    percent_decode_str(segment).decode_utf8().ok().map(String::from)
}

/// The decoded path. Unlike [`url_path::decode`] it leaves accents as they are, as the function does.
pub fn decode(path: &str) -> String {
    percent_decode_str(path).decode_utf8_lossy().into_owned()
}

/// The key that the bucket is asked for: `a/index.html` for `/a/`.
pub fn key_of(path: &str) -> String {
    let key = decode(path.strip_prefix('/').unwrap_or(path));
    if path.ends_with('/') { key + "index.html" } else { key }
}

pub fn url_of(key: &str) -> String {
    format!("/{}", url_path::encode(key))
}

/// The path of `url` from the site's `root`, or `None` if it is outside the site. Both count from
/// the host's root.
pub fn below_root(root: &str, url: &str) -> Option<String> {
    Some(format!("/{}", url_path::without_query(url).strip_prefix(root)?))
}

/// Every path at which a file of the build is found when no rule interferes.
pub fn urls_of(key: &str) -> impl Iterator<Item = String> {
    [Some(key), url_path::indexed_folder(key), url_path::clean(key)]
        .into_iter()
        .flatten()
        .map(url_of)
}

/// The path without its trailing slash: `/a` for `/a/`. The root stays as it is.
pub fn without_slash(path: &str) -> &str {
    match path.strip_suffix('/') {
        None | Some("") => path,
        Some(rest) => rest,
    }
}

/// Both forms of a path, `/a` and `/a/`, which a rule matches alike.
pub fn with_and_without_slash(path: &str) -> [String; 2] {
    let path = without_slash(path);
    [path.to_owned(), format!("{}/", path.trim_end_matches('/'))]
}

pub fn is_asset(path: &str) -> bool {
    let extension = extension(path);
    ASSET_EXTENSIONS.split(' ').any(|known| known == extension)
}

pub fn is_state(path: &str) -> bool {
    model::is_state(&decode(path))
}

/// Every text that `path` starts with, shortest first.
pub fn prefixes(path: &str) -> impl Iterator<Item = &str> {
    path.char_indices().map(|(at, letter)| &path[..at + letter.len_utf8()])
}
