//! `prune`, `destroy`, `releases` and `unlock`.

use super::context::{CommandResult, Context, delivery};
use crate::cli::flags::{Destroy, Managed, Prune, Releases, ReleasesAction};
use crate::error::{Error, Result};
use crate::ops::{destroy, prune, releases, unlock};
use crate::outcome::{FileEntry, Report};
use crate::plan::retention::Retention;

pub async fn prune(context: &Context, flags: &Prune) -> CommandResult {
    let options = prune::Options {
        retention: Retention { keep: flags.keep, older_than: flags.older_than },
        give_up: flags.give_up.clone(),
        untracked: flags.untracked,
        dry_run: flags.dry_run,
        delivery: delivery(&flags.cdn, &flags.site.target)?,
    };
    let site = context.open(&flags.site.target, &flags.site.writing).await?;
    Ok(prune::prune(site, &options).await?.map(Report::Pruned))
}

pub async fn destroy(context: &Context, flags: &Destroy) -> CommandResult {
    let target = &flags.site.target;
    if target.prefix.as_deref() == Some("") {
        return Err(Error::usage(
            "--prefix is blank, which would destroy the site above the one that was meant",
        )
        .hint(
            "If it comes from a variable, check that it is set; to destroy the site at the root, \
             leave it out",
        ));
    }
    if !flags.yes && !flags.dry_run {
        return Err(Error::usage("Destroying a site deletes its files and its history for good")
            .hint("Pass --yes to confirm, or --dry-run to see what would go"));
    }
    let delivery = delivery(&flags.cdn, target)?;
    let site = context.open(target, &flags.site.writing).await?;
    Ok(destroy::destroy(site, &delivery, flags.dry_run).await?.map(Report::Pruned))
}

pub async fn releases(context: &Context, flags: &Releases) -> Result<Report> {
    let site = context.open(&flags.site.target, &flags.site.writing).await?;
    let pin = async |release, pinned| {
        Ok(Report::Pinned {
            release,
            pinned,
            changed: releases::set_pinned(site, release, pinned).await?,
        })
    };
    match flags.action.unwrap_or(ReleasesAction::List) {
        ReleasesAction::List => Ok(Report::Releases {
            target: site.bucket.address(""),
            releases: releases::list(site).await?,
        }),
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

pub async fn unlock(context: &Context, flags: &Managed) -> Result<Report> {
    let site = context.open(&flags.target, &flags.writing).await?;
    let held_by = unlock::unlock(&site.state).await?;
    Ok(Report::Unlocked { changed: held_by.is_some(), held_by })
}
