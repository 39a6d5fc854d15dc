//! The visitor's side: does a browser get this release?
//!
//! `checklist` says what to ask, `verifier` when and how often, and `judge` what an answer means.

mod answer;
mod check;
mod checklist;
mod client;
mod contents;
mod describe;
mod judge;
mod probe;
mod problem;
mod remote;
mod schedule;
mod urls;
mod verifier;
mod witness;

pub use checklist::Checklist;
pub use client::{Client, Fetched, Network};
pub use contents::Contents;
pub use judge::MAX_PAGE_LIFETIME;
pub use probe::Redirects;
pub use remote::discover;
pub use urls::Urls;
pub use verifier::Verifier;
pub use witness::Witness;
