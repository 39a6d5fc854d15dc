//! How two versions of one hashed file differ, and whether anything counts on either's bytes.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::encoding::{MAX_PARSED_BYTES, decompressed, narrowed};
use super::search::Searcher;

#[derive(Debug)]
pub enum Difference {
    /// The same bytes once decoded, as when gzip stamps the time into its output.
    Compression,
    /// The same text. With it, what an integrity value of either version would hold.
    LineEndings(Vec<String>),
    Content,
}

impl Difference {
    pub fn between(path: &str, old: &[u8], new: &[u8]) -> Self {
        let old = decompressed(path, old);
        let new = decompressed(path, new);
        let is_whole = old.len().max(new.len()) as u64 <= MAX_PARSED_BYTES;
        match (str::from_utf8(&old), str::from_utf8(&new)) {
            _ if is_whole && old == new => Self::Compression,
            (Ok(one), Ok(other))
                if is_whole && one.replace("\r\n", "\n") == other.replace("\r\n", "\n") =>
            {
                Self::LineEndings([pins_of(&old), pins_of(&new)].concat())
            }
            _ => Self::Content,
        }
    }
}

/// Pages escape `+` and `/` in many ways, so each is the longest stretch that has neither.
fn pins_of(bytes: &[u8]) -> Vec<String> {
    let digests = [&Sha256::digest(bytes)[..], &Sha384::digest(bytes), &Sha512::digest(bytes)]
        .map(|digest| STANDARD_NO_PAD.encode(digest));
    let stretches =
        digests.iter().filter_map(|text| text.split(['+', '/']).max_by_key(|part| part.len()));
    stretches.map(str::to_owned).chain([hex::encode(sha1::Sha1::digest(bytes))]).collect()
}

/// Looks for integrity values wherever they stand: in attributes, import maps, lists or code.
pub struct Pins<'a>(Searcher<'a>);

impl<'a> Pins<'a> {
    pub fn new(pins: impl IntoIterator<Item = &'a str>) -> Self {
        Self(Searcher::new(pins))
    }

    pub fn in_file(&self, path: &str, stored: &[u8]) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.find_in(&narrowed(&decompressed(path, stored))).into_iter()
    }
}
