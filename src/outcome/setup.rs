//! What `init` reports.

use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Setup {
    pub settings: SiteSettings,
    pub files: Vec<SetupFile>,
    /// `None` for a store that is not AWS.
    pub policy: Option<Policy>,
    pub next_steps: Vec<String>,
}

/// A site's settings, under the keys that they have in assetship.toml.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct SiteSettings {
    pub dir: String,
    pub bucket: String,
    /// Empty, or ending in `/`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub prefix: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub endpoint_url: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub distribution: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cloudflare_zone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub routes: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routes_file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct SetupFile {
    /// The file's path from the repository's root.
    pub path: String,
    /// Whether the file was created or added to. Otherwise it was there, and was left as it is.
    pub written: bool,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Policy {
    pub version: &'static str,
    pub statement: Vec<Statement>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Statement {
    pub effect: &'static str,
    pub action: &'static [&'static str],
    pub resource: Vec<String>,
}
