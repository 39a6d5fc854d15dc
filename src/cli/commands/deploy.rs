//! The `deploy` command.

use std::path::{Path, PathBuf};

use clap::Args;

use super::CommandResult;
use crate::cli::context::Context;
use crate::cli::flags::{BuildFlags, CdnFlags, Missing, RunFlags, SiteFlags, label};
use crate::cli::{provenance, values};
use crate::engine::Checks;
use crate::engine::function::FunctionChoice;
use crate::engine::invalidate::InvalidationMode;
use crate::error::{Error, Result};
use crate::input::{self, PendingBuild};
use crate::model::STATE_FOLDER;
use crate::ops;
use crate::outcome::Report;
use crate::plan::guards::{Growth, Guards};
use crate::tasks::Background;

pub const EXAMPLES: &str = "\
Examples:
  assetship deploy dist --bucket my-site --dry-run
  assetship deploy dist --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com
  assetship deploy dist --local";

#[derive(Args)]
pub struct Flags {
    /// The folder to deploy. By default, your framework's output, such as dist or build
    pub dir: Option<PathBuf>,
    /// Show what would change and why, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// A name for the release. By default, the commit's subject or else the branch's name
    #[arg(long, value_name = "TEXT")]
    pub label: Option<String>,
    /// The CloudFront Function that gets the wildcard rules of --routes; `none` stops updating it
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
    /// Skip the deploy if its commit or CI run is older than the live release's
    #[arg(long)]
    pub if_newer: bool,
    /// Upload every file, changed or not
    #[arg(long)]
    pub force: bool,
    /// Keep files that are no longer in the build online until `prune` deletes them
    #[arg(long)]
    pub keep_removed: bool,
    /// Roll back if the upload fails or the site is then found broken
    #[arg(long)]
    pub rollback_on_failure: bool,
    #[command(flatten)]
    pub site: SiteFlags,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub run: RunFlags,
    #[command(flatten)]
    pub build: BuildFlags,
    #[command(flatten)]
    pub guards: GuardFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Guards")]
pub struct GuardFlags {
    /// Refuse the deploy if scripts and styles grow by more than this, such as 20% or 50kB
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| text.trim().parse::<Growth>())]
    pub max_growth: Option<Growth>,
    #[command(flatten)]
    pub missing: Missing,
    /// Deploy even if that removes the home page or most of the site
    #[arg(long)]
    pub allow_mass_removal: bool,
    /// Deploy even if a hashed file has new content under the same name
    #[arg(long)]
    pub overwrite_immutable: bool,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let target = &flags.site.target;
    target.require()?;
    let function = FunctionChoice::from_flag(flags.function.as_deref());
    if function.name().is_some() && !flags.build.has_routes() {
        return Err(Error::usage("--function needs --routes").hint(
            "The function carries out the rules in your _redirects file, so pass --routes too",
        ));
    }
    let delivery = flags.cdn.delivery(target)?;
    let allow_missing = flags.guards.missing.allowed()?;
    let skips_spellings = flags.run.no_verify || flags.dry_run || target.local.is_some();
    let build_options = input::Options {
        prefix: target.site_prefix(),
        is_local: target.local.is_some(),
        allow_missing: allow_missing.clone(),
        is_verified: delivery.url.is_some() && !skips_spellings,
        cache_tag: (flags.run.invalidate == InvalidationMode::Tag).then(|| target.cache_tag()),
        ..flags.build.options(&context.invocation, flags.dir.as_deref(), delivery.url.as_ref())?
    };
    if let Some(store) = &target.local {
        reject_store_inside_build(store, &build_options.folder)?;
    }
    let build = PendingBuild::start(build_options);
    let provenance = Background::start(provenance::find);
    let (checks, site) =
        tokio::try_join!(flags.run.checks(target), context.open(target, &flags.site.writing))?;
    let options = ops::deploy::Options {
        dry_run: flags.dry_run,
        label: label(flags.label.as_deref()),
        provenance,
        if_newer: flags.if_newer,
        delivery,
        function,
        force: flags.force,
        keep_removed: flags.keep_removed,
        guards: Guards {
            overwrite_immutable: flags.guards.overwrite_immutable,
            allow_mass_removal: flags.guards.allow_mass_removal,
            max_growth: flags.guards.max_growth,
        },
        invalidation: flags.run.invalidation(),
        checks: Checks { allow_missing, ..checks },
        rollback_on_failure: flags.rollback_on_failure,
    };
    let deployed = ops::deploy::deploy(site, &build, &options).await?;
    // The process is about to end, and freeing a large build file by file would only delay that.
    std::mem::forget(build);
    Ok(deployed.map(Report::Run))
}

/// Fails if the `--local` store is inside the build, where each deploy would upload the one before.
fn reject_store_inside_build(store: &Path, build: &Path) -> Result<()> {
    let Ok(store) = std::path::absolute(store) else { return Ok(()) };
    let Ok(build) = std::path::absolute(build) else { return Ok(()) };
    let Ok(relative) = store.strip_prefix(build) else { return Ok(()) };
    let state_folder = STATE_FOLDER.trim_end_matches('/');
    let is_never_scanned = relative.iter().any(|name| name == ".." || name == state_folder);
    if is_never_scanned {
        return Ok(());
    }
    Err(Error::usage(
        "The --local folder is inside the build folder, so each deploy would upload the one before",
    )
    .hint("Choose a folder outside the build with --local=PATH"))
}
