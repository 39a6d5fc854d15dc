//! From a folder to a [`Build`]: which files go, as what, and whether they make a working site.

mod assemble;
mod classify;
mod encoding;
mod exclusions;
pub mod html;
mod integrity;
pub mod manifest;
mod media_type;
mod pages;
mod pending;
mod read;
mod routes;
mod rules;
mod scan;

use std::path::PathBuf;

pub use classify::{ClassReason, looks_hashed};
pub use encoding::Encoding;
pub use integrity::matches_integrity;
pub use media_type::{HTML, is_code, media_type_of};
pub use pending::PendingBuild;
pub use rules::{Pattern, Rule};
use serde::Serialize;
use url::Url;

use crate::error::Result;
use crate::model::{Content, Files, Routes, SitePath, Source};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub folder: PathBuf,
    pub manifests: Vec<PathBuf>,
    /// Later rules override earlier ones.
    pub rules: Vec<Rule>,
    pub follow_symlinks: bool,
    pub clean_urls: bool,
    pub routes: bool,
    /// The public address of the folder's root.
    pub url: Option<Url>,
    /// What the site's keys begin with, which counts towards their length.
    pub prefix: String,
    /// For every mutable file to carry.
    pub cache_tag: Option<String>,
}

#[derive(Debug, Default)]
pub struct Build {
    pub files: Files,
    /// For each file, where its bytes are and why it has its class.
    origins: Vec<(Source, ClassReason)>,
    pub routes: Option<Routes>,
    pub manifests: Vec<FoundManifest>,
    pub left_out: Vec<LeftOut>,
    pub absent: Vec<Absent>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Serialize)]
pub struct FoundManifest {
    pub path: String,
    pub format: &'static str,
}

#[derive(Debug, Clone, Serialize)]
pub struct LeftOut {
    pub path: String,
    pub reason: &'static str,
}

impl LeftOut {
    pub fn is_by_user(&self) -> bool {
        self.reason == exclusions::BY_USER
    }
}

/// A hashed script or style that a page loads and the build lacks.
#[derive(Debug)]
pub struct Absent {
    pub page: SitePath,
    pub reference: String,
    /// Where in the site it may be, likeliest first.
    pub candidates: Vec<SitePath>,
}

impl Build {
    /// `on_scan` hears the site's paths as soon as they are known, before any file is read.
    fn read(options: &Options, on_scan: impl Fn(Vec<SitePath>)) -> Result<Self> {
        let (mut scan, mut warnings) = (scan::scan(options)?, Vec::new());
        routes::set_aside(&mut scan, options, &mut warnings);
        if !options.routes {
            on_scan(assemble::expected_paths(&scan.entries, options));
        }
        let read::Folder { files, references, private_keys } =
            read::read_all(scan.entries, options)?;
        let mut left_out = scan.left_out;
        left_out.extend(private_keys);
        if files.is_empty() {
            return Err(scan::nothing_to_deploy(options, &left_out));
        }
        let manifests = manifest::find_all(&files, options, &mut warnings)?;
        let loads = pages::resolve(&files, references, options);
        let verdicts = classify::classify(&files, &manifests, &loads)?;
        let absent = pages::check(&files, &loads, options, &mut warnings)?;
        let (mut files, mut origins) =
            assemble::assemble(&files, &verdicts, options, &mut warnings)?;
        let routes = routes::add(&mut files, &mut origins, options, &mut warnings)?;
        if options.routes {
            // Which objects they add is known only now.
            on_scan(files.iter().map(|file| file.path.clone()).collect());
        }
        let manifests = manifests.into_iter().map(|manifest| manifest.found).collect();
        Ok(Self { files, origins, routes, manifests, left_out, absent, warnings })
    }

    pub fn content(&self, index: usize) -> Content {
        let file = &self.files[index];
        Content { source: self.origins[index].0.clone(), size: file.size, md5: file.md5 }
    }

    pub fn reason(&self, index: usize) -> &ClassReason {
        &self.origins[index].1
    }

    /// `body` gives each file's bytes.
    #[cfg(test)]
    pub fn in_memory(files: Files, body: impl Fn(&crate::model::File) -> bytes::Bytes) -> Self {
        let origins =
            files.iter().map(|file| (Source::Memory(body(file)), ClassReason::Rule)).collect();
        Self { files, origins, ..Self::default() }
    }
}

/// Adds the first few of `lines`, as a site can have thousands of one kind.
fn warn_of_some(warnings: &mut Vec<String>, lines: Vec<String>) {
    const SHOWN: usize = 5;
    let hidden = lines.len().saturating_sub(SHOWN);
    warnings.extend(lines.into_iter().take(SHOWN));
    if let Some(last) = warnings.last_mut().filter(|_| hidden > 0) {
        last.push_str(&format!(" (and {} more like it)", crate::human::grouped(hidden)));
    }
}
