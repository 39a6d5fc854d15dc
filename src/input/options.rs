//! How a folder is to be read.

use std::path::PathBuf;

use url::Url;

use super::allow_missing::AllowMissing;
use super::rules::Rule;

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
    /// The public address of the folder's root.
    pub url: Option<Url>,
    /// What the site's keys begin with, which counts towards their length.
    pub prefix: String,
    /// Whether the site is served at its prefix, whatever its public address.
    pub is_local: bool,
    /// The cache tag that every mutable file carries.
    pub cache_tag: Option<String>,
}
