//! How much likelier a string is to be a hash than something that a person wrote.
//!
//! People write words, acronyms and numbers, and join few of them. A hash changes
//! between those kinds at random, and its letters spell nothing.

// Thresholds for a score. Of random tokens, about 99.8% pass the first and 96% the last.
pub const PLAUSIBLE: f64 = -3.0;
pub const LIKELY: f64 = 0.5;
pub const CONVINCING: f64 = 3.0;

/// Bits of surprise at each letter `a` to `z` after each letter, and in the last row at
/// a word's start: pair counts from 6,400 words of English technical prose, capped at 9.
const LETTER_PAIRS: [&[u8; 26]; 27] = [
    b"94459759596353959342667769",
    b"36663889468278369446379959",
    b"39583894494488288563599979",
    b"47751779279597489547478979",
    b"47436668798453857335867579",
    b"49773389299487389455498859",
    b"48782854499554579347478978",
    b"29872899399677389564698969",
    b"55455659998452468544959795",
    b"39992599599999399949295999",
    b"48971859278495768636695969",
    b"38752789298387369855579939",
    b"25872999399657439957599989",
    b"48444628486786578833668979",
    b"66448669686442549345455888",
    b"38773875497388349354598959",
    b"99999999999665699669099999",
    b"37552769396656479544567959",
    b"59582785396577548842487969",
    b"49672894299678479345588959",
    b"44564659599443749333899898",
    b"39791989399898499989899989",
    b"29953893397674389448989999",
    b"57473996399659729972799779",
    b"66564659399444429634965996",
    b"49971999299779499799999976",
    b"45344565487545547434565988",
];

/// How often a piece is 1, 2, 3… characters long.
const WORD_LENGTHS: [f64; 8] = [0.06, 0.09, 0.14, 0.17, 0.14, 0.12, 0.09, 0.08];
const NUMBER_LENGTHS: [f64; 8] = [0.30, 0.21, 0.13, 0.17, 0.04, 0.04, 0.01, 0.05];
/// How often a name goes on after a piece.
const CONTINUES: f64 = 0.45;
/// How much more often a long number follows capitals than anything else.
const SERIALS: f64 = 4.0;
/// How often a word is the `v` of `v3`, or the `x` of `640x480` and `x64`.
const IDIOM: f64 = 0.05;
/// About how many lengths names come in, where a hash has just one.
const LENGTHS: f64 = 10.0;
/// How often a name is an identifier of some other kind, such as a commit ID.
const OTHER_IDENTIFIER: f64 = 0.02;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Alphabet {
    Hex = 16,
    Base32 = 32,
    Base36 = 36,
    /// Turbopack's. It has dots, so it is not among [`ALL`](Self::ALL), which any name is read in.
    Base40 = 40,
    Base64 = 64,
}

impl Alphabet {
    pub const ALL: [Self; 4] = [Self::Hex, Self::Base32, Self::Base36, Self::Base64];

    fn size(self) -> f64 {
        f64::from(self as u8)
    }

    pub fn spells(self, token: &str) -> bool {
        token.bytes().all(|byte| match self {
            Self::Hex => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
            Self::Base32 => matches!(byte, b'2'..=b'7' | b'A'..=b'Z'),
            Self::Base36 => matches!(byte, b'0'..=b'9' | b'a'..=b'z'),
            Self::Base40 => matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'_' | b'-' | b'~' | b'.'),
            Self::Base64 => byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'$'),
        })
    }
}

