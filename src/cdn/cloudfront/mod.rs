//! CloudFront's API.

mod client;
mod function;
mod function_api;
mod invalidation;
pub mod settings;

pub use client::CloudFront;
pub use function_api::{Draft, FunctionApi};
