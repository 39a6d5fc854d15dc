//! A stored object and the headers that S3 keeps with it.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;

use super::BucketOptions;
use crate::call::Call;
use crate::reply::{Refusal, Reply, http_date};

const ENCRYPTION: &str = "x-amz-server-side-encryption";
const ACL: &str = "x-amz-acl";
const TAGGING: &str = "x-amz-tagging";
const METADATA_PREFIX: &str = "x-amz-meta-";
const MAX_METADATA_BYTES: usize = 2048;

/// What a copy inherits from its source, together with the metadata.
const CONTENT_HEADERS: [&str; 6] = [
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
];

/// What every write must ask for again.
const PER_WRITE_HEADERS: [&str; 6] = [
    ACL,
    TAGGING,
    ENCRYPTION,
    "x-amz-server-side-encryption-aws-kms-key-id",
    "x-amz-storage-class",
    "x-amz-website-redirect-location",
];

/// A stored object. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Object(Arc<Stored>);

#[derive(Debug, PartialEq, Eq)]
struct Stored {
    /// The body's parts. They are kept apart, so that completing a huge upload copies nothing.
    parts: Vec<Bytes>,
    etag: String,
    headers: Headers,
    last_modified: Timestamp,
}

impl Object {
    pub(super) fn new(parts: Vec<Bytes>, etag: &str, headers: Headers, now: Timestamp) -> Self {
        Self(Arc::new(Stored {
            parts,
            etag: format!("\"{etag}\""),
            headers,
            last_modified: Timestamp::from_second(now.as_second()).expect("a time in range"),
        }))
    }

    /// An object exactly as it was once stored, for [`Bucket::restore`](super::Bucket::restore).
    pub fn archived(
        body: Bytes,
        etag: &str,
        headers: BTreeMap<String, String>,
        modified: Timestamp,
    ) -> Self {
        Self::new(vec![body], etag.trim_matches('"'), Headers(headers), modified)
    }

    pub fn body(&self) -> Bytes {
        match self.0.parts.as_slice() {
            [only] => only.clone(),
            parts => parts.concat().into(),
        }
    }

    pub fn size(&self) -> usize {
        self.0.parts.iter().map(Bytes::len).sum()
    }

    /// The ETag, with its quotes.
    pub fn etag(&self) -> &str {
        &self.0.etag
    }

    /// A stored header, by its lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.0.headers.0.get(name).map(String::as_str)
    }

    pub fn headers(&self) -> &BTreeMap<String, String> {
        &self.0.headers.0
    }

    /// The canned ACL of its last write. With none, it is private.
    pub fn acl(&self) -> Option<&str> {
        self.header(ACL)
    }

    pub(super) fn is_tagged(&self) -> bool {
        self.header(TAGGING).is_some()
    }

    pub fn last_modified(&self) -> Timestamp {
        self.0.last_modified
    }

    pub(super) fn inheritable_headers(&self) -> impl Iterator<Item = (&str, &str)> {
        let headers = self.0.headers.iter();
        headers.filter(|(name, _)| is_inherited(name))
    }

    /// The answer to a HEAD request.
    pub(crate) fn head(&self) -> Reply {
        let mut reply = Reply::empty(200);
        let mut shown = self.0.headers.0.clone();
        shown.retain(|name, _| name != ACL && name != TAGGING);
        reply.headers.extend(shown);
        reply
            .with("etag", self.etag())
            .with("last-modified", http_date(self.last_modified()))
            .with("content-length", self.size())
    }

    /// Adds the headers with which S3 acknowledges a write.
    pub(super) fn acknowledge(&self, reply: Reply) -> Reply {
        reply
            .with("etag", self.etag())
            .with(ENCRYPTION, self.header(ENCRYPTION).unwrap_or_default())
    }
}

pub(super) fn is_inherited(name: &str) -> bool {
    CONTENT_HEADERS.contains(&name) || name.starts_with(METADATA_PREFIX)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Headers(BTreeMap<String, String>);

impl Headers {
    /// The headers to store for a write, unless S3 would refuse them.
    pub fn of_request(call: &Call, options: &BucketOptions) -> Result<Self, Refusal> {
        let acl = call.header(ACL);
        if !options.acls_enabled
            && acl.is_some_and(|acl| !matches!(acl, "private" | "bucket-owner-full-control"))
        {
            let message = "The bucket does not allow ACLs";
            return Err(Refusal(400, "AccessControlListNotSupported", message));
        }
        let metadata = call.headers().filter_map(|(name, value)| {
            Some(name.strip_prefix(METADATA_PREFIX)?.len() + value.len())
        });
        if metadata.sum::<usize>() > MAX_METADATA_BYTES {
            return Err(Refusal(400, "MetadataTooLarge", "The metadata is too large"));
        }
        Ok(Self::storable(call.headers(), options))
    }

    pub fn storable<'a>(
        sent: impl Iterator<Item = (&'a str, &'a str)>,
        options: &BucketOptions,
    ) -> Self {
        let mut kept: BTreeMap<_, _> = sent
            .filter(|(name, _)| is_inherited(name) || PER_WRITE_HEADERS.contains(name))
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect();
        if let Some(sent) = kept.remove("content-encoding") {
            let codings = sent.split(',').map(str::trim);
            let codings: Vec<_> = codings.filter(|coding| *coding != "aws-chunked").collect();
            if !codings.is_empty() {
                kept.insert("content-encoding".to_owned(), codings.join(","));
            }
        }
        let encryption = if options.kms { "aws:kms" } else { "AES256" };
        for (name, default) in [("content-type", "binary/octet-stream"), (ENCRYPTION, encryption)] {
            kept.entry(name.to_owned()).or_insert_with(|| default.to_owned());
        }
        Self(kept)
    }

    pub fn ask_for_kms(&self) -> bool {
        self.0[ENCRYPTION].starts_with("aws:kms")
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let headers = self.0.iter();
        headers.map(|(name, value)| (name.as_str(), value.as_str()))
    }
}