/// The natural logarithm of the odds that `token` was drawn at random from `alphabet`.
pub fn score(token: &str, alphabet: Alphabet) -> f64 {
    if is_counting(token) {
        return f64::NEG_INFINITY;
    }
    let drawn_from = |size: f64| size.powi(-(token.len() as i32));
    let is_upper_case =
        token.bytes().all(|byte| byte.is_ascii_digit() || byte.is_ascii_uppercase());
    let narrowest = Alphabet::ALL
        .into_iter()
        .find(|narrower| narrower.spells(token))
        .map_or(64.0, Alphabet::size);
    let narrowest = if is_upper_case { narrowest.min(36.0) } else { narrowest };
    let as_other =
        if narrowest < alphabet.size() { OTHER_IDENTIFIER * drawn_from(narrowest) } else { 0.0 };
    let odds = drawn_from(alphabet.size()) / (as_written(token.as_bytes()) + as_other);
    // `html5shiv` and `xml2json` spell nothing either, and thousands of libraries are named so.
    let numbers = token.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
    if alphabet == Alphabet::Base36 && numbers.count() < 2 { odds.min(1.0).ln() } else { odds.ln() }
}

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Lower,
    Capitalised,
    Upper,
    Number,
    Mark,
}

/// The chance that a person who writes a name of this length writes this one.
fn as_written(mut rest: &[u8]) -> f64 {
    let mut chance = LENGTHS * (1.0 - CONTINUES) / CONTINUES;
    let mut previous = Piece::Mark;
    while !rest.is_empty() {
        let (kind, length) = next_piece(rest);
        let (piece, after) = rest.split_at(length);
        let is_serial = previous == Piece::Upper && kind == Piece::Number && length >= 3;
        let is_idiom =
            matches!((previous, piece), (Piece::Mark, b"v" | b"x") | (Piece::Number, b"x"))
                && after.first().is_some_and(u8::is_ascii_digit);
        chance *= CONTINUES
            * follows(previous, kind)
            * if is_idiom { IDIOM } else { spelling(kind, piece) };
        chance *= if is_serial { SERIALS } else { 1.0 };
        rest = after;
        previous = kind;
    }
    chance
}

fn next_piece(text: &[u8]) -> (Piece, usize) {
    let run = |from: usize, is: fn(&u8) -> bool| {
        from + text[from..].iter().take_while(|byte| is(byte)).count()
    };
    let capitals = run(0, u8::is_ascii_uppercase);
    match (text[0], text.get(capitals).is_some_and(u8::is_ascii_lowercase)) {
        (b'a'..=b'z', _) => (Piece::Lower, run(0, u8::is_ascii_lowercase)),
        (b'0'..=b'9', _) => (Piece::Number, run(0, u8::is_ascii_digit)),
        (b'A'..=b'Z', true) if capitals == 1 => {
            (Piece::Capitalised, run(1, u8::is_ascii_lowercase))
        }
        // The last capital of `XMLParser` begins the next word.
        (b'A'..=b'Z', before_word) => (Piece::Upper, capitals - usize::from(before_word)),
        _ => (Piece::Mark, 1),
    }
}

/// The chance that `next` follows `previous`. Each row is in the order of [`Piece`].
fn follows(previous: Piece, next: Piece) -> f64 {
    let chances = match previous {
        Piece::Mark => [0.42, 0.19, 0.16, 0.22, 0.01],
        // Cameras, parts and products are named like `DSCF0042`.
        Piece::Upper => [0.00, 0.10, 0.00, 0.65, 0.25],
        Piece::Number => [0.30, 0.10, 0.20, 0.00, 0.40],
        _ => [0.00, 0.30, 0.06, 0.34, 0.30],
    };
    chances[next as usize]
}

fn spelling(kind: Piece, piece: &[u8]) -> f64 {
    let length = |table: [f64; 8]| {
        table[piece.len().min(8) - 1] * 0.6_f64.powi(piece.len().saturating_sub(8) as i32)
    };
    let at_random = |size: f64| size.powi(-(piece.len() as i32));
    let letters = |acronyms: f64| {
        length(WORD_LENGTHS) * (acronyms * at_random(26.0) + (1.0 - acronyms) * as_word(piece))
    };
    match kind {
        Piece::Lower => letters(0.1 / piece.len() as f64),
        Piece::Capitalised if piece.len() == 2 => letters(0.05) / 3.0,
        Piece::Capitalised => letters(0.05 / piece.len() as f64),
        Piece::Upper => letters(if piece.len() <= 4 { 0.6 } else { 0.05 }),
        Piece::Number => length(NUMBER_LENGTHS) * (0.5 * at_random(10.0) + 0.5 * as_number(piece)),
        Piece::Mark => 0.5,
    }
}

