//! Making up one history, and playing it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use fastrand::Rng;

use super::actor::{Actor, Fate, Mishap, Sabotage, World};
use super::command::{Command, Flags};
use super::function::{FunctionCall, WAIT_TIME};
use super::meddling::meddle;
use super::model::{Check, Model, head_key, require};
use super::perform::perform;
use super::version::Version;
use crate::error::{Error, Kind};
use crate::model::RunId;
use crate::plan::retention::Retention;
use crate::store::memory::MemoryStore;

const STEPS: usize = 14;
const DAY: Duration = Duration::from_hours(24);

/// One history, as it is made up and played.
pub struct Scenario {
    pub world: Arc<World>,
    pub rng: Rng,
    built: Vec<Version>,
    pub log: Vec<String>,
}

pub async fn play(seed: u64, sabotage: Option<Sabotage>) -> Check {
    let mut rng = Rng::with_seed(seed);
    let store = MemoryStore::new(rng.u8(..3) == 0);
    let mut model = Model::default();
    model.untracked.fill(&store);
    model.visitors.has_zone = rng.bool();
    let world = Arc::new(World {
        store,
        model: model.into(),
        violation: Default::default(),
        writes: Default::default(),
        sabotage,
    });
    let mut scenario = Scenario { world, rng, built: Vec::new(), log: Vec::new() };
    let is_adoption = scenario.rng.u8(..8) == 0;
    let played = if is_adoption { scenario.play_adoption().await } else { scenario.play().await };
    played.map_err(|violation| format!("{}\n{violation}", scenario.log.join("\n")))
}

impl Scenario {
    async fn play(&mut self) -> Check {
        for _ in 0..STEPS {
            match self.rng.u8(..13) {
                0 => {
                    let days = self.rng.u32(1..4);
                    self.log.push(format!("{days} days pass"));
                    tokio::time::sleep(DAY * days).await;
                }
                1 | 2 => {
                    let one = self.random_actor(Flags::default());
                    let other = self.random_actor(Flags::default());
                    self.race(&one, &other).await?;
                }
                3 | 4 => {
                    // S3's times cannot tell an edit from a write in the same second.
                    tokio::time::sleep(Duration::from_secs(2)).await;
                    let model = &mut self.world.model();
                    self.log.push(meddle(&self.world.store, model, &self.built, &mut self.rng));
                }
                5 if self.rng.bool() => self.forget_the_distribution_once().await?,
                5 => self.hold_for_a_while().await?,
                _ => {
                    // A function that holds the site's wildcards must follow a run that omits it.
                    let is_claimed = self.function_holds_wildcards();
                    let forgets_function = is_claimed && self.rng.bool();
                    let actor = self.random_actor(Flags { forgets_function, ..Flags::default() });
                    self.run_alone(actor).await?;
                }
            }
        }
        self.finish().await?;
        if self.rng.bool() { self.destroy().await } else { Ok(()) }
    }

    /// Runs two actors at once, and gives whether the `other`, which starts later, succeeded.
    pub async fn race(&mut self, one: &Arc<Actor>, other: &Arc<Actor>) -> Result<bool, String> {
        let late = Duration::from_millis(self.rng.u64(..300));
        self.log.push("(those two at once)".into());
        let (_, outcome) = tokio::join!(perform(one), async {
            tokio::time::sleep(late).await;
            perform(other).await
        });
        self.require_no_violation()?;
        Ok(outcome.is_ok())
    }

    fn function_holds_wildcards(&self) -> bool {
        !self.world.model().visitors.function.published().is_empty()
    }

    /// Destroys the site, at first with bad luck, and sometimes after its head was lost.
    async fn destroy(&mut self) -> Check {
        self.world.model().is_being_destroyed = true;
        if self.rng.u8(..3) == 0 {
            self.log.push("the head is deleted".into());
            self.world.store.objects().remove(&head_key());
        }
        for fate in [self.random_fate(), Fate::default()] {
            let actor = self.actor(Command::Destroy, Flags::default(), fate);
            self.run_alone(actor).await?;
        }
        Ok(())
    }

    /// Deploys without the distribution, notices, and deploys the same build again.
    async fn forget_the_distribution_once(&mut self) -> Check {
        let version = Version::random(&mut self.rng);
        for forgets_distribution in [true, false] {
            let flags = Flags { forgets_distribution, ..Flags::default() };
            self.world.model().edge_may_be_stale = forgets_distribution;
            let actor = self.actor(Command::Deploy(version.clone()), flags, Fate::default());
            self.run_alone(actor).await?;
        }
        Ok(())
    }

