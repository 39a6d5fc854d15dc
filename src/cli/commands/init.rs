//! The `init` command.

use std::path::{Path, PathBuf};

use clap::Args;

use super::CommandResult;
use crate::cdn::cloudfront::CloudFront;
use crate::cli::context::Context;
use crate::cli::flags::{CdnFlags, Routing, Target};
use crate::cli::values;
use crate::error::{Error, Result};
use crate::ops::init::{self, Project};
use crate::outcome::{Report, SiteSettings};

pub const EXAMPLES: &str = "\
Examples:
  assetship init --url https://example.com
  assetship init --env staging --url https://staging.example.com
  assetship init dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com";

#[derive(Args)]
pub struct Flags {
    /// The folder that your build writes. By default, your framework's output
    pub dir: Option<PathBuf>,
    /// The GitHub repository from which the workflows run the assetship Action
    #[arg(long, value_name = "OWNER/REPO@REF", value_parser = action)]
    pub action: Option<String>,
    #[command(flatten)]
    pub routing: Routing,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub target: Target,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let target = &flags.target;
    let observer = &*context.observer;
    let delivery = flags.cdn.delivery(target)?;
    if target.bucket.is_none() && delivery.url.is_none() && delivery.distributions.is_empty() {
        return Err(Error::usage("`init` needs to know which site to set up")
            .hint("Pass its address with --url, or name it with --bucket and --distribution"));
    }
    let project = Project::find()?;
    let dir = match flags.dir.as_ref().or(context.invocation.default_dir.as_ref()) {
        Some(dir) => with_slashes(dir),
        None => project.build_folder()?,
    };
    let routes_file =
        flags.routing.routes_file.as_deref().map(with_slashes).or_else(|| project.routes_file());
    let mut site = SiteSettings {
        dir,
        bucket: target.bucket.as_ref().map(|at| at.bucket.clone()).unwrap_or_default(),
        prefix: target.site_prefix(),
        state: target.state.as_ref().map(|at| format!("s3://{}/{}", at.bucket, at.prefix)),
        region: target.region.clone(),
        endpoint_url: target.endpoint_url.as_ref().map(ToString::to_string),
        distribution: delivery.distributions,
        cloudflare_zone: delivery.zone,
        url: delivery.url.as_ref().map(ToString::to_string),
        routes: flags.routing.routes || routes_file.is_some(),
        routes_file,
        function: flags.routing.function.clone(),
    };
    let mut account = None;
    if needs_look_up(&site, delivery.declines_distributions) {
        let cloudfront = CloudFront::new(context.session(target).await);
        account = init::look_up(&cloudfront, &mut site, delivery.url.as_ref(), observer).await?;
        require_readable(&site)?;
        if delivery.declines_distributions {
            site.distribution.clear();
        }
    }
    let environment = context.invocation.environment.clone();
    let options = init::Options { account, action: flags.action.clone(), environment };
    Ok(Report::Setup(Box::new(init::init(&project, site, options, observer)?)).into())
}

fn with_slashes(typed: &Path) -> String {
    values::path(&typed.to_string_lossy())
}

fn needs_look_up(site: &SiteSettings, declines_distributions: bool) -> bool {
    let has_other_cdn =
        declines_distributions || site.cloudflare_zone.is_some() || site.endpoint_url.is_some();
    site.bucket.is_empty() || (site.distribution.is_empty() && site.url.is_some() && !has_other_cdn)
}

/// Fails unless the bucket and prefix that AWS gave would read back the same from assetship.toml.
fn require_readable(site: &SiteSettings) -> Result<()> {
    let place = format!("s3://{}/{}", site.bucket, site.prefix);
    match values::location(&place) {
        Ok(read) if read.bucket == site.bucket && read.prefix == site.prefix => Ok(()),
        _ => Err(Error::usage(format!(
            "The distribution serves `{place}`, which assetship cannot use as a bucket and prefix"
        ))
        .hint(
            "Correct the distribution's origin path, or name the site with --bucket and --prefix",
        )),
    }
}

/// Parses the value of `--action`.
fn action(text: &str) -> Result<String, &'static str> {
    let is_name = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-/+".contains(c))
    };
    match text.trim().split_once('@') {
        Some((name, version)) if name.contains('/') && is_name(name) && is_name(version) => {
            Ok(text.trim().to_owned())
        }
        _ => Err("give a repository and a tag or commit, such as my-org/assetship@v0.1.0"),
    }
}
