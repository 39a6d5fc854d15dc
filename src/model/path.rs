//! A file's place in a site.

/// The folder under a site's prefix that holds its state.
pub const STATE_FOLDER: &str = ".assetship/";

/// S3's limit on a key, in bytes.
pub const MAX_KEY_BYTES: usize = 1024;

/// A file's place in the site: `/`-separated, NFC, with no leading slash.
pub type SitePath = std::sync::Arc<str>;

pub fn file_name(path: &str) -> &str {
    &path[folder_of(path).len()..]
}

/// `a/b/` for `a/b/c.js`; empty at the root.
pub fn folder_of(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

/// `a/` and `a/b/` for `a/b/c.js`.
pub fn folders_above(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(slash, _)| &path[..=slash])
}

/// In lower case, and empty if there is none.
pub fn extension(path: &str) -> String {
    file_name(path).rsplit_once('.').map(|(_, last)| last.to_ascii_lowercase()).unwrap_or_default()
}

pub fn common_prefix<'a>(first: &'a str, second: &str) -> &'a str {
    let shared = first.bytes().zip(second.bytes()).take_while(|(a, b)| a == b).count();
    &first[..first.floor_char_boundary(shared)]
}
