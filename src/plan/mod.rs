//! Decisions, with no I/O: what to write, what to invalidate, what to keep.

pub mod adoption;
pub mod diff;
pub mod guards;
pub mod history;
pub mod invalidation;
pub mod order;
pub mod ownership;
pub mod prune;
pub mod retention;
#[cfg(test)]
mod tests;
