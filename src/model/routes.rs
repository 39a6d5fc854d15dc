use std::fmt;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use super::SitePath;

/// How the URLs of a release lead to its files. Only `deploy --routes` makes one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routes {
    /// The encoded URL path of the site's root, with a slash at each end.
    pub root: String,
    pub rules: Vec<RouteRule>,
    /// The files of the release that the build lacks: copies of pages, and redirect stubs.
    pub added: Vec<SitePath>,
    /// The CloudFront Function that holds its wildcards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
}

/// A line of `_redirects`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RouteRule {
    /// Percent-encoded, from the site's root, with no trailing slash.
    pub from: String,
    pub to: String,
    pub status: u16,
    /// Whether it applies even where the build has a file.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub force: bool,
    /// No object can stand for it, so the function has to answer.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub in_function: bool,
    /// The folders in which it does not answer for assets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spares: Vec<String>,
}

impl RouteRule {
    pub fn is_rewrite(&self) -> bool {
        self.status == 200
    }

    pub fn is_redirect(&self) -> bool {
        (300..400).contains(&self.status)
    }

    /// A 404 rule only keeps later rules from answering.
    pub fn is_stop(&self) -> bool {
        self.status == 404
    }
}

impl fmt::Display for RouteRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let force = if self.force { "!" } else { "" };
        write!(f, "{} {} {}{force}", self.from, self.to, self.status)
    }
}
