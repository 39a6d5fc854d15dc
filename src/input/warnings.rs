//! Warnings about a build's files. A site can have thousands of one kind, so only a few are shown.

use super::media_type::is_code_type;
use crate::human;
use crate::model::{File, Files, Headers, SERVED_TWIN_SUFFIXES};

const SHOWN: usize = 5;
/// The largest file that CloudFront compresses.
const MAX_COMPRESSED_BYTES: u64 = 10_000_000;

/// Adds the first few of `lines`.
pub fn warn_of_some(warnings: &mut Vec<String>, mut lines: Vec<String>) {
    if lines.len() > SHOWN {
        let hidden = human::grouped(lines.len() - SHOWN);
        lines[SHOWN - 1].push_str(&format!(" (and {hidden} more like it)"));
    }
    warnings.extend(lines.into_iter().take(SHOWN));
}

pub fn warn_of_empty_pages(warnings: &mut Vec<String>, files: &Files) {
    let empty = files.iter().filter(|file| file.is_empty_page());
    warn_of_some(
        warnings,
        empty.map(|page| format!("The page `{}` is empty", page.path)).collect(),
    );
}

/// Warns of scripts, styles and wasm modules that CloudFront would send as they are.
pub fn warn_of_uncompressed_code(warnings: &mut Vec<String>, files: &Files) {
    let is_encoded = |file: &File| file.headers.get(Headers::CONTENT_ENCODING).is_some();
    let has_twin = |file: &File| {
        let twins =
            SERVED_TWIN_SUFFIXES.map(|suffix| files.find(&format!("{}{suffix}", file.path)));
        twins.into_iter().flatten().any(is_encoded)
    };
    let large = files.iter().filter(|file| file.size > MAX_COMPRESSED_BYTES);
    let code = large.filter(|file| is_code_type(file.headers.media_type()));
    let lines = code.filter(|file| !is_encoded(file) && !has_twin(file)).map(|file| {
        format!(
            "`{}` is {}, and CloudFront compresses nothing over 10 MB. Compress it with gzip or \
             Brotli under the same name, and assetship serves it with that encoding",
            file.path,
            human::bytes(file.size)
        )
    });
    warn_of_some(warnings, lines.collect());
}
