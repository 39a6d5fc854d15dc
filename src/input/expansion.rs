//! Decoding a build's compressed files within a budget, as a few bytes can expand to gigabytes.

use std::fs;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use super::encoding::{Encoding, MAX_PARSED_BYTES};
use crate::error::{Error, Result};

/// How many times its size a file may expand at no cost. Code expands less than ten times.
const MAX_RATIO: u64 = 100;
/// How far all files together may expand beyond that.
const MAX_EXCESS_BYTES: u64 = 128 << 20;
/// How much of a compressed file is decoded, however small it is.
const MIN_DECODED_BYTES: u64 = 8 << 20;

/// The most that is parsed of a compressed file with `stored_size` bytes.
pub fn max_decoded_bytes(stored_size: u64) -> u64 {
    stored_size.saturating_mul(MAX_RATIO).clamp(MIN_DECODED_BYTES, MAX_PARSED_BYTES)
}

#[derive(Default)]
pub struct ExpansionBudget {
    spent: AtomicU64,
    /// The file that went over the budget.
    last_file: OnceLock<String>,
}

impl ExpansionBudget {
    /// Decodes a file into `plain`, up to one byte more than is parsed or is `expected`. Once the
    /// budget is spent this fails at once, and [`check`](Self::check) says why.
    pub fn decode(
        &self,
        disk: &Path,
        encoding: Encoding,
        expected: u64,
        plain: &mut impl Write,
    ) -> io::Result<u64> {
        if self.last_file.get().is_some() {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        let file = fs::File::open(disk)?;
        let size = file.metadata()?.len();
        let limit = max_decoded_bytes(size).max(expected) + 1;
        let mut decoder = encoding.decoder(file)?.take(limit);
        let copied = io::copy(&mut decoder, plain);
        let free = size.saturating_mul(MAX_RATIO).max(expected);
        let excess = (limit - decoder.limit()).saturating_sub(free);
        if self.spent.fetch_add(excess, Ordering::Relaxed) + excess > MAX_EXCESS_BYTES {
            let _ = self.last_file.set(disk.display().to_string());
        }
        copied
    }

    /// Whether the file decodes to anything. Many a first byte is a whole Brotli stream of nothing.
    pub fn holds(&self, disk: &Path, encoding: Encoding) -> bool {
        self.decode(disk, encoding, 0, &mut io::sink()).is_ok_and(|length| length > 0)
    }

    /// Refuses the build if its files went over the budget.
    pub fn check(&self) -> Result<()> {
        let Some(file) = self.last_file.get() else { return Ok(()) };
        Err(Error::refused(format!(
            "Compressed files such as `{file}` expand to over {MAX_RATIO} times their size, by more \
             than {} MiB in all",
            MAX_EXCESS_BYTES >> 20
        ))
        .hint("Check how the build makes them, or leave them out with --exclude"))
    }
}

#[cfg(test)]
mod tests {
    use crate::input::{Build, Options};
    use crate::testing::folder_with;

    #[test]
    fn many_small_files_cannot_expand_without_bound() {
        let bomb = zstd::encode_all(&vec![b' '; 32 << 20][..], 1).unwrap();
        let read = |count: usize, has_originals: bool| {
            let bombs = (0..count).map(|n| (format!("{n}.js.zst"), &bomb[..]));
            let originals = (0..count).map(|n| (format!("{n}.js"), &b"x"[..]));
            let folder = folder_with(bombs.chain(originals.filter(|_| has_originals)));
            Build::read(&Options { folder: folder.path().into(), ..Options::default() }, drop)
        };
        let one = read(1, false).unwrap();
        assert_eq!(one.files[0].headers.get("content-encoding"), Some("zstd"));
        for has_originals in [false, true] {
            let error = read(500, has_originals).unwrap_err();
            assert!(error.message.contains("expand to over 100 times"), "{error}");
        }
    }
}
