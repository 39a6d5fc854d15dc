//! The flags of `deploy` and `rollback`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};

use super::build::BuildFlags;
use super::site::{CdnFlags, Managed};
use super::verify::Requests;
use crate::cli::values;
use crate::engine::invalidate::{DEFAULT_BUDGET, InvalidationMode};
use crate::model::RunId;
use crate::plan::guards::Growth;

pub const DEPLOY_EXAMPLES: &str = "\
Examples:
  assetship deploy dist --bucket my-site --dry-run
  assetship deploy dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com
  assetship deploy dist --local";

pub const ROLLBACK_EXAMPLES: &str = "\
Examples:
  assetship rollback --bucket my-site
  assetship rollback 41 --bucket my-site";

#[derive(Args)]
pub struct Deploy {
    /// The build's output; by default the one of dist, build, out and public that exists
    pub dir: Option<PathBuf>,
    /// Print the plan, with a reason for each change, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Name the release; by default the commit's subject, or without a checkout its branch
    #[arg(long, value_name = "TEXT")]
    pub label: Option<String>,
    /// With --routes, publish the wildcard rules to this CloudFront Function
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
    /// Upload every file, changed or not
    #[arg(long)]
    pub force: bool,
    /// Leave pages and other files that the build dropped until they are pruned
    #[arg(long)]
    pub keep_removed: bool,
    /// Restore the last release if the upload fails or verification finds it wrong
    #[arg(long)]
    pub rollback_on_failure: bool,
    #[command(flatten)]
    pub site: Managed,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub build: BuildFlags,
    #[command(flatten)]
    pub guards: GuardFlags,
}

#[derive(Args)]
pub struct Rollback {
    /// The release to restore; by default the nearest earlier one that differs from the live one
    pub id: Option<RunId>,
    /// Print the plan, with a reason for each change, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Restore the rest of a release, if some of its files are lost
    #[arg(long)]
    pub allow_missing: bool,
    /// Name the new release; by default as the restored one
    #[arg(long, value_name = "TEXT")]
    pub label: Option<String>,
    #[command(flatten)]
    pub site: Managed,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub run: RunFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Invalidating and verifying")]
pub struct RunFlags {
    /// Send the cheapest cover (auto), only paths (exact), or one cache tag (tag)
    #[arg(long, value_name = "HOW", default_value = "auto", hide_possible_values = true)]
    pub invalidate: InvalidationMode,
    /// Evict immutable files rather than send more paths than this
    #[arg(long, value_name = "N", default_value_t = DEFAULT_BUDGET, value_parser = value_parser!(u32).range(1..))]
    pub invalidation_budget: u32,
    /// Wait for the invalidation to complete, as --url does
    #[arg(long)]
    pub wait: bool,
    /// Do not check the site through --url
    #[arg(long)]
    pub no_verify: bool,
    /// Check every URL; above 500, the default is what changed and a sample
    #[arg(long)]
    pub verify_all: bool,
    /// How long to wait for the invalidation (default 10m), and to retry wrong answers (2m)
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    pub verify_timeout: Option<Duration>,
    #[command(flatten)]
    pub requests: Requests,
}

#[derive(Args)]
#[command(next_help_heading = "Guards")]
pub struct GuardFlags {
    /// Refuse if scripts and styles grow by more than this, such as 20% or 50kB
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| text.trim().parse::<Growth>())]
    pub max_growth: Option<Growth>,
    /// Deploy although files that pages or manifests name are missing, or a page is empty
    #[arg(long)]
    pub allow_missing: bool,
    /// Deploy a build that drops most of the site
    #[arg(long)]
    pub allow_mass_removal: bool,
    /// Replace and invalidate an immutable file whose bytes changed
    #[arg(long)]
    pub overwrite_immutable: bool,
}
