//! A zone's settings, and the handle through which a test reaches it.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use jiff::Timestamp;
use tokio::runtime::Runtime;

use crate::reply::Reply;
use crate::server::{self, Service};
use crate::world::Shared;

#[derive(Clone, Debug)]
pub enum ZoneOrigin {
    /// A bucket, by its name. It serves folders' indexes, as a website endpoint does.
    Bucket(String),
    /// A distribution, by its ID.
    Distribution(String),
}

#[derive(Clone, Debug, Default)]
pub struct ZoneOptions {
    /// Serves no folder's index from a bucket, not even at `/`, as R2 does without a rewrite rule.
    pub exact_keys: bool,
    /// Refuses a purge in which an item has this text.
    pub rejected_text: Option<String>,
    /// Answers 429 with `Retry-After` until then, as after the account's other traffic.
    pub blocked_until: Option<Timestamp>,
}

/// A request that was carried out.
#[derive(Clone, Debug)]
pub struct Purge {
    /// What the purge names, such as `files` or `prefixes`.
    pub kind: String,
    pub items: Vec<String>,
    /// The URLs that were named together with an `Origin` header, each with its value.
    pub(super) items_with_origin: Vec<(String, String)>,
    pub(super) time: Timestamp,
}

impl Purge {
    pub(super) fn count(&self) -> usize {
        self.items.len() + self.items_with_origin.len()
    }
}

/// The parts of Cloudflare's default cache key that tests vary.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct CacheKey {
    /// The path exactly as the visitor spelled it.
    pub path: String,
    /// The request's `Origin` header.
    pub origin: Option<String>,
}

pub(crate) struct ZoneState {
    pub(super) address: SocketAddr,
    pub(super) origin: ZoneOrigin,
    pub(super) options: ZoneOptions,
    /// The cached replies, each with its expiry, by cache key and then by `Accept-Encoding`.
    pub(super) cache: HashMap<CacheKey, HashMap<String, (Reply, Timestamp)>>,
    pub(super) purges: Vec<Purge>,
}

#[derive(Clone)]
pub struct Zone {
    shared: Arc<Shared>,
    id: String,
}

impl Zone {
    /// The one token that may purge.
    pub const TOKEN: &str = "dummy-cloudflare-token";

    pub(crate) fn create(runtime: &Runtime, shared: &Arc<Shared>, origin: ZoneOrigin) -> Self {
        let zones = &mut shared.world().zones;
        let id = format!("{:032x}", 0xcf00 + zones.len());
        let state = ZoneState {
            address: server::listen(runtime, shared, Service::Zone { zone: id.clone() }),
            origin,
            options: ZoneOptions::default(),
            cache: HashMap::new(),
            purges: Vec::new(),
        };
        zones.insert(id.clone(), state);
        Self { shared: Arc::clone(shared), id }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// The edge's address, without a final slash.
    pub fn url(&self) -> String {
        self.with(|state| format!("http://{}", state.address))
    }

    pub fn configure(&self, change: impl FnOnce(&mut ZoneOptions)) {
        self.with(|state| change(&mut state.options));
    }

    /// Gets an encoded path through the cache. Not logged.
    pub fn visit(&self, path: &str) -> Reply {
        self.send(hyper::Request::get(path))
    }

    /// Gets a path with the site's own `Origin`, as a browser gets a font or a module script.
    pub fn visit_with_origin(&self, path: &str) -> Reply {
        self.send(hyper::Request::get(path).header("origin", self.url()))
    }

    fn send(&self, request: hyper::http::request::Builder) -> Reply {
        let request = request.body(()).expect("an encoded path");
        let call = super::route_visit(&self.id, &request.into_parts().0);
        super::answer_visit(&self.shared, &call)
    }

    /// The purges since the last look, oldest first.
    pub fn take_purges(&self) -> Vec<Purge> {
        self.with(|state| std::mem::take(&mut state.purges))
    }

    fn with<T>(&self, action: impl FnOnce(&mut ZoneState) -> T) -> T {
        action(self.shared.world().zones.get_mut(&self.id).expect("zones are never deleted"))
    }
}
