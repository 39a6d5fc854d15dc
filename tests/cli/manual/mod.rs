//! The manual: its links lead somewhere, and its guides can be followed.

mod guide;
mod guides;
mod links;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
