//! The `prune` command.

use std::time::Duration;

use clap::Args;

use super::CommandResult;
use crate::cli::context::Context;
use crate::cli::flags::{CdnFlags, SiteFlags};
use crate::cli::values;
use crate::model::RunId;
use crate::ops::prune;
use crate::outcome::Report;
use crate::plan::retention::Retention;

pub const EXAMPLES: &str = "\
Examples:
  assetship prune --bucket my-site --dry-run
  assetship prune --bucket my-site --keep 10 --older-than 90d";

#[derive(Args)]
pub struct Flags {
    /// Keep the newest N releases, and the newest N different builds that were not rolled back
    #[arg(long, value_name = "N", default_value = "5")]
    pub keep: usize,
    /// Keep every release that was live within this time
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = values::duration)]
    pub older_than: Duration,
    /// Also delete hashed files that another tool left before the first deploy
    #[arg(long)]
    pub untracked: bool,
    /// Prune this release although its list of files is lost; may repeat
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    pub give_up: Vec<RunId>,
    /// Print what would be deleted, and delete nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub site: SiteFlags,
    #[command(flatten)]
    pub cdn: CdnFlags,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let options = prune::Options {
        retention: Retention { keep: flags.keep, older_than: flags.older_than },
        give_up: flags.give_up.clone(),
        untracked: flags.untracked,
        dry_run: flags.dry_run,
        delivery: flags.cdn.delivery(&flags.site.target)?,
    };
    let site = context.open(&flags.site.target, &flags.site.writing).await?;
    Ok(prune::prune(site, &options).await?.map(Report::Pruned))
}
