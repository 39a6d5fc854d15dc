//! Histories that begin in a bucket that another tool filled, and may go on writing to.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::Bytes;

use super::actor::Fate;
use super::command::{Command, Flags};
use super::model::{Check, require, stored_head};
use super::perform::perform;
use super::script::Scenario;
use super::version::{Version, is_hashed, loaded_by};
use crate::error::Kind;
use crate::model::{Head, Headers, RunId, STATE_FOLDER};
use crate::plan::retention::Retention;
use crate::store::memory::Objects;

const ROUNDS: usize = 2;

/// The model of such a history.
#[derive(Default)]
pub struct Adoption {
    /// Whether visitors can read only the objects whose ACL lets them.
    lives_on_acls: bool,
    public: BTreeSet<String>,
    /// What the other tool last stored at each path.
    theirs: BTreeMap<String, (Bytes, Headers)>,
    mixups: Mixups,
    /// Whether a run has written to the site since the other tool did.
    is_touched: bool,
}

/// The files whose owner a run may mistake. Files are recognised by their content, so where both
/// tools have stored the same bytes at one path, a run can take either's for the other's.
#[derive(Default)]
struct Mixups {
    /// Each file of each deploy so far.
    deployed: BTreeSet<(String, Bytes)>,
    /// The paths of the last deploy.
    last_deployed: BTreeSet<String>,
    /// Each file that the other tool has stored so far.
    synced: BTreeSet<(String, Bytes)>,
    /// The paths at which the other tool has repeated a deploy's file, which a prune may delete.
    taken_for_ours: BTreeSet<String>,
    /// The scripts that both had stored, and the last deploy lacked, at the time of a prune. That
    /// prune may forget their deploy, and a rollback then leaves them in place.
    taken_for_theirs: BTreeSet<(String, Bytes)>,
}

impl Mixups {
    fn note_deploy(&mut self, version: &Version) {
        let files = version.files.iter().map(|(path, (_, body))| (path.clone(), body.clone()));
        self.deployed.extend(files);
        self.last_deployed = version.files.keys().cloned().collect();
    }

    fn note_sync(&mut self, path: &str, body: &Bytes) {
        let file = (path.to_owned(), body.clone());
        if self.deployed.contains(&file) {
            self.taken_for_ours.insert(path.to_owned());
        }
        self.synced.insert(file);
    }

    fn note_prune(&mut self) {
        let same = self.deployed.intersection(&self.synced);
        let left_out = same.filter(|(path, _)| !self.last_deployed.contains(path));
        self.taken_for_theirs.extend(left_out.filter(|(path, _)| path.ends_with(".js")).cloned());
    }

    /// Whether a mix-up explains that `path` holds `found`, and not the other tool's `body`.
    fn explain(&self, path: &str, body: &Bytes, found: Option<&Bytes>) -> bool {
        match found {
            None => self.taken_for_ours.contains(path),
            Some(other) => {
                other != body && self.taken_for_theirs.contains(&(path.to_owned(), other.clone()))
            }
        }
    }
}

impl Adoption {
    pub fn is_public(&self, key: &str) -> bool {
        self.public.contains(key)
    }

    /// Notes that a run stored `key`, with a public ACL or without.
    pub fn note_write(&mut self, key: &str, is_public: bool) -> Check {
        if key.starts_with(STATE_FOLDER) {
            return Ok(());
        }
        if is_public {
            self.public.insert(key.to_owned());
        } else {
            self.public.remove(key);
        }
        if is_probe(key) {
            return Ok(());
        }
        self.is_touched = true;
        require(is_public || !self.lives_on_acls, || format!("{key} was made private"))
    }

    pub fn after_write(&self, objects: &Objects) -> Check {
        for (page, stored) in objects.iter().filter(|(key, _)| key.ends_with(".html")) {
            // A prune does not know of the pages that only the other tool has stored.
            let is_unknown = !self.mixups.last_deployed.contains(page);
            let is_excused = |asset: &str| is_unknown && self.mixups.taken_for_ours.contains(asset);
            let is_lost = |asset: &&str| !objects.contains_key(*asset) && !is_excused(asset);
            if let Some(asset) = loaded_by(&stored.body).find(is_lost) {
                return Err(format!("{page} loads {asset}, which is not in the bucket"));
            }
        }
        Ok(())
    }

    /// Checks that the site is as the other tool left it. A prune may have deleted hashed files
    /// that none of its pages load.
    fn is_restored(&self, objects: &Objects) -> Check {
        for (path, (body, headers)) in &self.theirs {
            let stored = objects.get(path).map(|stored| (&stored.body, &stored.headers));
            let is_mixup = self.mixups.explain(path, body, stored.map(|(found, _)| found));
            require(stored == Some((body, headers)) || is_hashed(path) || is_mixup, || {
                format!("the other tool's {path} is {stored:?}, not {body:?} with {headers:?}")
            })?;
        }
        let probe = objects.keys().find(|key| is_probe(key));
        require(probe.is_none(), || format!("{probe:?} was left behind"))
    }
}

