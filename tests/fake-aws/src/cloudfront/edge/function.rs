//! CloudFront Functions. The cache key is the URI that they leave behind.

use std::fmt::Debug;

use super::compression::Accepted;
use crate::reply::Reply;

/// Still percent-encoded, as a function sees it.
#[derive(Clone, Debug, Default)]
pub struct ViewerRequest {
    pub uri: String,
    pub accept_encoding: String,
}

pub trait EdgeFunction: Debug + Send + Sync {
    /// A reply goes straight to the visitor. A 503 stands for a function that threw.
    fn viewer_request(&self, request: &mut ViewerRequest) -> Option<Reply>;
    /// Not called where the origin answered with an error.
    fn viewer_response(&self, request: &ViewerRequest, reply: Reply) -> Reply;
}

/// What viewer-request functions commonly do.
#[derive(Clone, Debug)]
pub enum Rewrite {
    /// `/x` becomes `/shop/x`, given `/shop`.
    Prefix(String),
    /// `/a/` and `/a` become `/a/index.html`.
    FolderIndexes,
    /// Whatever has no extension becomes `/index.html`.
    SinglePage,
    /// Whatever neither starts nor ends with one of these becomes `/index.html`.
    SinglePageExcept(&'static [&'static str]),
    /// `/a.js` and `/a.css` gain `.br`, for a visitor who accepts that.
    BrotliTwins,
}

impl Rewrite {
    pub(super) fn apply(&self, request: &mut ViewerRequest) {
        let uri = &request.uri;
        let has_extension = uri.rsplit('/').next().is_some_and(|name| name.contains('.'));
        let is_code = uri.ends_with(".js") || uri.ends_with(".css");
        request.uri = match self {
            Self::Prefix(prefix) => format!("{prefix}{uri}"),
            Self::FolderIndexes if !has_extension => {
                format!("{}/index.html", uri.trim_end_matches('/'))
            }
            Self::SinglePage if !has_extension => "/index.html".to_owned(),
            Self::SinglePageExcept(listed)
                if !listed.iter().any(|part| uri.starts_with(part) || uri.ends_with(part)) =>
            {
                "/index.html".to_owned()
            }
            Self::BrotliTwins if is_code && Accepted::by(&request.accept_encoding).brotli => {
                format!("{uri}.br")
            }
            _ => return,
        };
    }
}
