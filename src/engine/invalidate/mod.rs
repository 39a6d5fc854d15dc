//! Working out and sending invalidations.

mod invalidator;
mod neighbours;
mod planned;

pub use invalidator::{Cdns, InvalidationMode, InvalidationOptions, Invalidator, WAIT_TIME};
pub use planned::Invalidations;

pub use crate::plan::invalidation::DEFAULT_BUDGET;
