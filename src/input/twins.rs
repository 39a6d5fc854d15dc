//! Precompressed twins: `app.js.br` beside `app.js`.

use rayon::prelude::*;

use super::classify::Classification;
use super::encoding::Encoding;
use super::expansion::ExpansionBudget;
use super::read::{LocalFile, LocalFiles};
use super::warnings::warn_of_some;
use crate::error::Result;
use crate::model::{Md5Writer, extension};

/// The encoding of each file that is a true twin of another.
pub fn check(
    files: &LocalFiles,
    classifications: &[Classification],
    budget: &ExpansionBudget,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<Encoding>>> {
    let check = |(file, classification): (&LocalFile, &Classification)| {
        let Some(original) = classification.original.map(|index| &files[index]) else {
            return (None, None);
        };
        match Encoding::of_path(&file.path) {
            Some(_) if is_archive(&original.path) => (None, None),
            Some(encoding) if !decodes_to(file, encoding, original, budget) => {
                let twin = &file.path;
                let original = &original.path;
                let warning = format!(
                    "`{twin}` is not a compressed copy of the current `{original}`, so it is \
                     served as a plain download. Build again to bring it up to date"
                );
                (None, Some(warning))
            }
            encoding => (encoding, None),
        }
    };
    let checked: Vec<_> = files.par_iter().zip(classifications).map(check).collect();
    budget.check()?;
    let (encodings, stale): (Vec<_>, Vec<_>) = checked.into_iter().unzip();
    warn_of_some(warnings, stale.into_iter().flatten().collect());
    Ok(encodings)
}

fn decodes_to(
    twin: &LocalFile,
    encoding: Encoding,
    original: &LocalFile,
    budget: &ExpansionBudget,
) -> bool {
    let mut digest = Md5Writer::default();
    let decoded = budget.decode(&twin.disk, encoding, original.size, &mut digest);
    decoded.is_ok() && digest.finish() == original.md5
}

/// Whether its compressed form is a download. A browser that is told that `data.tar.gz` is an
/// encoded `data.tar` saves it unpacked.
fn is_archive(original: &str) -> bool {
    ["tar", "cpio", "iso", "img", "sql"].contains(&extension(original).as_str())
}
