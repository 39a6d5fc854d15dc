//! Git LFS pointers: the few lines that a checkout without LFS leaves in place of a file.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use memchr::memmem::Finder;

use super::read::LocalFiles;
use crate::human;

/// The size below which Git LFS takes a file for a pointer.
pub const MAX_POINTER_BYTES: u64 = 1024;
pub const REMEDY: &str =
    "Run `git lfs pull` before the build, or set `lfs: true` on the actions/checkout step";
/// How a pointer begins in base64.
static ENCODED_START: LazyLock<Finder> =
    LazyLock::new(|| Finder::new("dmVyc2lvbiBodHRwczovL2dpdC1sZnMu"));

/// The pointers in one file of a build, each given by the size of the file that it stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Pointers {
    /// The file is itself a pointer.
    Whole(u64),
    /// It has pointers in `data:` URLs. They are so small that bundlers inline them.
    Inlined(Vec<u64>),
}

impl Pointers {
    /// Looks for pointers in a file, and inside it too if it `may_inline` others.
    pub fn find(bytes: &[u8], may_inline: bool) -> Option<Self> {
        if let Some(size) = pointed_size(bytes) {
            return Some(Self::Whole(size));
        }
        let sizes = if may_inline { inlined_sizes(bytes) } else { Vec::new() };
        (!sizes.is_empty()).then_some(Self::Inlined(sizes))
    }
}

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

fn inlined_sizes(text: &[u8]) -> Vec<u64> {
    let is_base64 = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    let starts = ENCODED_START.find_iter(text);
    let sizes = starts.filter(|at| text[..*at].ends_with(b";base64,")).filter_map(|at| {
        let length = text[at..].iter().take_while(is_base64).count();
        pointed_size(&STANDARD_NO_PAD.decode(&text[at..at + length]).ok()?)
    });
    sizes.collect()
}

pub(super) fn warn(files: &LocalFiles) -> Option<String> {
    let with_pointers = files.iter().filter(|file| file.lfs_pointers.is_some());
    let paths = Vec::from_iter(with_pointers.map(|file| &*file.path));
    if paths.is_empty() {
        return None;
    }
    Some(format!(
        "The build has Git LFS pointers instead of the real content in {}: {}. {REMEDY}",
        human::count(paths.len(), "file"),
        human::some_of(&paths)
    ))
}
