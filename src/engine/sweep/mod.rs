//! What `prune` and `destroy` share: learning what the records own, and deleting it.

mod catalog;
mod delete;
mod judge;

pub use catalog::{Catalog, Keeping};
pub use delete::{ToDelete, delete, nothing_to_delete};
pub use judge::{Judged, judge};
