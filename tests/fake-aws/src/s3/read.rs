//! GetObject and HeadObject.

use std::ops::Range;

use super::BucketState;
use super::conditions::{PRECONDITION_FAILED, etag_matches};
use crate::call::{Call, Op};
use crate::reply::{Refusal, Reply};

pub(super) fn object(bucket: &BucketState, call: &Call) -> Result<Reply, Refusal> {
    let object = bucket.find(&call.key)?;
    let holds = |name| call.header(name).map(|tag| etag_matches(tag, object.etag()));
    if holds("if-match") == Some(false) {
        return Err(PRECONDITION_FAILED);
    }
    if holds("if-none-match") == Some(true) {
        return Ok(Reply::empty(304).with("etag", object.etag()));
    }
    let mut reply = object.head();
    if call.op == Op::HeadObject {
        return Ok(reply);
    }
    reply.body = object.body();
    let Some(range) = call.header("range") else {
        return Ok(reply);
    };
    let range = byte_range(range, object.size())?;
    let first = range.start;
    let last = range.end - 1;
    reply.status = 206;
    reply.body = reply.body.slice(range.clone());
    Ok(reply
        .with("content-length", range.len())
        .with("content-range", format_args!("bytes {first}-{last}/{}", object.size())))
}

/// Answers a request with no signature, which may only read a public object.
pub(super) fn anonymously(bucket: &BucketState, call: &Call) -> Result<Reply, Refusal> {
    let is_read = matches!(call.op, Op::GetObject | Op::HeadObject);
    match bucket.objects.get(&call.key) {
        Some(found) if is_read && bucket.options.is_public(found) => object(bucket, call),
        _ => Err(Refusal::ACCESS_DENIED),
    }
}

/// Parses `bytes=FIRST-LAST` or `bytes=FIRST-`.
fn byte_range(header: &str, size: usize) -> Result<Range<usize>, Refusal> {
    let parse = || {
        let (first, last) = header.strip_prefix("bytes=")?.split_once('-')?;
        let end = match last {
            "" => size,
            last => size.min(last.parse::<usize>().ok()? + 1),
        };
        Some(first.parse().ok()?..end)
    };
    parse().filter(|range| !range.is_empty()).ok_or(Refusal(
        416,
        "InvalidRange",
        "The range is not satisfiable",
    ))
}
