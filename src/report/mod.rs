//! Everything that is printed: progress, text, JSON, and GitHub Actions' files.

mod console;
mod document;
mod escape;
mod github;
pub mod log;
mod progress;
mod text;

use std::sync::Mutex;
use std::time::Instant;

use self::console::{Line, Stream};
use self::github::Actions;
use self::progress::Progress;
use self::text::View;
use crate::error::Error;
use crate::outcome::{Observer, Report, Work};
use crate::tasks::locked;

#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    pub json: bool,
    pub quiet: bool,
    pub verbose: bool,
}

pub struct Reporter {
    command: String,
    style: Style,
    started: Instant,
    progress: Progress,
    actions: Option<Actions>,
    warnings: Mutex<Vec<String>>,
}

impl Reporter {
    pub fn new(command: &str, style: Style) -> Self {
        Self {
            command: command.to_owned(),
            style,
            started: Instant::now(),
            progress: Progress::new(!style.quiet),
            actions: Actions::detect(),
            warnings: Mutex::default(),
        }
    }

    /// Prints how the command ended, and gives its exit code.
    pub fn finish(&self, report: Option<&Report>, failure: Option<&Error>) -> i32 {
        self.progress.end();
        if let Some(actions) = &self.actions
            && let Err(error) = actions.write_results(&self.command, report, failure)
        {
            self.warn(error.message);
        }
        let code = failure.map_or(0, |failure| failure.kind.exit_code());
        tracing::debug!("Finished with exit code {code}");
        let view = self.view();
        let mut printed = Ok(());
        if self.style.json {
            let warnings = locked(&self.warnings);
            printed = console::raw(
                Stream::Stdout,
                &document::render(&self.command, code, &warnings, report, failure),
            );
        } else if let Some(Report::Script { script }) = report {
            printed = console::raw(Stream::Stdout, script);
        } else if let Some(report) = report {
            printed = console::print(Stream::Stdout, view.data(report));
        }
        if let Some(report) = report
            && !self.style.quiet
        {
            self.say(view.summary(report, failure.is_some()));
        }
        if let Some(failure) = failure {
            self.say(view.error(failure));
            self.actions.iter().for_each(|actions| actions.annotate_error(failure));
        }
        match printed {
            Err(cause) if code == 0 => {
                self.say(view.error(&Error::failed(format!(
                    "The command finished, but its output could not be written: {cause}"
                ))));
                1
            }
            _ => code,
        }
    }

    fn view(&self) -> View<'_> {
        View {
            command: &self.command,
            verbose: self.style.verbose,
            elapsed: self.started.elapsed(),
        }
    }

    fn say(&self, lines: Vec<Line>) {
        // With stderr gone there is nobody left to tell.
        let _ = self.progress.aside(|| console::print(Stream::Stderr, lines));
    }
}

impl Observer for Reporter {
    fn stage(&self, label: &str, work: Work) {
        self.progress.stage(label, work);
    }

    fn advance(&self, items: usize, bytes: u64) {
        self.progress.advance(items, bytes);
    }

    fn detail(&self, line: &dyn Fn() -> String) {
        if self.style.verbose && !self.style.quiet {
            self.say(vec![Line::default().dim(line())]);
        }
    }

    fn warn(&self, message: String) {
        let mut warnings = locked(&self.warnings);
        // Planning again after a lost race meets the same trouble again.
        if warnings.contains(&message) {
            return;
        }
        match &self.actions {
            _ if self.style.quiet => {}
            Some(actions) => actions.annotate_warning(&message),
            None => self.say(self.view().warning(&message)),
        }
        warnings.push(message);
    }
}
