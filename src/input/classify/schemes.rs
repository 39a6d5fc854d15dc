//! Which naming schemes a build uses. One odd name proves little; several alike do.

use std::collections::{BTreeMap, BTreeSet};

use super::token::{Scheme, Token};
use super::{PLAUSIBLE, Suspect};
use crate::model::{folder_of, folders_above};

/// The summed log odds that establish a scheme.
const ESTABLISHED: f64 = 4.0;
/// One very long hash must not outvote many short ones.
const MOST_PER_FILE: f64 = 12.0;
const MOST_SCHEMES: usize = 4;
/// With this many members, the main scheme vouches for code that nothing mentions.
const TRUSTED_MEMBERS: usize = 3;

pub struct Schemes<'a> {
    /// The main one first.
    found: Vec<Scheme>,
    /// The top-level folders in which any is used; `None` is the root itself.
    used_in: BTreeSet<Option<&'a str>>,
    main_is_trusted: bool,
}

#[derive(Default)]
struct Tally<'a> {
    by_folder: BTreeMap<&'a str, f64>,
    members: BTreeSet<&'a str>,
    is_vouched_for: bool,
}

impl Tally<'_> {
    /// A folder of hand-named files says nothing against the bundler's own.
    fn strength(&self) -> f64 {
        self.by_folder.values().map(|sum| sum.max(0.0)).sum()
    }
}

impl<'a> Schemes<'a> {
    /// Only code and what a manifest or digest vouches for get a say: pictures and
    /// documents come with all sorts of names.
    pub fn establish(suspects: &[Suspect<'a>]) -> Self {
        let mut voters: Vec<&Suspect> =
            suspects.iter().filter(|suspect| suspect.is_code || suspect.is_vouched_for()).collect();
        let mut schemes =
            Self { found: Vec::new(), used_in: BTreeSet::new(), main_is_trusted: false };
        while schemes.found.len() < MOST_SCHEMES {
            let is_first = schemes.found.is_empty();
            let eligible = tally(&voters).into_iter().filter(|(_, tally)| {
                tally.strength() >= ESTABLISHED
                    && (is_first || tally.is_vouched_for || tally.members.len() > 1)
            });
            let Some((scheme, tally)) =
                eligible.max_by(|a, b| a.1.strength().total_cmp(&b.1.strength()))
            else {
                break;
            };
            schemes.main_is_trusted |= is_first && tally.members.len() >= TRUSTED_MEMBERS;
            schemes.found.push(scheme);
            let folders = tally.by_folder.into_iter().filter(|(_, sum)| *sum > 0.0);
            schemes.used_in.extend(folders.map(|(folder, _)| folders_above(folder).next()));
            voters.retain(|voter| !voter.tokens.iter().any(|token| token.scheme == scheme));
        }
        schemes
    }

    /// The token of `suspect` that follows a scheme.
    pub fn token_of(&self, suspect: &Suspect<'a>) -> Option<Token<'a>> {
        self.found
            .iter()
            .find_map(|scheme| suspect.tokens.iter().find(|token| token.scheme == *scheme))
            .copied()
    }

    /// A bundler may place a picture's hash differently from a script's.
    pub fn share_hash_with(&self, token: &Token) -> bool {
        self.found.iter().any(|scheme| {
            (scheme.alphabet, scheme.length) == (token.scheme.alphabet, token.scheme.length)
        })
    }

    pub fn trust(&self, token: &Token) -> bool {
        self.main_is_trusted && self.found[0] == token.scheme
    }

    /// Whether `path` lies in the part of the site that the bundler writes.
    pub fn cover(&self, path: &str) -> bool {
        self.used_in.contains(&folders_above(path).next())
    }
}

fn tally<'a>(voters: &[&Suspect<'a>]) -> BTreeMap<Scheme, Tally<'a>> {
    let mut tallies: BTreeMap<Scheme, Tally> = BTreeMap::new();
    for voter in voters {
        let folder = folder_of(&voter.file.path);
        for token in voter.tokens.iter().filter(|token| voter.is_code || voter.vouches_for(token)) {
            let (tally, is_vouched_for) =
                (tallies.entry(token.scheme).or_default(), voter.vouches_for(token));
            let vote = token.score.clamp(PLAUSIBLE, MOST_PER_FILE)
                + if is_vouched_for { 2.0 } else { 0.0 };
            *tally.by_folder.entry(folder).or_default() += vote;
            tally.is_vouched_for |= is_vouched_for;
            if token.score > 0.0 && tally.members.len() < TRUSTED_MEMBERS {
                tally.members.insert(token.text);
            }
        }
    }
    tallies
}
