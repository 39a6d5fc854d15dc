//! The flags of `init` and `doctor`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::site::{CdnFlags, Managed, Target};
use crate::cli::values;
use crate::engine::invalidate::InvalidationMode;

pub const INIT_EXAMPLES: &str = "\
Examples:
  assetship init --url https://example.com
  assetship init dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com";

pub const DOCTOR_EXAMPLES: &str = "\
Examples:
  assetship doctor    # with the settings of assetship.toml
  assetship doctor --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com";

#[derive(Args)]
pub struct Init {
    /// The build's output; by default where the project's framework puts it
    pub dir: Option<PathBuf>,
    /// Your copy of assetship, for the workflow to use as an action
    #[arg(long, value_name = "OWNER/REPO@REF", value_parser = action)]
    pub action: Option<String>,
    #[command(flatten)]
    pub routing: Routing,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub struct Doctor {
    /// How long to wait for the invalidation
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::duration)]
    pub timeout: Duration,
    /// Send 'Name: value' to the site, and to no other host; may repeat
    #[arg(long, value_name = "HEADER")]
    pub header: Vec<String>,
    /// How deploys will invalidate: auto, exact or tag
    #[arg(long, value_name = "HOW", default_value = "auto", hide_possible_values = true)]
    pub invalidate: InvalidationMode,
    #[command(flatten)]
    pub routing: Routing,
    #[command(flatten)]
    pub site: Managed,
    #[command(flatten)]
    pub cdn: CdnFlags,
}

#[derive(Args)]
pub struct Routing {
    /// Deploys will use --routes
    #[arg(long)]
    pub routes: bool,
    /// The CloudFront Function that deploys will publish to
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
}

fn action(text: &str) -> Result<String, &'static str> {
    let is_name = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-/+".contains(c))
    };
    match text.trim().split_once('@') {
        Some((name, version)) if name.contains('/') && is_name(name) && is_name(version) => {
            Ok(text.trim().to_owned())
        }
        _ => Err("give a repository and a tag or commit, such as my-org/assetship@v0.1.0"),
    }
}
