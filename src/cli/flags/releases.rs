//! The flags of `releases`.

use clap::{Args, Subcommand};

use super::site::Managed;
use crate::model::RunId;

pub const EXAMPLES: &str = "\
Examples:
  assetship releases --bucket my-site
  assetship releases diff 41 42 --bucket my-site
  assetship releases pin 41 --bucket my-site";

#[derive(Args)]
pub struct Releases {
    #[command(subcommand)]
    pub action: Option<ReleasesAction>,
    #[command(flatten)]
    pub site: Managed,
}

#[derive(Subcommand, Clone, Copy)]
pub enum ReleasesAction {
    /// List the retained releases, newest first (the default)
    List,
    /// List the files of a release; by default the live one
    Show { id: Option<RunId> },
    /// List what differs between two releases
    Diff { from: RunId, to: RunId },
    /// Keep a release whatever its age
    Pin { id: RunId },
    /// Let a release age again
    Unpin { id: RunId },
}
