//! The parts of a file's name that could be a hash.

use std::fmt;

use super::randomness::{Alphabet, CONVINCING, score};
use crate::input::media_type::media_type_of;
use crate::model::file_name;

pub const UUID_LENGTH: usize = 36;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// The first part of the name, up to a dot.
    Whole,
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

impl Token<'_> {
    /// Whether it has a bundler's shape as well as looking random. A bare name such as
    /// `UVsDebug` does not, and nor does one in lower case such as `secp256k1`.
    pub fn is_typical(&self) -> bool {
        let has_shape = match self.scheme.alphabet {
            Alphabet::Hex => true,
            Alphabet::Base36 | Alphabet::Base40 => false,
            Alphabet::Base32 | Alphabet::Base64 => self.scheme.place != Place::Whole,
        };
        has_shape && self.score > CONVINCING
    }

    /// Whether it could be abbreviations in mixed case, such as `UltLtExO`, which look random too.
    pub fn may_be_words(&self) -> bool {
        self.scheme.alphabet == Alphabet::Base64 && self.text.chars().all(char::is_alphabetic)
    }
}

/// Every reading of the name: a part may fit several alphabets.
pub fn tokens(path: &str) -> Vec<Token<'_>> {
    let name = file_name(path);
    if has_uuid(name) {
        return Vec::new();
    }
    // Django puts the hash of a file with no extension last.
    let stem = match name.rsplit_once('.') {
        Some((stem, _)) if media_type_of(name).is_some() => stem,
        _ => name,
    };
    let mut tokens = Vec::new();
    for (index, part) in stem.split('.').enumerate() {
        let whole = (if index == 0 { Place::Whole } else { Place::After('.') }, part);
        let endings = part
            .char_indices()
            .filter(|(_, c)| matches!(c, '-' | '_' | '~'))
            .map(|(at, c)| (Place::After(c), &part[at + 1..]));
        for (place, text) in [whole].into_iter().chain(endings) {
            tokens.extend(readings(text, place));
        }
    }
    tokens
}

/// The token that `text` is in each alphabet that can spell it.
pub fn readings(text: &str, place: Place) -> impl Iterator<Item = Token<'_>> {
    let fits = move |alphabet: &Alphabet| {
        let is_long_enough = text.len() >= if *alphabet == Alphabet::Hex { 5 } else { 8 };
        // Without a capital it is far likelier to be words and dashes.
        let has_case = *alphabet != Alphabet::Base64 || text.contains(char::is_uppercase);
        is_long_enough && text.len() <= 128 && alphabet.spells(text) && has_case
    };
    let read = move |alphabet| Token {
        text,
        scheme: Scheme { place, alphabet, length: text.len() },
        score: score(text, alphabet),
    };
    Alphabet::ALL.into_iter().filter(fits).map(read)
}

/// Whether the name holds a UUID, which is random, but names a thing and not its content.
fn has_uuid(name: &str) -> bool {
    name.as_bytes().windows(UUID_LENGTH).any(is_uuid)
}

/// Whether these [`UUID_LENGTH`] bytes are a UUID.
pub fn is_uuid(text: &[u8]) -> bool {
    text.iter().enumerate().all(|(at, byte)| {
        if [8, 13, 18, 23].contains(&at) { *byte == b'-' } else { byte.is_ascii_hexdigit() }
    })
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hash = format!("[{} {:?}]", self.length, self.alphabet).to_lowercase();
        match self.place {
            Place::Whole => write!(f, "{hash}"),
            Place::After(separator) => write!(f, "name{separator}{hash}"),
        }
    }
}
