//! Weighing what speaks for each suspect, cheapest evidence first.

use std::collections::HashSet;

use rayon::prelude::*;

use super::digests;
use super::reason::ClassReason;
use super::schemes::Schemes;
use super::suspect::Suspect;
use crate::error::Result;
use crate::input::encoding::narrowed;
use crate::input::media_type::is_embedded;
use crate::input::naming::{
    Alphabet, CONVINCING, LIKELY, PLAUSIBLE, Place, Scheme, Token, framework,
};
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

struct Case<'a> {
    suspect: &'a Suspect<'a>,
    likeness: Option<(Needs, Token<'a>)>,
    proof: Option<ClassReason>,
}

/// For each suspect, why it is immutable, if it is.
pub fn weigh(
    deletion_candidates: &[Suspect],
    schemes: &Schemes,
    files: &LocalFiles,
) -> Result<Vec<Option<ClassReason>>> {
    let mut cases: Vec<Case> =
        deletion_candidates.par_iter().map(|suspect| open(suspect, schemes)).collect();
    let is_hashed = |case: &&Case| case.proof.is_some() || case.likeness.is_some();
    let code = cases.iter().filter(is_hashed).filter(|case| case.suspect.is_code);
    let code = Vec::from_iter(code.map(|case| case.suspect.file));
    confirm(&mut cases, Needs::Code, &code, ClassReason::NamedByCode)?;
    let pages = Vec::from_iter(files.iter().filter(|file| file.is_page()));
    confirm(&mut cases, Needs::PageOrCode, &pages, ClassReason::NamedByPage)?;
    let close = |Case { suspect, proof, .. }| match proof {
        None if digests::has_sha(suspect.file, &suspect.tokens)? => Ok(Some(ClassReason::Digest)),
        proof => Ok(proof),
    };
    cases.into_par_iter().map(close).collect()
}

/// Settles what can be without reading a file.
fn open<'a>(suspect: &'a Suspect<'a>, schemes: &Schemes) -> Case<'a> {
    let (file, tokens) = (suspect.file, &suspect.tokens);
    let likenesses =
        tokens.iter().filter_map(|token| Some((needs(suspect, token, schemes)?, *token)));
    let likeness = likenesses.min_by_key(|(needs, _)| *needs);
    let is_added_hash = |token: &Token| {
        let is_in_scheme = token.score > PLAUSIBLE && schemes.is_used_at(token.scheme, &file.path);
        suspect.was_given(token) && (token.is_typical() || is_in_scheme)
    };
    let proof = if digests::has_md5(file, tokens) {
        Some(ClassReason::Digest)
    } else if tokens.iter().any(is_added_hash) {
        Some(ClassReason::Renamed)
    } else if let Some(framework) = framework(&file.path) {
        Some(ClassReason::Framework(framework))
    } else {
        match likeness {
            Some((Needs::Nothing, token)) => Some(ClassReason::Scheme(token.scheme)),
            Some((Needs::PageOrCode, token)) if suspect.is_loaded_by_page => {
                Some(ClassReason::NamedByPage(token.scheme))
            }
            _ => None,
        }
    };
    Case { suspect, likeness, proof }
}

/// `None` if no mention would do.
fn needs(suspect: &Suspect, token: &Token, schemes: &Schemes) -> Option<Needs> {
    if suspect.is_versioned || schemes.is_empty() {
        return None;
    }
    if !schemes.is_used_at(token.scheme, &suspect.file.path) {
        let is_loaded_as_such = suspect.is_code || suspect.is_font();
        let needs = if is_loaded_as_such { Needs::PageOrCode } else { Needs::Code };
        return is_akin(suspect, token, schemes).then_some(needs);
    }
    match (suspect.is_code, token.score) {
        (true, CONVINCING..) => Some(Needs::Nothing),
        (true, LIKELY..) => Some(Needs::PageOrCode),
        (false, CONVINCING..) if is_embedded(suspect.file.media_type) => Some(Needs::PageOrCode),
        (true, PLAUSIBLE..) | (false, LIKELY..) => Some(Needs::Code),
        _ => None,
    }
}

/// Whether the build's bundler, or one of its loaders, may have written it in another way.
fn is_akin(suspect: &Suspect, token: &Token, schemes: &Schemes) -> bool {
    let Scheme { place, alphabet, length } = token.scheme;
    let is_covered = schemes.cover(&suspect.file.path);
    let is_of_loader = match (alphabet, place) {
        // webpack's default for pictures and fonts.
        (Alphabet::Hex, Place::Whole) => length == 20,
        (Alphabet::Hex, _) if length >= 16 => is_covered || suspect.is_font(),
        _ => length == 8 && is_covered && suspect.is_font(),
    };
    token.is_typical()
        && (is_covered || !token.may_be_words())
        && (is_of_loader || schemes.share_hash_with(token.scheme))
}

/// Settles the open cases that need no more than `offered`, and that one of `sources` names.
fn confirm<'a>(
    cases: &mut [Case<'a>],
    offered: Needs,
    sources: &[&LocalFile],
    reason: fn(Scheme) -> ClassReason,
) -> Result<()> {
    let sought = |case: &Case<'a>| match case.likeness {
        Some((needs, token)) if needs <= offered && case.proof.is_none() => Some(token),
        _ => None,
    };
    let hashes = Vec::from_iter(cases.iter().filter_map(sought).map(|token| token.text));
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
    for case in cases {
        if let Some(token) = sought(case).filter(|token| found.contains(token.text)) {
            case.proof = Some(reason(token.scheme));
        }
    }
    Ok(())
}
