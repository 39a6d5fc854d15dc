//! What a site should serve.

use crate::input::{Build, Spelling};
use crate::model::{Files, Release, Routes};

#[derive(Clone, Copy)]
pub struct Contents<'a> {
    pub(super) files: &'a Files,
    pub(super) routes: Option<&'a Routes>,
    /// Only a build knows how its pages spell what they name.
    pub(super) spellings: &'a [Spelling],
    /// Whether pages may load what nothing serves.
    pub(super) allow_missing: bool,
    /// Spellings that the site loaded and lacked before this run too. Sorted.
    pub(super) inherited: &'a [String],
}

impl<'a> Contents<'a> {
    pub fn of(release: &'a Release) -> Self {
        Self::new(&release.files, release.routes.as_ref())
    }

    pub fn of_build(build: &'a Build, allow_missing: bool) -> Self {
        Self::new(&build.files, build.routes.as_ref()).as_spelled_in(build, allow_missing)
    }

    fn new(files: &'a Files, routes: Option<&'a Routes>) -> Self {
        Self { files, routes, spellings: &[], allow_missing: false, inherited: &[] }
    }

    pub fn inheriting(self, inherited: &'a [String]) -> Self {
        Self { inherited, ..self }
    }

    /// For a release that was made from `build`.
    pub fn as_spelled_in(self, build: &'a Build, allow_missing: bool) -> Self {
        Self { spellings: &build.spellings, allow_missing, ..self }
    }
}
