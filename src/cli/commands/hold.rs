//! The `hold` and `resume` commands.

use clap::Args;

use crate::cli::context::Context;
use crate::cli::flags::{SiteFlags, label};
use crate::error::Result;
use crate::ops;
use crate::outcome::Report;

pub const EXAMPLES: &str = "\
Examples:
  assetship hold --bucket my-site --reason 'Checkout is broken'
  assetship resume --bucket my-site";

#[derive(Args)]
pub struct Flags {
    /// The reason, as with --reason
    #[arg(value_name = "REASON")]
    pub text: Option<String>,
    /// Say why deploys are on hold; each refused deploy shows it
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    #[command(flatten)]
    pub site: SiteFlags,
}

pub async fn hold(context: &Context, flags: &Flags) -> Result<Report> {
    let site = context.open(&flags.site.target, &flags.site.writing).await?;
    let reason = label(flags.text.as_deref()).or(label(flags.reason.as_deref()));
    Ok(Report::Hold(ops::hold::hold(site, reason.as_deref()).await?))
}

pub async fn resume(context: &Context, flags: &SiteFlags) -> Result<Report> {
    let site = context.open(&flags.target, &flags.writing).await?;
    Ok(Report::Hold(ops::hold::resume(site).await?))
}
