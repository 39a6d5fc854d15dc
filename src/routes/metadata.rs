//! How an object tells the function of a status and of headers that S3 cannot store.

use bytes::Bytes;

use crate::model::{Class, Headers};

/// The prefix of headers that the function sends on: `x-amz-meta-header-NAME` as `NAME`.
pub const CARRIED_PREFIX: &str = "x-amz-meta-header-";

/// The name under which a header of `_headers` is stored.
pub fn stored_name(name: &str) -> String {
    if Headers::STANDARD.contains(&name) || name.starts_with(Headers::METADATA_PREFIX) {
        name.to_owned()
    } else {
        format!("{CARRIED_PREFIX}{name}")
    }
}

/// What a visitor gets of an object's headers, through the function.
pub fn visible_headers(stored: &Headers) -> Headers {
    let sent = stored.iter().filter(|(name, _)| *name != Headers::STUB);
    sent.map(|(name, value)| (name.strip_prefix(CARRIED_PREFIX).unwrap_or(name), value)).collect()
}

/// An object that redirects in three ways: by the function, by an S3 website endpoint,
/// and, where there is neither, as a page.
pub fn stub(status: u16, location: &str) -> (Bytes, Headers) {
    let link = html_escape::encode_quoted_attribute(location);
    // The status is in the text so that a new one makes a new ETag.
    let page = format!(
        "<!doctype html>\n<meta charset=\"utf-8\">\n<title>Redirect ({status})</title>\n\
         <meta name=\"robots\" content=\"noindex\">\n\
         <meta http-equiv=\"refresh\" content=\"0; url={link}\">\n<a href=\"{link}\">{link}</a>\n"
    );
    let headers = Headers::from_iter([
        (Headers::CACHE_CONTROL, Class::Mutable.cache_control()),
        (Headers::CONTENT_TYPE, "text/html; charset=utf-8"),
        (Headers::REDIRECT, location),
        (Headers::STUB, &format!("{status} {location}")),
    ]);
    (page.into(), headers)
}

/// The status and location, if these are a stub's headers.
pub fn stored_redirect(headers: &Headers) -> Option<(u16, &str)> {
    let (status, location) = headers.get(Headers::STUB)?.split_once(' ')?;
    Some((status.parse().ok()?, location))
}
