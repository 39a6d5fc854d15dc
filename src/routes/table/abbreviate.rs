//! Abbreviating what the table's rows repeat, such as their targets' folders.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::PUNCTUATION_BYTES;

/// The character that marks an abbreviation. It is escaped in all that users wrote.
const MARK: char = '`';
/// The most abbreviations, as each is numbered by one digit or letter.
const MAX_WORDS: u32 = 36;
/// The most parts, such as segments of a path, that one abbreviation stands for.
const MAX_WORD_PARTS: usize = 8;

/// Puts a mark and a number in place of the words that `texts` repeat, and gives those words.
pub fn abbreviate(texts: &mut [String]) -> Vec<String> {
    let mut words = Vec::new();
    for number in (0..MAX_WORDS).filter_map(|number| char::from_digit(number, MAX_WORDS)) {
        let Some(word) = best_word(texts) else { break };
        let mark = format!("{MARK}{number}");
        for text in texts.iter_mut().filter(|text| text.contains(&word)) {
            let replaced =
                |(earlier, plain): (&str, &str)| earlier.to_owned() + &plain.replace(&word, &mark);
            *text = pieces(text).map(replaced).collect::<Vec<_>>().join(&MARK.to_string());
        }
        words.push(word);
    }
    words
}

/// The text between its marks, each piece as the number of the mark before it and the plain rest.
fn pieces(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split(MARK).enumerate().map(|(index, piece)| piece.split_at(index.min(1)))
}

/// The word that saves most as an abbreviation, if any saves anything.
fn best_word(texts: &[String]) -> Option<String> {
    let mut uses: HashMap<&str, usize> = HashMap::new();
    for (_, plain) in texts.iter().flat_map(|text| pieces(text)) {
        let inner = plain.match_indices(['/', ' ', '{', '#', '-']).map(|(at, _)| at);
        let mut cuts: Vec<usize> = [0].into_iter().chain(inner).chain([plain.len()]).collect();
        cuts.dedup();
        for (index, start) in cuts.iter().enumerate() {
            for end in cuts[index + 1..].iter().take(MAX_WORD_PARTS) {
                *uses.entry(&plain[*start..*end]).or_default() += 1;
            }
        }
    }
    let savings = uses.into_iter().filter_map(|(word, uses)| {
        let saved = word.len().saturating_sub(2) * uses;
        Some((saved.checked_sub(word.len() + PUNCTUATION_BYTES + 1)?, Reverse(word)))
    });
    savings.max().map(|(_, Reverse(word))| word.to_owned())
}
