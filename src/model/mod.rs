//! The values that every layer shares.

mod content;
mod delivery;
mod digest;
mod file;
mod head;
mod headers;
mod object;
mod release;
mod routes;
pub mod url_path;

pub use content::{Content, Reader, Source};
pub use delivery::Delivery;
pub use digest::{ETag, Md5, Md5Writer};
pub use file::{Class, File, Files, Phase, Role};
pub use head::{Claim, Head, RunStatus};
pub use headers::Headers;
pub use object::Object;
pub use release::{Journal, Release, RunId};
pub use routes::{RouteRule, Routes};

/// The folder under a site's prefix that holds its state.
pub const STATE_FOLDER: &str = ".assetship/";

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
