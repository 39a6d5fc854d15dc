//! Subresource integrity, as browsers check it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use rayon::prelude::*;
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::read::LocalFile;
use super::rules::Rule;
use crate::error::{Error, Result};
use crate::model::Headers;

/// Whether a browser would accept `bytes`. Only the strongest algorithm named counts, and
/// a value that names none always passes.
pub fn matches_integrity(integrity: &str, bytes: &[u8]) -> bool {
    let claims = |algorithm: &str| -> Vec<String> {
        let digests =
            integrity.split_ascii_whitespace().filter_map(|claim| claim.strip_prefix(algorithm));
        digests
            .filter_map(|digest| digest.split(['?', '=']).next())
            .map(|digest| digest.replace('-', "+").replace('_', "/"))
            .collect()
    };
    let (claims, digest) = match ["sha512-", "sha384-", "sha256-"].map(claims) {
        [claims, _, _] if !claims.is_empty() => (claims, Sha512::digest(bytes).to_vec()),
        [_, claims, _] if !claims.is_empty() => (claims, Sha384::digest(bytes).to_vec()),
        [_, _, claims] if !claims.is_empty() => (claims, Sha256::digest(bytes).to_vec()),
        _ => return true,
    };
    claims.contains(&STANDARD_NO_PAD.encode(digest))
}

/// Whether `bytes` match an integrity value, or the bare SHA-1 that Angular writes.
fn matches_claim(claim: &str, bytes: &[u8]) -> bool {
    match hex::decode(claim) {
        Ok(digest) if digest.len() == 20 => sha1::Sha1::digest(bytes)[..] == digest,
        _ => matches_integrity(claim, bytes),
    }
}

pub(super) fn is_integrity(text: &str) -> bool {
    ["sha256-", "sha384-", "sha512-"]
        .iter()
        .any(|algorithm| text.trim_start().starts_with(algorithm))
}

/// What a page or a list says that a file's digest is.
pub(super) struct Claim<'a> {
    pub file: &'a LocalFile,
    pub integrity: &'a str,
    pub source: &'a str,
}

pub(super) fn check(claims: Vec<Claim>, rules: &[Rule]) -> Result<()> {
    let is_broken = |Claim { file, integrity, source }| {
        // The value is of the decoded bytes.
        let encodes = |rule: &Rule| {
            rule.headers.iter().any(|(name, _)| name == Headers::CONTENT_ENCODING)
                && rule.pattern.matches(&file.path)
        };
        let bytes = file.bytes()?;
        let is_too_large = bytes.is_empty() && file.size > 0;
        if is_too_large || rules.iter().any(encodes) || matches_claim(integrity, &bytes) {
            return Ok(None);
        }
        Ok(Some(format!("`{}` does not match the integrity value in `{source}`", file.path)))
    };
    let broken: Vec<Option<String>> =
        claims.into_par_iter().map(is_broken).collect::<Result<_>>()?;
    if broken.iter().all(Option::is_none) {
        return Ok(());
    }
    Err(Error::refused(
        "Browsers would refuse to load some files, because they do not match their integrity \
         hashes",
    )
    .details(broken.into_iter().flatten())
    .hint(
        "Build again, and make sure that no later step edits the files (a page's <base>, for \
         example) or converts their line endings",
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_strongest_algorithm_decides() {
        let right = "sha256-ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=";
        assert!(matches_integrity(right, b"abc"));
        assert!(matches_integrity(
            &format!("sha256-AAAA {}?option", right.replace('+', "-")),
            b"abc"
        ));
        assert!(matches_integrity("md5-AAAA", b"abc"));
        assert!(!matches_integrity(right, b"abd"));
        assert!(!matches_integrity(&format!("{right} sha384-AAAA"), b"abc"));
    }
}
