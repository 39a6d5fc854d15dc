//! Object storage: the narrow [`Store`] trait, its back ends, and [`Bucket`], which
//! adds a prefix, retries and pacing to any of them.

mod api;
mod bucket;
#[cfg(test)]
mod contract;
mod gate;
mod listing;
pub mod local;
#[cfg(test)]
pub mod memory;
mod pacer;
pub mod s3;
mod swap;
mod transfer;
mod uplink;

pub use api::*;
pub use bucket::Bucket;
pub use listing::{Listing, site_above, site_of_state};
pub use pacer::Pacer;
pub use transfer::Original;
