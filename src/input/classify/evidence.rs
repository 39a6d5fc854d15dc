//! Weighing what speaks for each candidate, cheapest evidence first.

use std::collections::HashSet;

use rayon::prelude::*;

use super::candidate::Candidate;
use super::digests;
use super::reason::ClassReason;
use super::schemes::Schemes;
use crate::error::Result;
use crate::input::encoding::narrowed;
use crate::input::media_type::is_embedded;
use crate::input::naming::{Alphabet, CONVINCING, LIKELY, PLAUSIBLE, Place, Scheme, Token};
use crate::input::read::{LocalFile, LocalFiles};
use crate::input::search::Searcher;

/// What must name a file before its likeness to the build's scheme counts. People write pages
/// and put anything in them, so a mention in hashed code is worth more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Needs {
    Nothing,
    PageOrCode,
    Code,
}

/// The evidence for one candidate so far.
struct Assessment<'a> {
    candidate: &'a Candidate<'a>,
    likeness: Option<(Needs, Token<'a>)>,
    proof: Option<ClassReason>,
}

/// For each candidate, why it is immutable, if it is.
pub fn weigh(
    candidates: &[Candidate],
    schemes: &Schemes,
    files: &LocalFiles,
) -> Result<Vec<Option<ClassReason>>> {
    let mut assessments: Vec<Assessment> =
        candidates.par_iter().map(|candidate| assess(candidate, schemes)).collect();
    let is_hashed =
        |assessment: &&Assessment| assessment.proof.is_some() || assessment.likeness.is_some();
    let code =
        assessments.iter().filter(is_hashed).filter(|assessment| assessment.candidate.is_code);
    let code = Vec::from_iter(code.map(|assessment| assessment.candidate.file));
    confirm(&mut assessments, Needs::Code, &code, ClassReason::NamedByCode)?;
    let pages = Vec::from_iter(files.iter().filter(|file| file.is_page()));
    confirm(&mut assessments, Needs::PageOrCode, &pages, ClassReason::NamedByPage)?;
    let conclude = |Assessment { candidate, proof, .. }| match proof {
        None if digests::has_sha(candidate.file, &candidate.tokens)? => {
            Ok(Some(ClassReason::Digest))
        }
        proof => Ok(proof),
    };
    assessments.into_par_iter().map(conclude).collect()
}

/// Settles what can be without reading a file.
fn assess<'a>(candidate: &'a Candidate<'a>, schemes: &Schemes) -> Assessment<'a> {
    let file = candidate.file;
    let tokens = &candidate.tokens;
    let likenesses =
        tokens.iter().filter_map(|token| Some((needs(candidate, token, schemes)?, *token)));
    let likeness = likenesses.min_by_key(|(needs, _)| *needs);
    let is_added_hash = |token: &Token| {
        let is_in_scheme = token.score > PLAUSIBLE && schemes.is_used_at(token.scheme, &file.path);
        candidate.was_given(token) && (token.is_typical() || is_in_scheme)
    };
    let proof = if digests::has_md5(file, tokens) {
        Some(ClassReason::Digest)
    } else if tokens.iter().any(is_added_hash) {
        Some(ClassReason::Renamed)
    } else if let Some(framework) = candidate.framework {
        Some(ClassReason::Framework(framework))
    } else {
        match likeness {
            Some((Needs::Nothing, token)) => Some(ClassReason::Scheme(token.scheme)),
            Some((Needs::PageOrCode, token)) if candidate.is_loaded_by_page => {
                Some(ClassReason::NamedByPage(token.scheme))
            }
            _ => None,
        }
    };
    Assessment { candidate, likeness, proof }
}

/// What must name the file for `token` to count, or `None` if no mention would do.
fn needs(candidate: &Candidate, token: &Token, schemes: &Schemes) -> Option<Needs> {
    if candidate.is_versioned || schemes.is_empty() {
        return None;
    }
    if !schemes.is_used_at(token.scheme, &candidate.file.path) {
        let is_loaded_as_such = candidate.is_code || candidate.is_font();
        let needs = if is_loaded_as_such { Needs::PageOrCode } else { Needs::Code };
        return is_related_scheme(candidate, token, schemes).then_some(needs);
    }
    match (candidate.is_code, token.score) {
        (true, CONVINCING..) => Some(Needs::Nothing),
        (true, LIKELY..) => Some(Needs::PageOrCode),
        (false, CONVINCING..) if is_embedded(candidate.file.media_type) => Some(Needs::PageOrCode),
        (true, PLAUSIBLE..) | (false, LIKELY..) => Some(Needs::Code),
        _ => None,
    }
}

/// Whether the build's bundler, or one of its loaders, may have written it in another way.
fn is_related_scheme(candidate: &Candidate, token: &Token, schemes: &Schemes) -> bool {
    let Scheme { place, alphabet, length } = token.scheme;
    let is_covered = schemes.cover(&candidate.file.path);
    let is_of_loader = match (alphabet, place) {
        // webpack's default for pictures and fonts.
        (Alphabet::Hex, Place::Whole) => length == 20,
        (Alphabet::Hex, _) if length >= 16 => is_covered || candidate.is_font(),
        _ => length == 8 && is_covered && candidate.is_font(),
    };
    token.is_typical()
        && (is_covered || !token.may_be_words())
        && (is_of_loader || schemes.share_hash_with(token.scheme))
}

/// Settles the open assessments that need no more than `offered`, and that one of `sources` names.
fn confirm<'a>(
    assessments: &mut [Assessment<'a>],
    offered: Needs,
    sources: &[&LocalFile],
    reason: fn(Scheme) -> ClassReason,
) -> Result<()> {
    let sought = |assessment: &Assessment<'a>| match assessment.likeness {
        Some((needs, token)) if needs <= offered && assessment.proof.is_none() => Some(token),
        _ => None,
    };
    let hashes = Vec::from_iter(assessments.iter().filter_map(sought).map(|token| token.text));
    if hashes.is_empty() {
        return Ok(());
    }
    let searcher = Searcher::new(hashes);
    let search = |source: &&LocalFile| {
        let mut found = searcher.find_in(&narrowed(&source.bytes()?));
        found.retain(|hash| !source.path.contains(hash));
        Ok(found)
    };
    let found: Vec<HashSet<&str>> = sources.par_iter().map(search).collect::<Result<_>>()?;
    let found: HashSet<&str> = found.into_iter().flatten().collect();
    for assessment in assessments {
        if let Some(token) = sought(assessment).filter(|token| found.contains(token.text)) {
            assessment.proof = Some(reason(token.scheme));
        }
    }
    Ok(())
}
