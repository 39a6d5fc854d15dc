use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The headers stored with an object, by lower-case name.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Headers(BTreeMap<String, String>);

impl Headers {
    pub const CACHE_CONTROL: &str = "cache-control";
    pub const CONTENT_TYPE: &str = "content-type";
    pub const CONTENT_ENCODING: &str = "content-encoding";
    pub const CONTENT_DISPOSITION: &str = "content-disposition";
    pub const CONTENT_LANGUAGE: &str = "content-language";
    pub const EXPIRES: &str = "expires";
    pub const REDIRECT: &str = "x-amz-website-redirect-location";
    /// The header that marks a redirect stub. It holds a status, a space and a location.
    pub const STUB: &str = "x-amz-meta-assetship-redirect";
    pub const METADATA_PREFIX: &str = "x-amz-meta-";
    pub const CACHE_TAG: &str = "x-amz-meta-cache-tag";

    /// S3's limit on an object's own metadata, in bytes.
    pub const MAX_METADATA_BYTES: usize = 2048;

    /// What S3 can store, besides user metadata.
    pub const STANDARD: [&str; 7] = [
        Self::CACHE_CONTROL,
        Self::CONTENT_TYPE,
        Self::CONTENT_ENCODING,
        Self::CONTENT_DISPOSITION,
        Self::CONTENT_LANGUAGE,
        Self::EXPIRES,
        Self::REDIRECT,
    ];

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Sets a header, or removes it if `value` is empty.
    pub fn set(&mut self, name: &str, value: &str) {
        if value.is_empty() {
            self.0.remove(name);
        } else {
            self.0.insert(name.to_owned(), value.to_owned());
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Content-Type without its parameters.
    pub fn media_type(&self) -> &str {
        self.get(Self::CONTENT_TYPE).and_then(|value| value.split(';').next()).unwrap_or("").trim()
    }

    /// The size of the user metadata in bytes, as S3 counts it.
    pub fn metadata_size(&self) -> usize {
        let own = self.iter().filter_map(|(name, value)| {
            Some(name.strip_prefix(Self::METADATA_PREFIX)?.len() + value.len())
        });
        own.sum()
    }

    /// The seconds for which a browser may reuse an answer, or `None` if it has to guess.
    pub fn browser_lifetime(&self) -> Option<u64> {
        let value = self.get(Self::CACHE_CONTROL)?.to_ascii_lowercase();
        let mut directives = value.split([',', ';']).map(str::trim);
        if directives.clone().any(|directive| matches!(directive, "no-cache" | "no-store")) {
            return Some(0);
        }
        directives.find_map(|directive| directive.strip_prefix("max-age=")?.parse().ok())
    }

    /// Whether the two agree on `name`, apart from spacing, case and the order of
    /// directives, which stores and CDNs feel free to change.
    pub fn agrees_on(&self, name: &str, other: &Self) -> bool {
        let directives = |value: Option<&str>| {
            let plain = value.unwrap_or("").to_ascii_lowercase().replace([' ', '"'], "");
            let mut parts: Vec<String> = plain.split([',', ';']).map(str::to_owned).collect();
            parts.sort();
            parts
        };
        let (own, theirs) = (self.get(name), other.get(name));
        let loose = [Self::CACHE_CONTROL, Self::CONTENT_TYPE, Self::CONTENT_ENCODING];
        own == theirs || (loose.contains(&name) && directives(own) == directives(theirs))
    }

    /// The names on which the two disagree.
    pub fn differences<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let only_theirs = other.0.keys().filter(|name| !self.0.contains_key(*name));
        let names = self.0.keys().chain(only_theirs).map(String::as_str);
        names.filter(|name| !self.agrees_on(name, other)).collect()
    }
}

impl<Name: AsRef<str>, Value: AsRef<str>> FromIterator<(Name, Value)> for Headers {
    fn from_iter<Pairs: IntoIterator<Item = (Name, Value)>>(pairs: Pairs) -> Self {
        let mut headers = Self::default();
        for (name, value) in pairs {
            headers.set(name.as_ref(), value.as_ref());
        }
        headers
    }
}
