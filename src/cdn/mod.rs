//! The APIs of CDNs.

mod api;
pub mod cloudflare;
pub mod cloudfront;
mod distribution;
mod retrying;

#[cfg(test)]
pub use api::{BatchSize, Cdn, Limits, Submission};
pub use distribution::{Behavior, Distribution, Hosts, Lifetimes};
pub use retrying::{RetryingCdn, Ticket};
