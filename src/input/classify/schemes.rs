//! Which naming schemes a build uses. One odd name proves nothing; several alike do.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::candidate::Candidate;
use crate::input::media_type::is_embedded;
use crate::input::naming::{
    Alphabet, CONVINCING, LIKELY, PLAUSIBLE, Place, Scheme, Token, looks_hashed, tokens,
};
use crate::model::{folder_of, top_folder};

/// Each scheme, with the top-level folders in which it is used; the root's name is empty.
pub struct Schemes(BTreeMap<Scheme, BTreeSet<String>>);

/// What the names in one folder say of one scheme.
#[derive(Default)]
struct Tally<'a> {
    /// The log odds for the scheme. Names of its shape that read as words lower them.
    odds: f64,
    /// The likely hashes, by their text, so that `x.js` and `x.min.js` count once.
    hashes: HashSet<&'a str>,
    /// Whether any of them is code, or something else that is not named after IDs.
    is_primary: bool,
    /// The hashes of such files that nobody would take for words.
    strong_hashes: HashSet<&'a str>,
}

impl Schemes {
    pub fn establish(candidates: &[Candidate]) -> Self {
        let mut tallies = Vec::from_iter(tally(candidates));
        tallies.retain(|(_, tally)| tally.odds > 0.0 && tally.is_primary);
        let mut schemes = BTreeMap::new();
        for folders in tallies.chunk_by(|((one, _), _), ((other, _), _)| one == other) {
            let ((scheme, _), _) = folders[0];
            let mut hashes = folders.iter().flat_map(|(_, tally)| &tally.hashes);
            let has_several = hashes.next().is_some_and(|first| hashes.any(|hash| hash != first));
            let has_strong_hashes =
                |needed| folders.iter().any(|(_, tally)| tally.strong_hashes.len() >= needed);
            let tops = folders.iter().map(|((_, folder), _)| area_of(folder).to_owned());
            if has_several && min_strong_hashes(scheme).is_some_and(has_strong_hashes) {
                schemes.insert(scheme, tops.collect());
            }
        }
        Self(schemes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_used_at(&self, scheme: Scheme, path: &str) -> bool {
        self.0.get(&scheme).is_some_and(|folders| folders.contains(area_of(path)))
    }

    /// Whether `path` lies in the part of the site that the bundler writes.
    pub fn cover(&self, path: &str) -> bool {
        self.0.values().any(|folders| folders.contains(area_of(path)))
    }

    /// Whether a scheme has this alphabet and length. A bundler may place a picture's hash
    /// differently from a script's.
    pub fn share_hash_with(&self, Scheme { alphabet, length, .. }: Scheme) -> bool {
        self.0.keys().any(|own| (own.alphabet, own.length) == (alphabet, length))
    }

    pub fn is_followed_by(&self, token: &Token) -> bool {
        token.score > 0.0 && self.0.contains_key(&token.scheme)
    }

    /// Whether the name of a file that the build lacks seems to be hashed.
    pub fn suggest_hash_in(&self, path: &str) -> bool {
        looks_hashed(path) || tokens(path).iter().any(|token| self.is_followed_by(token))
    }
}

/// How many convincing names one folder must hold: one for a bundler's default shape, more for
/// a shape that can be configured, and no number for the shapes of libraries' own names.
fn min_strong_hashes(Scheme { place, alphabet, length }: Scheme) -> Option<usize> {
    match (place, alphabet, length) {
        (_, Alphabet::Hex, 7..) | (Place::After(_), _, 8) => Some(1),
        (Place::After('.'), Alphabet::Base36, 10) => Some(1),
        (Place::After(_), Alphabet::Hex, _) => Some(2),
        (_, Alphabet::Base36, _) => None,
        (Place::After(_), _, _) | (_, _, 8) => Some(4),
        _ => None,
    }
}

/// The top-level folder of `path`, or an empty name for the root.
fn area_of(path: &str) -> &str {
    top_folder(path).unwrap_or_default()
}

/// Counts the names for each scheme and folder. Pictures are often named after IDs, and fonts too
/// unless in hex, so they only support a scheme that other files have.
fn tally<'a>(candidates: &[Candidate<'a>]) -> BTreeMap<(Scheme, &'a str), Tally<'a>> {
    let mut tallies: BTreeMap<_, Tally> = BTreeMap::new();
    let counts =
        |candidate: &&Candidate| candidate.is_code || is_embedded(candidate.file.media_type);
    for candidate in candidates.iter().filter(counts).filter(|candidate| !candidate.is_versioned) {
        let Some(best) = candidate.tokens.iter().max_by(|a, b| a.score.total_cmp(&b.score)) else {
            continue;
        };
        for token @ Token { text, scheme, score } in &candidate.tokens {
            // A hash also makes the longer readings of its name look random.
            let is_echo = best.score > 0.0 && *text != best.text && text.contains(best.text);
            if is_echo || (!candidate.is_code && *score <= LIKELY) {
                continue;
            }
            let tally = tallies.entry((*scheme, folder_of(&candidate.file.path))).or_default();
            let is_primary =
                candidate.is_code || (candidate.is_font() && scheme.alphabet == Alphabet::Hex);
            tally.odds += score.clamp(PLAUSIBLE, 2.0 * CONVINCING);
            if *score > LIKELY {
                tally.hashes.insert(text);
                tally.is_primary |= is_primary;
            }
            if is_primary && *score > CONVINCING && !token.may_be_words() {
                tally.strong_hashes.insert(text);
            }
        }
    }
    tallies
}
