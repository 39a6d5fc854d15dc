//! Weighing what speaks for each suspect, cheapest evidence first.

use std::collections::{BTreeSet, HashSet};

use rayon::prelude::*;

use super::randomness::Alphabet;
use super::schemes::Schemes;
use super::token::{Place, Token};
use super::{CONVINCING, ClassReason, LIKELY, PLAUSIBLE, Suspect, conventions, digests, mentions};
use crate::error::Result;
use crate::input::media_type::{JSON, is_embedded};
use crate::input::read::{LocalFile, LocalFiles};
use crate::model::{file_name, folders_above};

/// The length of the names that webpack gives to pictures and fonts by default.
const WEBPACK_HASH: usize = 20;
const SHORT_HASH: usize = 8;
const LONG_HASH: usize = 16;

/// For each suspect, why it is immutable, if it is.
pub fn weigh<'a>(suspects: &[Suspect<'a>], files: &LocalFiles) -> Result<Vec<Option<ClassReason>>> {
    let schemes = Schemes::establish(suspects);
    let loaded_code =
        suspects.iter().filter(|suspect| suspect.is_code && suspect.is_loaded_by_page);
    let is_random =
        |folder: &&str| conventions::is_random_folder(file_name(folder.trim_end_matches('/')));
    let build_folders: BTreeSet<&str> = loaded_code
        .flat_map(|suspect| folders_above(&suspect.file.path))
        .filter(is_random)
        .collect();
    let mut found: Vec<Option<ClassReason>> = suspects
        .par_iter()
        .map(|suspect| without_reading(suspect, &schemes, &build_folders))
        .collect();

    let pages: Vec<&LocalFile> = files.iter().filter(|file| file.is_page()).collect();
    // Many tools list their output in a manifest of a shape all their own.
    let lists = files
        .iter()
        .filter(|file| file.media_type == JSON && file_name(&file.path).contains("manifest"));
    let if_listed = |suspect: &Suspect<'a>| {
        if_named_by_page(suspect, &schemes)
            .filter(|token| suspect.is_code && token.score > CONVINCING)
    };
    confirm(suspects, &mut found, &lists.collect::<Vec<_>>(), if_listed, ClassReason::Listed)?;
    // A chunk whose hash happens to read as a word stays mutable, but still vouches for what it loads.
    let is_hashed_code = |(suspect, found): &(&Suspect, &Option<ClassReason>)| {
        suspect.is_code
            && (found.is_some()
                || schemes.token_of(suspect).is_some_and(|token| token.score > 2.0 * PLAUSIBLE))
    };
    let code: Vec<&LocalFile> = suspects
        .iter()
        .zip(&found)
        .filter(is_hashed_code)
        .map(|(suspect, _)| suspect.file)
        .collect();
    confirm(
        suspects,
        &mut found,
        &code,
        |suspect| if_named_by_code(suspect, &schemes),
        ClassReason::NamedByCode,
    )?;
    confirm(
        suspects,
        &mut found,
        &pages,
        |suspect| if_named_by_page(suspect, &schemes),
        ClassReason::NamedByPage,
    )?;

    suspects.par_iter().zip(&mut found).filter(|(_, found)| found.is_none()).try_for_each(
        |(suspect, found)| {
            *found =
                digests::sha_in_name(suspect.file, &suspect.tokens)?.then_some(ClassReason::Digest);
            Ok::<_, crate::error::Error>(())
        },
    )?;
    Ok(found)
}

fn without_reading(
    suspect: &Suspect,
    schemes: &Schemes,
    build_folders: &BTreeSet<&str>,
) -> Option<ClassReason> {
    let (path, token) = (&suspect.file.path, schemes.token_of(suspect));
    let is_added_hash = |own: &Token| {
        suspect.vouches_for(own)
            && (own.score > CONVINCING || token.is_some_and(|token| token.scheme == own.scheme))
    };
    if suspect.digest.is_some() {
        Some(ClassReason::Digest)
    } else if suspect.tokens.iter().any(is_added_hash) {
        Some(ClassReason::Renamed)
    } else if let Some(framework) = conventions::framework(path) {
        Some(ClassReason::Framework(framework))
    } else if folders_above(path).any(|folder| build_folders.contains(folder)) {
        Some(ClassReason::HashedFolder)
    } else if let Some(token) = token.filter(|token| {
        suspect.is_code && token.score > CONVINCING && schemes.trust(token) && schemes.cover(path)
    }) {
        Some(ClassReason::Scheme(token.scheme))
    } else {
        let token = if_named_by_page(suspect, schemes).filter(|_| suspect.is_loaded_by_page)?;
        Some(ClassReason::NamedByPage(token.scheme))
    }
}

/// The token that a mention in hashed code would confirm.
fn if_named_by_code<'a>(suspect: &Suspect<'a>, schemes: &Schemes<'a>) -> Option<Token<'a>> {
    if suspect.is_code {
        return schemes.token_of(suspect).filter(|token| token.score > PLAUSIBLE).or_else(|| {
            suspect
                .tokens
                .iter()
                .find(|token| {
                    token.score > CONVINCING
                        && (schemes.share_hash_with(token) || is_webpack_default(token))
                })
                .copied()
        });
    }
    let fits = |token: &&Token| {
        let is_long = token.scheme.alphabet == Alphabet::Hex && token.text.len() >= LONG_HASH;
        // Pictures are often named after IDs, which can look like anything; fonts are not.
        let is_font =
            suspect.file.media_type.starts_with("font/") && token.text.len() == SHORT_HASH;
        let is_output = (is_long || is_font) && schemes.cover(&suspect.file.path);
        (token.score > LIKELY && schemes.share_hash_with(token))
            || (token.score > CONVINCING && (is_output || is_webpack_default(token)))
    };
    suspect.tokens.iter().find(fits).copied()
}

/// The token that a mention in a page would confirm. People write pages, and link to anything.
fn if_named_by_page<'a>(suspect: &Suspect<'a>, schemes: &Schemes<'a>) -> Option<Token<'a>> {
    let token = schemes.token_of(suspect);
    if suspect.is_code {
        let is_akin = |token: &Token| token.score > CONVINCING && schemes.share_hash_with(token);
        return token
            .filter(|token| token.score > 0.0)
            .or_else(|| suspect.tokens.iter().copied().find(is_akin));
    }
    let token = token
        .filter(|_| schemes.cover(&suspect.file.path))
        .or_else(|| suspect.tokens.iter().copied().find(is_webpack_default));
    token.filter(|token| token.score > CONVINCING && is_embedded(suspect.file.media_type))
}

fn is_webpack_default(token: &Token) -> bool {
    (token.scheme.place, token.scheme.alphabet, token.scheme.length)
        == (Place::Whole, Alphabet::Hex, WEBPACK_HASH)
}

/// Settles the open suspects whose token one of `sources` mentions.
fn confirm<'a>(
    suspects: &[Suspect<'a>],
    found: &mut [Option<ClassReason>],
    sources: &[&LocalFile],
    token_of: impl Fn(&Suspect<'a>) -> Option<Token<'a>>,
    reason: fn(super::token::Scheme) -> ClassReason,
) -> Result<()> {
    let open = suspects.iter().zip(found).filter(|(_, found)| found.is_none());
    let open: Vec<_> =
        open.filter_map(|(suspect, found)| Some((token_of(suspect)?, found))).collect();
    let mentioned: HashSet<&str> =
        mentions::find(open.iter().map(|(token, _)| token.text), sources)?;
    for (token, found) in open.into_iter().filter(|(token, _)| mentioned.contains(token.text)) {
        *found = Some(reason(token.scheme));
    }
    Ok(())
}
