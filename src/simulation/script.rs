//! Making up one history, and playing it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use fastrand::Rng;

use super::actor::{Actor, Fate, Mishap, Sabotage, World};
use super::command::Command;
use super::model::FOREIGN;
use super::version::Version;
use crate::cdn::RetryingCdn;
use crate::engine::Site;
use crate::engine::invalidate::Cdns;
use crate::error::{Error, Kind};
use crate::model::{Delivery, Headers, RunId};
use crate::ops::{deploy, prune, releases, rollback};
use crate::outcome::Partial;
use crate::plan::retention::Retention;
use crate::state::State;
use crate::store::memory::MemoryStore;
use crate::store::{Bucket, Pacer};

const STEPS: usize = 12;
const DAY: Duration = Duration::from_hours(24);

struct History {
    world: Arc<World>,
    rng: Rng,
    built: Vec<Version>,
    log: Vec<String>,
}

pub async fn play(seed: u64, sabotage: Option<Sabotage>) -> Result<(), String> {
    let mut rng = Rng::with_seed(seed);
    let store = MemoryStore::new(rng.u8(..3) == 0);
    for key in FOREIGN {
        store.insert(key, "theirs".into(), &Headers::default());
    }
    let world = Arc::new(World {
        store,
        model: Default::default(),
        violation: Default::default(),
        writes: Default::default(),
        sabotage,
    });
    let mut history = History { world, rng, built: Vec::new(), log: Vec::new() };
    let played = history.play().await;
    played.map_err(|violation| format!("{}\n{violation}", history.log.join("\n")))
}

impl History {
    async fn play(&mut self) -> Result<(), String> {
        for _ in 0..STEPS {
            match self.rng.u8(..10) {
                0 => {
                    let days = self.rng.u32(1..4);
                    self.log.push(format!("{days} days pass"));
                    tokio::time::sleep(DAY * days).await;
                }
                1 | 2 => {
                    let (one, other) = (self.random_actor(), self.random_actor());
                    let late = Duration::from_millis(self.rng.u64(..300));
                    self.log.push("(those two at once)".into());
                    let _ = tokio::join!(perform(&one), async {
                        tokio::time::sleep(late).await;
                        perform(&other).await
                    });
                    self.verdict()?;
                }
                _ => {
                    let actor = self.random_actor();
                    self.alone(actor).await?;
                }
            }
        }
        self.wind_up().await
    }

    /// Every retained release must still restore, and then everything else must prune away.
    async fn wind_up(&mut self) -> Result<(), String> {
        let retained: Vec<RunId> =
            self.world.model.lock().unwrap().retained.keys().copied().collect();
        let version = Version::random(&mut self.rng);
        let restores =
            retained.iter().flat_map(|id| [Command::Rollback(Some(*id)), Command::Pin(*id, false)]);
        let last = [
            Command::Deploy(version.clone()),
            Command::Prune(Retention { keep: 1, older_than: Duration::ZERO }),
        ];
        for command in restores.chain(last.clone()) {
            let actor = self.actor(command, Fate::default());
            self.alone(actor).await?;
        }
        self.world
            .model
            .lock()
            .unwrap()
            .holds_nothing_else(&version, &self.world.store.objects())?;
        let writes = self.world.writes.load(Ordering::Relaxed);
        for command in last {
            let actor = self.actor(command, Fate::default());
            self.alone(actor).await?;
        }
        if self.world.writes.load(Ordering::Relaxed) == writes {
            Ok(())
        } else {
            Err("a run with nothing to do wrote".into())
        }
    }

    /// With no rival, success must mean that the job is done, and only bad luck may prevent it.
    async fn alone(&mut self, actor: Arc<Actor>) -> Result<(), String> {
        let outcome = perform(&actor).await;
        self.log.push(format!("  -> {:?}", outcome.as_ref().map_err(|error| &error.message)));
        self.verdict()?;
        let model = self.world.model.lock().unwrap();
        let is_unlucky = actor.fate.mishap.is_some() || actor.fate.cannot_invalidate;
        match (outcome, &actor.command) {
            (Ok(()), Command::Deploy(version)) => {
                model.serves(version, &self.world.store.objects())
            }
            (Ok(()), Command::Rollback(Some(id))) => {
                model.serves(&model.retained[id].0, &self.world.store.objects())
            }
            (Ok(()), _) => Ok(()),
            (Err(_), _) if is_unlucky => Ok(()),
            (Err(error), Command::Rollback(None)) if error.kind == Kind::NotFound => Ok(()),
            (Err(_), Command::Rollback(Some(id)) | Command::Pin(id, _))
                if !model.retained.contains_key(id) =>
            {
                Ok(())
            }
            (Err(error), _) => Err(format!("it failed for no reason: {error:?}")),
        }
    }

