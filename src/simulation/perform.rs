//! Running an actor's command through the real code.

use std::sync::Arc;
use std::time::Duration;

use super::actor::{Actor, Sabotage};
use super::command::{Command, Flags};
use crate::cdn::RetryingCdn;
use crate::engine::Site;
use crate::engine::invalidate::Cdns;
use crate::error::{Error, Result};
use crate::model::Delivery;
use crate::ops::{deploy, destroy, prune, releases, rollback};
use crate::outcome::Partial;
use crate::state::State;
use crate::store::{Bucket, Pacer};

pub async fn perform(actor: &Arc<Actor>) -> Result<()> {
    let bucket = Bucket::new(actor.clone(), "", Pacer::new(4).into());
    let state = State::new(&bucket, None, true);
    let cdn = RetryingCdn(actor.clone());
    let cdns = Cdns { cloudfront: cdn.clone(), cloudflare: cdn, whole_bucket: bucket.clone() };
    let site = Site::new(
        bucket,
        state,
        Some(cdns),
        Duration::from_mins(10),
        actor.clone(),
        actor.interrupt.clone(),
    );
    tokio::select! {
        biased;
        () = actor.death.wait() => Err(Error::failed("it died")),
        outcome = actor.interrupt.guard(Box::pin(run_command(actor, &site))) => outcome,
    }
}

async fn run_command(actor: &Actor, site: &Site) -> Result<()> {
    let Flags { force, forgets_distribution, allow_missing, give_up } = actor.flags.clone();
    match actor.command.clone() {
        Command::Deploy(version) => {
            let distributions = if forgets_distribution { Vec::new() } else { vec!["E1".into()] };
            let delivery = Delivery { distributions, ..Delivery::default() };
            let options = deploy::Options { delivery, force, ..Default::default() };
            ended(deploy::deploy(site, &version.build(), &options).await?)
        }
        Command::Rollback(id) => {
            let options = rollback::Options { id, allow_missing, ..Default::default() };
            ended(rollback::rollback(site, &options).await?)
        }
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
        Command::DeniedDestroy => ended(destroy::destroy(site, &Delivery::default(), false).await?),
    }
}

fn ended<T>(outcome: Partial<T>) -> Result<()> {
    outcome.failure.map_or(Ok(()), Err)
}
