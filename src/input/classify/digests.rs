//! The one proof: a name that holds a digest of the content.

use sha2::Digest;

use super::randomness::Alphabet;
use super::token::Token;
use crate::error::Result;
use crate::input::read::LocalFile;

/// Short enough for the tools that use it, long enough never to match by chance.
const SHORTEST: usize = 7;

fn claims<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = Token<'a>> {
    tokens
        .iter()
        .filter(|token| token.scheme.alphabet == Alphabet::Hex && token.text.len() >= SHORTEST)
        .copied()
}

/// Costs nothing, as the MD5 is known.
pub fn md5_in_name<'a>(file: &LocalFile, tokens: &[Token<'a>]) -> Option<Token<'a>> {
    claims(tokens).find(|token| file.md5.to_string().starts_with(token.text))
}

/// Reads the file again, so it is for those that nothing else has settled.
pub fn sha_in_name(file: &LocalFile, tokens: &[Token]) -> Result<bool> {
    let claims: Vec<&str> =
        claims(tokens).filter(|token| token.score > 0.0).map(|token| token.text).collect();
    if claims.is_empty() {
        return Ok(false);
    }
    let bytes = file.bytes()?;
    let algorithms: [fn(&[u8]) -> String; 4] = [
        hex_of::<sha2::Sha256>,
        hex_of::<sha1::Sha1>,
        hex_of::<sha2::Sha512>,
        hex_of::<sha2::Sha384>,
    ];
    Ok(algorithms
        .iter()
        .map(|digest| digest(&bytes))
        .any(|digest| claims.iter().any(|claim| digest.starts_with(claim))))
}

fn hex_of<Algorithm: Digest>(bytes: &[u8]) -> String {
    hex::encode(Algorithm::digest(bytes))
}
