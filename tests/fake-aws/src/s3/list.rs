//! ListObjectsV2, and the older ListObjects that some clients still use.

use std::fmt::Write;
use std::ops::Bound::{Excluded, Included, Unbounded};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{BucketState, Object};
use crate::call::Call;
use crate::reply::{Escaped, Refusal, Reply};

const PAGE_SIZE: usize = 1000;
/// The start of an empty page's continuation token.
const PAST_GAP: &str = "past-gap-";
const INVALID_ARGUMENT: Refusal = Refusal(400, "InvalidArgument", "A list parameter is invalid");
const URL_ENCODED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b' ').remove(b'/').remove(b'-').remove(b'_').remove(b'.');

#[derive(Default)]
struct Page<'a> {
    objects: Vec<(&'a str, &'a Object)>,
    folders: Vec<&'a str>,
    /// The key after which the next page starts, if there is one.
    resume_after: Option<String>,
}

pub(super) fn objects(bucket: &BucketState, call: &Call) -> Result<Reply, Refusal> {
    let prefix = call.param("prefix").unwrap_or_default();
    let delimiter = call.param("delimiter").filter(|text| !text.is_empty());
    let limit = match call.param("max-keys") {
        Some(text) => PAGE_SIZE.min(text.parse().map_err(|_| INVALID_ARGUMENT)?),
        None => PAGE_SIZE,
    };
    let token = call.param("continuation-token");
    let after = match token {
        Some(token) => decode_token(token).ok_or(INVALID_ARGUMENT)?,
        None => {
            let key = call.param("start-after").or(call.param("marker"));
            key.unwrap_or_default().to_owned()
        }
    };
    let is_past_gap = token.is_some_and(|token| token.starts_with(PAST_GAP));
    let page = match bucket.options.sparse_pages {
        Some(_) if !is_past_gap => Page { resume_after: Some(after), ..Page::default() },
        Some(most) => page(bucket, prefix, delimiter, after, limit.min(most)),
        None => page(bucket, prefix, delimiter, after, limit),
    };
    Ok(Reply::xml(200, render(call, &page, limit)))
}

fn decode_token(token: &str) -> Option<String> {
    String::from_utf8(hex::decode(token.trim_start_matches(PAST_GAP)).ok()?).ok()
}

fn encode_token(page: &Page, after: &str) -> String {
    let is_gap = page.objects.is_empty() && page.folders.is_empty();
    format!("{}{}", if is_gap { PAST_GAP } else { "" }, hex::encode(after))
}

fn page<'a>(
    bucket: &'a BucketState,
    prefix: &str,
    delimiter: Option<&str>,
    mut after: String,
    limit: usize,
) -> Page<'a> {
    let keys_after = |after: &str| {
        let start = if after < prefix { Included(prefix) } else { Excluded(after) };
        bucket.objects.range::<str, _>((start, Unbounded))
    };
    let mut page = Page::default();
    let mut keys = keys_after(&after);
    while let Some((key, object)) = keys.next() {
        let Some(rest) = key.strip_prefix(prefix) else {
            break;
        };
        if page.objects.len() + page.folders.len() == limit {
            page.resume_after = (limit > 0).then_some(after);
            break;
        }
        match delimiter.and_then(|delimiter| Some(rest.find(delimiter)? + delimiter.len())) {
            Some(folder_end) => {
                let folder = &key[..prefix.len() + folder_end];
                page.folders.push(folder);
                after = format!("{folder}{}", char::MAX);
                keys = keys_after(&after);
            }
            None => {
                page.objects.push((key, object));
                after.clone_from(key);
            }
        }
    }
    page
}

fn render(call: &Call, page: &Page, limit: usize) -> String {
    let url_encoded = call.param("encoding-type") == Some("url");
    let encode = |text: &str| {
        if url_encoded {
            let encoded = utf8_percent_encode(text, URL_ENCODED);
            encoded.to_string().replace(' ', "+")
        } else {
            Escaped(text).to_string()
        }
    };
    let mut xml = format!(
        "<ListBucketResult><Name>{}</Name><Prefix>{}</Prefix><MaxKeys>{limit}</MaxKeys>\
         <KeyCount>{}</KeyCount><IsTruncated>{}</IsTruncated>",
        call.resource,
        encode(call.param("prefix").unwrap_or_default()),
        page.objects.len() + page.folders.len(),
        page.resume_after.is_some(),
    );
    if url_encoded {
        xml += "<EncodingType>url</EncodingType>";
    }
    if let Some(after) = &page.resume_after {
        let (element, value) = match call.param("list-type") {
            Some("2") => ("NextContinuationToken", encode_token(page, after)),
            _ => ("NextMarker", encode(after)),
        };
        let _ = write!(xml, "<{element}>{value}</{element}>");
    }
    for (key, object) in &page.objects {
        let _ = write!(
            xml,
            "<Contents><Key>{}</Key><LastModified>{:.3}</LastModified>\
             <ETag>&quot;{}&quot;</ETag><Size>{}</Size><StorageClass>{}</StorageClass></Contents>",
            encode(key),
            object.last_modified(),
            object.etag().trim_matches('"'),
            object.size(),
            object.header("x-amz-storage-class").unwrap_or("STANDARD"),
        );
    }
    for folder in &page.folders {
        let folder = encode(folder);
        let _ = write!(xml, "<CommonPrefixes><Prefix>{folder}</Prefix></CommonPrefixes>");
    }
    xml + "</ListBucketResult>"
}
