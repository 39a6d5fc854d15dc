//! Path-style S3: routing, and the checks that every request passes.

mod bucket;
mod conditions;
mod delete;
mod list;
mod multipart;
mod object;
mod payload;
mod read;
mod settings;
mod write;
mod write_rate;

use bytes::Bytes;
use hyper::http::request::Parts;
use percent_encoding::percent_decode_str;

pub(crate) use bucket::BucketState;
pub use bucket::{Bucket, BucketOptions, ConditionalWrites, Readers};
pub use object::Object;
pub use settings::BucketSettings;

use crate::call::{Call, Op};
use crate::reply::{Refusal, Reply};
use crate::world::{Shared, World};
use payload::Payload;

const MAX_KEY_BYTES: usize = 1024;

const NO_SUCH_BUCKET: Refusal = Refusal(404, "NoSuchBucket", "The bucket does not exist");
const NO_SUCH_KEY: Refusal = Refusal(404, "NoSuchKey", "The key does not exist");
const WRONG_REGION: Refusal =
    Refusal(301, "PermanentRedirect", "The bucket must be addressed using the specified endpoint");

pub(crate) fn route(head: &Parts) -> Call {
    let mut call = Call::unrouted(head);
    (call.resource, call.key) = bucket_and_key(head.uri.path());
    let has = |name| call.param(name).is_some();
    let copies = call.header("x-amz-copy-source").is_some();
    call.op = match (head.method.as_str(), call.key.is_empty()) {
        ("GET", true) if has("lifecycle") => Op::GetBucketLifecycle,
        ("GET", true) if has("versioning") => Op::GetBucketVersioning,
        _ if has("acl") || has("tagging") || has("versioning") => Op::Unsupported,
        ("HEAD", true) => Op::HeadBucket,
        ("GET", true) if has("location") => Op::GetBucketLocation,
        ("GET", true) if !has("uploads") => Op::ListObjects,
        ("POST", true) if has("delete") => Op::DeleteObjects,
        ("POST", false) if has("uploads") => Op::CreateMultipartUpload,
        ("POST", false) if has("uploadId") => Op::CompleteMultipartUpload,
        ("PUT", false) if has("uploadId") && !copies => Op::UploadPart,
        ("DELETE", false) if has("uploadId") => Op::AbortMultipartUpload,
        _ if has("uploadId") => Op::Unsupported,
        ("PUT", false) if copies => Op::CopyObject,
        ("PUT", false) => Op::PutObject,
        ("GET", false) => Op::GetObject,
        ("HEAD", false) => Op::HeadObject,
        ("DELETE", false) => Op::DeleteObject,
        _ => Op::Unsupported,
    };
    call
}

fn bucket_and_key(path: &str) -> (String, String) {
    let path = path.strip_prefix('/').unwrap_or(path);
    let (bucket, key) = path.split_once('/').unwrap_or((path, ""));
    (bucket.to_owned(), decode_key(key))
}

/// Decodes a path into a key. S3 reads a raw `+` in a path as a space.
pub(crate) fn decode_key(raw: &str) -> String {
    percent_decode_str(&raw.replace('+', " ")).decode_utf8_lossy().into_owned()
}

pub(crate) fn answer(shared: &Shared, call: &Call, body: Bytes) -> Result<Reply, Refusal> {
    // Hashed before taking the lock, so that uploads do not queue behind each other.
    let payload = Payload::read(call, body)?;
    let mut world = shared.world();
    let now = world.now();

    if call.header("authorization").is_none() {
        return read::anonymously(bucket(&world, &call.resource)?, call);
    }
    let options = &bucket(&world, &call.resource)?.options;
    let signed_for = signing_region(call).unwrap_or_default();
    let region = options.region.unwrap_or(signed_for);
    let with_region = |reply: Reply| reply.with("x-amz-bucket-region", region);
    if region != signed_for && call.op != Op::GetBucketLocation {
        return Ok(with_region(WRONG_REGION.in_s3_form()));
    }
    if iam_action(call.op).is_some_and(|action| options.denies(action)) {
        return Ok(with_region(Refusal::ACCESS_DENIED.in_s3_form()));
    }
    if options.refuses_checksums && call.headers().any(|(name, _)| name.contains("-checksum-")) {
        return Err(Refusal::NOT_IMPLEMENTED);
    }
    if options.refuses_redirect_header && call.header("x-amz-website-redirect-location").is_some() {
        return Err(Refusal::NOT_IMPLEMENTED);
    }
    if call.key.len() > MAX_KEY_BYTES {
        return Err(Refusal(400, "KeyTooLongError", "Your key is too long"));
    }

    let source = write::copy_source(&world, call)?;
    let bucket = world.buckets.get_mut(&call.resource);
    let bucket = bucket.ok_or(NO_SUCH_BUCKET)?;
    if let Some(per_second) = bucket.options.writes_per_second
        && call.op.is_write()
    {
        bucket.write_rate.admit(per_second)?;
    }
    match (call.op, source) {
        (Op::HeadBucket, _) => Ok(with_region(Reply::empty(200))),
        (Op::GetBucketLocation, _) => {
            Ok(Reply::xml(200, format_args!("<LocationConstraint>{region}</LocationConstraint>")))
        }
        (Op::GetBucketLifecycle, _) => bucket.options.settings.lifecycle(),
        (Op::GetBucketVersioning, _) => Ok(bucket.options.settings.versioning()),
        (Op::ListObjects, _) => list::objects(bucket, call),
        (Op::GetObject | Op::HeadObject, _) => read::object(bucket, call),
        (Op::PutObject, _) => write::put(bucket, call, payload, now),
        (Op::CopyObject, Some(source)) => write::copy(bucket, call, &source, now),
        (Op::DeleteObject, _) => delete::one(bucket, call),
        (Op::DeleteObjects, _) => delete::many(bucket, call, &payload.bytes),
        (Op::CreateMultipartUpload, _) => multipart::create(bucket, call, now),
        (Op::UploadPart, _) => multipart::upload_part(bucket, call, payload),
        (Op::CompleteMultipartUpload, _) => multipart::complete(bucket, call, &payload.bytes),
        (Op::AbortMultipartUpload, _) => multipart::abort(bucket, call),
        _ => Err(Refusal::NOT_IMPLEMENTED),
    }
}

fn bucket<'a>(world: &'a World, name: &str) -> Result<&'a BucketState, Refusal> {
    world.buckets.get(name).ok_or(NO_SUCH_BUCKET)
}

/// The region in `Credential=KEY/DATE/REGION/s3/aws4_request`.
fn signing_region(call: &Call) -> Option<&str> {
    call.header("authorization")?.split('/').nth(2)
}

fn iam_action(op: Op) -> Option<&'static str> {
    Some(match op {
        Op::HeadBucket | Op::ListObjects => "s3:ListBucket",
        Op::GetBucketLifecycle => "s3:GetLifecycleConfiguration",
        Op::GetBucketVersioning => "s3:GetBucketVersioning",
        Op::GetBucketLocation => "s3:GetBucketLocation",
        Op::GetObject | Op::HeadObject => "s3:GetObject",
        Op::PutObject
        | Op::CopyObject
        | Op::CreateMultipartUpload
        | Op::UploadPart
        | Op::CompleteMultipartUpload => "s3:PutObject",
        Op::AbortMultipartUpload => "s3:AbortMultipartUpload",
        // Deletes are authorised key by key.
        _ => return None,
    })
}
