//! `deploy` and `rollback`.

use std::path::Path;

use super::context::{CommandResult, Context, delivery};
use super::verify;
use crate::cli::flags::{Deploy, Rollback, RunFlags, Target};
use crate::cli::{provenance, repeat};
use crate::engine::Checks;
use crate::engine::invalidate::{InvalidationMode, InvalidationOptions};
use crate::error::{Error, Result};
use crate::input::{self, PendingBuild};
use crate::model::STATE_FOLDER;
use crate::ops;
use crate::outcome::Report;
use crate::plan::guards::Guards;
use crate::tasks::blocking;

pub async fn deploy(context: &Context, flags: &Deploy) -> CommandResult {
    let target = &flags.site.target;
    target.require()?;
    if flags.function.is_some() && !flags.build.routes {
        return Err(Error::usage("--function needs --routes").hint("Add --routes"));
    }
    let delivery = delivery(&flags.cdn, target)?;
    let build_options = input::Options {
        prefix: target.site_prefix(),
        is_local: target.local.is_some(),
        allow_missing: flags.guards.allow_missing,
        cache_tag: (flags.run.invalidate == InvalidationMode::Tag).then(|| target.cache_tag()),
        ..context.build_options(flags.dir.as_deref(), &flags.build, delivery.url.as_ref())?
    };
    if let Some(store) = &target.local {
        refuse_store_inside(store, &build_options.folder)?;
    }
    let build = PendingBuild::start(build_options);
    let (provenance, checks, site) = tokio::try_join!(
        blocking(|| Ok(provenance::find())),
        checks(&flags.run, target),
        context.open(target, &flags.site.writing),
    )?;
    let options = ops::deploy::Options {
        dry_run: flags.dry_run,
        label: label(flags.label.as_deref()).or(provenance.label),
        commit: provenance.commit,
        delivery,
        function: flags.function.clone(),
        force: flags.force,
        keep_removed: flags.keep_removed,
        guards: Guards {
            allow_missing: flags.guards.allow_missing,
            overwrite_immutable: flags.guards.overwrite_immutable,
            allow_mass_removal: flags.guards.allow_mass_removal,
            max_growth: flags.guards.max_growth,
        },
        invalidation: invalidation(&flags.run),
        checks: Checks { allow_missing: flags.guards.allow_missing, ..checks },
        rollback_on_failure: flags.rollback_on_failure,
    };
    Ok(ops::deploy::deploy(site, &build, &options).await?.map(Report::Run))
}

pub async fn rollback(context: &Context, flags: &Rollback) -> CommandResult {
    let target = &flags.site.target;
    let site = context.open(target, &flags.site.writing).await?;
    let options = ops::rollback::Options {
        id: flags.id,
        dry_run: flags.dry_run,
        label: label(flags.label.as_deref()),
        delivery: delivery(&flags.cdn, target)?,
        invalidation: invalidation(&flags.run),
        checks: checks(&flags.run, target).await?,
        allow_missing: flags.allow_missing,
        undoes: None,
    };
    let mut rolled_back = ops::rollback::rollback(site, &options).await?;
    if let (Some(failure), Some(id)) = (&mut rolled_back.failure, rolled_back.result.restores) {
        let id = flags.id.is_none().then_some(id);
        let again = repeat::rollback(&context.invocation.typed, id);
        let hint = failure.hint.take().map(|hint| hint + ". ").unwrap_or_default();
        failure.hint = Some(format!(
            "{hint}Without an ID a rollback goes further back; to repeat this one: {again}"
        ));
    }
    Ok(rolled_back.map(Report::Run))
}

fn label(typed: Option<&str>) -> Option<String> {
    typed.map(str::trim).filter(|label| !label.is_empty()).map(str::to_owned)
}

fn invalidation(flags: &RunFlags) -> InvalidationOptions {
    InvalidationOptions {
        mode: flags.invalidate,
        budget: flags.invalidation_budget as usize,
        timeout: flags.verify_timeout,
    }
}

async fn checks(flags: &RunFlags, target: &Target) -> Result<Checks> {
    let client = verify::client(&flags.requests, target).await?;
    let client = if flags.no_verify { None } else { Some(client) };
    let url = verify::serve_if_local(target).await?;
    // Nothing lies between a local store and its server that could catch up.
    let timeout =
        if url.is_some() { Some(std::time::Duration::ZERO) } else { flags.verify_timeout };
    Ok(Checks {
        wait: flags.wait,
        client,
        url,
        timeout,
        all: flags.verify_all,
        ..Checks::default()
    })
}

/// Each deploy would upload the one before.
fn refuse_store_inside(store: &Path, folder: &Path) -> Result<()> {
    let (Ok(store), Ok(folder)) = (std::path::absolute(store), std::path::absolute(folder)) else {
        return Ok(());
    };
    match store.strip_prefix(folder) {
        Ok(inside)
            if !inside
                .iter()
                .any(|name| name == ".." || name == STATE_FOLDER.trim_end_matches('/')) =>
        {
            Err(Error::usage("The --local store lies inside the build folder")
                .hint("Give it a folder of its own"))
        }
        _ => Ok(()),
    }
}
