//! Results for people: data for stdout, and a closing summary for stderr.

mod fold;
mod listings;
mod routes;
mod setup;
pub mod summary;

use std::time::Duration;

use self::fold::fold;
use super::console::Line;
use crate::error::{Error, SiteState};
use crate::outcome::Report;

pub struct View<'a> {
    pub command: &'a str,
    pub verbose: bool,
    pub elapsed: Duration,
}

impl View<'_> {
    pub fn data(&self, report: &Report) -> Vec<Line> {
        match report {
            Report::Run(plan) if plan.dry_run => listings::plan(plan, self.verbose),
            Report::Pruned(plan) if plan.dry_run => {
                fold(&plan.deleted, self.verbose, |path| Line::default().red("- ").plain(path))
            }
            Report::Releases { releases, hold, .. } => {
                hold.iter().map(listings::hold).chain(listings::releases(releases)).collect()
            }
            Report::Release { release, files } => listings::release(release, files),
            Report::Diff { changes, routes, .. } => listings::diff(changes, routes.as_ref()),
            Report::Routes { routes, .. } => routes::list(routes),
            Report::Inspected { files, .. } => listings::inspected(files),
            Report::Diagnosis(diagnosis) => setup::checks(diagnosis),
            Report::Setup(setup) => setup::policy(setup),
            Report::Serving { url } => vec![Line::default().plain(url)],
            _ => Vec::new(),
        }
    }

    pub fn summary(&self, report: &Report, failed: bool) -> Vec<Line> {
        let Some(summary) = summary::of(self.command, report, failed) else { return Vec::new() };
        let mut headline = Line::default().bold(summary.headline);
        if let Some(subject) = summary.subject {
            headline = headline.plain(format!(" {subject}"));
        }
        if summary.is_timed {
            headline = headline.dim(format!(" ({:.1}s)", self.elapsed.as_secs_f64()));
        }
        let facts =
            summary.facts.into_iter().chain(summary.url.map(|url| ("URL", url))).map(
                |(name, fact)| Line::default().dim(format!("  {name}")).pad_to(16).plain(fact),
            );
        [headline].into_iter().chain(facts).collect()
    }

    pub fn warning(&self, message: &str) -> Vec<Line> {
        self.labelled(Line::default().yellow("warning:"), message)
    }

    pub fn error(&self, error: &Error) -> Vec<Line> {
        let mut lines = self.labelled(Line::default().red("error:"), &error.message);
        lines.extend(fold(&error.details, self.verbose, |detail| {
            Line::default().plain("  ").plain(detail)
        }));
        for (label, text) in [
            ("request:", error.request.as_ref().map(ToString::to_string).as_deref()),
            ("site:", error.site_state.map(describe)),
            ("hint:", error.hint.as_deref()),
        ] {
            let Some(text) = text else { continue };
            lines.extend(self.labelled(Line::default().cyan(label), text));
        }
        lines
    }

    /// A message after its label. `doctor` wraps it, as it does its checks. Other commands keep it
    /// on one line, where a search of their log finds it.
    fn labelled(&self, label: Line, text: &str) -> Vec<Line> {
        if self.command == "doctor" {
            label.wrap(2, text)
        } else {
            vec![label.plain(" ").plain(text)]
        }
    }
}

pub fn describe(state: SiteState) -> &'static str {
    match state {
        SiteState::Untouched => "Nothing was changed.",
        SiteState::PagesUnchanged => "No page was changed, so visitors see the site as it was.",
        SiteState::PartlyUpdated => {
            "The site is partly updated. Old and new pages both have all their assets."
        }
        SiteState::NotInvalidated => {
            "The bucket is up to date, but the CDN may serve old pages for five minutes."
        }
        SiteState::Uncommitted => {
            "The site is up to date, but this release is not in its history yet."
        }
        SiteState::Live => "The release is live.",
        SiteState::RolledBack => "The last good release was restored.",
        SiteState::PartlyPruned => {
            "Some old files were deleted. Every release that is kept is still complete."
        }
        SiteState::PartlyDestroyed => "The site is partly deleted.",
    }
}
