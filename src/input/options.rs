//! How a folder is to be read.

use std::path::PathBuf;

use url::Url;

use super::allow_missing::AllowMissing;
use super::rules::Rule;
use crate::model::url_path;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub folder: PathBuf,
    pub manifests: Vec<PathBuf>,
    /// The user's rules. Later ones override earlier ones.
    pub rules: Vec<Rule>,
    pub follow_symlinks: bool,
    pub allow_missing: AllowMissing,
    /// Whether verification will ask the site for what pages load, and report what is missing.
    pub is_verified: bool,
    pub clean_urls: bool,
    pub routes: bool,
    /// A netlify.toml whose rules follow those of the build.
    pub routes_file: Option<PathBuf>,
    /// The public address of the folder's root.
    pub url: Option<Url>,
    /// What the site's keys begin with, which counts towards their length.
    pub prefix: String,
    /// Whether the site is served at its prefix, whatever its public address.
    pub is_local: bool,
    /// The cache tag that every mutable file carries.
    pub cache_tag: Option<String>,
}

impl Options {
    /// The folders in which the site's root is known to lie: in the bucket, and at its address.
    /// They tell as much of a file as a folder of the build does.
    pub fn root_folders(&self) -> Vec<String> {
        let at_address = self.url.as_ref().map(|url| url_path::decode(&url.path()[1..]));
        let mut folders = Vec::from_iter([self.prefix.clone()].into_iter().chain(at_address));
        folders.dedup();
        folders
    }
}
