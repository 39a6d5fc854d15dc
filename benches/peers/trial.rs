//! Runs one workload: sets a bucket up for each tool, times the tools and checks their work.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

use fake_aws::{Bucket, Call, Distribution, FakeAws, Object};

use crate::measure::{self, Usage};
use crate::report::{Row, Sample, Samples};
use crate::site::Site;
use crate::tools::{BUCKET, Job, Program, Tool};
use crate::workloads::{Action, Limit, Task, Workload};
use crate::{Result, trace};

const FOREIGN_KEYS: usize = 1_000_000;
/// A task that takes this long is steady enough to be run once.
const LONG_RUN: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, clap::Args)]
pub struct Conditions {
    /// Runs of each tool on each workload; one, where assetship takes over 20 s
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,

    /// Delay added to every request
    #[arg(long, default_value = "30ms", value_parser = humantime::parse_duration)]
    pub latency: Duration,

    /// Use TLS in every workload, not only in those with a physical limit
    #[arg(long)]
    pub tls: bool,

    /// Show when each run made its requests
    #[arg(long)]
    pub trace: bool,
}

type Contents = BTreeMap<String, Object>;

pub fn run(
    workload: &Workload,
    programs: &[Program],
    folder: &Path,
    conditions: Conditions,
) -> Result<Vec<Row>> {
    let mut trial = Trial::new(workload, folder, conditions);
    let starts = trial.set_up(programs)?;
    trial.aws.set_latency(conditions.latency);
    match workload.limit {
        Some(Limit::Uplink { bits_per_second }) => trial.aws.set_uplink(bits_per_second),
        Some(Limit::Writes { per_second }) => {
            trial.bucket.configure(|bucket| bucket.writes_per_second = Some(per_second));
        }
        None => {}
    }
    Ok(workload.tasks.iter().map(|task| trial.time(task, programs, &starts)).collect())
}

struct Trial<'a> {
    workload: &'a Workload,
    folder: &'a Path,
    conditions: Conditions,
    site: Site,
    aws: FakeAws,
    bucket: Bucket,
    cdn: Distribution,
}

impl<'a> Trial<'a> {
    fn new(workload: &'a Workload, folder: &'a Path, conditions: Conditions) -> Self {
        let aws = FakeAws::start();
        let bucket = aws.create_bucket(BUCKET);
        let site = Site::new(folder.join("dist"));
        let cdn = aws.create_distribution(&bucket);
        Self { workload, folder, conditions, site, aws, bucket, cdn }
    }

    /// The bucket as each tool would have left it after the workload's history.
    fn set_up(&mut self, programs: &[Program]) -> Result<Vec<Contents>> {
        if let Some(key) = self.workload.foreign_key {
            for n in 0..FOREIGN_KEYS {
                self.bucket.put(&key(n), "foreign", &[]);
            }
        }
        if self.workload.is_synced {
            self.site.build(self.workload.outcome)?;
            self.site.copy_into(&self.bucket)?;
            for (key, object) in self.bucket.snapshot() {
                let media_type = object.header("content-type").unwrap_or_default();
                self.bucket.put(&key, object.body(), &[("content-type", media_type)]);
            }
        }
        let mut starts = vec![self.bucket.snapshot(); programs.len()];
        for shape in &self.workload.history {
            self.site.build(*shape)?;
            for (program, start) in programs.iter().zip(&mut starts) {
                self.bucket.restore(std::mem::take(start));
                if program.tool == Tool::Assetship {
                    self.launch(program, self.workload.history_action())?;
                } else {
                    self.site.copy_into(&self.bucket)?;
                }
                *start = self.bucket.snapshot();
            }
        }
        self.site.build(self.workload.outcome)?;
        Ok(starts)
    }

    fn time(&self, task: &Task, programs: &[Program], starts: &[Contents]) -> Row {
        eprintln!("{}", task.title);
        let mut tools: Vec<_> = programs.iter().map(|program| Samples::of(program.tool)).collect();
        // The tools take turns, so that a slow spell on the machine hits them all.
        for _ in 0..self.conditions.runs {
            for ((program, start), samples) in programs.iter().zip(starts).zip(&mut tools) {
                let outcome = self.sample(program, task.action, start);
                samples.record(outcome);
            }
            if tools[0].time().is_some_and(|time| time > LONG_RUN) {
                break;
            }
        }
        Row { title: task.title, shortest_possible: self.shortest_possible(), tools }
    }

    fn shortest_possible(&self) -> Option<Duration> {
        Some(Duration::from_secs_f64(match self.workload.limit? {
            Limit::Uplink { bits_per_second } => {
                self.site.bytes() as f64 * 8.0 / bits_per_second as f64
            }
            Limit::Writes { per_second } => self.site.file_count() as f64 / f64::from(per_second),
        }))
    }

    fn sample(&self, program: &Program, action: Action, start: &Contents) -> Result<Sample> {
        self.bucket.restore(start.clone());
        self.site.touch()?;
        self.aws.take_calls();
        let usage = self.launch(program, action)?;
        let calls = self.aws.take_calls();
        if self.conditions.trace {
            trace::print(&calls, usage.started);
        }
        self.check(action, &calls, &usage)?;
        Ok(Sample { usage, requests: calls.len(), uploading: trace::uploading_time(&calls) })
    }

    fn launch(&self, program: &Program, action: Action) -> Result<Usage> {
        let home = self.folder.join(program.tool.to_string());
        fs::create_dir_all(&home)?;
        let (endpoint, url) = if self.conditions.tls || self.workload.limit.is_some() {
            (self.aws.tls_endpoint(), self.aws.tls_url_of(&self.cdn))
        } else {
            (self.aws.endpoint(), self.cdn.url())
        };
        let job = Job {
            action,
            build: &self.site.folder,
            endpoint: &endpoint,
            distribution: self.cdn.id(),
            url: &url,
            workers: self.workload.peer_workers(),
            has_wrong_headers: self.workload.is_synced,
            home: &home,
        };
        measure::run(program, &job)
    }

    fn check(&self, action: Action, calls: &[Call], usage: &Usage) -> Result<()> {
        self.site.check(&self.bucket)?;
        let files = self.site.file_count();
        let stored = || {
            let keys = self.bucket.keys();
            keys.iter().filter(|key| !key.starts_with(".assetship/")).count()
        };
        let listed = usage.output.lines().count();
        Err(match action {
            Action::Verify if calls.len() < files => "some files were never requested",
            Action::Releases if listed < self.workload.history.len() => "some were not listed",
            Action::PruneOld if stored() == files => "retained assets are gone",
            Action::PruneAll if stored() > files => "old assets are still there",
            _ => return Ok(()),
        }
        .into())
    }
}
