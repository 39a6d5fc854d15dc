//! The flags of `verify`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use url::Url;

use super::build::BuildFlags;
use super::site::Target;
use crate::cli::values;

pub const EXAMPLES: &str = "\
Examples:
  assetship verify dist --url https://example.com    # against a build folder
  assetship verify --bucket my-site                  # against the live release
  assetship verify --url https://example.com         # against the deployed page";

#[derive(Args)]
pub struct Verify {
    /// A build folder to compare the site with
    pub dir: Option<PathBuf>,
    /// The site's root, or with no folder and no bucket, a page or manifest
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// How long to retry wrong answers
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = values::duration)]
    pub timeout: Duration,
    /// Do not ask for what pages load and the build lacks
    #[arg(long)]
    pub allow_missing: bool,
    #[command(flatten)]
    pub requests: Requests,
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub build: BuildFlags,
}

#[derive(Args)]
pub struct Requests {
    /// Send 'Name: value' to the site, and to no other host; may repeat
    #[arg(long, value_name = "HEADER")]
    pub header: Vec<String>,
    /// Download each file and compare its bytes
    #[arg(long)]
    pub deep: bool,
}
