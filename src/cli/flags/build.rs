//! The flags that say how a build folder is read.

use std::path::{Path, PathBuf};

use clap::Args;
use url::Url;

use crate::cli::layers::Invocation;
use crate::cli::values;
use crate::error::{Error, Result};
use crate::input::{self, Pattern, Rule};

#[derive(Args)]
#[command(next_help_heading = "Build")]
pub struct BuildFlags {
    /// A build manifest that assetship does not find by itself; may repeat
    #[arg(long, value_name = "FILE")]
    pub manifest: Vec<PathBuf>,
    /// Leave out files that match, as in .gitignore; may repeat
    #[arg(long, value_name = "GLOB", value_parser = |glob: &str| Pattern::new([glob]))]
    pub exclude: Vec<Pattern>,
    /// Serve clean URLs and 404.html, and apply _redirects and _headers
    #[arg(long)]
    pub routes: bool,
    /// Also apply the redirects and headers in this netlify.toml; turns on --routes
    #[arg(long, value_name = "FILE")]
    pub routes_file: Option<PathBuf>,
    /// Also store each page without its extension, so that /about serves about.html
    #[arg(long)]
    pub clean_urls: bool,
    /// Follow symbolic links that lead out of the build folder
    #[arg(long)]
    pub follow_symlinks: bool,
}

impl BuildFlags {
    pub fn has_routes(&self) -> bool {
        self.routes || self.routes_file.is_some()
    }

    /// The options for reading `dir`, or else the configured folder, or else the usual one.
    pub fn options(
        &self,
        invocation: &Invocation,
        dir: Option<&Path>,
        url: Option<&Url>,
    ) -> Result<input::Options> {
        let folder = match dir.or(invocation.default_dir.as_deref()) {
            Some(folder) => clean_path(folder)?,
            None => input::usual_folder()?,
        };
        let excluded = self.exclude.iter().cloned().map(Rule::excluding);
        Ok(input::Options {
            folder,
            manifests: self.manifest.iter().map(|path| clean_path(path)).collect::<Result<_>>()?,
            rules: invocation.rules.iter().cloned().chain(excluded).collect(),
            follow_symlinks: self.follow_symlinks,
            routes: self.has_routes(),
            routes_file: self.routes_file.as_deref().map(clean_path).transpose()?,
            // Routes have clean URLs of their own.
            clean_urls: self.clean_urls && !self.has_routes(),
            url: url.map(values::root),
            ..input::Options::default()
        })
    }
}

/// Tidies a typed path, unless it exists as it is.
fn clean_path(path: &Path) -> Result<PathBuf> {
    let text = match path.to_str() {
        Some(text) if !path.exists() => values::path(text),
        _ => return Ok(path.to_owned()),
    };
    if text.is_empty() {
        return Err(Error::usage("A path is blank")
            .hint("If it comes from a variable, check that it is set"));
    }
    Ok(text.into())
}
