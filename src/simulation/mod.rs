//! Random histories of deploys, rollbacks, prunes and pins, with routes, crashes, lost replies,
//! rival runs, a slow or denied function and edits by hand, checked against a simple model after
//! every write.

mod actor;
mod adoption;
mod command;
mod function;
mod meddling;
mod model;
mod perform;
mod rules;
mod script;
mod untracked;
mod version;
mod visitors;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::time::timeout;

use self::actor::Sabotage;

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
    let (first, count) = match number_from_environment("SIMULATION_SEED") {
        Some(seed) => (seed, 1),
        None => (0, number_from_environment("SIMULATION_HISTORIES").unwrap_or(1000)),
    };
    let next = AtomicU64::new(first);
    let work = || {
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| *seed < first + count)
        {
            if let Err(violation) = simulate(seed, None) {
                next.store(first + count, Ordering::Relaxed);
                panic!("SIMULATION_SEED={seed}\n{violation}");
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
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
