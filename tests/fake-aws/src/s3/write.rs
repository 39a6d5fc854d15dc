//! PutObject and CopyObject.

use jiff::Timestamp;

use super::conditions::{self, PRECONDITION_FAILED, etag_matches};
use super::object::{Headers, Object, is_inherited};
use super::payload::Payload;
use super::{BucketState, bucket, bucket_and_key};
use crate::call::Call;
use crate::reply::{Escaped, Refusal, Reply};
use crate::world::World;

const COPY_CHANGES_NOTHING: Refusal = Refusal(
    400,
    "InvalidRequest",
    "An object cannot be copied to itself without changing its metadata",
);

pub(super) fn put(
    bucket: &mut BucketState,
    call: &Call,
    payload: Payload,
    now: Timestamp,
) -> Result<Reply, Refusal> {
    let headers = Headers::of_request(call, &bucket.options)?;
    conditions::check_request(bucket, call)?;
    let object = bucket.store(&call.key, payload, headers, now);
    Ok(object.acknowledge(Reply::empty(200)))
}

/// The object that `x-amz-copy-source` names, if the request has one.
pub(super) fn copy_source(world: &World, call: &Call) -> Result<Option<Object>, Refusal> {
    let Some(source) = call.header("x-amz-copy-source") else {
        return Ok(None);
    };
    // As on AWS, an unencoded `?` starts the version ID.
    let (name, key) = bucket_and_key(source.split_once('?').map_or(source, |(path, _)| path));
    let bucket = bucket(world, &name)?;
    if bucket.options.denies("s3:GetObject") {
        return Err(Refusal::ACCESS_DENIED);
    }
    let object = bucket.find(&key)?;
    // A copy carries the tags along.
    let tagging = ["s3:GetObjectTagging", "s3:PutObjectTagging"];
    if object.is_tagged() && tagging.iter().any(|action| bucket.options.denies(action)) {
        return Err(Refusal::ACCESS_DENIED);
    }
    let condition = call.header("x-amz-copy-source-if-match");
    if condition.is_some_and(|tag| !etag_matches(tag, object.etag())) {
        return Err(PRECONDITION_FAILED);
    }
    if name == call.resource && key == call.key && !replaces_headers(call) {
        return Err(COPY_CHANGES_NOTHING);
    }
    Ok(Some(object.clone()))
}

fn replaces_headers(call: &Call) -> bool {
    call.header("x-amz-metadata-directive") == Some("REPLACE")
}

pub(super) fn copy(
    bucket: &mut BucketState,
    call: &Call,
    source: &Object,
    now: Timestamp,
) -> Result<Reply, Refusal> {
    let mut headers = Headers::of_request(call, &bucket.options)?;
    if !replaces_headers(call) {
        let own = headers.iter().filter(|(name, _)| !is_inherited(name));
        headers = Headers::storable(own.chain(source.inheritable_headers()), &bucket.options);
    }
    conditions::check_request(bucket, call)?;
    let object = bucket.store(&call.key, Payload::new(source.body()), headers, now);
    let result = format!(
        "<CopyObjectResult><LastModified>{:.3}</LastModified><ETag>{}</ETag></CopyObjectResult>",
        object.last_modified(),
        Escaped(object.etag()),
    );
    Ok(object.acknowledge(Reply::xml(200, result)))
}
