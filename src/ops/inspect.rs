//! `inspect`: what a build would be deployed as, offline.

use crate::error::Result;
use crate::input::{self, PendingBuild};
use crate::outcome::{FileEntry, Observer, Report};
use crate::plan::guards;

pub async fn inspect(options: input::Options, observer: &dyn Observer) -> Result<Report> {
    let build = PendingBuild::start(options).finished().await?;
    let absent = build.absent.iter().map(|absent| {
        format!(
            "`{}` loads `{}`, which is not in the build. A deploy may be refused unless that file \
             is already in the bucket",
            absent.page(),
            absent.reference
        )
    });
    let homeless = guards::warn_of_no_home(&build.files);
    for warning in build.warnings.iter().cloned().chain(absent).chain(homeless) {
        observer.warn(warning);
    }
    let files = build
        .files
        .iter()
        .enumerate()
        .map(|(index, file)| FileEntry::new(file, Some(build.reason(index))));
    Ok(Report::Inspected {
        files: files.collect(),
        manifests: build.manifests.clone(),
        left_out: build.left_out.clone(),
    })
}
