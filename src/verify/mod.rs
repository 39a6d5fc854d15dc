//! The visitor's side: does a browser get this release?
//!
//! `checklist` says what to ask, `inquiry` when and how often, and `judge` what an answer means.

mod answer;
mod check;
mod checklist;
mod client;
mod contents;
mod describe;
mod inquiry;
mod judge;
mod patience;
mod probe;
mod problem;
mod remote;
mod urls;
mod witness;

pub use checklist::Checklist;
pub use client::{Client, Fetched, Network};
pub use contents::Contents;
pub use inquiry::Inquiry;
pub use judge::LONGEST_PAGE_LIFETIME;
pub use probe::Redirects;
pub use remote::discover;
pub use urls::Urls;
pub use witness::Witness;
