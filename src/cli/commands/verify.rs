//! The `verify` command.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use url::Url;

use super::CommandResult;
use crate::cli::context::Context;
use crate::cli::flags::{BuildFlags, Missing, Requests, Target, Writing};
use crate::cli::values;
use crate::error::Error;
use crate::input::{self, PendingBuild};
use crate::ops::{self, releases};
use crate::outcome::Report;
use crate::verify::Contents;

pub const EXAMPLES: &str = "\
Examples:
  assetship verify dist --url https://example.com    # against a build folder
  assetship verify --bucket my-site                  # against the live release
  assetship verify --url https://example.com         # against the deployed page";

#[derive(Args)]
pub struct Flags {
    /// A build folder to compare the site with
    pub dir: Option<PathBuf>,
    /// The site's address. Without a folder or a bucket, the address of a page or manifest to check
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// How long to keep trying URLs that serve the wrong thing
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = values::duration)]
    pub timeout: Duration,
    #[command(flatten)]
    pub missing: Missing,
    #[command(flatten)]
    pub requests: Requests,
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub build: BuildFlags,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let target = &flags.target;
    let client = flags.requests.client(target).await?;
    let url = target.serve_if_local().await?.or(flags.url.clone());
    let no_url = || {
        Error::usage("There is no address to verify")
            .hint("Pass the site's public address with --url")
    };
    let has_folder =
        flags.dir.is_some() || (!target.is_given() && context.invocation.default_dir.is_some());
    let allow_missing = flags.missing.allowed()?;
    let build;
    let release;
    let (url, expected) = if has_folder {
        let root = values::root(&url.ok_or_else(no_url)?);
        let options =
            flags.build.options(&context.invocation, flags.dir.as_deref(), Some(&root))?;
        let options = input::Options { allow_missing: allow_missing.clone(), ..options };
        build = PendingBuild::start(options).finished().await?;
        (root, Some(Contents::of_build(&build, &allow_missing)))
    } else if target.is_given() {
        let site = context.open(target, &Writing::default()).await?;
        (_, release) = releases::show(site, None).await?;
        let url = url.or(release.delivery.url.clone()).ok_or_else(no_url)?;
        (values::root(&url), Some(Contents::of(&release, &allow_missing)))
    } else {
        (url.ok_or_else(no_url)?, None)
    };
    let verified = ops::verify::verify(&client, &url, expected, flags.timeout, &context.observer);
    Ok(verified.await?.map(Report::Verified))
}
