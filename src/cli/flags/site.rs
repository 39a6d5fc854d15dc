//! Where a site is stored and served.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use url::Url;

use crate::cli::values::{self, Location};

pub const DEFAULT_LOCAL: &str = ".assetship/local";

/// A site that the command may write to.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Managed {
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
    /// Use a store in a folder, by default .assetship/local, in place of a bucket
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, default_missing_value = DEFAULT_LOCAL, conflicts_with = "bucket")]
    pub local: Option<PathBuf>,
    /// Keep the site's history at s3://NAME/PREFIX, outside its own bucket
    #[arg(long, value_name = "S3_URL", value_parser = values::location)]
    pub state: Option<Location>,
    /// The bucket's region, which is otherwise found by asking
    #[arg(long, value_parser = values::word)]
    pub region: Option<String>,
    /// The AWS profile to use
    #[arg(long, value_parser = values::word)]
    pub profile: Option<String>,
    /// The address of an S3-compatible store or emulator
    #[arg(long, value_name = "URL", value_parser = values::url)]
    pub endpoint_url: Option<Url>,
    /// The most requests in flight
    #[arg(long, value_name = "N", default_value = "256", value_parser = value_parser!(u16).range(1..=4096))]
    pub concurrency: u16,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Writing")]
pub struct Writing {
    /// How long to wait for another run to finish
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::duration)]
    pub lock_timeout: Duration,
    /// For a store without conditional writes; only one run may then write at a time
    #[arg(long)]
    pub no_lock: bool,
    /// A canned ACL for the site's files, such as public-read
    #[arg(long, value_parser = values::header_word)]
    pub acl: Option<String>,
    /// A storage class for the site's files, such as INTELLIGENT_TIERING
    #[arg(long, value_name = "CLASS", value_parser = values::header_word)]
    pub storage_class: Option<String>,
    /// Server-side encryption, in place of the bucket's default
    #[arg(long, value_name = "KIND", value_parser = ["AES256", "aws:kms", "aws:kms:dsse"])]
    pub sse: Option<String>,
    /// The KMS key to encrypt with; implies --sse aws:kms
    #[arg(long, value_name = "KEY", value_parser = values::header_word)]
    pub sse_kms_key_id: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "CDN")]
pub struct CdnFlags {
    /// A CloudFront distribution to invalidate, or `none` to drop what is owed to one; may repeat
    #[arg(long, value_name = "ID", value_delimiter = ',', value_parser = values::distribution)]
    pub distribution: Vec<String>,
    /// A Cloudflare zone to invalidate at --url, or `none`; the token is CLOUDFLARE_API_TOKEN
    #[arg(long, value_name = "ID", value_parser = values::zone)]
    pub cloudflare_zone: Option<String>,
    /// The public address of the site's root
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
}
