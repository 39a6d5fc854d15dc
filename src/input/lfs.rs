//! Git LFS pointers: the few lines that a checkout without LFS leaves in place of a file.

use super::read::LocalFiles;
use crate::human;

/// The size below which Git LFS takes a file for a pointer.
pub const MAX_POINTER_BYTES: u64 = 1024;
pub const REMEDY: &str =
    "Run `git lfs pull` before the build, or give actions/checkout `lfs: true`";

/// The size of the file that `bytes` point to, if they are a pointer.
pub fn pointed_size(bytes: &[u8]) -> Option<u64> {
    if bytes.len() as u64 >= MAX_POINTER_BYTES || !bytes.starts_with(b"version https://") {
        return None;
    }
    let text = str::from_utf8(bytes).ok()?;
    let value = |key: &str| text.lines().find_map(|line| line.strip_prefix(key));
    value("oid sha256:")?;
    value("size ")?.trim().parse().ok()
}

pub(super) fn warn(files: &LocalFiles) -> Option<String> {
    let pointers = files.iter().filter(|file| file.lfs_size.is_some());
    let paths = Vec::from_iter(pointers.map(|file| &*file.path));
    if paths.is_empty() {
        return None;
    }
    Some(format!(
        "The build has Git LFS pointers in place of {}: {}. {REMEDY}",
        human::count(paths.len(), "file"),
        human::some_of(&paths)
    ))
}
