//! Answering one request: by the site's router, or without routes as an S3 website does.

use hyper::body::Incoming;
use hyper::header::{ALLOW, HOST, IF_NONE_MATCH, X_CONTENT_TYPE_OPTIONS};
use hyper::{Method, Request, StatusCode};

use super::reply::{self, Reply};
use super::sites::Sites;
use crate::error::Result;
use crate::model::{ETag, Headers, is_state, url_path};
use crate::routes::{self, NOT_FOUND_PAGE, Resolution, Router};
use crate::store::Download;
use crate::store::local::LocalStore;

pub struct Edge {
    store: LocalStore,
    sites: Sites,
}

impl Edge {
    pub fn new(store: LocalStore) -> Self {
        Self { sites: Sites::new(store.clone()), store }
    }

    pub async fn answer(&self, request: &Request<Incoming>) -> Reply {
        if ![Method::GET, Method::HEAD].contains(request.method()) {
            let refusal = reply::plain(StatusCode::METHOD_NOT_ALLOWED, "Only GET and HEAD");
            return reply::with_header(refusal, ALLOW, "GET, HEAD");
        }
        let found = self.find(request).await;
        found
            .unwrap_or_else(|error| reply::plain(StatusCode::INTERNAL_SERVER_ERROR, &error.message))
    }

    async fn find(&self, request: &Request<Incoming>) -> Result<Reply> {
        let path = routes::canonical(request.uri().path());
        let key = routes::key_of(&path);
        let host = request.headers().get(HOST).and_then(|host| host.to_str().ok());
        if let Some((prefix, router)) =
            self.sites.router_for(&key, host.unwrap_or_default()).await?
            && let Some(below) = path.strip_prefix(&routes::url_of(prefix))
        {
            return self.routed(prefix, &router, &format!("/{below}"), request).await;
        }
        self.unrouted(&url_path::composed(&key), request).await
    }

    async fn routed(
        &self,
        prefix: &str,
        router: &Router,
        path: &str,
        request: &Request<Incoming>,
    ) -> Result<Reply> {
        let query = request.uri().query();
        let key = match router.answer(path, query) {
            Resolution::Redirect { status, location } => {
                return Ok(reply::redirect(status, &location));
            }
            Resolution::File(key) => key.to_string(),
            // The bucket also holds the chunks of other releases.
            Resolution::NotFound => routes::key_of(&router.rewritten(path)),
        };
        let Some((download, headers)) = self.get(&format!("{prefix}{key}")).await? else {
            return self.not_found(prefix).await;
        };
        if let Some((status, location)) = routes::stored_redirect(&headers) {
            return Ok(reply::redirect(status, &routes::with_query(location.to_owned(), query)));
        }
        let found = found(download, &routes::visible_headers(&headers), request);
        Ok(reply::with_header(found, X_CONTENT_TYPE_OPTIONS, "nosniff"))
    }

    /// The 404 page with its stored headers alone, as CloudFront runs no function on an error.
    async fn not_found(&self, prefix: &str) -> Result<Reply> {
        Ok(match self.get(&format!("{prefix}{NOT_FOUND_PAGE}")).await? {
            Some((page, headers)) => reply::object(StatusCode::NOT_FOUND, page, &headers),
            None => reply::plain(StatusCode::NOT_FOUND, "Not found"),
        })
    }

    async fn unrouted(&self, key: &str, request: &Request<Incoming>) -> Result<Reply> {
        if is_state(key) {
            return Ok(reply::plain(StatusCode::FORBIDDEN, "Forbidden"));
        }
        if let Some((download, headers)) = self.get(key).await? {
            return Ok(found(download, &headers, request));
        }
        if self.get(&format!("{key}/index.html")).await?.is_some() {
            return Ok(reply::redirect(302, &format!("{}/", routes::url_of(key))));
        }
        Ok(reply::plain(StatusCode::NOT_FOUND, "Not found"))
    }

    async fn get(&self, key: &str) -> Result<Option<(Download, Headers)>> {
        if is_state(key) {
            return Ok(None);
        }
        Ok(self.store.get_with_headers(key).await?)
    }
}

fn found(download: Download, headers: &Headers, request: &Request<Incoming>) -> Reply {
    let known = request.headers().get(IF_NONE_MATCH).and_then(|value| value.to_str().ok());
    let is_known = known.is_some_and(|etag| ETag::parse(etag) == download.object.etag);
    let status = if is_known { StatusCode::NOT_MODIFIED } else { StatusCode::OK };
    reply::object(status, download, headers)
}
