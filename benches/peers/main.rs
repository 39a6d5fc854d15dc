//! Times assetship beside rclone, hugo, s5cmd and the AWS CLI, against an in-memory
//! S3 on loopback that delays every request.
//!
//! ```sh
//! cargo bench --bench peers
//! cargo bench --bench peers -- --workload small,rollback --tool assetship,hugo --runs 9
//! ```

mod install;
mod measure;
mod report;
mod site;
mod tools;
mod trace;
mod trial;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use tools::{Program, Tool};
use trial::Conditions;
use workloads::Name;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Time assetship beside other S3 deploy tools
#[derive(Parser)]
struct Options {
    /// Workloads to run [default: all]
    #[arg(long = "workload", value_delimiter = ',')]
    workloads: Vec<Name>,

    /// Tools to run
    #[arg(long = "tool", value_delimiter = ',', default_value = "assetship,rclone,hugo")]
    tools: Vec<Tool>,

    #[command(flatten)]
    conditions: Conditions,

    /// Folder that holds the peers; those that it lacks are installed
    #[arg(long, env = "PEERS_FOLDER", default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/peers"))]
    peers_folder: PathBuf,

    /// The assetship binary to measure
    #[arg(long, env = "ASSETSHIP_BIN", default_value = env!("CARGO_BIN_EXE_assetship"))]
    binary: PathBuf,

    /// Passed by `cargo bench`, and not by `cargo test --all-targets`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    if !options.bench {
        eprintln!("Run the benchmark with `cargo bench --bench peers`");
        return ExitCode::SUCCESS;
    }
    match run(&options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<()> {
    // This process holds the far end of every connection that a tool opens.
    rlimit::increase_nofile_limit(10_000)?;
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
    std::fs::create_dir_all(scratch)?;
    let Conditions { runs, latency, .. } = options.conditions;
    let cores = std::thread::available_parallelism()?;
    println!(
        "Runs: {runs}. Added to every request: {latency:?}. Cores, shared with the server: {cores}."
    );

    let names =
        if options.workloads.is_empty() { Name::value_variants() } else { &options.workloads };
    let mut rows = Vec::new();
    // What was measured before a failure is still worth printing.
    let outcome = names.iter().try_for_each(|name| -> Result<()> {
        let workload = name.workload();
        let programs = programs(options, workload.has_peers)?;
        if !programs.is_empty() {
            let folder = tempfile::tempdir_in(scratch)?;
            rows.extend(trial::run(&workload, &programs, folder.path(), options.conditions)?);
        }
        Ok(())
    });
    report::print(&rows);
    if rows.iter().any(report::Row::has_assetship_failed) {
        return Err("assetship failed a workload".into());
    }
    outcome
}

fn programs(options: &Options, with_peers: bool) -> Result<Vec<Program>> {
    let mut programs = Vec::new();
    for &tool in &options.tools {
        let path = match tool {
            Tool::Assetship => std::path::absolute(&options.binary)?,
            peer if with_peers => {
                install::peer(peer, &std::path::absolute(&options.peers_folder)?)?
            }
            _ => continue,
        };
        programs.push(Program { tool, path });
    }
    Ok(programs)
}