    fn verdict(&self) -> Result<(), String> {
        self.world.violation.get().cloned().map_or(Ok(()), Err)
    }

    fn random_actor(&mut self) -> Arc<Actor> {
        let (rng, last_run) = (&mut self.rng, self.world.model.lock().unwrap().head.last_run);
        let command = match rng.u8(..12) {
            0 | 1 if !self.built.is_empty() => {
                Command::Deploy(self.built[rng.usize(..self.built.len())].clone())
            }
            0..6 => {
                self.built.push(Version::random(rng));
                Command::Deploy(self.built[self.built.len() - 1].clone())
            }
            6 | 7 => Command::Rollback(rng.bool().then(|| rng.u64(1..=last_run + 1))),
            8 => Command::Pin(rng.u64(1..=last_run + 1), rng.u8(..4) > 0),
            _ => Command::Prune(Retention {
                keep: rng.usize(..4),
                older_than: DAY * 3 / 2 * rng.u32(..3),
            }),
        };
        let mishaps = [
            Mishap::DiesBefore,
            Mishap::DiesAfter,
            Mishap::DiesAfter,
            Mishap::IsInterrupted,
            Mishap::IsDenied,
            Mishap::Freezes,
        ];
        let fate = Fate {
            mishap: (rng.u8(..5) < 2)
                .then(|| (mishaps[rng.usize(..mishaps.len())], rng.usize(..26))),
            loses_replies: rng.u8(..4) == 0,
            cannot_invalidate: rng.u8(..12) == 0,
        };
        self.actor(command, fate)
    }

    fn actor(&mut self, command: Command, fate: Fate) -> Arc<Actor> {
        self.log.push(format!("{command} {fate:?}"));
        Arc::new(Actor {
            world: self.world.clone(),
            command,
            fate,
            calls: Default::default(),
            death: Default::default(),
            interrupt: Default::default(),
        })
    }
}

async fn perform(actor: &Arc<Actor>) -> Result<(), Error> {
    let files = Bucket::new(actor.clone(), "", Pacer::new(4).into());
    let state = State::new(&files, None, true);
    let cdn = RetryingCdn(actor.clone());
    let cdns = Cdns { cloudfront: cdn.clone(), cloudflare: cdn, whole_bucket: files.clone() };
    let site = Site::new(
        files,
        state,
        Some(cdns),
        Duration::from_mins(10),
        actor.clone(),
        actor.interrupt.clone(),
    );
    let delivery = Delivery { distributions: vec!["E1".into()], ..Delivery::default() };
    fn ended<T>(outcome: Partial<T>) -> Result<(), Error> {
        outcome.failure.map_or(Ok(()), Err)
    }
    let work = async {
        match actor.command.clone() {
            Command::Deploy(version) => ended(
                deploy::deploy(
                    &site,
                    &version.build(),
                    &deploy::Options { delivery, ..Default::default() },
                )
                .await?,
            ),
            Command::Rollback(id) => ended(
                rollback::rollback(&site, &rollback::Options { id, ..Default::default() }).await?,
            ),
            Command::Pin(id, pinned) => releases::set_pinned(&site, id, pinned).await.map(drop),
            Command::Prune(mut retention) => {
                if actor.world.sabotage == Some(Sabotage::NoGracePeriod) {
                    retention.older_than = Duration::ZERO;
                }
                let options = prune::Options {
                    retention: Some(retention),
                    untracked: false,
                    dry_run: false,
                    delivery: Delivery::default(),
                };
                ended(prune::prune(&site, &options).await?)
            }
        }
    };
    tokio::select! {
        biased;
        () = actor.death.wait() => Err(Error::failed("it died")),
        outcome = actor.interrupt.guard(Box::pin(work)) => outcome,
    }
}
