//! Every command: its flags, and their turning into a call to `ops`. Help, completions, the man
//! pages, the variables and the keys of assetship.toml all come from these definitions.

mod deploy;
mod destroy;
mod doctor;
mod hold;
mod init;
mod offline;
mod prune;
mod releases;
mod rollback;
mod verify;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::context::Context;
use super::flags::SiteFlags;
use crate::error::Result;
use crate::ops;
use crate::outcome::{Partial, Report};

type CommandResult = Result<Partial<Report>>;

const AFTER_HELP: &str = "\
Examples:
  assetship deploy dist --local
  assetship deploy dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com

A flag such as --lock-timeout can also be set as ASSETSHIP_LOCK_TIMEOUT, or as lock-timeout in
assetship.toml.";

/// Deploy a frontend build to S3 and CloudFront, safely and with no configuration
#[derive(Parser)]
#[command(
    name = "assetship",
    version,
    max_term_width = 100,
    after_help = AFTER_HELP
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub output: Output,
    /// Read settings from this file instead of ./assetship.toml
    #[arg(long, global = true, value_name = "FILE", help_heading = GENERAL)]
    pub config: Option<PathBuf>,
    /// Use the settings under [env.NAME] in assetship.toml
    #[arg(long, global = true, value_name = "NAME", help_heading = GENERAL)]
    pub env: Option<String>,
}

const GENERAL: &str = "General";

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = GENERAL)]
pub struct Output {
    /// Print one JSON document on stdout
    #[arg(long, global = true)]
    pub json: bool,
    /// Print only data and errors
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// List every file and every retry
    #[arg(long, short, global = true)]
    pub verbose: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Set up deploys to an existing site: assetship.toml, GitHub workflows and an IAM policy
    #[command(after_help = init::EXAMPLES)]
    Init(Box<init::Flags>),
    /// Check that your permissions, bucket and CDN are ready for a deploy
    #[command(after_help = doctor::EXAMPLES)]
    Doctor(Box<doctor::Flags>),
    /// Upload a build, invalidate what changed, and verify the result
    #[command(after_help = deploy::EXAMPLES)]
    Deploy(Box<deploy::Flags>),
    /// Check that a site serves the right files with the right headers
    #[command(after_help = verify::EXAMPLES)]
    Verify(Box<verify::Flags>),
    /// Delete old releases, and the files that only they need
    #[command(after_help = prune::EXAMPLES)]
    Prune(prune::Flags),
    /// Restore an earlier release
    #[command(after_help = rollback::EXAMPLES)]
    Rollback(Box<rollback::Flags>),
    /// Block all deploys to a site until you run `resume`
    #[command(after_help = hold::EXAMPLES)]
    Hold(hold::Flags),
    /// Allow deploys again after `hold`
    #[command(after_help = hold::EXAMPLES)]
    Resume(SiteFlags),
    /// List, show, compare and pin releases
    #[command(mut_args(|flag| flag.global(true)), after_help = releases::EXAMPLES)]
    Releases(releases::Flags),
    /// Show how each file of a build would be cached and served, and why
    #[command(after_help = "Example:\n  assetship inspect dist")]
    Inspect(offline::InspectFlags),
    /// List a build's clean URLs and redirects, or print its CloudFront Function
    #[command(after_help = "Examples:\n  assetship routes dist\n  assetship routes dist --code")]
    Routes(offline::RoutesFlags),
    /// Serve a site that you deployed with --local, on this computer
    #[command(after_help = "Example:\n  assetship serve --port 8080")]
    Serve(offline::ServeFlags),
    /// Unlock a site after a deploy or another command was killed
    #[command(after_help = "Example:\n  assetship unlock --bucket my-site")]
    Unlock(SiteFlags),
    /// Delete one site or preview, and its history
    #[command(after_help = "Example:\n  assetship destroy --bucket my-site --prefix pr-7 --yes")]
    Destroy(destroy::Flags),
    /// Print a tab completion script for your shell
    #[command(after_help = "Example:\n  assetship completions zsh > ~/.zfunc/_assetship")]
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    #[command(after_help = "Example:\n  assetship man ~/.local/share/man/man1")]
    Man { folder: PathBuf },
}

pub async fn run(context: &Context) -> CommandResult {
    match &context.invocation.cli.command {
        Command::Init(flags) => Box::pin(init::run(context, flags)).await,
        Command::Doctor(flags) => Box::pin(doctor::run(context, flags)).await,
        Command::Deploy(flags) => Box::pin(deploy::run(context, flags)).await,
        Command::Rollback(flags) => Box::pin(rollback::run(context, flags)).await,
        Command::Verify(flags) => Box::pin(verify::run(context, flags)).await,
        Command::Prune(flags) => Box::pin(prune::run(context, flags)).await,
        Command::Destroy(flags) => Box::pin(destroy::run(context, flags)).await,
        Command::Releases(flags) => {
            Box::pin(releases::run(context, flags)).await.map(Partial::from)
        }
        Command::Hold(flags) => Box::pin(hold::hold(context, flags)).await.map(Partial::from),
        Command::Resume(flags) => Box::pin(hold::resume(context, flags)).await.map(Partial::from),
        Command::Unlock(flags) => Box::pin(unlock(context, flags)).await.map(Partial::from),
        Command::Inspect(flags) => offline::inspect(context, flags).await.map(Partial::from),
        Command::Routes(flags) => offline::routes(context, flags).await.map(Partial::from),
        Command::Serve(flags) => offline::serve(flags).await.map(Partial::from),
        Command::Completions { shell } => Ok(offline::completions(*shell).into()),
        Command::Man { folder } => offline::man(folder).map(Partial::from),
    }
}

async fn unlock(context: &Context, flags: &SiteFlags) -> Result<Report> {
    let site = context.open(&flags.target, &flags.writing).await?;
    let held_by = ops::unlock::unlock(site).await?;
    Ok(Report::Unlocked { changed: held_by.is_some(), held_by })
}
