//! The flags of `init` and `doctor`.

use std::path::PathBuf;

use clap::Args;

use super::site::{CdnFlags, Target};

pub const INIT_EXAMPLES: &str = "\
Examples:
  assetship init --url https://example.com
  assetship init dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com";

#[derive(Args)]
pub struct Init {
    /// The build's output; by default where the project's framework puts it
    pub dir: Option<PathBuf>,
    /// Your copy of assetship, for the workflow to use as an action
    #[arg(long, value_name = "OWNER/REPO@REF", value_parser = action)]
    pub action: Option<String>,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub target: Target,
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
