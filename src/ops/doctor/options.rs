//! What the command line gives `doctor`.

use std::time::Duration;

use crate::cdn::cloudfront::CloudFront;
use crate::model::Delivery;
use crate::store::s3::S3Store;
use crate::verify::Client;

pub struct Options {
    pub delivery: Delivery,
    /// The name by which requests ask for the site; empty without `--url`.
    pub host: String,
    pub timeout: Duration,
    pub no_lock: bool,
    pub routes: bool,
    pub function: Option<String>,
    pub uses_cache_tags: bool,
}

/// What `doctor` reaches besides the site itself.
pub struct Services {
    pub client: Client,
    pub cloudfront: CloudFront,
    pub store: S3Store,
    /// With `--state`.
    pub state_store: Option<S3Store>,
}
