//! Random histories of deploys, rollbacks, prunes, pins and holds, with routes, crashes, lost
//! replies, rival runs, a slow or denied function and edits by hand, checked against a simple model
//! after every write.

mod actor;
mod adoption;
mod command;
mod function;
mod holds;
mod meddling;
mod model;
mod perform;
mod rules;
mod script;
mod untracked;
mod version;
mod visitors;

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::timeout;

use self::actor::Sabotage;
use crate::tasks::locked;

const DEFAULT_HISTORIES: u64 = 1000;
/// How many histories may fail before the rest are left out. A long run thus finds several faults.
const MAX_FAILURES: usize = 30;

fn number_from_environment(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect("a number"))
}

/// Plays the history with this seed, and fails with the first guarantee that it breaks.
fn simulate(seed: u64, sabotage: Option<Sabotage>) -> Result<(), String> {
    // Back-off draws on the thread's own generator.
    fastrand::seed(seed);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    // The paused clock leaps ahead as soon as every task waits.
    let played =
        async { timeout(Duration::from_hours(24 * 365), script::play(seed, sabotage)).await };
    runtime.block_on(played).unwrap_or_else(|_| Err("a run waits for ever".into()))
}

#[test]
fn the_guarantees_hold_in_random_histories() {
    let first = number_from_environment("SIMULATION_SEED");
    let default_count = if first.is_some() { 1 } else { DEFAULT_HISTORIES };
    let count = number_from_environment("SIMULATION_HISTORIES").unwrap_or(default_count);
    let first = first.unwrap_or(0);
    let seeds = Mutex::new(first..first + count);
    let failed = Mutex::new(Vec::new());
    let next_seed = || locked(&seeds).next().filter(|_| locked(&failed).len() < MAX_FAILURES);
    let work = || {
        for seed in std::iter::from_fn(next_seed) {
            let outcome = std::panic::catch_unwind(|| simulate(seed, None));
            if let Err(violation) = outcome.unwrap_or_else(|_| Err("it panicked".into())) {
                eprintln!("SIMULATION_SEED={seed}\n{violation}\n");
                locked(&failed).push(seed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    assert_eq!(*locked(&failed), Vec::<u64>::new(), "the histories with these seeds fail");
}

#[track_caller]
fn assert_caught(sabotage: Sabotage, violation: &str) {
    let is_caught =
        |seed| simulate(seed, Some(sabotage)).is_err_and(|found| found.contains(violation));
    assert!((0..1000).any(is_caught), "no history found `{violation}`");
}

#[test]
fn a_broken_phase_barrier_is_caught() {
    assert_caught(Sabotage::AssetsLandLate, "which is not in the bucket");
}

#[test]
fn a_broken_journal_is_caught() {
    assert_caught(Sabotage::JournalsVanish, "the edge holds an old");
    assert_caught(Sabotage::JournalsVanish, "is still served");
}

#[test]
fn a_broken_retention_rule_is_caught() {
    assert_caught(Sabotage::NoGracePeriod, "retention keeps it");
    assert_caught(Sabotage::NoGracePeriod, "too early");
}

#[test]
fn a_broken_wait_for_the_function_is_caught() {
    assert_caught(Sabotage::FunctionClaimsArrival, "ends in Missing");
}
