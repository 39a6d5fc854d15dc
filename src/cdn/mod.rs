//! The APIs of CDNs.

mod api;
pub mod cloudfront;
mod retrying;

pub use api::{Cdn, Origin};
pub use retrying::{RetryingCdn, Ticket};