fn is_probe(key: &str) -> bool {
    key.contains("assetship-probe")
}

impl Scenario {
    /// Each round tries to take the site over, with bad luck, and ends by giving it back.
    pub(super) async fn play_adoption(&mut self) -> Check {
        let adoption = Adoption { lives_on_acls: self.rng.bool(), ..Adoption::default() };
        self.world.model().adoption = Some(adoption);
        let mut original = 0;
        for _ in 0..ROUNDS {
            let mut version = self.plain_version();
            for attempt in 0..self.rng.u8(1..4) {
                if self.head().live.is_some_and(|live| live != original) {
                    break;
                }
                if attempt == 0 || self.rng.bool() {
                    self.sync().await;
                }
                version = self.plain_version();
                let fate = self.random_fate();
                self.run_in_adoption(Command::Deploy(version.clone()), fate).await?;
            }
            if self.rng.bool() || !self.adoption(|adoption| adoption.is_touched) {
                self.run_in_adoption(Command::Deploy(version), Fate::default()).await?;
            }
            if self.rng.bool() {
                let retention = Retention { keep: 9, older_than: Duration::ZERO };
                let untracked = self.head().adopted.is_some() && self.rng.bool();
                let prune = Command::Prune { retention, untracked };
                self.run_in_adoption(prune, Fate::default()).await?;
                self.adoption(|adoption| adoption.mixups.note_prune());
            }
            original = self.give_back(original).await?;
        }
        Ok(())
    }

    /// Rolls back to `original`, and gives the release that then holds the other tool's site.
    async fn give_back(&mut self, original: RunId) -> Result<RunId, String> {
        for fate in [self.random_fate(), Fate::default()] {
            self.run_in_adoption(Command::Rollback(Some(original)), fate).await?;
        }
        let objects = self.world.store.objects().clone();
        self.adoption(|adoption| adoption.is_restored(&objects))?;
        self.head().live.ok_or_else(|| "no release is live".to_owned())
    }

    /// Stores a build as `aws s3 sync` would, with headers of its own.
    async fn sync(&mut self) {
        // S3's times cannot tell an edit from a write in the same second.
        tokio::time::sleep(Duration::from_secs(2)).await;
        let version = self.plain_version();
        self.log.push(format!("another tool: {}", Command::Deploy(version.clone())));
        for (path, (file, body)) in version.files {
            let headers = Headers::from_iter([(Headers::CONTENT_TYPE, file.headers.media_type())]);
            self.world.store.insert(&path, body.clone(), &headers);
            self.adoption(|adoption| {
                if adoption.lives_on_acls {
                    adoption.public.insert(path.clone());
                }
                adoption.mixups.note_sync(&path, &body);
                adoption.theirs.insert(path, (body, headers));
                adoption.is_touched = false;
            });
        }
    }

    /// Runs a command, often without the ACL that the site needs, and follows the hint to add it.
    async fn run_in_adoption(&mut self, command: Command, fate: Fate) -> Check {
        let needs_acl = self.adoption(|adoption| adoption.lives_on_acls);
        if let Command::Deploy(version) = &command {
            self.adoption(|adoption| adoption.mixups.note_deploy(version));
        }
        let mut flags = Flags { is_public: needs_acl && self.rng.bool(), ..Flags::default() };
        loop {
            let outcome = perform(&self.actor(command.clone(), flags.clone(), fate)).await;
            self.log.push(format!("  -> {:?}", outcome.as_ref().map_err(|error| &error.message)));
            self.require_no_violation()?;
            match outcome {
                Err(error) if error.kind == Kind::Refused && needs_acl && !flags.is_public => {
                    flags.is_public = true;
                }
                Err(error) if !fate.is_unlucky() => {
                    return Err(format!("it failed for no reason: {error:?}"));
                }
                _ => return Ok(()),
            }
        }
    }

    /// A random build with no routes.
    fn plain_version(&mut self) -> Version {
        let mut versions = std::iter::repeat_with(|| Version::random(&mut self.rng));
        versions.find(|version| version.rules.is_none()).unwrap()
    }

    fn adoption<T>(&self, look: impl FnOnce(&mut Adoption) -> T) -> T {
        look(self.world.model().adoption.as_mut().unwrap())
    }

    fn head(&self) -> Head {
        stored_head(&self.world.store.objects()).unwrap_or_default()
    }
}
