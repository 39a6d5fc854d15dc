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
    /// The build folder. By default, your framework's output, such as dist or build
    pub dir: Option<PathBuf>,
    /// The site's public address, to check the URLs in its pages against
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// The --prefix that you deploy with. One such as _next/static shows that files are hashed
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
    /// The build folder. By default, your framework's output, such as dist or build
    pub dir: Option<PathBuf>,
    /// Print the code of the CloudFront Function instead of the list
    #[arg(long)]
    pub code: bool,
    /// The site's public address
    #[arg(long, value_parser = values::url)]
    pub url: Option<Url>,
    /// The --prefix that you deploy with. Without --url, it is taken as the site's URL path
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
    /// The folder that you deployed to with --local
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, default_value = DEFAULT_LOCAL, default_missing_value = DEFAULT_LOCAL)]
    pub local: PathBuf,
    /// The --prefix that you deployed with
    #[arg(long, value_parser = values::prefix)]
    pub prefix: Option<String>,
    /// The port on 127.0.0.1, or 0 for any free one
    #[arg(long, default_value = "4173")]
    pub port: u16,
}

pub async fn serve(flags: &ServeFlags) -> Result<Report> {
    let store = LocalStore::new(&flags.local);
    if !store.exists() {
        return Err(Error::new(
            Kind::NotFound,
            format!("Nothing has been deployed to the folder `{}`", flags.local.display()),
        )
        .hint(
            "Run `assetship deploy --local` first, or name the folder that you deployed to with \
             --local=PATH",
        ));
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
