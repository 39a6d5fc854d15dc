//! Finding thousands of strings in a text at once.

use std::collections::HashSet;

use foldhash::HashMap;

use super::encoding::{decompressed, narrowed};

/// The shortest string that can be looked for.
pub const MIN_LENGTH: usize = size_of::<Gram>();
/// The filter's bits for each gram. About one gram in this many passes by chance.
const SLOTS_PER_GRAM: usize = 128;
/// How much of a token is indexed. More would cost more memory than it saves time.
const MAX_PREFIX_LENGTH: usize = 12;

type Gram = [u8; 4];

/// A search for many tokens that looks at one gram in each stride, most of which fail a bit
/// filter. An automaton for so many random strings would wait on memory at every byte.
pub struct Searcher<'a> {
    /// The step through the text. Wherever a token lies, one of its first `stride` grams is met.
    stride: usize,
    filter: Vec<u64>,
    shift: u32,
    /// Each token, with the gram's offset in it.
    by_gram: HashMap<Gram, Vec<(&'a str, usize)>>,
}

impl<'a> Searcher<'a> {
    pub fn new(tokens: impl IntoIterator<Item = &'a str>) -> Self {
        let tokens: HashSet<&str> = tokens.into_iter().collect();
        let shortest = tokens.iter().map(|token| token.len()).fold(MAX_PREFIX_LENGTH, usize::min);
        let stride = shortest + 1 - size_of::<Gram>();
        let mut by_gram: HashMap<Gram, Vec<_>> = HashMap::default();
        for token in tokens {
            for (offset, gram) in token.as_bytes().array_windows().take(stride).enumerate() {
                by_gram.entry(*gram).or_default().push((token, offset));
            }
        }
        let slots = (by_gram.len().max(1) * SLOTS_PER_GRAM).next_power_of_two();
        let mut filter = vec![0; slots / 64];
        let shift = u64::BITS - slots.ilog2();
        for slot in by_gram.keys().map(|gram| slot_of(*gram, shift)) {
            filter[slot / 64] |= 1 << (slot % 64);
        }
        Self { stride, filter, shift, by_gram }
    }

    /// Searches a file as it is stored, which may be compressed, or UTF-16.
    pub fn find_in_file(&self, path: &str, stored: &[u8]) -> HashSet<&'a str> {
        self.find_in(&narrowed(&decompressed(path, stored)))
    }

    pub fn find_in(&self, text: &[u8]) -> HashSet<&'a str> {
        let mut found = HashSet::new();
        let mut at = 0;
        while let Some(gram) = text.get(at..).and_then(<[u8]>::first_chunk) {
            let slot = slot_of(*gram, self.shift);
            if self.filter[slot / 64] & (1 << (slot % 64)) != 0 {
                let is_here = |(token, offset): &&(&str, usize)| {
                    at >= *offset && text[at - offset..].starts_with(token.as_bytes())
                };
                let candidates = self.by_gram.get(gram).into_iter().flatten();
                found.extend(candidates.filter(is_here).map(|(token, _)| token));
            }
            at += self.stride;
        }
        found
    }
}

/// A gram's bit in the filter, by Fibonacci hashing.
fn slot_of(gram: Gram, shift: u32) -> usize {
    (u64::from(u32::from_le_bytes(gram)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_plain_search_does() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut word =
            |lengths| String::from_iter((0..rng.usize(lengths)).map(|_| rng.char('a'..='c')));
        for shortest in (MIN_LENGTH..16).cycle().take(300) {
            let tokens = [(); 40].map(|()| word(shortest..shortest + 3));
            let text = [
                tokens[0].clone(),
                word(0..200),
                tokens[1].clone(),
                word(0..200),
                tokens[2].clone(),
            ]
            .concat();
            let tokens = || tokens.iter().map(String::as_str);
            assert_eq!(
                Searcher::new(tokens()).find_in(text.as_bytes()),
                tokens().filter(|token| text.contains(token)).collect()
            );
        }
    }
}
