//! CloudFront's API.

mod client;
mod invalidation;

pub use client::CloudFront;
