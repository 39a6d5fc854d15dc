//! A site's history: the head and its lease, journals, records and saved content.
//! docs/state.md says which features need which format, and tests/samples has a sample of each.
//!
//! It all lies under `PREFIX/.assetship/`. A CDN often serves that folder too, so the head, whose
//! key can be guessed, names no file and no person. The rest lies under TOKEN, which is 128 random
//! bits and is found by listing.
//!
//! | Key | Holds |
//! |---|---|
//! | `head.json` | Which release is live and who may write: a [`Head`](crate::model::Head) |
//! | `TOKEN/journal/N` | What run N set out to do. A run with no journal wrote nothing. |
//! | `TOKEN/releases/N` | The files of release N; see [`record`] |
//! | `TOKEN/packs/N` | The mutable text, up to 4 MiB a file, that run N was the first to store |
//! | `TOKEN/saved/MD5` | Any other content that a release needs, copied aside before it was replaced |
//! | `TOKEN/hold` | Why deploys are on hold |
//! | `state-elsewhere-DIGEST` | A marker that the history is where `--state` says |
//!
//! Release 0 lists the objects that the first deploy found at its build's paths, and has no journal.
//! While it is live, each deploy first brings its record up to date, as the other tool may have
//! gone on writing.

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
