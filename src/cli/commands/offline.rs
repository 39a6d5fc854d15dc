//! Commands that need no network: `inspect`, `routes`, `serve`, `completions` and `man`.

use std::path::Path;

use clap::CommandFactory;

use super::context::Context;
use crate::cli::flags::{Cli, Inspect, Routes, Serve};
use crate::error::{Error, Kind, Result};
use crate::input;
use crate::ops::{inspect, routes, serve};
use crate::outcome::Report;
use crate::store::local::LocalStore;

pub async fn inspect(context: &Context, flags: &Inspect) -> Result<Report> {
    let options = input::Options {
        allow_missing: flags.allow_missing,
        ..context.build_options(flags.dir.as_deref(), &flags.build, flags.url.as_ref())?
    };
    inspect::inspect(options, &*context.observer).await
}

pub async fn routes(context: &Context, flags: &Routes) -> Result<Report> {
    let options = input::Options {
        prefix: flags.prefix.clone().unwrap_or_default(),
        allow_missing: true,
        ..context.build_options(flags.dir.as_deref(), &flags.build, flags.url.as_ref())?
    };
    routes::routes(options, flags.code, &*context.observer).await
}

pub async fn serve(flags: &Serve) -> Result<Report> {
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
