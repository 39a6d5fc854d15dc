//! The `releases` command.

use clap::{Args, Subcommand};

use crate::cli::context::Context;
use crate::cli::flags::SiteFlags;
use crate::error::Result;
use crate::model::RunId;
use crate::ops::releases;
use crate::outcome::{FileEntry, Report};

pub const EXAMPLES: &str = "\
Examples:
  assetship releases --bucket my-site
  assetship releases diff 41 42 --bucket my-site
  assetship releases pin 41 --bucket my-site";

#[derive(Args)]
pub struct Flags {
    #[command(subcommand)]
    pub action: Option<ReleasesAction>,
    #[command(flatten)]
    pub site: SiteFlags,
}

#[derive(Subcommand, Clone, Copy)]
pub enum ReleasesAction {
    /// List the releases that have not been pruned, newest first (the default)
    List,
    /// List the files of a release; by default the live one
    Show { id: Option<RunId> },
    /// List what differs between two releases
    Diff { from: RunId, to: RunId },
    /// Protect a release from `prune`, however old it gets
    Pin { id: RunId },
    /// Let `prune` delete a pinned release again
    Unpin { id: RunId },
}

pub async fn run(context: &Context, flags: &Flags) -> Result<Report> {
    let site = context.open(&flags.site.target, &flags.site.writing).await?;
    let pin = async |release, pinned| {
        Ok(Report::Pinned {
            release,
            pinned,
            changed: releases::set_pinned(site, release, pinned).await?,
        })
    };
    match flags.action.unwrap_or(ReleasesAction::List) {
        ReleasesAction::List => releases::list(site).await,
        ReleasesAction::Show { id } => {
            let (release, record) = releases::show(site, id).await?;
            Ok(Report::Release {
                release,
                files: record.files.iter().map(|file| FileEntry::new(file, None)).collect(),
            })
        }
        ReleasesAction::Diff { from, to } => releases::diff(site, from, to).await,
        ReleasesAction::Pin { id } => pin(id, true).await,
        ReleasesAction::Unpin { id } => pin(id, false).await,
    }
}
