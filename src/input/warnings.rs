//! Keeping warnings few, as a site can have thousands of one kind.

use crate::human;
use crate::model::Files;

const SHOWN: usize = 5;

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
