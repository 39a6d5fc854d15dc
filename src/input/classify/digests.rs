//! The one proof: a name that holds a digest of the content.

use sha2::{Digest, Sha256, Sha384, Sha512};

use crate::error::Result;
use crate::input::naming::{Alphabet, Token};
use crate::input::read::LocalFile;

/// The shortest digest that counts. Tools use no shorter one, and it never matches by chance.
const MIN_LENGTH: usize = 7;

fn claims<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = Token<'a>> {
    let is_claim =
        |token: &Token| token.scheme.alphabet == Alphabet::Hex && token.text.len() >= MIN_LENGTH;
    tokens.iter().copied().filter(is_claim)
}

/// Whether the name holds the start of the file's MD5, which is known already.
pub fn has_md5(file: &LocalFile, tokens: &[Token]) -> bool {
    claims(tokens).any(|token| file.md5.to_string().starts_with(token.text))
}

/// Whether the name holds the start of a SHA digest. This reads the file again, so it comes last.
pub fn has_sha(file: &LocalFile, tokens: &[Token]) -> Result<bool> {
    if !claims(tokens).any(|token| token.score > 0.0) {
        return Ok(false);
    }
    let bytes = file.bytes()?;
    let algorithms: [fn(&[u8]) -> String; 4] =
        [hex_of::<Sha256>, hex_of::<sha1::Sha1>, hex_of::<Sha512>, hex_of::<Sha384>];
    let mut digests = algorithms.iter().map(|algorithm| algorithm(&bytes));
    Ok(digests.any(|digest| claims(tokens).any(|token| digest.starts_with(token.text))))
}

fn hex_of<Algorithm: Digest>(bytes: &[u8]) -> String {
    hex::encode(Algorithm::digest(bytes))
}
