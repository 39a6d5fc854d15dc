//! The flags that say where a site is stored and served.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use url::Url;

use crate::cli::values::{self, Location};
use crate::error::{Error, Result};
use crate::model::Delivery;
use crate::model::WriteOptions;
use crate::ops::serve;
use crate::plan::invalidation;
use crate::store::local::LocalStore;

pub const DEFAULT_LOCAL: &str = ".assetship/local";

/// The limit on requests to a `--local` store. A disk gains nothing from more.
const MAX_LOCAL_REQUESTS: u64 = 16;
/// The file descriptors that one request may hold: a connection to the bucket, one to the CDN, and
/// a file.
const DESCRIPTORS_PER_REQUEST: u64 = 3;
/// The file descriptors kept for standard streams, the runtime, and reading the build.
const SPARE_DESCRIPTORS: u64 = 64;

/// A site that the command may write to.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct SiteFlags {
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub writing: Writing,
}

#[derive(Args)]
#[command(next_help_heading = "Target")]
pub struct Target {
    /// The bucket, as NAME or s3://NAME/PREFIX
    #[arg(long, value_name = "NAME", value_parser = values::location)]
    pub bucket: Option<Location>,
    /// The folder in the bucket that holds the site
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    /// Use a folder instead of a bucket (default .assetship/local)
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, default_missing_value = DEFAULT_LOCAL, conflicts_with = "bucket")]
    pub local: Option<PathBuf>,
    /// Keep the site's release history at s3://NAME/PREFIX instead of in its own bucket
    #[arg(long, value_name = "S3_URL", value_parser = values::location)]
    pub state: Option<Location>,
    /// The bucket's region. By default, assetship asks S3
    #[arg(long, value_parser = values::word)]
    pub region: Option<String>,
    /// The AWS profile to use
    #[arg(long, value_parser = values::word)]
    pub profile: Option<String>,
    /// The address of an S3-compatible store or emulator
    #[arg(long, value_name = "URL", value_parser = values::url)]
    pub endpoint_url: Option<Url>,
    /// How many requests to send at once
    #[arg(long, value_name = "N", default_value = "256", value_parser = value_parser!(u16).range(1..=4096))]
    pub concurrency: u16,
}

impl Target {
    pub fn is_given(&self) -> bool {
        self.bucket.is_some() || self.local.is_some()
    }

    pub fn require(&self) -> Result<()> {
        match (&self.local, &self.state) {
            (Some(_), Some(_)) => {
                Err(Error::usage("--state cannot be used with --local")
                    .hint("Leave out one of them"))
            }
            _ if self.is_given() => Ok(()),
            _ => Err(Error::usage("No bucket was given")
                .hint("Pass --bucket NAME, or --local to try assetship without AWS")),
        }
    }

    /// The site's folder in the bucket: empty, or ending in `/`.
    pub fn site_prefix(&self) -> String {
        let of_bucket = self.bucket.as_ref().map_or("", |location| &location.prefix);
        format!("{of_bucket}{}", self.prefix.as_deref().unwrap_or_default())
    }

    /// The number of requests in flight: `--concurrency`, within the limit on open files.
    pub fn max_requests(&self) -> usize {
        let mut requests = u64::from(self.concurrency);
        if self.local.is_some() {
            requests = requests.min(MAX_LOCAL_REQUESTS);
        }
        let needed = SPARE_DESCRIPTORS + DESCRIPTORS_PER_REQUEST * requests;
        let allowed = rlimit::increase_nofile_limit(2 * needed).unwrap_or(needed);
        let possible = allowed.saturating_sub(SPARE_DESCRIPTORS) / DESCRIPTORS_PER_REQUEST;
        requests.min(possible.max(1)) as usize
    }

    /// The site's cache tag, which is the same for every spelling of the target.
    pub fn cache_tag(&self) -> String {
        invalidation::cache_tag(
            self.bucket.as_ref().map_or("", |location| &location.bucket),
            &self.site_prefix(),
        )
    }

    /// Serves a `--local` store until the command ends, and returns the site's address there.
    pub async fn serve_if_local(&self) -> Result<Option<Url>> {
        let Some(folder) = &self.local else { return Ok(None) };
        serve::start(LocalStore::new(folder), &self.site_prefix(), 0).await.map(Some)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Writing")]
pub struct Writing {
    /// How long to wait for another deploy, rollback or prune to finish
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::duration)]
    pub lock_timeout: Duration,
    /// Do not lock the site, for storage without conditional writes. Run only one command at a time
    #[arg(long)]
    pub no_lock: bool,
    /// The ACL for the site's files, such as public-read, or `none`. By default, as last deployed
    #[arg(long, value_parser = values::header_word)]
    pub acl: Option<String>,
    /// The storage class, such as INTELLIGENT_TIERING, or `none`. By default, as last deployed
    #[arg(long, value_name = "CLASS", value_parser = values::header_word)]
    pub storage_class: Option<String>,
    /// Server-side encryption, or `none` for the bucket's default. By default, as last deployed
    #[arg(long, value_name = "KIND", value_parser = ["AES256", "aws:kms", "aws:kms:dsse", "none"])]
    pub sse: Option<String>,
    /// The KMS key to encrypt with; implies --sse aws:kms
    #[arg(long, value_name = "KEY", value_parser = values::header_word)]
    pub sse_kms_key_id: Option<String>,
}

impl Writing {
    pub fn options(&self) -> WriteOptions {
        let implied_encryption = self.sse_kms_key_id.as_ref().map(|_| "aws:kms".to_owned());
        WriteOptions {
            acl: self.acl.clone(),
            storage_class: self.storage_class.clone(),
            encryption: self.sse.clone().or(implied_encryption),
            kms_key_id: self.sse_kms_key_id.clone(),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "CDN")]
pub struct CdnFlags {
    /// A CloudFront distribution to invalidate, or `none`; may repeat
    #[arg(long, value_name = "ID", value_delimiter = ',', value_parser = values::distribution)]
    pub distribution: Vec<String>,
    /// A Cloudflare zone to purge, or `none`. It needs --url and CLOUDFLARE_API_TOKEN
    #[arg(long, value_name = "ID", value_parser = values::zone)]
    pub cloudflare_zone: Option<String>,
    /// The site's public address, at which each deploy is checked
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
}

impl CdnFlags {
    /// The site's address and CDNs. A local store has none, whatever the configuration says.
    pub fn delivery(&self, target: &Target) -> Result<Delivery> {
        if target.local.is_some() {
            return Ok(Delivery::default());
        }
        let is_none = |id: &String| id.eq_ignore_ascii_case("none");
        let (none, mut distributions): (Vec<_>, Vec<_>) =
            self.distribution.iter().cloned().partition(is_none);
        if !none.is_empty() && !distributions.is_empty() {
            return Err(Error::usage("--distribution names both `none` and a distribution")
                .hint("Leave out one of them"));
        }
        distributions.sort_unstable();
        distributions.dedup();
        Ok(Delivery {
            url: self.url.as_ref().map(values::root),
            distributions,
            declines_distributions: !none.is_empty(),
            zone: self.cloudflare_zone.clone().filter(|zone| !is_none(zone)),
            declines_zone: self.cloudflare_zone.as_ref().is_some_and(is_none),
        })
    }
}
