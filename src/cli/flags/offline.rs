//! The flags of `inspect`, `routes` and `serve`.

use std::path::PathBuf;

use clap::Args;
use url::Url;

use super::build::BuildFlags;
use super::site::DEFAULT_LOCAL;
use crate::cli::values;

#[derive(Args)]
pub struct Inspect {
    /// The build's output; by default the one of dist, build, out and public that exists
    pub dir: Option<PathBuf>,
    /// The public address of the folder's root, to check pages against
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// Only warn of files that a manifest lists and the build lacks
    #[arg(long)]
    pub allow_missing: bool,
    #[command(flatten)]
    pub build: BuildFlags,
}

#[derive(Args)]
pub struct Routes {
    /// The build's output; by default the one of dist, build, out and public that exists
    pub dir: Option<PathBuf>,
    /// Print the code of the CloudFront Function, in place of the list
    #[arg(long)]
    pub code: bool,
    /// The public address of the folder's root
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// The site's folder in the bucket, which is its path if there is no --url
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    #[command(flatten)]
    pub build: BuildFlags,
}

#[derive(Args)]
pub struct Serve {
    /// The store's folder
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, default_value = DEFAULT_LOCAL, default_missing_value = DEFAULT_LOCAL)]
    pub local: PathBuf,
    /// The folder in the store that holds the site
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    /// The port on 127.0.0.1; 0 takes any free one
    #[arg(long, default_value = "4173")]
    pub port: u16,
}
