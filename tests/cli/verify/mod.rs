//! Verification, by `verify` and at the end of a deploy.

mod browsers;
mod commands;
mod firewalls;
mod forms;
mod headers;
mod model;
mod routes;
mod sampling;
mod spellings;
mod verdicts;
