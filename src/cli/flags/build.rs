//! How a build folder is read.

use std::path::PathBuf;

use clap::Args;

use crate::input::Pattern;

#[derive(Args)]
#[command(next_help_heading = "Build")]
pub struct BuildFlags {
    /// A build manifest that is not found by itself; may repeat
    #[arg(long, value_name = "FILE")]
    pub manifest: Vec<PathBuf>,
    /// Leave out files that match, as in .gitignore; may repeat
    #[arg(long, value_name = "GLOB", value_parser = |glob: &str| Pattern::new([glob]))]
    pub exclude: Vec<Pattern>,
    /// Serve clean URLs and 404.html, and follow _redirects and _headers
    #[arg(long)]
    pub routes: bool,
    /// Also store about.html and about/index.html as about
    #[arg(long)]
    pub clean_urls: bool,
    /// Follow links that lead out of the folder
    #[arg(long)]
    pub follow_symlinks: bool,
}
