//! A release's routes, as its record stores them.

use std::collections::BTreeSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Not;

use serde::{Deserialize, Serialize};

use super::SitePath;

/// How the URLs of a release lead to its files. Only `deploy --routes` makes one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routes {
    /// The encoded URL path of the site's root, with a slash at each end.
    pub root: String,
    pub rules: Vec<RouteRule>,
    /// The files of the release that the build lacks: copies of pages, and redirect stubs. Sorted.
    pub added: Vec<SitePath>,
    /// The CloudFront Function that holds its wildcards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    #[serde(default, skip_serializing_if = "Exemptions::is_empty")]
    pub exempt: Exemptions,
    /// Whether a reader of format 2 would build another function from these routes.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub needs_format_3: bool,
}

/// The URL paths that rules without `!` leave to the bucket, beyond the release's own files.
///
/// They are encoded, and count from the site's root. A start or a folder binds only the rules that
/// are broader than it: `/blog/` binds `/*`, and not `/blog/tag/*`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Exemptions {
    /// Every path that starts with one of these is exempt, as in a nested site.
    pub starts: BTreeSet<String>,
    /// Every path with an extension below one of these folders is exempt.
    pub folders: BTreeSet<String>,
    /// The paths with one extension directly in one folder, written as `/docs/*.glb`.
    pub types: BTreeSet<String>,
    pub paths: BTreeSet<String>,
}

/// A line of `_redirects`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RouteRule {
    /// The only host that it answers for, in lower case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    /// The encoded path or pattern, from the site's root, with no trailing slash.
    pub from: String,
    pub to: String,
    pub status: u16,
    /// Whether it applies even where the build has a file.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub force: bool,
    /// Whether the function has to answer, as no object can stand for the rule.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub in_function: bool,
    /// The folders in which it does not answer for assets. Only `/` counts: the others that
    /// format 2 names here are [`Routes::exempt`] now.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spares: Vec<String>,
    #[serde(skip)]
    pub line: SourceLine,
}

/// The file and line of a rule, such as `_redirects:7`. It is empty in a stored rule.
///
/// All are equal, as a rule that moves to another line is still the same rule.
#[derive(Debug, Clone, Default, Eq)]
pub struct SourceLine(pub String);

impl PartialEq for SourceLine {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Hash for SourceLine {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Exemptions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl RouteRule {
    pub fn is_rewrite(&self) -> bool {
        self.status == 200 && !self.is_proxy()
    }

    pub fn is_redirect(&self) -> bool {
        (300..400).contains(&self.status)
    }

    /// Whether another server has to answer: another host's, or Netlify's own functions.
    pub fn is_proxy(&self) -> bool {
        self.status == 200 && (!self.to.starts_with('/') || self.to.starts_with("/.netlify/"))
    }

    /// Whether it only keeps later rules from answering. A 404 rule does, and so does a proxy,
    /// whose requests the distribution sends elsewhere.
    pub fn is_stop(&self) -> bool {
        self.status == 404 || self.is_proxy()
    }

    /// Whether the function answers by it, but only where the bucket has no file.
    pub fn yields(&self) -> bool {
        self.in_function && !self.force && !self.is_stop()
    }

    /// Whether it never answers for a script, a picture or the like.
    pub fn skips_assets(&self) -> bool {
        self.spares.iter().any(|folder| folder == "/")
    }

    /// The rule for a message, with its file and line if those are known.
    pub fn describe(&self) -> String {
        match self.line.0.as_str() {
            "" => format!("`{self}`"),
            line => format!("`{self}` ({line})"),
        }
    }
}

impl fmt::Display for RouteRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(host) = &self.host {
            write!(f, "https://{host}")?;
        }
        let force = if self.force { "!" } else { "" };
        write!(f, "{} {} {}{force}", self.from, self.to, self.status)
    }
}
