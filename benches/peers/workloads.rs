//! What is measured.

use clap::ValueEnum;

use crate::site::Shape;

#[derive(Clone, Copy, ValueEnum)]
pub enum Name {
    First,
    Adoption,
    Unchanged,
    OnePercent,
    AllPages,
    Small,
    SmallWithEntry,
    SlowLink,
    WriteLimit,
    LargeFile,
    ManyFiles,
    ManyUnchanged,
    OldChunks,
    UserUploads,
    Verify,
    Rollback,
    Prune,
    LongHistory,
}

pub struct Workload {
    /// The builds that are deployed in turn before the clock starts.
    pub history: Vec<Shape>,
    /// Whether `aws s3 sync` has stored the outcome's files already, with no Cache-Control.
    pub is_synced: bool,
    /// Names the nth of a million other objects in the bucket.
    pub foreign_key: Option<fn(usize) -> String>,
    /// The tasks. Each is timed by itself, from the same start.
    pub tasks: Vec<Task>,
    /// What the bucket must hold afterwards.
    pub outcome: Shape,
    pub limit: Option<Limit>,
    pub has_peers: bool,
}

#[derive(Clone, Copy)]
pub struct Task {
    pub title: &'static str,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Deploy,
    /// A deploy of a site with no CDN.
    Upload,
    Verify,
    Rollback,
    Releases,
    /// A prune with the default retention.
    PruneOld,
    /// A prune that keeps only the live release.
    PruneAll,
}

/// A physical limit that no tool can beat. A server with a limit speaks TLS too.
#[derive(Clone, Copy)]
pub enum Limit {
    Uplink { bits_per_second: u64 },
    Writes { per_second: u32 },
}

const SMALL: Shape = Shape::new(150, 1, 12_000);
const MEDIUM: Shape = Shape::new(4_000, 1_000, 12_000);
const LARGE: Shape = Shape::new(16_000, 4_000, 6_000);
const HUGE: Shape = Shape::new(160_000, 40_000, 1_000);
const GALLERY: Shape = Shape::new(5, 1, 1_000).with_photos(200);

impl Name {
    pub fn workload(self) -> Workload {
        let small_change = |title| deploy(title, &[SMALL], SMALL.changed(30, 1));
        let all_pages = MEDIUM.changed(80, 1_000);
        match self {
            Self::First => deploy("First deploy: 4,000 assets and 1,000 pages, 60 MB", &[], MEDIUM)
                .with_peers(),
            Self::Adoption => Workload {
                is_synced: true,
                ..deploy("First deploy over the 5,000 files that sync stored", &[], MEDIUM)
                    .with_peers()
            },
            Self::Unchanged => {
                deploy("Nothing changed: 20,000 files, 120 MB", &[LARGE], LARGE).with_peers()
            }
            Self::OnePercent => {
                deploy("1% of 20,000 files changed", &[LARGE], LARGE.changed(160, 40)).with_peers()
            }
            Self::AllPages => {
                deploy("All 1,000 pages and 2% of 4,000 assets changed", &[MEDIUM], all_pages)
                    .with_peers()
            }
            Self::Small => {
                small_change("Small app: 30 of 150 assets and one page changed").with_peers()
            }
            Self::SmallWithEntry => {
                let title = "Small app, with an entry script that names every chunk";
                let app = SMALL.with_entry();
                deploy(title, &[app], app.changed(30, 1)).with_peers()
            }
            Self::SlowLink => Workload {
                limit: Some(Limit::Uplink { bits_per_second: 10_000_000 }),
                ..deploy("40 MB of 200 kB photos over 10 Mbit/s", &[], GALLERY).with_peers()
            },
            Self::WriteLimit => Workload {
                limit: Some(Limit::Writes { per_second: 3_500 }),
                ..deploy("First deploy of 5,000 files at 3,500 writes a second", &[], MEDIUM)
                    .with_peers()
            },
            Self::LargeFile => {
                deploy("First deploy: the small app and a 2 GB file", &[], SMALL.with_video(2_000))
            }
            Self::ManyFiles => deploy("First deploy: 200,000 files, 200 MB", &[], HUGE),
            Self::ManyUnchanged => deploy("Nothing changed: 200,000 files", &[HUGE], HUGE),
            Self::OldChunks => Workload {
                // Sorted in among the live chunks, which is the hardest case for a listing.
                foreign_key: Some(|n| crate::site::asset_path(n % 150, &n.to_le_bytes())),
                ..small_change("The small app's change, among a million old chunks")
            },
            Self::UserUploads => Workload {
                foreign_key: Some(|n| format!("files/{n:07}.jpg")),
                ..small_change("The small app's change, beside a million user uploads")
            },
            Self::Verify => after(&[MEDIUM], &[("Verify 5,000 files", Action::Verify)], MEDIUM),
            Self::Rollback => {
                after(&[MEDIUM, all_pages], &[("Roll back 1,000 pages", Action::Rollback)], MEDIUM)
            }
            Self::Prune => {
                let live = MEDIUM.changed(3_000, 1_000);
                after(&[MEDIUM, live], &[("Prune 3,000 old assets", Action::PruneAll)], live)
            }
            Self::LongHistory => {
                let site = Shape::new(149, 1, 1_000).changed(3, 1);
                let history: Vec<Shape> = (1..=500).map(|version| site.version(version)).collect();
                let tasks = [
                    ("List 500 releases of 150 files", Action::Releases),
                    ("Prune with all 500 retained", Action::PruneOld),
                    ("Prune 499 of 500 releases", Action::PruneAll),
                ];
                after(&history, &tasks, site.version(500))
            }
        }
    }
}

impl Workload {
    fn with_peers(self) -> Self {
        Self { has_peers: true, ..self }
    }

    /// How its history is deployed. Hundreds of invalidations would only slow the set-up.
    pub fn history_action(&self) -> Action {
        let invalidates = |task: &Task| matches!(task.action, Action::Deploy | Action::Rollback);
        if self.tasks.iter().any(invalidates) { Action::Deploy } else { Action::Upload }
    }

    /// The peers' parallel uploads: enough to reach the limit, and few enough not to choke on it.
    pub fn peer_workers(&self) -> usize {
        match self.limit {
            Some(Limit::Uplink { .. }) => 8,
            Some(Limit::Writes { .. }) => 128,
            None => 256,
        }
    }
}

fn deploy(title: &'static str, history: &[Shape], outcome: Shape) -> Workload {
    after(history, &[(title, Action::Deploy)], outcome)
}

fn after(history: &[Shape], tasks: &[(&'static str, Action)], outcome: Shape) -> Workload {
    Workload {
        history: history.to_vec(),
        is_synced: false,
        foreign_key: None,
        tasks: tasks.iter().map(|&(title, action)| Task { title, action }).collect(),
        outcome,
        limit: None,
        has_peers: false,
    }
}
