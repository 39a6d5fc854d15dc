//! CloudFront's API.

mod client;
mod function;
mod function_api;
mod invalidation;
mod settings;

pub use client::CloudFront;
#[allow(unused_imports)]
pub use function_api::{Draft, FunctionApi, TestResult};
