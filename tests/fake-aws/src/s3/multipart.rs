//! Multipart uploads.

use std::collections::BTreeMap;

use bytes::Bytes;
use jiff::Timestamp;
use md5::{Digest, Md5};

use super::BucketState;
use super::conditions::{self, etag_matches};
use super::object::{Headers, Object};
use super::payload::Payload;
use crate::call::Call;
use crate::reply::{Escaped, Refusal, Reply, elements, parse_xml, text_of};

const MIN_PART_BYTES: usize = 5 << 20;
const MAX_PARTS: u32 = 10_000;

const NO_SUCH_UPLOAD: Refusal = Refusal(404, "NoSuchUpload", "The upload does not exist");
const INVALID_PART: Refusal = Refusal(400, "InvalidPart", "A part is missing or has another ETag");
const INVALID_ORDER: Refusal = Refusal(400, "InvalidPartOrder", "The parts are not in order");
const TOO_SMALL: Refusal = Refusal(400, "EntityTooSmall", "A part is smaller than 5 MiB");

pub(super) struct Upload {
    pub key: String,
    headers: Headers,
    /// When the upload began, which S3 also gives the finished object as its date.
    initiated: Timestamp,
    parts: BTreeMap<u32, Part>,
}

struct Part {
    bytes: Bytes,
    digest: [u8; 16],
}

pub(super) fn create(
    bucket: &mut BucketState,
    call: &Call,
    now: Timestamp,
) -> Result<Reply, Refusal> {
    let upload = Upload {
        key: call.key.clone(),
        headers: Headers::of_request(call, &bucket.options)?,
        initiated: now,
        parts: BTreeMap::new(),
    };
    let id = hex::encode(bucket.opaque_token());
    let result = format!(
        "<InitiateMultipartUploadResult><Bucket>{}</Bucket><Key>{}</Key>\
         <UploadId>{id}</UploadId></InitiateMultipartUploadResult>",
        call.resource,
        Escaped(&call.key),
    );
    bucket.uploads.insert(id, upload);
    Ok(Reply::xml(200, result))
}

pub(super) fn upload_part(
    bucket: &mut BucketState,
    call: &Call,
    payload: Payload,
) -> Result<Reply, Refusal> {
    let number = call
        .param("partNumber")
        .and_then(|text| text.parse().ok())
        .filter(|number| (1..=MAX_PARTS).contains(number))
        .ok_or(Refusal(400, "InvalidArgument", "The part number is invalid"))?;
    let headers = upload(bucket, call)?.headers.clone();
    let digest = bucket.etag_digest(&payload, &headers);
    let bytes = payload.bytes;
    upload(bucket, call)?.parts.insert(number, Part { bytes, digest });
    Ok(Reply::empty(200).with("etag", format_args!("\"{}\"", hex::encode(digest))))
}

pub(super) fn complete(
    bucket: &mut BucketState,
    call: &Call,
    body: &[u8],
) -> Result<Reply, Refusal> {
    let object = assemble(upload(bucket, call)?, body)?;
    conditions::check_request(bucket, call)?;
    bucket.uploads.remove(upload_id(call));
    bucket.objects.insert(call.key.clone(), object.clone());
    let result = format!(
        "<CompleteMultipartUploadResult><Bucket>{}</Bucket><Key>{}</Key>\
         <ETag>{}</ETag></CompleteMultipartUploadResult>",
        call.resource,
        Escaped(&call.key),
        Escaped(object.etag()),
    );
    Ok(object.acknowledge(Reply::xml(200, result)))
}

fn assemble(upload: &Upload, body: &[u8]) -> Result<Object, Refusal> {
    let document = parse_xml(body)?;
    let listed = elements(document.root(), "Part")
        .map(|part| {
            let number: u32 = text_of(part, "PartNumber")?.parse().ok()?;
            Some((number, text_of(part, "ETag")?))
        })
        .collect::<Option<Vec<_>>>()
        .filter(|listed| !listed.is_empty())
        .ok_or(Refusal::MALFORMED_XML)?;
    if !listed.is_sorted_by(|(a, _), (b, _)| a < b) {
        return Err(INVALID_ORDER);
    }
    let mut digests = Md5::new();
    let mut parts: Vec<Bytes> = Vec::new();
    for (number, etag) in listed {
        let part = upload.parts.get(&number);
        let part = part
            .filter(|part| etag_matches(etag, &hex::encode(part.digest)))
            .ok_or(INVALID_PART)?;
        if parts.last().is_some_and(|last| last.len() < MIN_PART_BYTES) {
            return Err(TOO_SMALL);
        }
        digests.update(part.digest);
        parts.push(part.bytes.clone());
    }
    let etag = format!("{}-{}", hex::encode(digests.finalize()), parts.len());
    Ok(Object::new(parts, &etag, upload.headers.clone(), upload.initiated))
}

pub(super) fn abort(bucket: &mut BucketState, call: &Call) -> Result<Reply, Refusal> {
    upload(bucket, call)?;
    bucket.uploads.remove(upload_id(call));
    Ok(Reply::empty(204))
}

fn upload_id(call: &Call) -> &str {
    call.param("uploadId").unwrap_or_default()
}

fn upload<'a>(bucket: &'a mut BucketState, call: &Call) -> Result<&'a mut Upload, Refusal> {
    let upload = bucket.uploads.get_mut(upload_id(call));
    upload.filter(|upload| upload.key == call.key).ok_or(NO_SUCH_UPLOAD)
}
