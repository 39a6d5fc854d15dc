//! Verification, by `verify` and at the end of a deploy.

mod browsers;
pub mod commands;
mod firewalls;
mod forms;
mod headers;
mod model;
mod routes;
mod sampling;
mod spellings;
mod verdicts;
