//! What a verification found.

use serde::Serialize;

use crate::error::{Error, Kind, Result};
use crate::human;

#[derive(Debug, Serialize)]
pub struct Verification {
    pub url: String,
    pub checked: usize,
    pub failures: Vec<Mismatch>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Mismatch {
    pub url: String,
    pub expected: String,
    pub found: String,
    pub cause: String,
}

impl Verification {
    pub fn as_result(&self, headline: &str) -> Result<()> {
        if self.failures.is_empty() {
            return Ok(());
        }
        let message = format!(
            "{headline}: {} of {} wrong",
            human::grouped(self.failures.len()),
            human::count(self.checked, "URL")
        );
        let cause = &self.failures[0].cause;
        let is_shared = self.failures.iter().all(|miss| miss.cause == *cause);
        let details = self.failures.iter().map(|miss| {
            let line = format!("{}: expected {}, found {}", miss.url, miss.expected, miss.found);
            if is_shared { line } else { format!("{line}. {}", miss.cause) }
        });
        let hint = if is_shared { cause } else { "Fix each cause, then run the command again" };
        Err(Error::new(Kind::Verification, message).details(details).hint(hint))
    }
}
