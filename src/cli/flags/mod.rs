//! Every command and flag. Help, completions, the man pages, the variables and the
//! keys of assetship.toml all come from here.

mod build;
mod deploy;
mod offline;
mod prune;
mod releases;
mod setup;
mod site;
mod verify;

use std::path::PathBuf;

pub use build::BuildFlags;
use clap::{Args, Parser, Subcommand};
pub use deploy::{Deploy, Rollback, RunFlags};
pub use offline::{Inspect, Routes, Serve};
pub use prune::{Destroy, Prune};
pub use releases::{Releases, ReleasesAction};
pub use setup::{Doctor, Init};
pub use site::{CdnFlags, Managed, Target, Writing};
pub use verify::{Requests, Verify};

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
    /// Read settings from this file, in place of ./assetship.toml
    #[arg(long, global = true, value_name = "FILE", help_heading = GENERAL)]
    pub config: Option<PathBuf>,
    /// Apply the settings under [env.NAME]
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
    /// Print every file, and fold no list
    #[arg(long, short, global = true)]
    pub verbose: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find an existing site, and write its assetship.toml, workflow and IAM policy
    #[command(after_help = setup::INIT_EXAMPLES)]
    Init(Box<Init>),
    /// Try what a deploy will need, and leave the site as it was
    #[command(after_help = setup::DOCTOR_EXAMPLES)]
    Doctor(Box<Doctor>),
    /// Upload a build, invalidate what changed, and verify the result
    #[command(after_help = deploy::DEPLOY_EXAMPLES)]
    Deploy(Box<Deploy>),
    /// Check that a site serves the right files with the right headers
    #[command(after_help = verify::EXAMPLES)]
    Verify(Box<Verify>),
    /// Delete the files that no retained release needs
    #[command(after_help = prune::EXAMPLES)]
    Prune(Prune),
    /// Restore an earlier release
    #[command(after_help = deploy::ROLLBACK_EXAMPLES)]
    Rollback(Box<Rollback>),
    /// List, show, compare and pin releases
    #[command(mut_args(|flag| flag.global(true)), after_help = releases::EXAMPLES)]
    Releases(Releases),
    /// Show each file's class, the reason for it, and its headers, offline
    #[command(after_help = "Example:\n  assetship inspect dist")]
    Inspect(Inspect),
    /// List a build's clean URLs and redirects, or print its CloudFront Function, offline
    #[command(after_help = "Examples:\n  assetship routes dist\n  assetship routes dist --code")]
    Routes(Routes),
    /// Serve a --local store on loopback, with the stored headers
    #[command(after_help = "Example:\n  assetship serve --port 8080")]
    Serve(Serve),
    /// Free the lock of a run that has died
    #[command(after_help = "Example:\n  assetship unlock --bucket my-site")]
    Unlock(Managed),
    /// Delete one site or preview, and its history
    #[command(after_help = "Example:\n  assetship destroy --bucket my-site --prefix pr-7 --yes")]
    Destroy(Destroy),
    /// Print a completion script
    #[command(after_help = "Example:\n  assetship completions zsh > ~/.zfunc/_assetship")]
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    #[command(after_help = "Example:\n  assetship man ~/.local/share/man/man1")]
    Man { folder: PathBuf },
}
