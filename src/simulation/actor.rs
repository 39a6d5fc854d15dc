//! One run's view of the world: slow, lossy, and able to die at any call.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;
use tokio::sync::SetOnce;

use super::command::{Command, Flags};
use super::function::FunctionCall;
use super::model::Model;
use super::version::is_hashed;
use crate::cdn::{BatchSize, Cdn, Distribution, Limits, Submission};
use crate::engine::Interrupt;
use crate::error::{Error, Kind};
use crate::model::{Content, ETag, Headers, Object, WriteOptions};
use crate::outcome::{Observer, Work};
use crate::retry::{Attempt, Cause, Fault};
use crate::store::memory::MemoryStore;
use crate::store::{CopySource, Deletion, Download, Guard, ListPage, ListQuery, Store, Survivor};

pub const DISTRIBUTION: &str = "E1";
pub const ZONE: &str = "Z1";

/// A safeguard defeated from outside, to show that the model notices.
#[derive(Clone, Copy, PartialEq)]
pub enum Sabotage {
    AssetsLandLate,
    JournalsVanish,
    NoGracePeriod,
    FunctionClaimsArrival,
}

/// What all the runs of one history share.
pub struct World {
    pub store: MemoryStore,
    pub model: Mutex<Model>,
    pub violation: SetOnce<String>,
    pub writes: AtomicUsize,
    pub sabotage: Option<Sabotage>,
}

/// What goes wrong at one call of a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mishap {
    DiesBefore,
    DiesAfter,
    IsInterrupted,
    IsDenied,
    /// The run stands still for longer than its lease lasts.
    Freezes,
}

/// All that goes wrong in one run.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Fate {
    /// The mishap, and the number of the call at which it happens.
    pub mishap: Option<(Mishap, usize)>,
    pub loses_replies: bool,
    pub cannot_invalidate: bool,
    pub denied_call: Option<FunctionCall>,
    /// How long the code that it publishes takes to reach every edge.
    pub function_delay: Duration,
}

impl Fate {
    /// Whether the run has a reason to fail.
    pub fn is_unlucky(&self) -> bool {
        self.mishap.is_some() || self.cannot_invalidate || self.denied_call.is_some()
    }
}

/// One run of a command, and the store and CDN as that run sees them.
pub struct Actor {
    pub world: Arc<World>,
    pub command: Command,
    pub flags: Flags,
    pub fate: Fate,
    pub calls: AtomicUsize,
    /// Whether it has been told to write with a public ACL.
    pub writes_publicly: AtomicBool,
    pub death: SetOnce<()>,
    pub interrupt: Interrupt,
}

impl Actor {
    pub async fn call<T>(
        &self,
        is_write: bool,
        effect: impl Future<Output = Attempt<T>>,
    ) -> Attempt<T> {
        let number = self.calls.fetch_add(1, Ordering::Relaxed);
        let mishap = self.fate.mishap.filter(|(_, at)| *at == number).map(|(mishap, _)| mishap);
        let travel = || tokio::time::sleep(Duration::from_millis(fastrand::u64(1..40)));
        travel().await;
        match mishap {
            Some(Mishap::DiesBefore) => drop(self.death.set(())),
            Some(Mishap::IsInterrupted) => self.interrupt.raise(Kind::Interrupted),
            Some(Mishap::IsDenied) => return Err(Error::failed("denied").into()),
            _ => {}
        }
        let is_frozen = matches!(self.fate.mishap, Some((Mishap::Freezes, at)) if number >= at);
        if self.death.initialized() || is_frozen {
            std::future::pending::<()>().await;
        }
        let outcome = effect.await;
        if is_write {
            self.world.check(&self.command);
        }
        if matches!(mishap, Some(Mishap::DiesAfter)) {
            let _ = self.death.set(());
        }
        travel().await;
        if self.fate.loses_replies && fastrand::u8(..5) == 0 {
            return Err(Fault::new(Cause::Transient, Error::failed("lost reply")));
        }
        outcome
    }

    /// Makes a call that stores `key`, and so resets its ACL.
    async fn store(&self, key: &str, write: impl Future<Output = Attempt<ETag>>) -> Attempt<ETag> {
        let effect = async {
            let etag = write.await?;
            let is_public = self.writes_publicly.load(Ordering::Relaxed);
            if let Some(adoption) = &mut self.world.model().adoption
                && let Err(violation) = adoption.note_write(key, is_public)
            {
                let _ = self.world.violation.set(violation);
            }
            Ok(etag)
        };
        self.call(true, effect).await
    }
}

