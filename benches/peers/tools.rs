//! Each tool's command lines. The peers are tuned; assetship runs at its defaults.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use crate::Result;
use crate::site::{IMMUTABLE, MUTABLE};
use crate::workloads::Action;

pub const BUCKET: &str = "site";
/// The server's certificate authority, in each tool's home.
pub const CA_FILE: &str = "ca.pem";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Tool {
    Assetship,
    Rclone,
    Hugo,
    S5cmd,
    Aws,
}

impl Tool {
    pub fn title(self) -> &'static str {
        match self {
            Self::Assetship => "assetship",
            Self::Rclone => "rclone",
            Self::Hugo => "Hugo",
            Self::S5cmd => "s5cmd",
            Self::Aws => "AWS CLI",
        }
    }
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().expect("no variant is skipped");
        f.write_str(value.get_name())
    }
}

pub struct Program {
    pub tool: Tool,
    pub path: PathBuf,
}

pub struct Job<'a> {
    pub action: Action,
    pub build: &'a Path,
    pub endpoint: &'a str,
    pub distribution: &'a str,
    pub url: &'a str,
    /// How many uploads a peer runs side by side.
    pub workers: usize,
    /// Whether files with the right bytes have the wrong headers, which a peer must be told of.
    pub has_wrong_headers: bool,
    /// The tool's working folder and home.
    pub home: &'a Path,
}

type CommandLine = Vec<String>;

/// Writes the tool's configuration, and returns the command lines to run in turn.
pub fn prepare(tool: Tool, job: &Job) -> Result<Vec<CommandLine>> {
    let build = job.build.to_str().ok_or("the build's path is not UTF-8")?;
    match tool {
        Tool::Assetship => Ok(vec![assetship(job, build)]),
        Tool::Rclone => rclone(job, build),
        Tool::Hugo => hugo(job, build),
        Tool::S5cmd => Ok(s5cmd(job, build)),
        Tool::Aws => aws(job, build),
    }
}

/// Builds a command line from fixed flags, split at spaces, and then values that may hold spaces.
fn command_line(flags: &str, values: &[&str]) -> CommandLine {
    let words = flags.split_whitespace().chain(values.iter().copied());
    words.map(str::to_owned).collect()
}

fn assetship(job: &Job, build: &str) -> CommandLine {
    let target = format!("--bucket {BUCKET} --endpoint-url {}", job.endpoint);
    match job.action {
        Action::Deploy => {
            command_line(&format!("deploy {target} --distribution {}", job.distribution), &[build])
        }
        Action::Upload => command_line(&format!("deploy {target}"), &[build]),
        Action::Verify => command_line("verify --url", &[job.url, build]),
        Action::Rollback => command_line(&format!("rollback {target}"), &[]),
        Action::Releases => command_line(&format!("releases {target}"), &[]),
        Action::PruneOld => command_line(&format!("prune {target}"), &[]),
        Action::PruneAll => command_line(&format!("prune {target} --keep 1 --older-than 0s"), &[]),
    }
}

fn rclone(job: &Job, build: &str) -> Result<Vec<CommandLine>> {
    let config = format!(
        "[s3]\ntype = s3\nprovider = Other\nenv_auth = true\nregion = us-east-1\n\
         list_version = 2\nendpoint = {}\n",
        job.endpoint
    );
    fs::write(job.home.join("rclone.conf"), config)?;
    let comparison = if job.has_wrong_headers { "--ignore-times" } else { "--checksum" };
    let copy = &format!(
        "copy --config rclone.conf {comparison} --fast-list --transfers {} --checkers 64 \
         --s3-no-check-bucket --s3-no-head --no-update-modtime --header-upload",
        job.workers
    );
    let [immutable, mutable] = [IMMUTABLE, MUTABLE].map(|value| format!("Cache-Control: {value}"));
    let assets = format!("{build}/assets");
    let remote = format!("s3:{BUCKET}");
    Ok(vec![
        command_line(copy, &[&immutable, &assets, &format!("{remote}/assets")]),
        command_line(copy, &[&mutable, "--exclude", "/assets/**", build, &remote]),
    ])
}

fn hugo(job: &Job, build: &str) -> Result<Vec<CommandLine>> {
    let config = format!(
        "publishDir = '{build}'\n\
         [deployment]\norder = ['^assets/']\n\
         [[deployment.targets]]\nname = 's3'\n\
         URL = 's3://{BUCKET}?region=us-east-1&endpoint={}&use_path_style=true&disable_https={}'\n\
         [[deployment.matchers]]\npattern = '^assets/'\ncacheControl = '{IMMUTABLE}'\n\
         [[deployment.matchers]]\npattern = '.'\ncacheControl = '{MUTABLE}'\n",
        job.endpoint,
        job.endpoint.starts_with("http:"),
    );
    fs::write(job.home.join("hugo.toml"), config)?;
    let force = if job.has_wrong_headers { "--force" } else { "" };
    // Like the others, it leaves old chunks in place.
    let deploy = format!("deploy {force} --workers {} --maxDeletes 0", job.workers);
    Ok(vec![command_line(&deploy, &[])])
}

fn s5cmd(job: &Job, build: &str) -> Vec<CommandLine> {
    let sync =
        format!("--endpoint-url {} --numworkers {} --log error sync", job.endpoint, job.workers);
    two_syncs(&sync, build)
}

fn aws(job: &Job, build: &str) -> Result<Vec<CommandLine>> {
    fs::create_dir_all(job.home.join(".aws"))?;
    let config = format!(
        "[default]\nca_bundle = {CA_FILE}\ns3 =\n  max_concurrent_requests = {}\n",
        job.workers.min(64)
    );
    fs::write(job.home.join(".aws/config"), config)?;
    let sync = format!("--endpoint-url {} s3 sync --only-show-errors", job.endpoint);
    Ok(two_syncs(&sync, build))
}

/// Two `sync` commands: one for the assets, and then one for the rest.
fn two_syncs(sync: &str, build: &str) -> Vec<CommandLine> {
    let sync = format!("{sync} --cache-control");
    let local = format!("{build}/");
    let remote = format!("s3://{BUCKET}/");
    vec![
        command_line(&sync, &[IMMUTABLE, &format!("{local}assets/"), &format!("{remote}assets/")]),
        command_line(&sync, &[MUTABLE, "--exclude", "*assets/*", &local, &remote]),
    ]
}
