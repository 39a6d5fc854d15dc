//! Files, their sizes and their changes, as reports list them.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;

use crate::model::{Class, File, Files, Headers, Md5, SitePath};
use crate::plan::diff::WriteReason;

#[derive(Serialize)]
pub struct FileEntry {
    pub path: SitePath,
    pub size: u64,
    pub md5: Md5,
    pub class: Class,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub headers: Arc<Headers>,
}

impl FileEntry {
    pub fn new(file: &File, reason: Option<String>) -> Self {
        Self {
            path: file.path.clone(),
            size: file.size,
            md5: file.md5,
            class: file.class,
            reason,
            headers: file.headers.clone(),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Size {
    pub files: usize,
    pub bytes: u64,
    /// The size of the scripts and styles.
    pub code_bytes: u64,
}

impl From<&Files> for Size {
    fn from(files: &Files) -> Self {
        Self { files: files.len(), bytes: files.total_size(), code_bytes: files.code_size() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Add,
    Update,
    Remove,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub path: SitePath,
    pub action: Action,
    pub reason: Cow<'static, str>,
    pub class: Class,
    pub size: u64,
}

impl Change {
    pub fn of(file: &File, action: Action, reason: &WriteReason) -> Self {
        Self {
            path: file.path.clone(),
            action,
            reason: reason.describe(),
            class: file.class,
            size: file.size,
        }
    }

    pub fn removal(path: &SitePath, class: Class, size: u64) -> Self {
        Self {
            path: path.clone(),
            action: Action::Remove,
            reason: "dropped from the site".into(),
            class,
            size,
        }
    }
}
