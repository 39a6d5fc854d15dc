//! What is wrong with a line of `_redirects` or `_headers`.

use crate::error::Error;

#[derive(Debug)]
pub struct Problem {
    what: String,
    remedy: String,
}

impl Problem {
    pub fn new(what: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { what: what.into(), remedy: remedy.into() }
    }

    pub fn into_error(self) -> Error {
        Error::refused(self.what).hint(self.remedy)
    }
}

/// Refuses a line in which bytes that were no valid text have been replaced.
pub fn check_encoding(text: &str) -> Result<(), Problem> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(Problem::new(
            "This line is neither UTF-8 nor UTF-16",
            "Save the file as UTF-8",
        ));
    }
    Ok(())
}

/// Every value, or else the first error with the others as its details, so that one
/// run shows all that a file needs.
pub fn all<T>(results: impl Iterator<Item = Result<T, Error>>) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    let mut errors = Vec::new();
    for result in results {
        match result {
            Ok(value) => values.push(value),
            Err(error) => errors.push(error),
        }
    }
    let mut errors = errors.into_iter();
    match errors.next() {
        Some(first) => Err(first.details(errors.map(|other| other.message))),
        None => Ok(values),
    }
}

/// The numbered lines that are neither blank nor comments, trimmed.
pub fn lines(text: &str) -> Vec<(usize, String)> {
    // Files that were joined with `cat` have byte-order marks in the middle.
    let text = text.replace('\u{feff}', "").replace("\r\n", "\n");
    let numbered = (1..).zip(text.split(['\n', '\r']).map(|line| line.trim().to_owned()));
    numbered.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).collect()
}
