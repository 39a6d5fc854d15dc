//! HTTP responses.

use bytes::Bytes;
use futures_util::TryStreamExt;
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::Frame;
use hyper::header::{CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE, ETAG, HeaderName, LOCATION};
use hyper::{Response, StatusCode};

use crate::error::Error;
use crate::model::Headers;
use crate::store::Download;

pub type Reply = Response<UnsyncBoxBody<Bytes, Error>>;

pub fn object(status: StatusCode, download: Download, headers: &Headers) -> Reply {
    let Download { object, body } = download;
    let body = StreamBody::new(body.map_ok(Frame::data).map_err(Error::from));
    let mut reply = Response::new(body.boxed_unsync());
    *reply.status_mut() = status;
    reply = with_header(reply, ETAG, &object.etag.quoted());
    reply = with_header(reply, CONTENT_LENGTH, &object.size.to_string());
    headers.iter().fold(reply, |reply, (name, value)| with_header(reply, name, value))
}

pub fn redirect(status: u16, location: &str) -> Reply {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::FOUND);
    let reply = with_header(plain(status, location), LOCATION, location);
    with_header(reply, CACHE_CONTROL, "no-cache")
}

pub fn plain(status: StatusCode, text: &str) -> Reply {
    let body = Full::from(format!("{text}\n")).map_err(|never| match never {});
    let mut reply = Response::new(body.boxed_unsync());
    *reply.status_mut() = status;
    with_header(reply, CONTENT_TYPE, "text/plain; charset=utf-8")
}

pub fn with_header(mut reply: Reply, name: impl TryInto<HeaderName>, value: &str) -> Reply {
    if let (Ok(name), Ok(value)) = (name.try_into(), value.parse()) {
        reply.headers_mut().insert(name, value);
    }
    reply
}
