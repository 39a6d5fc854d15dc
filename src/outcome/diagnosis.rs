//! What `doctor` reports.

use std::fmt;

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
    pub name: CheckName,
    pub status: CheckStatus,
    /// What was tried, and what came of it.
    pub message: String,
    pub remedy: Option<String>,
}

/// What a check is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckName {
    Credentials,
    List,
    History,
    Delete,
    Write,
    Read,
    Multipart,
    WriteState,
    ConditionalWrite,
    Acl,
    Edge,
    FileHeaders,
    MissingFile,
    Routes,
    Cors,
    StateHidden,
    HomePage,
    PageCaching,
    FolderUrls,
    Invalidate,
    Origin,
    CacheTags,
    CachePolicy,
    Host,
    Function,
    Expiry,
    AbandonedUploads,
    OldVersions,
    Cleanup,
}

impl fmt::Display for CheckName {
    /// Writes the name as the JSON spells it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    Passed,
    /// Deploys work, but something should be mended.
    Warning,
    /// A deploy would fail.
    Failed,
    NotChecked,
}

impl Diagnosis {
    pub fn count(&self, status: CheckStatus) -> usize {
        self.checks.iter().filter(|check| check.status == status).count()
    }
}

impl Check {
    fn new(name: CheckName, status: CheckStatus, message: impl Into<String>) -> Self {
        Self { name, status, message: message.into(), remedy: None }
    }

    pub fn passed(name: CheckName, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Passed, message)
    }

    pub fn warning(name: CheckName, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Warning, message)
    }

    pub fn failed(name: CheckName, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::Failed, message)
    }

    pub fn not_checked(name: CheckName, message: impl Into<String>) -> Self {
        Self::new(name, CheckStatus::NotChecked, message)
    }

    pub fn of_error(name: CheckName, status: CheckStatus, error: Error) -> Self {
        let mut message = error.to_string();
        // A narrow role is meant to be denied some settings, so the policy's reasons are noise.
        if status != CheckStatus::NotChecked && !error.details.is_empty() {
            message = format!("{message}: {}", error.details.join("; "));
        }
        Self { name, status, message, remedy: error.hint }
    }

    /// Passes with the message, or fails with the error.
    pub fn of_result(name: CheckName, result: Result<String, Error>) -> Self {
        match result {
            Ok(message) => Self::passed(name, message),
            Err(error) => Self::of_error(name, CheckStatus::Failed, error),
        }
    }

    pub fn remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }
}
