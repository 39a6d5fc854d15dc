//! Which naming schemes a build uses. One odd name proves nothing; several alike do.

use std::collections::{BTreeMap, BTreeSet};

use super::suspect::Suspect;
use crate::input::media_type::is_embedded;
use crate::input::naming::{
    Alphabet, CONVINCING, LIKELY, PLAUSIBLE, Place, Scheme, Token, looks_hashed, tokens,
};
use crate::model::{folder_of, folders_above};

/// Each scheme, with the top-level folders in which it is used; the root's name is empty.
pub struct Schemes(BTreeMap<Scheme, BTreeSet<String>>);

/// What the names in one folder say of one scheme.
#[derive(Default)]
struct Tally<'a> {
    /// Names of the same shape that read as words speak against it.
    odds: f64,
    /// By their text, so that `x.js` and `x.min.js` are one witness.
    witnesses: BTreeSet<&'a str>,
    /// The witnesses that may vouch for a scheme, and whether each is beyond doubt.
    leads: BTreeMap<&'a str, bool>,
}

impl Schemes {
    pub fn establish(suspects: &[Suspect]) -> Self {
        let mut by_scheme: BTreeMap<Scheme, BTreeMap<&str, Tally>> = BTreeMap::new();
        for ((scheme, folder), tally) in tally(suspects) {
            if tally.odds > 0.0 && !tally.leads.is_empty() {
                by_scheme.entry(scheme).or_default().insert(folder, tally);
            }
        }
        let mut schemes = BTreeMap::new();
        for (scheme, folders) in by_scheme {
            let witnesses =
                BTreeSet::from_iter(folders.values().flat_map(|tally| &tally.witnesses));
            let convincing =
                |tally: &Tally| tally.leads.values().filter(|is_sure| **is_sure).count();
            let most_leads = folders.values().map(convincing).max().unwrap_or(0);
            if witnesses.len() >= 2
                && leads_needed(scheme).is_some_and(|needed| most_leads >= needed)
            {
                schemes.insert(
                    scheme,
                    folders.keys().map(|folder| top_folder(folder).into()).collect(),
                );
            }
        }
        Self(schemes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_used_at(&self, scheme: Scheme, path: &str) -> bool {
        self.0.get(&scheme).is_some_and(|folders| folders.contains(top_folder(path)))
    }

    /// Whether `path` lies in the part of the site that the bundler writes.
    pub fn cover(&self, path: &str) -> bool {
        self.0.values().any(|folders| folders.contains(top_folder(path)))
    }

    /// A bundler may place a picture's hash differently from a script's.
    pub fn share_hash_with(&self, Scheme { alphabet, length, .. }: Scheme) -> bool {
        self.0.keys().any(|own| (own.alphabet, own.length) == (alphabet, length))
    }

    pub fn is_followed_by(&self, token: &Token) -> bool {
        token.score > 0.0 && self.0.contains_key(&token.scheme)
    }

    /// For a file that the build lacks.
    pub fn suggest_hash_in(&self, path: &str) -> bool {
        looks_hashed(path) || tokens(path).iter().any(|token| self.is_followed_by(token))
    }
}

/// How many convincing names one folder must hold: one for a bundler's default shape, more for
/// a shape that can be configured, and no number for the shapes of libraries' own names.
fn leads_needed(Scheme { place, alphabet, length }: Scheme) -> Option<usize> {
    match (place, alphabet, length) {
        (_, Alphabet::Hex, 7..) | (Place::After(_), _, 8) => Some(1),
        (Place::After('.'), Alphabet::Base36, 10) => Some(1),
        (Place::After(_), Alphabet::Hex, _) => Some(2),
        (_, Alphabet::Base36, _) => None,
        (Place::After(_), _, _) | (_, _, 8) => Some(4),
        _ => None,
    }
}

fn top_folder(path: &str) -> &str {
    folders_above(path).next().unwrap_or_default()
}

/// Pictures are often named after IDs, and fonts too unless in hex, so they only second a scheme.
fn tally<'a>(suspects: &[Suspect<'a>]) -> BTreeMap<(Scheme, &'a str), Tally<'a>> {
    let mut tallies: BTreeMap<_, Tally> = BTreeMap::new();
    for suspect in suspects.iter().filter(|suspect| !suspect.is_versioned) {
        let (file, tokens) = (suspect.file, &suspect.tokens);
        let best = tokens.iter().map(|token| token.score).fold(0.0, f64::max);
        for token in tokens {
            // A hash also makes the longer readings of its name look random.
            let is_part_of_best = tokens.iter().any(|other| {
                other.score == best
                    && token.text.len() > other.text.len()
                    && token.text.contains(other.text)
            });
            let is_witness =
                token.score > LIKELY && (suspect.is_code || is_embedded(file.media_type));
            if is_part_of_best || !(is_witness || suspect.is_code) {
                continue;
            }
            let tally = tallies.entry((token.scheme, folder_of(&file.path))).or_default();
            tally.odds += token.score.clamp(PLAUSIBLE, 2.0 * CONVINCING);
            if is_witness {
                tally.witnesses.insert(token.text);
                if suspect.is_code || (suspect.is_font() && token.scheme.alphabet == Alphabet::Hex)
                {
                    tally
                        .leads
                        .insert(token.text, token.score > CONVINCING && !token.may_be_words());
                }
            }
        }
    }
    tallies
}
