//! What `doctor` reports.

use serde::Serialize;

use crate::error::Error;

#[derive(Debug, Serialize)]
pub struct Diagnosis {
    pub target: String,
    pub url: Option<String>,
    pub checks: Vec<Check>,
}

#[derive(Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub status: CheckStatus,
    /// What was tried, and what came of it.
    pub message: String,
    pub remedy: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    Passed,
    /// Advice: deploys and visitors are unharmed.
    Warning,
    Failed,
    NotChecked,
}

impl Diagnosis {
    pub fn count(&self, status: CheckStatus) -> usize {
        self.checks.iter().filter(|check| check.status == status).count()
    }
}

impl Check {
    fn new(name: &'static str, status: CheckStatus, message: impl Into<String>) -> Self {
        Self { name, status, message: message.into(), remedy: None }
    }

    pub fn passed(name: &'static str, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Passed, message)
    }

    pub fn warning(name: &'static str, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Warning, message)
    }

    pub fn failed(name: &'static str, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Failed, message)
    }

    pub fn not_checked(name: &'static str, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::NotChecked, message)
    }

    pub fn of_error(name: &'static str, status: CheckStatus, error: Error) -> Self {
        let mut message = error.message;
        // A narrow role is meant to be denied some settings, so the policy's reasons are noise.
        if status != CheckStatus::NotChecked && !error.details.is_empty() {
            message = format!("{message}: {}", error.details.join("; "));
        }
        Self { name, status, message, remedy: error.hint }
    }

    /// Passes with the message, or fails with the error.
    pub fn of_result(name: &'static str, result: Result<String, Error>) -> Self {
        match result {
            Ok(message) => Self::passed(name, message),
            Err(error) => Self::of_error(name, CheckStatus::Failed, error),
        }
    }

    pub fn remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }
}
