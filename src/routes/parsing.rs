//! What the parsers of `_redirects` and `_headers` share.

use crate::error::{Error, Result};

/// Why a line has no effect.
pub enum Rejection {
    /// The reason, as it reads after "is skipped:".
    Skip(String),
    Refuse(Error),
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Refuse(error)
    }
}

impl Rejection {
    /// Adds the warning for a skipped line at `place`, or gives the error for a refused one.
    pub fn report(self, place: &str, warnings: &mut Vec<String>) -> Result<()> {
        match self {
            Self::Skip(why) => warnings.push(format!("{place} is skipped: {why}")),
            Self::Refuse(error) => return Err(error.at(place)),
        }
        Ok(())
    }
}

/// Refuses a line in which bytes that were no valid text have been replaced.
pub fn check_encoding(text: &str) -> Result<()> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(
            Error::refused("This line is neither UTF-8 nor UTF-16").hint("Save the file as UTF-8")
        );
    }
    Ok(())
}

/// Fails with the first error and the others as its details, so that one run shows all that a file
/// needs.
pub fn refuse_all(mut errors: impl Iterator<Item = Error>) -> Result<()> {
    match errors.next() {
        Some(first) => Err(first.details(errors.map(|other| other.message))),
        None => Ok(()),
    }
}

/// The numbered lines that are neither blank nor comments, trimmed.
pub fn lines(text: &str) -> Vec<(usize, String)> {
    // Files that were joined with `cat` have byte-order marks in the middle.
    let text = text.replace('\u{feff}', "").replace("\r\n", "\n");
    let numbered = (1..).zip(text.split(['\n', '\r']).map(|line| line.trim().to_owned()));
    numbered.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).collect()
}
