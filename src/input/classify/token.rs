//! The parts of a file's name that could be a hash.

use std::fmt;

use super::randomness::{Alphabet, score};
use crate::input::media_type_of;
use crate::model::file_name;

pub const SHORTEST_HEX: usize = 5;
const SHORTEST: usize = 6;
/// SHA-512 in hex.
const LONGEST: usize = 128;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// The first part of the name, up to a dot.
    Whole,
    /// Before the first dash.
    Leading,
    /// After this separator, up to a dot.
    After(char),
}

/// How a tool writes its hashes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scheme {
    pub place: Place,
    pub alphabet: Alphabet,
    pub length: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    pub scheme: Scheme,
    /// Log odds that it is a hash.
    pub score: f64,
}

/// Every reading of the name: a part may fit several alphabets.
pub fn tokens(path: &str) -> Vec<Token<'_>> {
    let name = file_name(path);
    // Django puts the hash of a file with no extension last.
    let stem = name
        .rsplit_once('.')
        .filter(|_| media_type_of(name).is_some())
        .map_or(name, |(stem, _)| stem);
    let mut tokens = Vec::new();
    for (index, part) in stem.split('.').enumerate() {
        let whole = (if index == 0 { Place::Whole } else { Place::After('.') }, part);
        let leading = part.split_once('-').and_then(|(first, second)| match index {
            0 => Some((Place::Leading, first)),
            // Some tools add a hash of the source's path to that of the content.
            _ => [first, second]
                .iter()
                .all(|hash| Alphabet::Hex.spells(hash))
                .then_some((whole.0, first)),
        });
        let endings = part
            .char_indices()
            .filter(|(_, c)| matches!(c, '-' | '_' | '~'))
            .map(|(at, c)| (Place::After(c), &part[at + 1..]));
        for (place, text) in [whole].into_iter().chain(leading).chain(endings) {
            tokens.extend(readings(text, place));
        }
    }
    tokens
}

pub fn readings(text: &str, place: Place) -> impl Iterator<Item = Token<'_>> {
    let fits = move |alphabet: &Alphabet| {
        let shortest = if *alphabet == Alphabet::Hex { SHORTEST_HEX } else { SHORTEST };
        (shortest..=LONGEST).contains(&text.len()) && alphabet.spells(text)
    };
    Alphabet::ALL.into_iter().filter(fits).map(move |alphabet| Token {
        text,
        scheme: Scheme { place, alphabet, length: text.len() },
        score: score(text, alphabet),
    })
}

pub fn best_score<'a>(tokens: impl IntoIterator<Item = Token<'a>>) -> f64 {
    tokens.into_iter().map(|token| token.score).fold(f64::NEG_INFINITY, f64::max)
}

/// A UUID is random, but names a thing and not its content.
pub fn has_uuid(path: &str) -> bool {
    let is_uuid = |window: &[u8]| {
        window.iter().enumerate().all(|(at, byte)| {
            if [8, 13, 18, 23].contains(&at) { *byte == b'-' } else { byte.is_ascii_hexdigit() }
        })
    };
    file_name(path).as_bytes().windows(36).any(is_uuid)
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hash = format!("[{} {}]", self.length, self.alphabet.name());
        match self.place {
            Place::Whole => write!(f, "{hash}"),
            Place::Leading => write!(f, "{hash}-name"),
            Place::After(separator) => write!(f, "name{separator}{hash}"),
        }
    }
}
