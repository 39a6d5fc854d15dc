//! What can be told of a file from its path alone.

mod frameworks;
mod randomness;
mod token;

pub use frameworks::framework;
pub use randomness::{Alphabet, CONVINCING, LIKELY, PLAUSIBLE};
pub use token::{Place, Scheme, Token, UUID_LENGTH, is_uuid, readings, tokens};

/// Whether `path` is named as only bundlers name files. That makes nothing immutable, but tells
/// another tool's leftover, or a missing chunk, from a file that a person named.
pub fn looks_hashed(path: &str) -> bool {
    let is_hash = |token: &Token| {
        token.is_typical() || (token.score > CONVINCING && framework(path).is_some())
    };
    tokens(path).iter().any(|token| token.text.len() >= 8 && is_hash(token))
        || (path.contains("_next/") && framework(path) == Some(frameworks::NEXT))
}
