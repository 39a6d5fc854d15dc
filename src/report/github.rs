//! Step outputs, the job summary and annotations.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;

use super::console::{self, Stream};
use super::escape;
use super::text::{describe, summary};
use crate::error::{Error, Kind, Result};
use crate::human;
use crate::outcome::{Action, Change, Report, Verification};
use crate::tasks::random_id;

/// The limit on a list's rows. Even with the longest keys, it keeps a summary well under the 1 MiB
/// at which GitHub drops it.
const MAX_ROWS: usize = 50;
const MAX_ANNOTATIONS: usize = 10;

pub struct Actions {
    outputs: Option<PathBuf>,
    summary: Option<PathBuf>,
}

impl Actions {
    pub fn detect() -> Option<Self> {
        let file = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        let actions = Self { outputs: file("GITHUB_OUTPUT"), summary: file("GITHUB_STEP_SUMMARY") };
        std::env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true").then_some(actions)
    }

    pub fn annotate_warning(&self, message: &str) {
        annotate("warning", &[message.to_owned()]);
    }

    pub fn annotate_error(&self, error: &Error) {
        let details = error.details.iter().take(MAX_ANNOTATIONS).cloned();
        let lines = [error.to_string()].into_iter().chain(details).chain(error.hint.clone());
        annotate("error", &lines.collect::<Vec<_>>());
    }

    pub fn write_results(
        &self,
        command: &str,
        report: Option<&Report>,
        failure: Option<&Error>,
    ) -> Result<()> {
        let mut outputs = report.map(outputs).unwrap_or_default();
        if failure.is_some_and(|error| error.kind == Kind::Held) {
            outputs.push(("held", true.to_string()));
        }
        if outputs.is_empty() && failure.is_none() {
            return Ok(());
        }
        let end = random_id()?;
        append(
            self.outputs.as_ref(),
            &outputs
                .iter()
                .map(|(name, value)| format!("{name}<<{end}\n{value}\n{end}\n"))
                .collect::<String>(),
        )?;
        append(self.summary.as_ref(), &markdown(command, report, failure))
    }
}

fn annotate(level: &str, lines: &[String]) {
    let _ = console::raw(
        Stream::Stderr,
        &format!("::{level} title=assetship::{}\n", escape::annotation(lines)),
    );
}

fn append(file: Option<&PathBuf>, text: &str) -> Result<()> {
    let Some(path) = file else { return Ok(()) };
    let written = OpenOptions::new()
        .create(true)
        .append(true)
        .open(path)
        .and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|cause| Error::io("write", path, &cause))
}

fn outputs(report: &Report) -> Vec<(&'static str, String)> {
    let checks = |checks: &Verification| {
        [("checked", checks.checked.to_string()), ("failed", checks.failures.len().to_string())]
    };
    match report {
        Report::Run(run) => [
            ("release", run.rolled_back_as.unwrap_or(run.release).to_string()),
            ("url", run.url.clone().unwrap_or_default()),
            ("changed", run.changed.to_string()),
            ("skipped", run.skipped.to_string()),
            ("uploaded", run.counts.uploaded.to_string()),
            ("uploaded-bytes", run.counts.uploaded_bytes.to_string()),
            ("unchanged", run.counts.unchanged.to_string()),
            ("removed", run.counts.removed.to_string()),
            (
                "invalidated",
                run.invalidation
                    .as_ref()
                    .map_or(0, |invalidation| invalidation.paths.len())
                    .to_string(),
            ),
        ]
        .into_iter()
        .chain(run.verification.iter().flat_map(checks))
        .chain(run.hold.as_ref().map(|_| ("held", true.to_string())))
        .collect(),
        Report::Verified(verification) => {
            [("url", verification.url.clone())].into_iter().chain(checks(verification)).collect()
        }
        Report::Hold(report) => vec![
            ("changed", report.changed.to_string()),
            ("held", report.hold.is_some().to_string()),
        ],
        Report::Pruned(pruned) => vec![
            ("changed", pruned.changed.to_string()),
            ("deleted", pruned.deleted.len().to_string()),
            ("deleted-bytes", pruned.deleted_bytes.to_string()),
        ],
        _ => Vec::new(),
    }
}

fn markdown(command: &str, report: Option<&Report>, failure: Option<&Error>) -> String {
    let mut parts = Vec::new();
    if let Some(error) = failure {
        parts.push(format!("### ❌ assetship {command} failed"));
        parts.push(escape::markdown(&error.to_string()));
        parts.push(rows(&error.details, |detail| format!("- {}", escape::markdown(detail))));
        parts.extend(error.site_state.map(|state| format!("**Site:** {}", describe(state))));
        parts.extend(error.hint.iter().map(|hint| format!("**Hint:** {}", escape::markdown(hint))));
    }
    if let Some(summary) = report.and_then(|report| summary::of(command, report, failure.is_some()))
    {
        parts.push(format!(
            "### {} {}",
            summary.headline,
            summary.subject.as_deref().map(escape::markdown).unwrap_or_default()
        ));
        parts.extend(summary.url.as_deref().map(escape::markdown_link));
        parts.push(rows(&summary.facts, |(name, fact)| {
            format!("- **{name}:** {}", escape::markdown(fact))
        }));
    }
    let folded = |title: String, body: String| {
        format!("<details><summary>{title}</summary>\n\n{body}\n\n</details>")
    };
    match report {
        Some(Report::Run(run)) if !run.changes.is_empty() => {
            // Pages and removals come last in a plan, and matter most to a reader.
            let changes: Vec<&Change> = run.changes.iter().rev().collect();
            let table = format!(
                "| | File | Size | Reason |\n|---|---|--:|---|\n{}",
                rows(&changes, |change| change_row(change))
            );
            parts.push(folded(human::count(changes.len(), "change"), table));
        }
        Some(Report::Pruned(pruned)) if !pruned.deleted.is_empty() => {
            parts.push(folded(
                human::count(pruned.deleted.len(), "file"),
                rows(&pruned.deleted, |path| format!("- {}", escape::markdown(path))),
            ));
        }
        _ => {}
    }
    parts.iter().filter(|part| !part.is_empty()).map(|part| format!("{part}\n\n")).collect()
}

fn change_row(change: &Change) -> String {
    let action = match change.action {
        Action::Add => "added",
        Action::Update => "updated",
        Action::Remove => "removed",
    };
    format!(
        "| {action} | {} | {} | {} |",
        escape::markdown(&change.path),
        human::bytes(change.size),
        escape::markdown(&change.reason)
    )
}

fn rows<Item>(items: &[Item], row: impl Fn(&Item) -> String) -> String {
    let rest = (items.len() > MAX_ROWS)
        .then(|| format!("\n… and {} more", human::grouped(items.len() - MAX_ROWS)));
    items.iter().take(MAX_ROWS).map(row).chain(rest).collect::<Vec<_>>().join("\n")
}