impl World {
    pub fn model(&self) -> MutexGuard<'_, Model> {
        self.model.lock().unwrap()
    }

    fn check(&self, writer: &Command) {
        self.writes.fetch_add(1, Ordering::Relaxed);
        if let Err(violation) =
            self.model().after_write(&self.store.objects(), writer, self.store.now())
        {
            let _ = self.violation.set(violation);
        }
    }
}

#[async_trait]
impl Store for Actor {
    fn name(&self) -> &str {
        self.world.store.name()
    }

    fn address(&self, key: &str) -> String {
        self.world.store.address(key)
    }

    fn now(&self) -> Timestamp {
        self.world.store.now()
    }

    async fn list(&self, query: &ListQuery) -> Attempt<ListPage> {
        self.call(false, self.world.store.list(query)).await
    }

    async fn head(&self, key: &str) -> Attempt<Option<(Object, Headers)>> {
        self.call(false, self.world.store.head(key)).await
    }

    async fn get(&self, key: &str) -> Attempt<Option<Download>> {
        self.call(false, self.world.store.get(key)).await
    }

    async fn put(
        &self,
        key: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag> {
        match self.world.sabotage {
            Some(Sabotage::JournalsVanish) if key.contains("/journal/") => {}
            Some(Sabotage::AssetsLandLate) if is_hashed(key) => {
                let world = self.world.clone();
                let key = key.to_owned();
                let body = content.read()?;
                let headers = headers.clone();
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_millis(fastrand::u64(1..40))).await;
                    world.store.insert(&key, body, &headers);
                });
            }
            _ => return self.store(key, self.world.store.put(key, content, headers, guard)).await,
        }
        Ok(ETag::Hex(content.md5))
    }

    async fn copy(&self, from: &CopySource<'_>, key: &str, headers: &Headers) -> Attempt<ETag> {
        self.store(key, self.world.store.copy(from, key, headers)).await
    }

    fn write_with(&self, options: &WriteOptions) {
        // The state shares this store, and its options come second and have no ACL.
        self.writes_publicly.fetch_or(options.sent().acl.is_some(), Ordering::Relaxed);
    }

    async fn is_public(&self, key: &str) -> Attempt<bool> {
        let read = async {
            let adoption = &self.world.model().adoption;
            Ok(adoption.as_ref().is_some_and(|adoption| adoption.is_public(key)))
        };
        self.call(false, read).await
    }

    /// Deletes one key at a time, as a bulk delete is not atomic.
    async fn delete(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>> {
        let one_by_one = async {
            if matches!(self.command, Command::DeniedDestroy) {
                return Err(Error::failed("denied").into());
            }
            let mut survivors = Vec::new();
            for index in (0..deletions.len()).rev() {
                survivors.extend(self.world.store.delete(&deletions[index..=index]).await?);
                self.world.check(&self.command);
            }
            Ok(survivors)
        };
        self.call(false, one_by_one).await
    }
}

#[async_trait]
impl Cdn for Actor {
    fn limits(&self) -> Limits {
        let size = BatchSize { paths: 3000, wildcards: 15 };
        Limits { largest: size, modest: size }
    }

    async fn settings(&self, _: &str) -> Attempt<Option<Distribution>> {
        self.call(false, async { Ok(None) }).await
    }

    async fn invalidate(&self, id: &str, paths: &[String], reference: &str) -> Attempt<Submission> {
        let invalidate = async {
            if self.fate.cannot_invalidate {
                return Err(Error::failed("denied").into());
            }
            let mut model = self.world.model();
            if id == ZONE {
                model.visitors.purge(paths);
                return Ok(Submission::Completed);
            }
            model.invalidate(paths);
            Ok(Submission::InProgress(reference.to_owned()))
        };
        self.call(true, invalidate).await
    }

    async fn is_complete(&self, _: &str, _: &str) -> Attempt<bool> {
        self.call(false, async { Ok(true) }).await
    }
}

impl Observer for Actor {
    fn stage(&self, _: &str, _: Work) {}
    fn advance(&self, _: usize, _: u64) {}
    fn detail(&self, _: &dyn Fn() -> String) {}
    fn warn(&self, _: String) {}
}
