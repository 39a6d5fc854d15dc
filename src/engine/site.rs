//! The parts through which a command reaches one site.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::function::Functions;
use super::interrupt::Interrupt;
use super::invalidate::{Cdns, Invalidator};
use super::lock::Lock;
use super::records;
use crate::error::{Result, SiteState};
use crate::model::WriteOptions;
use crate::outcome::Observer;
use crate::plan::history::History;
use crate::state::{Snapshot, State};
use crate::store::Bucket;
use crate::tasks::locked;

/// The clients through which one site is reached. Only a command's top functions take it, and they
/// hand on the parts that each step uses.
pub struct Site {
    pub bucket: Bucket,
    pub state: State,
    pub lock: Lock,
    pub invalidator: Invalidator,
    pub functions: Functions,
    pub observer: Arc<dyn Observer>,
    pub visible: Visible,
    /// How the flags ask for objects to be written. A run takes the rest from the live release.
    pub write_options: WriteOptions,
}

impl Site {
    pub fn new(
        bucket: Bucket,
        state: State,
        cdns: Option<Cdns>,
        lock_timeout: Duration,
        observer: Arc<dyn Observer>,
        interrupt: Interrupt,
    ) -> Self {
        let lock = Lock {
            state: state.clone(),
            bucket: bucket.clone(),
            timeout: lock_timeout,
            observer: observer.clone(),
            interrupt,
        };
        let invalidator = Invalidator::new(cdns, bucket.clone(), observer.clone());
        let functions = Functions::new(None, bucket.clone());
        Self {
            bucket,
            state,
            lock,
            invalidator,
            functions,
            observer,
            visible: Visible::default(),
            write_options: WriteOptions::default(),
        }
    }

    /// How a run that follows `history` writes its objects.
    pub fn write_options_after(&self, history: &History) -> WriteOptions {
        self.write_options.or(&history.write_options())
    }

    /// Has a command that makes no release write the state with the live release's encryption,
    /// which the bucket's policy may demand.
    pub async fn inherit_write_options(&self, snapshot: &Snapshot) -> Result<()> {
        if let (Some(archive), Some(id)) = (&snapshot.archive, snapshot.head.live)
            && let Some(live) = records::read(archive, &snapshot.head, id).await?.at_best()
        {
            self.state.folder().write_with(&self.write_options.or(&live.write_options).for_state());
        }
        Ok(())
    }
}

/// What visitors would see if the command stopped now.
#[derive(Default)]
pub struct Visible(Mutex<SiteState>);

impl Visible {
    pub fn get(&self) -> SiteState {
        *locked(&self.0)
    }

    pub fn set(&self, state: SiteState) {
        *locked(&self.0) = state;
    }
}
