//! A bucket's contents and quirks, and the handle through which a test reaches them.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use md5::{Digest, Md5};

use super::NO_SUCH_KEY;
use super::multipart::Upload;
use super::object::{Headers, Object};
use super::payload::Payload;
use super::settings::BucketSettings;
use super::write_rate::WriteRate;
use crate::reply::Refusal;
use crate::world::Shared;

/// How a bucket behaves. The default is a new AWS bucket that answers in any region.
#[derive(Clone, Debug, Default)]
pub struct BucketOptions {
    /// Encrypts with KMS by default, so every write gets a new, opaque ETag.
    pub kms: bool,
    /// Answers 301 to requests signed for any other region.
    pub region: Option<&'static str>,
    pub conditional_writes: ConditionalWrites,
    pub settings: BucketSettings,
    /// Accepts canned ACLs, which AWS refuses by default.
    pub acls_enabled: bool,
    pub readers: Readers,
    /// IAM actions to refuse, such as `s3:PutObject`.
    pub denied_actions: Vec<&'static str>,
    /// Keys whose deletion is denied.
    pub undeletable_keys: Vec<String>,
    /// Answers 501 to the `x-amz-checksum-*` headers, as stores older than them do.
    pub refuses_checksums: bool,
    /// Answers 501 to `x-amz-website-redirect-location`, as R2 does to headers that it lacks.
    pub refuses_redirect_header: bool,
    /// Lists at most this many keys a page, with an empty page before each, as a bucket
    /// full of delete markers may.
    pub sparse_pages: Option<usize>,
    /// Answers SlowDown to writes beyond this rate.
    pub writes_per_second: Option<u32>,
}

impl BucketOptions {
    pub(super) fn denies(&self, action: &str) -> bool {
        self.denied_actions.contains(&action)
    }

    /// Whether a request with no signature may read `object`.
    pub(super) fn is_public(&self, object: &Object) -> bool {
        self.readers == Readers::Everyone
            || (self.acls_enabled && object.acl() == Some("public-read"))
    }

    pub(crate) fn lets_the_edge_read(&self, object: &Object) -> bool {
        self.readers == Readers::Distribution || self.is_public(object)
    }
}

/// Whom the bucket's policy lets read its objects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Readers {
    /// CloudFront, through an origin access control.
    #[default]
    Distribution,
    Everyone,
    /// Nobody, so that each object's ACL decides.
    ByAcl,
}

/// How a store treats `If-Match` and `If-None-Match` on a write or delete.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConditionalWrites {
    #[default]
    Honoured,
    /// Answers 501.
    Refused,
    /// Writes regardless.
    Ignored,
    /// Answers 412 to a quoted `If-Match`, even a correct one, as some Ceph clusters do.
    BareETagsOnly,
}

#[derive(Default)]
pub(crate) struct BucketState {
    pub options: BucketOptions,
    pub objects: BTreeMap<String, Object>,
    pub(super) uploads: BTreeMap<String, Upload>,
    pub(super) write_rate: WriteRate,
    tokens_issued: u64,
}

impl BucketState {
    pub(super) fn find(&self, key: &str) -> Result<&Object, Refusal> {
        // Only a caller who may list is told that a key is absent.
        let absent =
            if self.options.denies("s3:ListBucket") { Refusal::ACCESS_DENIED } else { NO_SUCH_KEY };
        self.objects.get(key).ok_or(absent)
    }

    /// A value that looks like an MD5, and is never repeated.
    pub(super) fn opaque_token(&mut self) -> [u8; 16] {
        self.tokens_issued += 1;
        Md5::digest(self.tokens_issued.to_le_bytes()).into()
    }

    /// The digest that becomes the ETag of an object or a part.
    pub(super) fn etag_digest(&mut self, payload: &Payload, headers: &Headers) -> [u8; 16] {
        if headers.ask_for_kms() { self.opaque_token() } else { payload.md5 }
    }

    /// Stores a single-part object.
    pub(super) fn store(
        &mut self,
        key: &str,
        payload: Payload,
        headers: Headers,
        now: Timestamp,
    ) -> Object {
        let etag = hex::encode(self.etag_digest(&payload, &headers));
        let object = Object::new(vec![payload.bytes], &etag, headers, now);
        self.objects.insert(key.to_owned(), object.clone());
        object
    }
}

/// Direct access to a bucket: nothing done through it is logged, delayed or refused.
#[derive(Clone)]
pub struct Bucket {
    shared: Arc<Shared>,
    name: String,
}

impl Bucket {
    pub(crate) fn create(shared: &Arc<Shared>, name: &str) -> Self {
        let buckets = &mut shared.world().buckets;
        buckets.insert(name.to_owned(), BucketState::default());
        Self { shared: Arc::clone(shared), name: name.to_owned() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn configure(&self, change: impl FnOnce(&mut BucketOptions)) {
        self.with(|bucket| change(&mut bucket.options));
    }

    /// Writes an object as another tool would. Header names are lower-case.
    pub fn put(&self, key: &str, body: impl Into<Bytes>, headers: &[(&str, &str)]) {
        let payload = Payload::new(body.into());
        let now = self.shared.world().now();
        self.with(|bucket| {
            let headers = Headers::storable(headers.iter().copied(), &bucket.options);
            bucket.store(key, payload, headers, now);
        });
    }

    pub fn get(&self, key: &str) -> Option<Object> {
        self.with(|bucket| bucket.objects.get(key).cloned())
    }

    pub fn remove(&self, key: &str) -> Option<Object> {
        self.with(|bucket| bucket.objects.remove(key))
    }

    /// Every key, sorted.
    pub fn keys(&self) -> Vec<String> {
        self.with(|bucket| bucket.objects.keys().cloned().collect())
    }

    /// Every object as it is now. Bodies are shared, not copied.
    pub fn snapshot(&self) -> BTreeMap<String, Object> {
        self.with(|bucket| bucket.objects.clone())
    }

    /// Replaces the contents with an earlier [`snapshot`](Self::snapshot).
    pub fn restore(&self, objects: BTreeMap<String, Object>) {
        self.with(|bucket| bucket.objects = objects);
    }

    /// The keys of multipart uploads that were neither completed nor aborted.
    pub fn open_uploads(&self) -> Vec<String> {
        self.with(|bucket| {
            let uploads = bucket.uploads.values();
            uploads.map(|upload| upload.key.clone()).collect()
        })
    }

    fn with<T>(&self, action: impl FnOnce(&mut BucketState) -> T) -> T {
        let buckets = &mut self.shared.world().buckets;
        action(buckets.get_mut(&self.name).expect("buckets are never deleted"))
    }
}
