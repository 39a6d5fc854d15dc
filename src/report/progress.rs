//! Showing progress: a bar on a terminal, and elsewhere a line for each stage and one now and then.

use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::{self, Line, Stream};
use super::escape;
use crate::human;
use crate::outcome::Work;
use crate::tasks::locked;

const LOG_INTERVAL: Duration = Duration::from_secs(10);
const REDRAW_INTERVAL: Duration = Duration::from_millis(80);

pub struct Progress {
    is_shown: bool,
    stage: Mutex<Option<Stage>>,
}

struct Stage {
    label: String,
    noun: &'static str,
    total: Amount,
    done: Amount,
    bar: Option<ProgressBar>,
    last_shown: Instant,
}

#[derive(Clone, Copy, Default)]
struct Amount {
    items: usize,
    bytes: u64,
}

impl Progress {
    pub fn new(is_shown: bool) -> Self {
        Self { is_shown, stage: Mutex::new(None) }
    }

    fn current(&self) -> MutexGuard<'_, Option<Stage>> {
        locked(&self.stage)
    }

    pub fn stage(&self, label: &str, work: Work) {
        self.end();
        if !self.is_shown {
            return;
        }
        let (noun, total) = match work {
            Work::Unmeasured => ("", Amount::default()),
            Work::Items(items, noun) => (noun, Amount { items, bytes: 0 }),
            Work::Uploads { files, bytes } => ("file", Amount { items: files, bytes }),
        };
        // Held from before the bar is first drawn, so that no other thread prints across it.
        let mut current = self.current();
        let can_draw = std::io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let bar = can_draw.then(|| bar(label, total));
        let mut stage = Stage {
            label: label.to_owned(),
            noun,
            total,
            done: Amount::default(),
            bar,
            last_shown: Instant::now(),
        };
        stage.show();
        *current = Some(stage);
    }

    pub fn advance(&self, items: usize, bytes: u64) {
        let mut current = self.current();
        let Some(stage) = current.as_mut() else { return };
        stage.done = Amount { items: stage.done.items + items, bytes: stage.done.bytes + bytes };
        let interval = if stage.bar.is_some() { REDRAW_INTERVAL } else { LOG_INTERVAL };
        let is_due = stage.last_shown.elapsed() >= interval;
        if is_due || (stage.bar.is_some() && stage.total.items < 1000) {
            stage.show();
        }
    }

    pub fn end(&self) {
        let mut current = self.current();
        if let Some(bar) = current.take().and_then(|stage| stage.bar) {
            bar.finish_and_clear();
        }
    }

    /// Prints without the bar in the way.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match self.current().as_ref().and_then(|stage| stage.bar.clone()) {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

fn bar(label: &str, total: Amount) -> ProgressBar {
    let template = if total.items == 0 {
        "{spinner} {prefix} {elapsed:.dim}"
    } else {
        "{prefix:.bold} {bar:28.cyan/dim} {wide_msg}"
    };
    let style = ProgressStyle::with_template(template)
        .expect("the templates are valid")
        .progress_chars("━╸─");
    let bar =
        ProgressBar::new(total.weight()).with_style(style).with_prefix(escape::terminal(label));
    bar.enable_steady_tick(REDRAW_INTERVAL);
    bar
}

impl Amount {
    /// The amount's share of the bar. A request takes about as long as sending 20 KiB.
    fn weight(self) -> u64 {
        self.bytes + self.items as u64 * (20 << 10)
    }
}

impl Stage {
    fn show(&mut self) {
        self.last_shown = Instant::now();
        let is_new = self.bar.is_none() && self.done.weight() == 0;
        let share =
            |done: String, total: String| if is_new { total } else { format!("{done} of {total}") };
        let items = (self.total.items > 0).then(|| {
            share(human::grouped(self.done.items), human::count(self.total.items, self.noun))
        });
        let bytes = (self.total.bytes > 0)
            .then(|| share(human::bytes(self.done.bytes), human::bytes(self.total.bytes)));
        let amounts = items.into_iter().chain(bytes).collect::<Vec<_>>().join(", ");
        match &self.bar {
            Some(bar) => {
                bar.set_position(self.done.weight());
                bar.set_message(amounts);
            }
            None => drop(console::print(
                Stream::Stderr,
                vec![Line::default().plain(format!("{} {amounts}", self.label).trim_end())],
            )),
        }
    }
}
