//! The router of each site in a local store, kept current as its releases change.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::Mutex;

use crate::engine::records;
use crate::error::Result;
use crate::model::{ETag, STATE_FOLDER, folders_above};
use crate::routes::Router;
use crate::state::{HEAD, State};
use crate::store::local::LocalStore;
use crate::store::{Bucket, Pacer};

pub struct Sites {
    store: LocalStore,
    /// The routers by their site's prefix and the host that was asked.
    loaded: Mutex<HashMap<(String, String), Loaded>>,
}

struct Loaded {
    head: ETag,
    router: Option<Arc<Router>>,
}

impl Sites {
    pub fn new(store: LocalStore) -> Self {
        Self { store, loaded: Mutex::default() }
    }

    /// The prefix and router of the innermost site that holds `key`, if its live release has routes.
    pub async fn router_for<'a>(
        &self,
        key: &'a str,
        host: &str,
    ) -> Result<Option<(&'a str, Arc<Router>)>> {
        let prefixes: Vec<&str> = [""].into_iter().chain(folders_above(key)).collect();
        for prefix in prefixes.into_iter().rev() {
            let head_key = format!("{prefix}{STATE_FOLDER}{HEAD}");
            if let Some((head, _)) = self.store.get_with_headers(&head_key).await? {
                let router = self.router(prefix, host, head.object.etag).await?;
                return Ok(router.map(|router| (prefix, router)));
            }
        }
        Ok(None)
    }

    async fn router(&self, prefix: &str, host: &str, head: ETag) -> Result<Option<Arc<Router>>> {
        let site = (prefix.to_owned(), host.to_owned());
        let mut known = self.loaded.lock().await;
        if let Some(loaded) = known.get(&site)
            && loaded.head == head
        {
            return Ok(loaded.router.clone());
        }
        let router = self.load(prefix).await?.map(|router| Arc::new(router.on_host(host)));
        known.insert(site, Loaded { head, router: router.clone() });
        Ok(router)
    }

    async fn load(&self, prefix: &str) -> Result<Option<Router>> {
        let bucket = Bucket::new(Arc::new(self.store.clone()), prefix, Arc::new(Pacer::new(1)));
        let snapshot = State::new(&bucket, None, true).load().await?;
        if snapshot.head.live.is_none() {
            return Ok(None);
        }
        let release = records::find(&bucket, &snapshot, None).await?;
        Ok(release.routes.map(|routes| Router::new(&routes, &release.files)))
    }
}
