//! The S3 back end.

mod client;
mod connection;
mod delete;
mod multipart;
mod settings;

pub use client::S3Store;
pub use settings::LifecycleRule;
