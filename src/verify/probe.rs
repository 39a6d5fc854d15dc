use url::Url;

use crate::model::{File, Files, url_path};

/// A URL, and what it should answer.
#[derive(Debug, Clone)]
pub struct Probe {
    pub url: Url,
    pub expected: Expected,
    /// A subresource integrity value that the body must match.
    pub integrity: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Expected {
    File(File),
    /// The file's bytes, under any headers.
    Bytes(File),
    /// Only its name is known, from which follows this media type.
    Type(Option<&'static str>),
    /// A page that browsers do not keep for long.
    FreshPage,
}

impl Probe {
    /// Every file, and the folder URL of every index page.
    pub fn of_site(root: &Url, files: &Files) -> Vec<Self> {
        let probes = files.iter().flat_map(|file| {
            let paths = [Some(&*file.path), url_path::indexed_folder(&file.path)];
            paths
                .into_iter()
                .flatten()
                .map(|path| Self::new(url_path::join(root, path), Expected::File(file.clone())))
        });
        probes.collect()
    }

    pub fn of_bytes(root: &Url, file: &File) -> Self {
        Self::new(url_path::join(root, &file.path), Expected::Bytes(file.clone()))
    }

    pub(super) fn new(url: Url, expected: Expected) -> Self {
        Self { url, expected, integrity: None }
    }

    pub(super) fn file(&self) -> Option<&File> {
        match &self.expected {
            Expected::File(file) | Expected::Bytes(file) => Some(file),
            Expected::Type(_) | Expected::FreshPage => None,
        }
    }
}
