//! The real binary, through the real SDK, against fake S3 and CloudFront on loopback.

mod adoption;
mod config;
mod crashes;
mod credentials;
mod deploy;
mod errors;
mod files;
mod github;
mod init;
mod invalidation;
mod local;
mod lock;
mod names;
mod prune;
mod refusals;
mod releases;
mod requests;
mod rollback;
mod samples;
mod sites;
mod snapshots;
mod stores;
mod support;
mod terminal;
mod verify;
