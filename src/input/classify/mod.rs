//! Which files are immutable. docs/builds.md gives the rules in prose.
//!
//! A year in a browser's cache cannot be recalled, so how random one name looks is never
//! enough: it takes a digest, a manifest, a framework, or a scheme that other files share.

mod digests;
mod evidence;
mod reason;
mod schemes;
mod suspect;
#[cfg(test)]
mod tests;
mod workers;

use std::collections::HashSet;

use rayon::prelude::*;
pub use reason::ClassReason;

use self::schemes::Schemes;
use self::suspect::Suspect;
use super::manifest::Located;
use super::media_type::{SCRIPT, is_code_type, original_of};
use super::naming::{CONVINCING, PLAUSIBLE, Place, Token, looks_hashed, readings};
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

/// One verdict for each file, and the schemes that the build's hashed names follow.
pub(super) fn classify(
    files: &LocalFiles,
    manifests: &[Located],
    loads: &[Load],
) -> Result<(Vec<Classification>, Schemes)> {
    let mut verdicts: Vec<Classification> =
        files.par_iter().map(|file| first_look(file, files)).collect();
    for index in manifests.iter().filter_map(|manifest| manifest.index) {
        (verdicts[index].role, verdicts[index].reason) = (Role::Manifest, ClassReason::Manifest);
    }
    let open = (0..files.len()).filter(|index| verdicts[*index].reason == ClassReason::NoHash);
    let deletion_candidates = Suspect::all(open.collect(), files, manifests, loads);
    let schemes = Schemes::establish(&deletion_candidates);
    let build_folders = build_folders(&deletion_candidates);
    for (suspect, proof) in
        deletion_candidates.iter().zip(evidence::weigh(&deletion_candidates, &schemes, files)?)
    {
        let verdict = &mut verdicts[suspect.index];
        if folders_above(&suspect.file.path).any(|folder| build_folders.contains(folder)) {
            verdict.role = Role::Asset;
        }
        apply_evidence(verdict, suspect, proof, &schemes)?;
    }
    for index in 0..verdicts.len() {
        if verdicts[index].original.is_some_and(|original| verdicts[original].role == Role::Asset) {
            verdicts[index].role = Role::Asset;
        }
    }
    Ok((verdicts, schemes))
}

/// What a file is whatever its name looks like. `NoHash` leaves the question open.
fn first_look(file: &LocalFile, files: &LocalFiles) -> Classification {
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

/// Folders with random names from which pages load code. An open tab needs all that is in them.
fn build_folders<'a>(deletion_candidates: &[Suspect<'a>]) -> HashSet<&'a str> {
    let loaded =
        deletion_candidates.iter().filter(|suspect| suspect.is_code && suspect.is_loaded_by_page);
    let is_random = |folder: &&str| {
        readings(file_name(folder.trim_end_matches('/')), Place::Whole)
            .any(|id| id.score > CONVINCING)
    };
    loaded.flat_map(|suspect| folders_above(&suspect.file.path)).filter(is_random).collect()
}

fn apply_evidence(
    verdict: &mut Classification,
    suspect: &Suspect,
    proof: Option<ClassReason>,
    schemes: &Schemes,
) -> Result<()> {
    let hash = suspect.tokens.iter().rfind(|token| may_be_hash(token, suspect, schemes));
    let may_be_worker = suspect.file.media_type == SCRIPT && !suspect.is_loaded_by_page;
    if may_be_worker
        && hash.is_some_and(|hash| workers::is_named_as_one(&suspect.file.path, Some(hash.text)))
    {
        // Pages name it by its hash, so it must be there before them, like any asset.
        verdict.reason = ClassReason::ServiceWorker;
    } else if let Some(reason) = proof {
        (verdict.class, verdict.role, verdict.reason) = (Class::Immutable, Role::Asset, reason);
    } else if hash.is_some() {
        verdict.role = Role::Asset;
        verdict.reason =
            if suspect.is_versioned { ClassReason::Versioned } else { ClassReason::Unconfirmed };
    } else if may_be_worker && workers::acts_as_one(suspect.file)? {
        (verdict.role, verdict.reason) = (Role::ServiceWorker, ClassReason::ServiceWorker);
    }
    Ok(())
}

/// Enough to keep a file for open tabs. One real hash in a hundred has only capitals and digits,
/// and scores low, so a picture beside hashed code gets the benefit of the doubt.
fn may_be_hash(token: &Token, suspect: &Suspect, schemes: &Schemes) -> bool {
    let is_beside_its_like =
        !suspect.is_code && schemes.is_used_at(token.scheme, &suspect.file.path);
    token.score > CONVINCING
        || schemes.is_followed_by(token)
        || (is_beside_its_like && token.score > PLAUSIBLE)
}
