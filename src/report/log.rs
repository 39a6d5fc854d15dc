//! Printing the `tracing` events of this crate on stderr.
//!
//! | Level | Events | Shown |
//! |---|---|---|
//! | `warn` | A retry of a request that has been failing for a while | Unless `--quiet` |
//! | `info` | Any other retry | With `--verbose` |
//! | `debug` | Each request, lock step and verdict | With `ASSETSHIP_LOG=debug` |
//!
//! The events of the SDK and of hyper are dropped at every level, as they hold keys and headers.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Subscriber, debug};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::Reporter;
use super::console::Line;
use crate::outcome::Observer;
use crate::secrets;
use crate::tasks::locked;

const VARIABLE: &str = "ASSETSHIP_LOG";
/// The time between two notices of a retry. Hundreds of requests may be retrying at once, and one
/// line now and then speaks for them all.
const NOTICE_INTERVAL: Duration = Duration::from_secs(5);

struct Log {
    reporter: Arc<Reporter>,
    level: LevelFilter,
    last_notice: Mutex<Option<Instant>>,
}

/// Sends events to `reporter` from now on, at the level that its style and the environment ask for.
pub fn start(reporter: &Arc<Reporter>) {
    let level = level_of_style(reporter).max(level_of_environment(reporter));
    let log = Log { reporter: reporter.clone(), level, last_notice: Mutex::default() };
    let own_events = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let subscriber = tracing_subscriber::registry().with(log).with(own_events);
    tracing::subscriber::set_global_default(subscriber).expect("the log is started once");
    debug!(
        "assetship {} {}, on {} {}, at {:.0}",
        env!("CARGO_PKG_VERSION"),
        reporter.command,
        std::env::consts::OS,
        std::env::consts::ARCH,
        Timestamp::now(),
    );
}

fn level_of_style(reporter: &Reporter) -> LevelFilter {
    if reporter.style.quiet {
        LevelFilter::OFF
    } else if reporter.style.verbose {
        LevelFilter::INFO
    } else {
        LevelFilter::WARN
    }
}

fn level_of_environment(reporter: &Reporter) -> LevelFilter {
    let variable = |name| std::env::var(name).unwrap_or_default().trim().to_ascii_lowercase();
    match variable(VARIABLE).as_str() {
        "debug" | "trace" => LevelFilter::DEBUG,
        "info" => LevelFilter::INFO,
        "warn" => LevelFilter::WARN,
        "error" | "off" => LevelFilter::OFF,
        // GitHub sets this when a job is run again with debug logging.
        "" if variable("RUNNER_DEBUG") == "1" => LevelFilter::DEBUG,
        "" => LevelFilter::OFF,
        _ => {
            reporter.warn(format!("{VARIABLE} is ignored: set it to `debug` or `off`"));
            LevelFilter::OFF
        }
    }
}

impl Log {
    fn take_turn_for_notice(&self) -> bool {
        let mut last_notice = locked(&self.last_notice);
        let is_due = last_notice.is_none_or(|shown| shown.elapsed() >= NOTICE_INTERVAL);
        if is_due {
            *last_notice = Some(Instant::now());
        }
        is_due
    }
}

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if self.level == LevelFilter::WARN && !self.take_turn_for_notice() {
            return;
        }
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                name => write!(message, " {name}={value:?}"),
            };
        });
        let mut line = Line::default();
        if self.level == LevelFilter::DEBUG {
            let level = event.metadata().level().as_str().to_ascii_lowercase();
            line = line.dim(format!("{} {level}: ", Timestamp::now().strftime("%H:%M:%S%.3f")));
        }
        self.reporter.say(vec![line.plain(secrets::hide(&message))]);
    }
}
