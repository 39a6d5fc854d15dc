//! The `destroy` command.

use clap::Args;

use super::CommandResult;
use crate::cli::context::Context;
use crate::cli::flags::{CdnFlags, SiteFlags};
use crate::cli::values;
use crate::engine::function::FunctionChoice;
use crate::error::Error;
use crate::ops::destroy;
use crate::outcome::Report;

#[derive(Args)]
pub struct Flags {
    /// Confirm that the site is to be deleted. This cannot be undone
    #[arg(long)]
    pub yes: bool,
    /// Print what would be deleted, and delete nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Also remove the rules from this CloudFront Function; `none` leaves all rules live
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
    #[command(flatten)]
    pub site: SiteFlags,
    #[command(flatten)]
    pub cdn: CdnFlags,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let target = &flags.site.target;
    if target.prefix.as_deref() == Some("") {
        return Err(Error::usage(
            "--prefix is blank, so this command could destroy the wrong site",
        )
        .hint(
            "If it comes from a variable, check that it is set. To destroy the site at the root, \
             leave out --prefix",
        ));
    }
    if !flags.yes && !flags.dry_run {
        return Err(Error::usage("Destroying a site deletes its files and its history for good")
            .hint("Pass --yes to confirm, or --dry-run to see what would be deleted"));
    }
    let delivery = flags.cdn.delivery(target)?;
    let function = FunctionChoice::from_flag(flags.function.as_deref());
    let site = context.open(target, &flags.site.writing).await?;
    Ok(destroy::destroy(site, &delivery, &function, flags.dry_run).await?.map(Report::Pruned))
}
