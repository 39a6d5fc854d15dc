//! The table of verdicts: how much it matters that a URL is not served as it should be. Pure.
//!
//! A run is held against the site that was there. An old dead link is not its fault, and a page
//! that worked a minute ago is.

use super::answer::Body;
use super::client::Fetched;
use super::judge;
use super::probe::{Expected, Probe, Stored};
use super::problem::Problem;
use crate::model::{File, Files};
use crate::outcome::Finding;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Warning,
    /// The command fails, but the release may be fine.
    Unchecked,
    /// The command fails, but a rollback would mend nothing.
    Failure,
    /// The run made the site worse, so a rollback mends it.
    Regression,
}

/// What the verdict on one URL depends on, besides its problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Case {
    pub before: Before,
    /// Whether visitors would miss it.
    pub is_needed: bool,
    /// Whether an invalidation that is still on its way could explain the answer.
    pub may_be_stale: bool,
}

/// How visitors fared before the run, as far as this URL is concerned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Before {
    /// The URL was served, or no page depended on it yet.
    Better,
    NoBetter,
    /// There is no run to compare with, as in `verify`.
    Unknown,
}

impl Case {
    /// The case of a needed URL that is checked outside a run.
    pub const STRICT: Self = Self { before: Before::Unknown, is_needed: true, may_be_stale: false };

    pub fn verdict(self, problem: &Problem) -> Verdict {
        let was_better = self.before == Before::Better;
        match problem.finding() {
            _ if problem.is_harmless() || !(was_better || self.is_needed) => Verdict::Warning,
            Finding::Unchecked => Verdict::Unchecked,
            _ if self.may_be_stale => Verdict::Unchecked,
            Finding::Wrong if was_better => Verdict::Regression,
            Finding::Wrong | Finding::Policy => Verdict::Failure,
        }
    }
}

/// What a deploy would say of `fetched` as the answer for `file`, which the site needs. `None`
/// means that the answer is right.
pub fn verdict_on(file: &File, fetched: &Fetched) -> Option<(Verdict, Problem)> {
    let probe =
        Probe::new(fetched.url.clone(), Expected::File(Stored::new(file, &Files::default())));
    let problem = judge::body(&probe, &fetched.answer, &Body::of(&fetched.bytes)).err()?;
    Some((Case::STRICT.verdict(&problem), problem))
}