    /// Ends the history. Every retained release must still restore, and then everything else must
    /// prune away.
    async fn finish(&mut self) -> Check {
        let retained: Vec<RunId> = self.world.model().retained.keys().copied().collect();
        let version = Version::random(&mut self.rng);
        let restores =
            retained.iter().flat_map(|id| [Command::Rollback(Some(*id)), Command::Pin(*id, false)]);
        let retention = Retention { keep: 1, older_than: Duration::ZERO };
        let untracked = self.rng.bool();
        let last = [Command::Deploy(version.clone()), Command::Prune { retention, untracked }];
        self.run_in_turn(restores.chain(last.clone())).await?;
        self.world.model().holds_nothing_else(&version, &self.world.store.objects())?;
        // Fonts are looked for only in the folders of the build.
        if untracked && version.files.keys().any(|path| path.starts_with("assets/")) {
            self.world.model().untracked.has_no_leftovers()?;
        }
        // Rules no longer have to give way to what the prune took, which one deploy may put right.
        let lacks_files = self.world.model().visitors.lacks_files;
        if lacks_files || self.function_holds_wildcards() {
            self.run_in_turn(last.clone()).await?;
        }
        let writes = self.world.writes.load(Ordering::Relaxed);
        self.run_in_turn(last).await?;
        let has_written = self.world.writes.load(Ordering::Relaxed) != writes;
        require(!has_written, || "a run with nothing to do wrote".into())
    }

    /// Runs each command alone, with no flags and no bad luck.
    pub async fn run_in_turn(&mut self, commands: impl IntoIterator<Item = Command>) -> Check {
        for command in commands {
            let actor = self.actor(command, Flags::default(), Fate::default());
            self.run_alone(actor).await?;
        }
        Ok(())
    }

    /// Runs `actor` with no rival. Success must mean that the job is done, and only bad luck may
    /// prevent it.
    pub async fn run_alone(&mut self, mut actor: Arc<Actor>) -> Check {
        loop {
            let started = tokio::time::Instant::now();
            let outcome = perform(&actor).await;
            self.log.push(format!("  -> {:?}", outcome.as_ref().map_err(|error| &error.message)));
            self.require_no_violation()?;
            if let Err(error) = &outcome
                && error.kind == Kind::Unverified
                && !actor.fate.is_unlucky()
            {
                // The wait for the function ran out. The same command must then finish the job.
                let arrives = self.world.model().visitors.function.arrives;
                require(started + WAIT_TIME < arrives, || format!("it gave up early: {error}"))?;
                actor = self.actor(actor.command.clone(), actor.flags.clone(), Fate::default());
                continue;
            }
            let Some(flags) = outcome.as_ref().err().and_then(|error| self.way_out(&actor, error))
            else {
                return self.judge(&actor, outcome);
            };
            actor = self.actor(actor.command.clone(), flags, Fate::default());
        }
    }

    /// The flags that an error's hint asks for, where meddling gives it cause to.
    fn way_out(&self, actor: &Actor, error: &Error) -> Option<Flags> {
        let model = self.world.model();
        let hint = error.hint.as_deref()?;
        let mut flags = actor.flags.clone();
        if hint.contains("--allow-missing") && !flags.allow_missing && model.is_tampered_with() {
            flags.allow_missing = true;
            return Some(flags);
        }
        let is_named = |id: &&RunId| hint.contains(&format!("--give-up {id}"));
        flags
            .give_up
            .push(*model.lost.iter().filter(is_named).find(|id| !flags.give_up.contains(id))?);
        Some(flags)
    }

