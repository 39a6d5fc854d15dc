//! What a verification found.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::observer::Observer;
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::input::AllowMissing;
use crate::model::SitePath;

#[derive(Debug, Serialize)]
pub struct Verification {
    pub url: String,
    pub checked: usize,
    /// URLs that should have been checked, and could not be.
    pub unchecked: usize,
    /// How many URLs the site has, which is more than those two if a sample was taken.
    pub total: usize,
    pub failures: Vec<Mismatch>,
    pub warnings: Vec<Mismatch>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// Visitors do not get the release.
    Wrong,
    /// The release may be fine.
    Unchecked,
    /// The CDN's settings differ from the release's, which no rollback can mend.
    Policy,
}

#[derive(Debug, Clone, Serialize)]
pub struct Mismatch {
    pub url: String,
    pub result: Finding,
    pub expected: String,
    pub found: String,
    pub cause: String,
    /// A page that spells the URL so, if no file does.
    pub page: Option<SitePath>,
    /// Whether the run made it worse, so that a rollback would mend it.
    #[serde(skip)]
    pub is_regression: bool,
    /// The path for `--allow-missing`, if the URL may be missing on purpose.
    #[serde(skip)]
    pub excusable_path: Option<String>,
}

impl Verification {
    /// Whether the run made the site worse, which calls for a rollback.
    pub fn has_regression(&self) -> bool {
        self.failures.iter().any(|miss| miss.is_regression)
    }

    /// Whether nothing failed but the check itself.
    pub fn is_inconclusive(&self) -> bool {
        !self.failures.is_empty() && self.count(Finding::Unchecked) == self.failures.len()
    }

    fn count(&self, result: Finding) -> usize {
        self.failures.iter().filter(|failure| failure.result == result).count()
    }

    /// `500 of 6,001 URLs`, or `9 URLs` if those are all.
    pub fn extent(&self) -> String {
        let all = human::count(self.total, "URL");
        if self.checked == self.total {
            return all;
        }
        format!("{} of {all}", human::grouped(self.checked))
    }

    /// `all correct`, or what is not.
    pub fn tally(&self) -> String {
        let counts = [
            (self.count(Finding::Wrong), "wrong"),
            (self.count(Finding::Policy), "with the wrong headers"),
            (self.unchecked, "could not be checked"),
            (self.warnings.len(), "with a warning"),
        ];
        let mut parts = Vec::new();
        for (count, label) in counts {
            if count > 0 {
                parts.push(format!("{} {label}", human::grouped(count)));
            }
        }
        if parts.is_empty() { "all correct".to_owned() } else { parts.join(", ") }
    }

    /// Gives its warnings, and its failures as an error.
    pub fn conclude(&self, observer: &dyn Observer) -> Result<()> {
        for line in self.warning_lines() {
            observer.warn(line);
        }
        self.as_result("Verification failed")
    }

    /// One warning for each cause, as a site can have thousands of one kind.
    fn warning_lines(&self) -> Vec<String> {
        let mut by_cause: BTreeMap<&str, Vec<&Mismatch>> = BTreeMap::new();
        for warning in &self.warnings {
            by_cause.entry(&warning.cause).or_default().push(warning);
        }
        let line = |(cause, alike): (&str, Vec<&Mismatch>)| match alike.len() - 1 {
            0 => format!("{}. {cause}", alike[0]),
            more => format!("{} (and {} more like it). {cause}", alike[0], human::grouped(more)),
        };
        by_cause.into_iter().map(line).collect()
    }

    pub fn as_result(&self, headline: &str) -> Result<()> {
        let Some(Mismatch { cause, .. }) = self.failures.first() else { return Ok(()) };
        let is_shared = self.failures.iter().all(|miss| miss.cause == *cause);
        let details = self.failures.iter().map(|miss| {
            if is_shared { miss.to_string() } else { format!("{miss}. {}", miss.cause) }
        });
        let hint = if is_shared { cause } else { "Fix each cause, then run the command again" };
        let excusable = self.failures.iter().filter_map(|miss| miss.excusable_path.as_deref());
        let hint = match AllowMissing::flags_for(excusable) {
            flags if flags.is_empty() => hint.to_owned(),
            flags => format!("{hint}. If it may be missing, pass {flags}"),
        };
        Err(self.error(headline).details(details).hint(hint))
    }

    fn error(&self, headline: &str) -> Error {
        let share = |count| {
            let asked = human::count(self.checked + self.unchecked, "URL");
            format!("{} of {asked}", human::grouped(count))
        };
        if self.is_inconclusive() {
            let message = format!("Could not check {}", share(self.unchecked));
            return Error::new(Kind::Unverified, message);
        }
        let message = match self.count(Finding::Wrong) {
            0 => {
                let urls = share(self.count(Finding::Policy));
                format!("{headline}: the CDN sends the wrong headers for {urls}")
            }
            wrong => format!("{headline}: {} wrong", share(wrong)),
        };
        Error::new(Kind::Verification, message)
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)?;
        if let Some(page) = &self.page {
            write!(f, " (named in `{page}`)")?;
        }
        write!(f, ": expected {}, found {}", self.expected, self.found)
    }
}
