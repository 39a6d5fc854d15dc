//! The visitor's side: does a browser get this release?
//!
//! `checklist` says what to ask, `verifier` when and how often, `judge` what is wrong with an
//! answer, and `verdict` how much that matters, given what `change` knows of the site before.

mod answer;
mod change;
mod check;
mod checklist;
mod client;
mod describe;
mod judge;
mod probe;
mod problem;
mod remote;
mod urls;
mod verdict;
mod verifier;

pub use change::{Baseline, Change, Stage};
pub use check::{Failure, Witness};
pub use checklist::{Checklist, Contents};
pub use client::{Client, Fetched, Network};
pub use describe::FOLDER_URL_REMEDY;
pub use probe::Redirects;
pub use remote::discover;
pub use verdict::{Before, Case, Verdict, verdict_on};
pub use verifier::{Cases, Timeouts, Verifier};
