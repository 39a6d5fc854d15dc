//! Which files are immutable. docs/builds.md gives the rules in prose.
//!
//! A year in a browser's cache cannot be recalled, so how random one name looks is never
//! enough: it takes a digest, a manifest, a framework, or a scheme that other files share.

mod candidate;
mod digests;
mod evidence;
mod reason;
mod schemes;
#[cfg(test)]
mod tests;
mod workers;

use std::collections::HashSet;

use rayon::prelude::*;
pub use reason::ClassReason;

use self::candidate::Candidate;
use self::schemes::Schemes;
use super::manifest::Located;
use super::media_type::{SCRIPT, is_code_type, original_of};
use super::naming::{CONVINCING, PLAUSIBLE, Place, Token, looks_hashed, readings};
use super::options::Options;
use super::pages::Load;
use super::read::{LocalFile, LocalFiles};
use crate::error::Result;
use crate::model::{Class, Role, file_name, folders_above};

pub struct Classification {
    pub class: Class,
    pub role: Role,
    pub reason: ClassReason,
    pub is_companion: bool,
    /// The file whose class a companion shares.
    pub original: Option<usize>,
}

/// Classifies each file, and gives the schemes that the build's hashed names follow.
pub(super) fn classify(
    files: &LocalFiles,
    manifests: &[Located],
    loads: &[Load],
    options: &Options,
) -> Result<(Vec<Classification>, Schemes)> {
    let mut classifications: Vec<Classification> =
        files.par_iter().map(|file| classify_by_kind(file, files)).collect();
    for index in manifests.iter().filter_map(|manifest| manifest.index) {
        classifications[index].role = Role::Manifest;
        classifications[index].reason = ClassReason::Manifest;
    }
    let roots = options.root_folders();
    let open =
        (0..files.len()).filter(|index| classifications[*index].reason == ClassReason::NoHash);
    let candidates = Candidate::all(open.collect(), files, manifests, loads, &roots);
    let schemes = Schemes::establish(&candidates);
    let build_folders = build_folders(&candidates);
    for (candidate, proof) in candidates.iter().zip(evidence::weigh(&candidates, &schemes, files)?)
    {
        let classification = &mut classifications[candidate.index];
        if folders_above(&candidate.file.path).any(|folder| build_folders.contains(folder)) {
            classification.role = Role::Asset;
        }
        apply_evidence(classification, candidate, proof, &schemes)?;
    }
    for index in 0..classifications.len() {
        if classifications[index]
            .original
            .is_some_and(|original| classifications[original].role == Role::Asset)
        {
            classifications[index].role = Role::Asset;
        }
    }
    Ok((classifications, schemes))
}

/// Classifies a file by what it is, whatever its name looks like. `NoHash` leaves the question open.
fn classify_by_kind(file: &LocalFile, files: &LocalFiles) -> Classification {
    let original = original_of(&file.path).and_then(|original| files.position(original));
    let is_needed_by_tabs = is_code_type(file.media_type) || file.media_type.starts_with("font/");
    let (role, reason) = match original {
        Some(index) => (Role::Other, ClassReason::Companion(files[index].path.clone())),
        None if file.is_page() => (Role::Page, ClassReason::Page),
        None if file_name(&file.path) == "blazor.boot.json" => {
            (Role::Manifest, ClassReason::Manifest)
        }
        None if workers::is_named_as_one(&file.path, None) && !looks_hashed(&file.path) => {
            (Role::ServiceWorker, ClassReason::ServiceWorker)
        }
        None => (if is_needed_by_tabs { Role::Asset } else { Role::Other }, ClassReason::NoHash),
    };
    let is_companion = original.is_some() || file.path.ends_with(".map");
    Classification { class: Class::Mutable, role, reason, is_companion, original }
}

/// The folders with random names from which pages load code. An open tab needs all that is in them.
fn build_folders<'a>(candidates: &[Candidate<'a>]) -> HashSet<&'a str> {
    let loaded =
        candidates.iter().filter(|candidate| candidate.is_code && candidate.is_loaded_by_page);
    let is_random = |folder: &&str| {
        readings(file_name(folder.trim_end_matches('/')), Place::Whole)
            .any(|id| id.score > CONVINCING)
    };
    loaded.flat_map(|candidate| folders_above(&candidate.file.path)).filter(is_random).collect()
}

fn apply_evidence(
    classification: &mut Classification,
    candidate: &Candidate,
    proof: Option<ClassReason>,
    schemes: &Schemes,
) -> Result<()> {
    let hash = candidate.tokens.iter().rfind(|token| may_be_hash(token, candidate, schemes));
    let may_be_worker = candidate.file.media_type == SCRIPT && !candidate.is_loaded_by_page;
    if may_be_worker
        && hash.is_some_and(|hash| workers::is_named_as_one(&candidate.file.path, Some(hash.text)))
    {
        // Pages name it by its hash, so it must be there before them, like any asset.
        classification.reason = ClassReason::ServiceWorker;
    } else if let Some(reason) = proof {
        classification.class = Class::Immutable;
        classification.role = Role::Asset;
        classification.reason = reason;
    } else if hash.is_some() {
        classification.role = Role::Asset;
        classification.reason =
            if candidate.is_versioned { ClassReason::Versioned } else { ClassReason::Unconfirmed };
    } else if may_be_worker && workers::acts_as_one(candidate.file)? {
        classification.role = Role::ServiceWorker;
        classification.reason = ClassReason::ServiceWorker;
    }
    Ok(())
}

/// Whether a token is enough like a hash to keep its file for open tabs. One real hash in a
/// hundred has only capitals and digits, and scores low, so a picture beside hashed code gets the
/// benefit of the doubt.
fn may_be_hash(token: &Token, candidate: &Candidate, schemes: &Schemes) -> bool {
    let is_beside_its_like =
        !candidate.is_code && schemes.is_used_at(token.scheme, &candidate.file.path);
    token.score > CONVINCING
        || schemes.is_followed_by(token)
        || (is_beside_its_like && token.score > PLAUSIBLE)
}
