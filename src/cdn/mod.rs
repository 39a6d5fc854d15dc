//! The APIs of CDNs.

mod api;
pub mod cloudflare;
pub mod cloudfront;
mod retrying;

#[cfg(test)]
pub use api::{BatchSize, Cdn, Limits, Submission};
pub use api::{Layout, Origin};
pub use retrying::{RetryingCdn, Ticket};
