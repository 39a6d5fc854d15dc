//! `If-Match` and `If-None-Match` on writes and deletes.

use super::{BucketState, ConditionalWrites, NO_SUCH_KEY};
use crate::call::Call;
use crate::reply::Refusal;

pub(super) const PRECONDITION_FAILED: Refusal =
    Refusal(412, "PreconditionFailed", "At least one of the preconditions did not hold");

/// Whether a condition names an ETag. AWS accepts one with or without its quotes.
pub(super) fn etag_matches(condition: &str, etag: &str) -> bool {
    condition == "*" || condition.trim_matches('"') == etag.trim_matches('"')
}

pub(super) fn check_request(bucket: &BucketState, call: &Call) -> Result<(), Refusal> {
    let if_match = call.header("if-match");
    let if_none_match = call.header("if-none-match");
    check(bucket, &call.key, if_match, if_none_match)
}

pub(super) fn check(
    bucket: &BucketState,
    key: &str,
    if_match: Option<&str>,
    if_none_match: Option<&str>,
) -> Result<(), Refusal> {
    if if_match.is_none() && if_none_match.is_none() {
        return Ok(());
    }
    match bucket.options.conditional_writes {
        ConditionalWrites::Refused => return Err(Refusal::NOT_IMPLEMENTED),
        ConditionalWrites::Ignored => return Ok(()),
        ConditionalWrites::BareETagsOnly if if_match.is_some_and(|tag| tag.starts_with('"')) => {
            return Err(PRECONDITION_FAILED);
        }
        ConditionalWrites::BareETagsOnly | ConditionalWrites::Honoured => {}
    }
    let current = bucket.objects.get(key);
    if let Some(condition) = if_match {
        if bucket.options.denies("s3:GetObject") {
            return Err(Refusal::ACCESS_DENIED);
        }
        if !etag_matches(condition, current.ok_or(NO_SUCH_KEY)?.etag()) {
            return Err(PRECONDITION_FAILED);
        }
    }
    match if_none_match {
        Some("*") if current.is_some() => Err(PRECONDITION_FAILED),
        Some("*") | None => Ok(()),
        Some(_) => Err(Refusal::NOT_IMPLEMENTED),
    }
}
