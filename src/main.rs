//! assetship deploys a frontend build to S3 and CloudFront. docs/architecture.md is the map.

mod aws;
mod cdn;
mod charset;
mod cli;
mod engine;
mod error;
mod git;
mod http_log;
mod human;
mod input;
mod model;
mod ops;
mod outcome;
mod plan;
mod report;
mod retry;
mod routes;
mod secrets;
#[cfg(test)]
mod simulation;
mod state;
mod store;
mod tasks;
#[cfg(test)]
mod testing;
mod verify;

// The SDK allocates hundreds of times for each request.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    // Exiting here does not wait for threads that are still reading a build.
    std::process::exit(cli::main(std::env::args_os().collect()));
}
