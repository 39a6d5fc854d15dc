//! Build manifests: finding them, reading their many shapes, and holding the build to them.

mod locate;
mod shapes;
#[cfg(test)]
mod tests;

use std::path::Path;

pub(super) use locate::normalise;
use serde::Serialize;
pub use shapes::{Entry, Manifest};

use super::allow_missing::AllowMissing;
use super::encoding::{MAX_PARSED_BYTES, decompressed};
use super::exclusions;
use super::integrity::{self, Claim};
use super::media_type::JSON;
use super::naming::looks_hashed;
use super::options::Options;
use super::read::{LocalFile, LocalFiles};
use super::warnings::warn_of_some;
use crate::error::{Error, Result};
use crate::human;
use crate::model::{file_name, folder_of, url_path};

/// Where tools write their manifests, from the root of their output.
pub const WELL_KNOWN: [&str; 11] = [
    ".vite/manifest.json",
    "manifest.json",
    "asset-manifest.json",
    "assets-manifest.json",
    "webpack-assets.json",
    "rev-manifest.json",
    "mix-manifest.json",
    "metafile.json",
    "staticfiles.json",
    ".manifest.json",
    "assets/manifest.json",
];
/// Folders that a tool owns within a larger site.
const OUTPUT_FOLDERS: [&str; 7] = ["", "assets/", "static/", "build/", "dist/", "packs/", "vite/"];
/// How many files with other names are tried as manifests, as a site may hold any amount of JSON.
const MAX_GUESSES: usize = 64;
const MAX_GUESS_BYTES: u64 = 4 << 20;

#[derive(Debug, Clone, Serialize)]
pub struct FoundManifest {
    pub path: String,
    pub format: &'static str,
}

/// A manifest, and the files of the build that it lists.
pub(super) struct Located {
    pub found: FoundManifest,
    /// The manifest's own place in the build.
    pub index: Option<usize>,
    pub listed: Vec<(usize, Entry)>,
}

/// How a file came to be tried as a manifest, surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Discovery {
    Named,
    WellKnown,
    Guessed,
}

