//! A site's history: the head and its lease, journals, records and saved content.
//! docs/state.md describes the format.

mod archive;
mod format;
mod head;
mod hold;
mod lease;
mod marker;
mod pack;
mod rebuild;
mod record;
#[cfg(test)]
mod tests;

pub use archive::{Archive, Item, Stored};
pub use head::{HEAD, Snapshot, State, lacks_conditional_writes};
pub use hold::Hold;
pub use lease::Lease;
pub use pack::Unpacked;
