//! The visitor's side: what to ask the edge for, asking, and judging the answers.

mod check;
mod client;
mod judge;
mod probe;
mod remote;

pub use check::check_all;
pub use client::Client;
pub use probe::Probe;
pub use remote::discover;
