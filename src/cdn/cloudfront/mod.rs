//! CloudFront's API.

mod client;
mod function;
mod function_api;
mod invalidation;
mod settings;

pub use client::CloudFront;
#[cfg(test)]
pub use function_api::TestResult;
pub use function_api::{Draft, FunctionApi};
