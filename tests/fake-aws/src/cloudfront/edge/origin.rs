//! What the bucket answers when the edge asks it.

use crate::cloudfront::distribution::DistributionOptions;
use crate::reply::{Refusal, Reply};
use crate::s3::{BucketState, decode_key};

#[derive(Clone)]
pub struct Response {
    pub reply: Reply,
    /// Whether the origin had nothing at this path, though an error page may make that a 200.
    pub is_error: bool,
}

/// Gets a path from the bucket. It reaches S3 as it was spelled, so a raw `+` is a space.
pub fn fetch(bucket: &BucketState, options: &DistributionOptions, path: &str) -> Response {
    let at = |path: &str| object(bucket, options, path);
    let path = decode_key(path);
    let found = match (path.ends_with('/'), options.folder_indexes) {
        (true, indexes) if indexes || path == "/" => at(&format!("{path}index.html")),
        (false, true) => at(&path)
            .or_else(|| at(&format!("{path}/index.html")))
            .or_else(|| at(&format!("{path}.html"))),
        _ => at(&path),
    };
    let is_error = found.is_none();
    // An origin access control may not list the bucket, so a miss is a 403.
    let miss = || Refusal::ACCESS_DENIED.in_s3_form().with("server", "AmazonS3");
    let reply = found.or_else(|| error_page(bucket, options)).unwrap_or_else(miss);
    Response { reply, is_error }
}

/// What the distribution shows in place of a 403.
pub fn error_page(bucket: &BucketState, options: &DistributionOptions) -> Option<Reply> {
    let (path, status) = options.error_response()?;
    Some(Reply { status, ..object(bucket, options, path)? })
}

fn object(bucket: &BucketState, options: &DistributionOptions, path: &str) -> Option<Reply> {
    let key = format!("{}{path}", options.origin_path);
    let object = bucket.objects.get(key.strip_prefix('/')?);
    let object = object.filter(|object| bucket.options.lets_the_edge_read(object))?;
    Some(Reply { body: object.body(), ..object.head().with("server", "AmazonS3") })
}
