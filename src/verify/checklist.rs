//! Which URLs to ask for. Pure, but for the choice of a sample.

use std::collections::HashSet;

use url::Url;

use super::check::Failure;
use super::probe::Probe;
use super::urls::{Priority, Urls, site_path};
use super::verdict::Case;
use crate::input::{AllowMissing, Build, Spelling, Usage};
use crate::model::{Files, Release, Routes};

/// After a run, a site with no more URLs than this is checked in full.
const MAX_FULL_CHECK: usize = 500;
/// However much has changed, so many of the other URLs are checked too.
const MIN_SAMPLE: usize = 100;

/// What a site should serve.
#[derive(Clone, Copy)]
pub struct Contents<'a> {
    pub(super) files: &'a Files,
    pub(super) routes: Option<&'a Routes>,
    /// How pages spell what they name, which only a build knows.
    pub(super) spellings: &'a [Spelling],
    pub(super) allow_missing: &'a AllowMissing,
}

impl<'a> Contents<'a> {
    pub fn of(release: &'a Release, allow_missing: &'a AllowMissing) -> Self {
        let routes = release.routes.as_ref();
        Self { files: &release.files, routes, spellings: &[], allow_missing }
    }

    pub fn of_build(build: &'a Build, allow_missing: &'a AllowMissing) -> Self {
        let routes = build.routes.as_ref();
        Self { files: &build.files, routes, spellings: &build.spellings, allow_missing }
    }

    /// Adds the spellings of the build that a release was made from.
    pub fn as_spelled_in(self, build: &'a Build) -> Self {
        Self { spellings: &build.spellings, ..self }
    }

    /// The scripts and styles that pages load.
    pub(super) fn code(self) -> impl Iterator<Item = &'a Spelling> {
        self.spellings.iter().filter(|spelling| spelling.usage == Usage::Code)
    }

    /// The case of a failure outside a run, where all that the site has or loads is needed.
    pub fn strict_case(&self, root: &Url, failure: &Failure) -> Case {
        let is_needed = !failure.probe.is_optional() && !self.excuses(root, failure);
        Case { is_needed, ..Case::STRICT }
    }

    /// Whether a glob of `--allow-missing` names this URL or its file, and the edge lacks it.
    pub(super) fn excuses(&self, root: &Url, failure: &Failure) -> bool {
        let is_named = |path: &str| self.allow_missing.names(path);
        let is_allowed = is_named(&site_path(root, &failure.probe.url))
            || failure.probe.file().is_some_and(|file| is_named(&file.path));
        is_allowed && failure.is_not_found()
    }
}

pub struct Checklist {
    pub(super) root: Url,
    pub(super) probes: Vec<Probe>,
    /// How many URLs the probes were chosen from.
    pub(super) total: usize,
    /// URLs that ought to be served, to ask for if none of the probes is.
    pub(super) controls: Vec<Probe>,
}

impl Checklist {
    pub(super) fn new(root: &Url, probes: Vec<Probe>) -> Self {
        Self { root: root.clone(), total: probes.len(), probes, controls: Vec::new() }
    }

    pub fn everything(root: &Url, contents: Contents) -> Self {
        let urls = Urls::new(root, contents).all(&HashSet::new());
        Self::new(root, urls.into_iter().map(|(probe, _)| probe).collect())
    }

    /// What the change of these paths may have broken, and a sample of the rest.
    pub(super) fn after_change(urls: &Urls, changed: &HashSet<&str>) -> Self {
        let all = urls.all(changed);
        let total = all.len();
        if total <= MAX_FULL_CHECK {
            return Self::new(urls.root, all.into_iter().map(|(probe, _)| probe).collect());
        }
        let mut probes = Vec::new();
        let mut rest = Vec::new();
        for (probe, priority) in all {
            match priority {
                Priority::Always => probes.push(probe),
                Priority::Sampled => rest.push(probe),
                Priority::Never => {}
            }
        }
        let sample = MAX_FULL_CHECK.saturating_sub(probes.len()).max(MIN_SAMPLE);
        probes.extend(fastrand::choose_multiple(rest, sample));
        Self { total, ..Self::new(urls.root, probes) }
    }
}
