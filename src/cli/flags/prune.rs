//! The flags of `prune` and `destroy`.

use std::time::Duration;

use clap::Args;

use super::site::{CdnFlags, Managed};
use crate::cli::values;
use crate::model::RunId;

pub const EXAMPLES: &str = "\
Examples:
  assetship prune --bucket my-site --dry-run
  assetship prune --bucket my-site --keep 10 --older-than 90d";

#[derive(Args)]
pub struct Prune {
    /// Keep this many of the newest releases, and as many distinct builds that were not rolled back
    #[arg(long, value_name = "N", default_value = "5")]
    pub keep: usize,
    /// Keep every release that was live within this time
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = values::duration)]
    pub older_than: Duration,
    /// Also delete hashed files that another tool left before the first deploy
    #[arg(long)]
    pub untracked: bool,
    /// Stop keeping a release whose record is lost; may repeat
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    pub give_up: Vec<RunId>,
    /// Print what would be deleted, and delete nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub site: Managed,
    #[command(flatten)]
    pub cdn: CdnFlags,
}

#[derive(Args)]
pub struct Destroy {
    /// Confirm; this cannot be undone
    #[arg(long)]
    pub yes: bool,
    /// Print what would be deleted, and delete nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub site: Managed,
    #[command(flatten)]
    pub cdn: CdnFlags,
}