    fn judge(&self, actor: &Actor, outcome: Result<(), Error>) -> Check {
        let mut model = self.world.model();
        let objects = self.world.store.objects();
        // A run that is denied a listing cannot tell what else lies under a wildcard.
        let is_denied = matches!(actor.fate.mishap, Some((Mishap::IsDenied, _)));
        let has_evicted = std::mem::take(&mut model.has_evicted_nested_site);
        require(!has_evicted || is_denied, || "the nested site was invalidated".into())?;
        match (outcome, &actor.command) {
            (outcome, Command::Deploy(_)) if model.head.hold.is_some() => {
                let is_refused = outcome.is_err_and(|error| error.kind == Kind::Held);
                require(is_refused, || "a deploy to a held site was not refused".into())
            }
            (Ok(()), Command::Deploy(version)) => {
                model.serves(&model.as_deployed(version, &objects), &objects)
            }
            (Ok(()), Command::Rollback(Some(id))) => {
                model.serves(&model.as_restored(*id, &objects), &objects)
            }
            (Ok(()), Command::Destroy) => {
                let is_empty = model.visitors.function.is_empty_everywhere();
                require(is_empty, || "the destroyed site's wildcards are still live".into())
            }
            (Ok(()), _) | (Err(_), Command::DeniedDestroy) => Ok(()),
            (Err(_), _) if actor.fate.is_unlucky() => Ok(()),
            // The next deploy mends that, as the end of every history shows.
            (Err(error), Command::Prune { .. })
                if error.hint.as_ref().is_some_and(|hint| hint.starts_with("Deploy again"))
                    && model.head.live.is_some_and(|live| model.lost.contains(&live)) =>
            {
                Ok(())
            }
            (Err(error), Command::Prune { untracked: true, .. })
                if error.kind == Kind::NotFound && model.head.live.is_none() =>
            {
                Ok(())
            }
            (Err(error), Command::Rollback(None)) if error.kind == Kind::NotFound => Ok(()),
            (Err(_), Command::Rollback(Some(id)) | Command::Pin(id, _))
                if !model.retained.contains_key(id) =>
            {
                Ok(())
            }
            (Err(error), _) => Err(format!("it failed for no reason: {error:?}")),
        }
    }

    pub fn require_no_violation(&self) -> Check {
        self.world.violation.get().cloned().map_or(Ok(()), Err)
    }

    pub fn random_actor(&mut self, flags: Flags) -> Arc<Actor> {
        let rng = &mut self.rng;
        let last_run = self.world.model().head.last_run;
        let command = match rng.u8(..13) {
            0 | 1 if !self.built.is_empty() => {
                Command::Deploy(self.built[rng.usize(..self.built.len())].clone())
            }
            0..6 => {
                self.built.push(Version::random(rng));
                Command::Deploy(self.built[self.built.len() - 1].clone())
            }
            6 | 7 => Command::Rollback(rng.bool().then(|| rng.u64(1..=last_run + 1))),
            8 => Command::Pin(rng.u64(1..=last_run + 1), rng.u8(..4) > 0),
            9 => Command::DeniedDestroy,
            _ => Command::Prune {
                retention: Retention {
                    keep: rng.usize(..4),
                    older_than: DAY * 3 / 2 * rng.u32(..3),
                },
                untracked: rng.u8(..3) == 0,
            },
        };
        let flags = Flags { force: rng.u8(..5) == 0, ..flags };
        let fate = self.random_fate();
        self.actor(command, flags, fate)
    }

    pub fn random_fate(&mut self) -> Fate {
        let rng = &mut self.rng;
        let calls = [
            FunctionCall::Read,
            FunctionCall::Update,
            FunctionCall::Test,
            FunctionCall::Publish,
            FunctionCall::ReadStatus,
        ];
        // Most runs make fewer calls than one that publishes a function.
        let last_call = [26, 26, 44][rng.usize(..3)];
        let mishaps = [
            Mishap::DiesBefore,
            Mishap::DiesAfter,
            Mishap::DiesAfter,
            Mishap::IsInterrupted,
            Mishap::IsDenied,
            Mishap::Freezes,
        ];
        Fate {
            mishap: (rng.u8(..5) < 2)
                .then(|| (mishaps[rng.usize(..mishaps.len())], rng.usize(..last_call))),
            loses_replies: rng.u8(..4) == 0,
            cannot_invalidate: rng.u8(..12) == 0,
            denied_call: (rng.u8(..8) == 0).then(|| calls[rng.usize(..calls.len())]),
            function_delay: Duration::from_secs([0, 1, 1, 4, 4, 30][rng.usize(..6)]),
        }
    }

    pub fn actor(&mut self, command: Command, flags: Flags, fate: Fate) -> Arc<Actor> {
        let mut line = command.to_string();
        if flags != Flags::default() {
            line += &format!(" {flags:?}");
        }
        if fate != Fate::default() {
            line += &format!(" {fate:?}");
        }
        self.log.push(line);
        self.world.model().visitors.note_command();
        Arc::new(Actor {
            world: self.world.clone(),
            command,
            flags,
            fate,
            calls: Default::default(),
            writes_publicly: Default::default(),
            death: Default::default(),
            interrupt: Default::default(),
        })
    }
}