pub(super) fn find_all(
    files: &LocalFiles,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<Located>> {
    let mut located = Vec::new();
    for disk in &options.manifests {
        let (disk, index) = find_named(disk, files, options)?;
        let name =
            index.map_or_else(|| disk.display().to_string(), |index| files[index].path.to_string());
        located.extend(load(&disk, name, index, Discovery::Named, files, options, warnings)?);
    }
    let mut candidates: Vec<_> = files
        .iter()
        .enumerate()
        .filter_map(|(index, file)| Some((discovery(file)?, index)))
        .collect();
    candidates.retain(|(_, index)| !located.iter().any(|named| named.index == Some(*index)));
    candidates
        .sort_by_key(|(discovery, index)| (*discovery, !files[*index].path.contains("manifest")));
    candidates.truncate(MAX_GUESSES);
    for (discovery, index) in candidates {
        // Naming a manifest says which one the build must answer to.
        let discovery = if options.manifests.is_empty() { discovery } else { Discovery::Guessed };
        located.extend(load(
            &files[index].disk,
            files[index].path.to_string(),
            Some(index),
            discovery,
            files,
            options,
            warnings,
        )?);
    }
    Ok(located)
}

/// Finds the file of `--manifest`, which may be given from the working folder or from the build's.
fn find_named(
    named: &Path,
    files: &LocalFiles,
    options: &Options,
) -> Result<(std::path::PathBuf, Option<usize>)> {
    let slashed = named.to_string_lossy().replace('\\', "/");
    let places = [named.to_owned(), slashed.clone().into(), options.folder.join(slashed)];
    let disk = places.into_iter().find(|place| place.is_file()).ok_or_else(|| {
        Error::refused(format!("There is no manifest `{}`", named.display()))
            .hint("Check --manifest, and that the build has written it")
    })?;
    let real = disk.canonicalize().ok();
    let name =
        url_path::composed(&disk.file_name().unwrap_or_default().to_string_lossy()).into_owned();
    let index = files
        .iter()
        .position(|file| file_name(&file.path) == name && file.disk.canonicalize().ok() == real);
    Ok((disk, index))
}

fn discovery(file: &LocalFile) -> Option<Discovery> {
    if file.media_type != JSON || file.path.ends_with(".map") {
        return None;
    }
    let name = file_name(&file.path);
    let is_known =
        |path: &str| WELL_KNOWN.contains(&path) || path.starts_with(".sprockets-manifest");
    if OUTPUT_FOLDERS.iter().filter_map(|folder| file.path.strip_prefix(folder)).any(is_known) {
        return Some(Discovery::WellKnown);
    }
    let is_shallow = file.path.matches('/').count() <= 1 && !looks_hashed(name);
    (file.size <= MAX_GUESS_BYTES && (is_shallow || name.contains("manifest")))
        .then_some(Discovery::Guessed)
}

fn load(
    disk: &Path,
    name: String,
    index: Option<usize>,
    discovery: Discovery,
    files: &LocalFiles,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Option<Located>> {
    let manifest = match read(disk) {
        Ok(Some(manifest)) => manifest,
        Err(problem) if discovery != Discovery::Guessed => {
            return Err(Error::refused(format!("The manifest `{name}` cannot be read: {problem}"))
                .hint(
                    "Run the build again. If this is not a manifest, rename it or leave it out \
                     with --exclude",
                ));
        }
        Ok(None) if discovery == Discovery::Named => {
            return Err(Error::refused(format!(
                "`{name}` is not a build manifest in a format that assetship knows"
            ))
            .hint(
                "A deploy needs no manifest, so you can leave out --manifest. docs/builds.md \
                 lists the formats",
            ));
        }
        Ok(None) | Err(_) => return Ok(None),
    };
    let is_plain_map = manifest.format == shapes::FLAT;
    let folder = index.map_or("", |index| folder_of(&files[index].path));
    let locate::Matches { listed, mut missing, public_path } =
        locate::locate(manifest.entries, folder, files);
    missing.retain(|(path, _)| {
        is_for_browsers(path) && exclusions::reason(path, &options.rules).is_none()
    });
    // Any map of names to file names has this shape, so it must also fit the build.
    let is_of_this_build = match discovery {
        Discovery::Named => true,
        Discovery::WellKnown => {
            !is_plain_map
                || !listed.is_empty()
                || missing.iter().any(|(path, _)| looks_hashed(path))
        }
        Discovery::Guessed => {
            listed.len() > missing.len()
                && (!is_plain_map || listed.iter().any(|(_, entry)| entry.renames()))
        }
    };
    if !is_of_this_build {
        return Ok(None);
    }
    let missing = Vec::from_iter(missing.into_iter().map(|(_, entry)| entry.file.clone()));
    if discovery == Discovery::Guessed {
        warn_of_some(warnings, missing.iter().map(|file| lacks(&name, file)).collect());
    } else {
        refuse_missing(&name, &missing, options, warnings)?;
    }
    if let (Some(url), Some(public_path)) = (&options.url, public_path)
        && public_path != url_path::decode(url.path())
    {
        warnings.push(format!(
            "`{name}` has the public path `{public_path}`, but --url says that the site is served \
             at `{}`",
            url.path()
        ));
    }
    let claims = listed.iter().filter_map(|(index, entry)| {
        Some(Claim { file: &files[*index], integrity: entry.integrity.as_deref()?, source: &name })
    });
    integrity::check(claims.collect(), &options.rules)?;
    Ok(Some(Located {
        found: FoundManifest { path: name, format: manifest.format },
        index,
        listed,
    }))
}

/// Whether a listed file must be in the build. Maps are often left out, and Gatsby deletes its
/// page renderer once the pages are built.
fn is_for_browsers(path: &str) -> bool {
    !path.ends_with(".map") && path != "render-page.js"
}

pub(super) fn lacks(manifest: &str, file: &str) -> String {
    format!("`{manifest}` lists `{file}`, which is not in the build folder")
}

/// Refuses a build that lacks files which `manifest` lists, or warns of them.
pub(super) fn refuse_missing(
    manifest: &str,
    missing: &[String],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let is_refused = |file: &&str| !options.allow_missing.covers(file.trim_start_matches("./"));
    let refused = Vec::from_iter(missing.iter().map(String::as_str).filter(is_refused));
    if refused.is_empty() {
        warn_of_some(warnings, missing.iter().map(|file| lacks(manifest, file)).collect());
        return Ok(());
    }
    let files = human::count(refused.len(), "file");
    let flags = AllowMissing::flags_for(refused.iter().map(|file| file.trim_start_matches("./")));
    Err(Error::refused(format!("The build lacks {files} that its manifest lists"))
        .details(refused.iter().map(|file| lacks(manifest, file)))
        .hint(format!(
            "Run the build again and deploy its whole output folder. If nothing loads these \
             files, pass {flags}"
        )))
}

fn read(disk: &Path) -> Result<Option<Manifest>, String> {
    if std::fs::metadata(disk).is_ok_and(|metadata| metadata.len() > MAX_PARSED_BYTES) {
        return Err(format!("it is larger than {} MiB", MAX_PARSED_BYTES >> 20));
    }
    let stored = std::fs::read(disk).map_err(|cause| cause.to_string())?;
    Manifest::parse(&decompressed(&disk.to_string_lossy(), &stored))
}
