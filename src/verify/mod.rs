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
pub use client::{Client, Network};
pub use contents::Contents;
pub use inquiry::Inquiry;
pub use remote::discover;
pub use witness::Witness;
#[allow(unused_imports)]
pub use {
    answer::{Answer, browser_lifetime},
    client::Fetched,
    judge::LONGEST_PAGE_LIFETIME,
    probe::Redirects,
    problem::Problem,
};