fn as_word(letters: &[u8]) -> f64 {
    let indexes = letters.iter().map(|letter| usize::from(letter.to_ascii_lowercase() - b'a'));
    let pairs = [26].into_iter().chain(indexes.clone()).zip(indexes);
    let bits: i32 =
        pairs.map(|(previous, next)| i32::from(LETTER_PAIRS[previous][next] - b'0')).sum();
    0.5_f64.powi(bits)
}

/// The chance that a person writes these digits. Dates, sizes and serials favour small ones.
fn as_number(digits: &[u8]) -> f64 {
    let (year, rest) = match digits {
        [b'1', b'9', _, _, rest @ ..] | [b'2', b'0', b'0'..=b'3', _, rest @ ..] => (0.02, rest),
        _ => (1.0, digits),
    };
    let chance = |digit: &u8| match digit {
        b'0' => 0.26,
        b'1' => 0.19,
        b'2' => 0.13,
        _ => 0.06,
    };
    year * rest.iter().map(chance).product::<f64>()
}

/// Whether it counts up or down, like `1a2b3c4d`, as people do when they make a hash up.
fn is_counting(token: &str) -> bool {
    let steps_by_one = |is_kind: fn(&u8) -> bool| {
        let of_kind = || token.bytes().filter(is_kind).map(|byte| byte.to_ascii_lowercase());
        let is_step =
            |(a, b): (u8, u8)| b == a + 1 || (a, b) == (b'9', b'0') || (a, b) == (b'f', b'a');
        of_kind().zip(of_kind().skip(1)).all(is_step)
            || of_kind().skip(1).zip(of_kind()).all(is_step)
    };
    steps_by_one(u8::is_ascii_digit) && steps_by_one(u8::is_ascii_alphabetic)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_people_write_do_not_pass_for_hashes() {
        let names = "settings Calendar NOTEBOOK BoldCond 20190704 1024x768 v3_draft IMG_0042 \
                     GOPR7345 facebook decade20 abcd1234 f1e2d3c4 es2020 PXL20230 iPhone15 \
                     ver-2-10 HowToUse x86_64 latin-ext html5shiv i18next json2csv";
        let above = |bar: f64| {
            let passes = |name: &&str| {
                Alphabet::ALL
                    .into_iter()
                    .any(|alphabet| alphabet.spells(name) && score(name, alphabet) > bar)
            };
            Vec::from_iter(names.split(' ').filter(passes))
        };
        assert_eq!(above(CONVINCING), [""; 0]);
        // One base32 hash in five is all capitals, so such a word is left to other evidence.
        assert_eq!(above(LIKELY), ["NOTEBOOK"]);
    }

    #[test]
    fn nearly_all_random_tokens_are_plausible_and_most_are_convincing() {
        let mut rng = fastrand::Rng::with_seed(3);
        for alphabet in Alphabet::ALL {
            let letters: Vec<char> =
                ('-'..='z').filter(|letter| alphabet.spells(&letter.to_string())).collect();
            let mut token =
                || String::from_iter((0..8).map(|_| letters[rng.usize(..letters.len())]));
            let scores: Vec<f64> = (0..2000).map(|_| score(&token(), alphabet)).collect();
            let above = |bar: f64| scores.iter().filter(|score| **score > bar).count();
            let least = if alphabet == Alphabet::Base36 { 1100 } else { 1880 };
            assert!(above(PLAUSIBLE) > 1980 && above(CONVINCING) > least, "{alphabet:?}");
        }
    }
}
