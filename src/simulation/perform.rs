//! Running an actor's command through the real code.

use std::sync::Arc;
use std::time::Duration;

use super::actor::{Actor, DISTRIBUTION, Sabotage, ZONE};
use super::command::{Command, Flags};
use super::function::{FUNCTION_NAME, WAIT_TIME};
use super::visitors::ORIGIN;
use crate::cdn::RetryingCdn;
use crate::engine::function::{FunctionChoice, Functions};
use crate::engine::invalidate::Cdns;
use crate::engine::{Checks, Site};
use crate::error::{Error, Result};
use crate::input::AllowMissing;
use crate::model::{Delivery, WriteOptions};
use crate::ops::{deploy, destroy, hold, prune, releases, rollback};
use crate::outcome::Partial;
use crate::state::State;
use crate::store::{Bucket, Pacer};

pub async fn perform(actor: &Arc<Actor>) -> Result<()> {
    let bucket = Bucket::new(actor.clone(), "", Pacer::new(4).into());
    let state = State::new(&bucket, None, true);
    let cdn = RetryingCdn(actor.clone());
    let cdns = Cdns { cloudfront: cdn.clone(), cloudflare: cdn, whole_bucket: bucket.clone() };
    let functions = Functions::new(Some(actor.clone()), bucket.clone());
    let site = Site::new(
        bucket,
        state,
        Some(cdns),
        Duration::from_mins(10),
        actor.clone(),
        actor.interrupt.clone(),
    );
    let acl = actor.flags.is_public.then(|| "public-read".to_owned());
    let write_options = WriteOptions { acl, ..WriteOptions::default() };
    let site = Site { functions, write_options, ..site };
    tokio::select! {
        biased;
        () = actor.death.wait() => Err(Error::failed("it died")),
        outcome = actor.interrupt.guard(Box::pin(run_command(actor, &site))) => outcome,
    }
}

async fn run_command(actor: &Actor, site: &Site) -> Result<()> {
    let Flags { force, allow_missing, give_up, .. } = actor.flags.clone();
    let checks = Checks { timeout: Some(WAIT_TIME), ..Checks::default() };
    match actor.command.clone() {
        Command::Deploy(version) => {
            let names_function = version.rules.is_some() && !actor.flags.forgets_function;
            let options = deploy::Options {
                delivery: delivery(actor),
                function: FunctionChoice::from_flag(names_function.then_some(FUNCTION_NAME)),
                force,
                checks,
                ..Default::default()
            };
            ended(deploy::deploy(site, &version.build(), &options).await?)
        }
        Command::Rollback(id) => {
            let allow_missing =
                if allow_missing { AllowMissing::ALL } else { AllowMissing::default() };
            let checks = Checks { allow_missing, ..checks };
            let options = rollback::Options { id, checks, ..Default::default() };
            if actor.flags.holds {
                return ended(Box::pin(rollback::hold_and_roll_back(site, &options, None)).await?);
            }
            ended(rollback::rollback(site, &options).await?)
        }
        Command::Hold => hold::hold(site, Some("broken")).await.map(drop),
        Command::Resume => hold::resume(site).await.map(drop),
        Command::Pin(id, pinned) => releases::set_pinned(site, id, pinned).await.map(drop),
        Command::Prune { mut retention, untracked } => {
            if actor.world.sabotage == Some(Sabotage::NoGracePeriod) {
                retention.older_than = Duration::ZERO;
            }
            let delivery = Delivery::default();
            let options =
                prune::Options { retention, give_up, untracked, dry_run: false, delivery };
            ended(prune::prune(site, &options).await?)
        }
        Command::DeniedDestroy | Command::Destroy => {
            let function = FunctionChoice::Unchanged;
            ended(destroy::destroy(site, &Delivery::default(), &function, false).await?)
        }
    }
}

fn delivery(actor: &Actor) -> Delivery {
    let mut delivery = Delivery::default();
    if !actor.flags.forgets_distribution {
        delivery.distributions.push(DISTRIBUTION.to_owned());
    }
    if actor.world.model().visitors.has_zone {
        delivery.zone = Some(ZONE.to_owned());
        delivery.url = Some(ORIGIN.parse().unwrap());
    }
    delivery
}

fn ended<T>(outcome: Partial<T>) -> Result<()> {
    outcome.failure.map_or(Ok(()), Err)
}
