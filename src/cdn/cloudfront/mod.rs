//! CloudFront's API.

mod client;
mod invalidation;
pub mod settings;

pub use client::CloudFront;
