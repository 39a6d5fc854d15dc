//! Commands that need no network: `inspect`, `routes`, `serve`, `completions` and `man`.

use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory};
use url::Url;

use super::Cli;
use crate::cli::context::Context;
use crate::cli::flags::{BuildFlags, DEFAULT_LOCAL, Missing};
use crate::cli::values;
use crate::error::{Error, Kind, Result};
use crate::input;
use crate::ops::{inspect, routes, serve};
use crate::outcome::Report;
use crate::store::local::LocalStore;

#[derive(Args)]
pub struct InspectFlags {
    /// The build's output; by default the one of dist, build, out and public that exists
    pub dir: Option<PathBuf>,
    /// The public address of the folder's root, to check pages against
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// The site's folder in the bucket, which can show that its files are hashed
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    #[command(flatten)]
    pub missing: Missing,
    #[command(flatten)]
    pub build: BuildFlags,
}

pub async fn inspect(context: &Context, flags: &InspectFlags) -> Result<Report> {
    let options = input::Options {
        prefix: flags.prefix.clone().unwrap_or_default(),
        allow_missing: flags.missing.allowed()?,
        ..flags.build.options(&context.invocation, flags.dir.as_deref(), flags.url.as_ref())?
    };
    inspect::inspect(options, &*context.observer).await
}

#[derive(Args)]
pub struct RoutesFlags {
    /// The build's output; by default the one of dist, build, out and public that exists
    pub dir: Option<PathBuf>,
    /// Print the code of the CloudFront Function, in place of the list
    #[arg(long)]
    pub code: bool,
    /// The public address of the folder's root
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// The site's folder in the bucket, which is its path if there is no --url
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    #[command(flatten)]
    pub build: BuildFlags,
}

pub async fn routes(context: &Context, flags: &RoutesFlags) -> Result<Report> {
    let options = input::Options {
        prefix: flags.prefix.clone().unwrap_or_default(),
        allow_missing: input::AllowMissing::ALL,
        ..flags.build.options(&context.invocation, flags.dir.as_deref(), flags.url.as_ref())?
    };
    routes::routes(options, flags.code, &*context.observer).await
}

#[derive(Args)]
pub struct ServeFlags {
    /// The store's folder
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, default_value = DEFAULT_LOCAL, default_missing_value = DEFAULT_LOCAL)]
    pub local: PathBuf,
    /// The folder in the store that holds the site
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    /// The port on 127.0.0.1; 0 takes any free one
    #[arg(long, default_value = "4173")]
    pub port: u16,
}

pub async fn serve(flags: &ServeFlags) -> Result<Report> {
    let store = LocalStore::new(&flags.local);
    if !store.exists() {
        return Err(Error::new(
            Kind::NotFound,
            format!("There is no store at `{}`", flags.local.display()),
        )
        .hint("Run `assetship deploy --local` first, or name the store with --local=PATH"));
    }
    let url = serve::start(store, flags.prefix.as_deref().unwrap_or_default(), flags.port).await?;
    Ok(Report::Serving { url: url.into() })
}

pub fn completions(shell: clap_complete::Shell) -> Report {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "assetship", &mut script);
    Report::Script { script: String::from_utf8_lossy(&script).into_owned() }
}

pub fn man(folder: &Path) -> Result<Report> {
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|cause| Error::io("write to", folder, &cause))?;
    Ok(Report::Manual { folder: folder.display().to_string() })
}
