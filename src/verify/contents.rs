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
}

impl<'a> Contents<'a> {
    pub fn of(release: &'a Release) -> Self {
        let routes = release.routes.as_ref();
        Self { files: &release.files, routes, spellings: &[], allow_missing: false }
    }

    pub fn of_build(build: &'a Build, allow_missing: bool) -> Self {
        let routes = build.routes.as_ref();
        Self { files: &build.files, routes, spellings: &build.spellings, allow_missing }
    }

    /// For a release that was made from `build`.
    pub fn as_spelled_in(self, build: &'a Build, allow_missing: bool) -> Self {
        Self { spellings: &build.spellings, allow_missing, ..self }
    }
}
