//! Which of a site's paths a stored page, script or style may load.

use std::collections::{BTreeSet, HashMap};

use super::media_type::original_of;
use super::naming::{PLAUSIBLE, tokens};
use super::search::{MIN_LENGTH, Searcher};
use crate::model::{SitePath, file_name};

/// A search for a set of paths. Code builds URLs from parts, so it looks for names and hashes,
/// and errs towards yes.
pub struct Mentions<'a> {
    searcher: Searcher<'a>,
    by_clue: HashMap<&'a str, Vec<&'a SitePath>>,
    /// The paths with too little of a name to look for.
    always: Vec<&'a SitePath>,
}

impl<'a> Mentions<'a> {
    pub fn of(candidates: impl IntoIterator<Item = &'a SitePath>) -> Self {
        let mut by_clue: HashMap<_, Vec<_>> = HashMap::new();
        let mut always = Vec::new();
        for path in candidates {
            for clue in clues(path) {
                let list = if clue.len() < MIN_LENGTH {
                    &mut always
                } else {
                    by_clue.entry(clue).or_default()
                };
                list.push(path);
            }
        }
        Self { searcher: Searcher::new(by_clue.keys().copied()), by_clue, always }
    }

    /// The paths that a file mentions. A map or twin is mentioned with its original.
    pub fn in_file(&self, path: &str, stored: &[u8]) -> BTreeSet<&'a SitePath> {
        let found = self.searcher.find_in_file(path, stored);
        found.iter().flat_map(|clue| &self.by_clue[clue]).chain(&self.always).copied().collect()
    }
}

/// What any way of naming the file holds: a hash, or the end of the name that needs no escapes.
fn clues(mut path: &str) -> Vec<&str> {
    while let Some(original) = original_of(path) {
        path = original;
    }
    let is_escaped = |c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c);
    let end = file_name(path).rsplit(is_escaped).next().unwrap_or_default();
    let name = match end.rsplit_once('.') {
        Some((stem, _)) if stem.len() >= MIN_LENGTH => stem,
        _ => end,
    };
    let hashes = tokens(path).into_iter().filter(|token| token.score > PLAUSIBLE);
    hashes.map(|token| token.text).chain([name]).collect()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn names_and_bare_hashes_are_found_however_the_text_is_stored() {
        let mentioned = [
            "app.js",
            "assets/cart-Bq7xK_2m.js",
            "assets/cart-Bq7xK_2m.js.map.gz",
            "img/caf\u{e9} menu.png",
            "js/408.b6e0d2d3.chunk.js",
        ];
        let others = ["assets/cart-D-0pVn3J.js", "js/408.35af5759.chunk.js", "logo.png"];
        let candidates = Vec::from_iter(mentioned.iter().chain(&others).map(|path| (*path).into()));
        let text = "<script src=app.js>import('./cart-Bq7xK_2m.js'); {408:'b6e0d2d3'} caf%C3%A9%20menu.png";
        let wide =
            Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes));
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(&wide).unwrap();
        for stored in [text.into(), wide, gzip.finish().unwrap()] {
            let found = Mentions::of(&candidates).in_file("index.html", &stored);
            assert_eq!(Vec::from_iter(found.into_iter().map(|path| &**path)), mentioned);
        }
    }
}
