//! A file's place in a site.

use memchr::{memchr_iter, memrchr};

/// The folder under a site's prefix that holds its state.
pub const STATE_FOLDER: &str = ".assetship/";

/// S3's limit on a key, in bytes.
pub const MAX_KEY_BYTES: usize = 1024;

/// The suffixes of twins: precompressed copies that lie beside their original.
const TWIN_SUFFIXES: [&str; 3] = [".br", ".gz", ".zst"];

/// The suffixes of the twins that the CloudFront function may serve in place of the original.
pub const SERVED_TWIN_SUFFIXES: [&str; 2] = [".br", ".gz"];

/// A file's place in the site: `/`-separated, NFC, with no leading slash.
pub type SitePath = std::sync::Arc<str>;

pub fn file_name(path: &str) -> &str {
    &path[folder_of(path).len()..]
}

/// The folder that holds `path`: `a/b/` for `a/b/c.js`, and empty at the root.
pub fn folder_of(path: &str) -> &str {
    &path[..memrchr(b'/', path.as_bytes()).map_or(0, |slash| slash + 1)]
}

/// The folder that holds `folder`: `a/` for `a/b/`.
pub fn parent_folder(folder: &str) -> &str {
    folder_of(folder.trim_end_matches('/'))
}

/// The folders that hold `path`, outermost first: `a/` and `a/b/` for `a/b/c.js`.
pub fn folders_above(path: &str) -> impl Iterator<Item = &str> {
    memchr_iter(b'/', path.as_bytes()).map(|slash| &path[..=slash])
}

/// The outermost folder that holds `path`: `a/` for `a/b/c.js`, and `None` at the root.
pub fn top_folder(path: &str) -> Option<&str> {
    folders_above(path).next()
}

/// Whether `path` is the state folder of any site, or lies in one.
pub fn is_state(path: &str) -> bool {
    path.split('/').any(|name| name == STATE_FOLDER.trim_end_matches('/'))
}

/// The path that `path` would be a twin of: `a.js` for `a.js.br`.
pub fn without_twin_suffix(path: &str) -> Option<&str> {
    TWIN_SUFFIXES.iter().find_map(|suffix| path.strip_suffix(suffix))
}

/// The extension in lower case, or an empty string if there is none.
pub fn extension(path: &str) -> String {
    let name = file_name(path);
    memrchr(b'.', name.as_bytes()).map_or("", |dot| &name[dot + 1..]).to_ascii_lowercase()
}

pub fn common_prefix<'a>(first: &'a str, second: &str) -> &'a str {
    let shared = first.bytes().zip(second.bytes()).take_while(|(a, b)| a == b).count();
    &first[..first.floor_char_boundary(shared)]
}
