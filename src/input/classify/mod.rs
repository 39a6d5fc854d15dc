//! Which files are immutable. docs/builds.md gives the rules in prose.
//!
//! A year in a browser's cache cannot be recalled, so a hash-like name is never
//! enough alone, and the weaker the name, the more it needs behind it.

mod conventions;
mod digests;
mod evidence;
mod mentions;
mod randomness;
mod reason;
mod schemes;
#[cfg(test)]
mod tests;
mod token;

use std::collections::{HashMap, HashSet};

pub use conventions::original_of;
use rayon::prelude::*;
pub use reason::ClassReason;

use self::token::{Token, best_score, has_uuid, tokens};
use super::manifest::Located;
use super::media_type::{SCRIPT, is_code_type};
use super::pages::Load;
use super::read::{LocalFile, LocalFiles};
use crate::error::Result;
use crate::model::{Class, Role, file_name};

// Log odds of a token; see `randomness`.
const PLAUSIBLE: f64 = -3.0;
const LIKELY: f64 = 0.5;
const CONVINCING: f64 = 3.0;

pub struct Verdict {
    pub class: Class,
    pub role: Role,
    pub reason: ClassReason,
    pub is_companion: bool,
    /// The file whose class a companion shares.
    pub original: Option<usize>,
}

/// A file that may be hashed.
struct Suspect<'a> {
    index: usize,
    file: &'a LocalFile,
    is_code: bool,
    is_loaded_by_page: bool,
    tokens: Vec<Token<'a>>,
    /// The token that is a digest of the content.
    digest: Option<Token<'a>>,
    /// The names that manifests say it had before the build.
    sources: Vec<&'a str>,
}

impl Suspect<'_> {
    fn vouches_for(&self, token: &Token) -> bool {
        let was_added = !self.sources.is_empty()
            && !self.sources.iter().any(|source| file_name(source).contains(token.text));
        self.digest.is_some_and(|digest| digest.scheme == token.scheme)
            || (was_added && token.score > PLAUSIBLE)
    }

    fn is_vouched_for(&self) -> bool {
        self.tokens.iter().any(|token| self.vouches_for(token))
    }
}

/// By its name alone, and surely enough to delete it as another tool's leftover.
pub fn looks_hashed(path: &str) -> bool {
    let is_long = |token: &Token| token.text.len() >= 8;
    !has_uuid(path) && best_score(tokens(path).into_iter().filter(is_long)) > CONVINCING
}

/// By its name alone, where missing a hash is the worse mistake.
pub fn may_be_hashed(path: &str) -> bool {
    best_score(tokens(path)) > 0.0
}

/// One verdict for each file.
pub(super) fn classify(
    files: &LocalFiles,
    manifests: &[Located],
    loads: &[Load],
) -> Result<Vec<Verdict>> {
    let mut verdicts: Vec<Verdict> = files.par_iter().map(|file| first_look(file, files)).collect();
    for index in manifests.iter().filter_map(|manifest| manifest.index) {
        (verdicts[index].role, verdicts[index].reason) = (Role::Manifest, ClassReason::Manifest);
    }
    let loaded: HashSet<usize> = loads.iter().filter_map(|load| load.file).collect();
    let mut sources: HashMap<usize, Vec<&str>> = HashMap::new();
    for (index, entry) in manifests.iter().flat_map(|manifest| &manifest.listed) {
        sources.entry(*index).or_default().extend(entry.source.as_deref());
    }
    // Django keeps each original beside its hashed copy.
    let is_renamed = |(index, source): (&usize, &&str)| {
        files.position(source).filter(|original| original != index)
    };
    let originals: HashSet<usize> = sources
        .iter()
        .flat_map(|(index, names)| names.iter().map(move |name| (index, name)))
        .filter_map(is_renamed)
        .collect();

    let open = verdicts.par_iter().enumerate().filter(|(index, verdict)| {
        verdict.reason == ClassReason::NoHash && !originals.contains(index)
    });
    let suspects: Vec<Suspect> = open
        .map(|(index, _)| {
            let (file, sources) = (&files[index], sources.get(&index).cloned().unwrap_or_default());
            let mut tokens = tokens(&file.path);
            let digest = digests::md5_in_name(file, &tokens);
            let has_uuid = has_uuid(&file.path);
            // The words of a name make many readings, and none of them can matter.
            tokens.retain(|token| {
                !has_uuid && (token.score > 4.0 * PLAUSIBLE || token.text.len() <= 12)
            });
            tokens.shrink_to_fit();
            Suspect {
                index,
                file,
                is_code: is_code_type(file.media_type),
                is_loaded_by_page: loaded.contains(&index),
                tokens,
                digest,
                sources,
            }
        })
        .collect();
    for (suspect, found) in suspects.iter().zip(evidence::weigh(&suspects, files)?) {
        let verdict = &mut verdicts[suspect.index];
        let hash = suspect
            .tokens
            .iter()
            .filter(|token| token.score > 0.0)
            .max_by(|a, b| a.score.total_cmp(&b.score));
        let may_be_worker = suspect.file.media_type == SCRIPT && !suspect.is_loaded_by_page;
        if may_be_worker
            && found.is_some()
            && conventions::is_named_as_service_worker(
                &suspect.file.path,
                hash.map(|token| token.text),
            )
        {
            // Pages name it by its hash, so it must be there before them, like any asset.
            verdict.reason = ClassReason::ServiceWorker;
        } else if let Some(reason) = found {
            (verdict.class, verdict.role, verdict.reason) = (Class::Immutable, Role::Asset, reason);
        } else if hash.is_some_and(|token| token.score > CONVINCING) {
            (verdict.role, verdict.reason) = (Role::Asset, ClassReason::Unconfirmed);
        } else if may_be_worker && conventions::acts_as_service_worker(suspect.file)? {
            (verdict.role, verdict.reason) = (Role::ServiceWorker, ClassReason::ServiceWorker);
        }
    }
    for index in 0..verdicts.len() {
        if verdicts[index].original.is_some_and(|original| verdicts[original].role == Role::Asset) {
            verdicts[index].role = Role::Asset;
        }
    }
    Ok(verdicts)
}

/// What a file is whatever its name looks like. `NoHash` leaves the question open.
fn first_look(file: &LocalFile, files: &LocalFiles) -> Verdict {
    let original = original_of(&file.path).and_then(|original| files.position(original));
    let is_needed_by_tabs = is_code_type(file.media_type) || file.media_type.starts_with("font/");
    let (role, reason) = match original {
        Some(index) => (Role::Other, ClassReason::Companion(files[index].path.clone())),
        None if file.is_page() => (Role::Page, ClassReason::Page),
        None if conventions::is_named_as_service_worker(&file.path, None)
            && !may_be_hashed(&file.path) =>
        {
            (Role::ServiceWorker, ClassReason::ServiceWorker)
        }
        None => (if is_needed_by_tabs { Role::Asset } else { Role::Other }, ClassReason::NoHash),
    };
    Verdict {
        class: Class::Mutable,
        role,
        reason,
        is_companion: original.is_some() || file.path.ends_with(".map"),
        original,
    }
}
