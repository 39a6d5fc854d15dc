//! Finding the header patterns that match a path, without trying each one.

use std::collections::{BTreeSet, HashMap};

use aho_corasick::{AhoCorasick, AhoCorasickKind};

/// How much of a wildcard pattern's text is indexed. Its end tells patterns apart best.
const MAX_KEY_BYTES: usize = 32;

/// A pattern in which `*` stands for any text, and `/:name` for one segment.
pub struct HeaderPattern<'a> {
    text: &'a str,
    /// The stretches between its stars.
    runs: Vec<Vec<Piece<'a>>>,
}

#[derive(Clone, Copy)]
enum Piece<'a> {
    Text(&'a str),
    Segment,
}

/// Patterns by their number. One with a wildcard is tried only on paths that hold its rarest text.
pub struct PatternIndex<'a> {
    patterns: Vec<HeaderPattern<'a>>,
    exact: HashMap<&'a str, usize>,
    keys: AhoCorasick,
    /// The patterns for each of the keys.
    by_key: Vec<Vec<usize>>,
}

impl<'a> HeaderPattern<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut runs = Vec::new();
        let mut run = Vec::new();
        let mut rest = text;
        while !rest.is_empty() {
            if rest.starts_with('*') {
                runs.push(std::mem::take(&mut run));
                rest = rest.trim_start_matches('*');
            } else if rest.starts_with("/:") {
                run.push(Piece::Segment);
                rest = &rest[segment_length(rest)..];
            } else {
                let is_wildcard =
                    |at: &usize| matches!(rest.as_bytes()[*at..], [b'*', ..] | [b'/', b':', ..]);
                let (literal, after) =
                    rest.split_at((1..rest.len()).find(is_wildcard).unwrap_or(rest.len()));
                run.push(Piece::Text(literal));
                rest = after;
            }
        }
        runs.push(run);
        Self { text, runs }
    }

    pub fn is_exact(&self) -> bool {
        matches!(&self.runs[..], [run] if matches!(run[..], [Piece::Text(_)]))
    }

    /// Whether it matches `path`, which is ASCII. `/a/*` also matches `/a`.
    pub fn matches(&self, path: &str) -> bool {
        self.text.strip_suffix("/*") == Some(path) || self.matches_runs(path)
    }

    /// Matches each run at the first place where it fits, which leaves the most for later ones.
    fn matches_runs(&self, path: &str) -> bool {
        let Some(mut rest) = after_run(&self.runs[0], path) else { return false };
        let Some((last, middle)) = self.runs[1..].split_last() else { return rest.is_empty() };
        for run in middle {
            match (0..=rest.len()).find_map(|skipped| after_run(run, &rest[skipped..])) {
                Some(after) => rest = after,
                None => return false,
            }
        }
        (0..=rest.len()).rev().any(|skipped| after_run(last, &rest[skipped..]) == Some(""))
    }

    /// A path that it matches.
    pub fn sample(&self) -> String {
        let spell = |piece: &Piece<'a>| match piece {
            Piece::Text(text) => *text,
            Piece::Segment => "/x",
        };
        let runs = self.runs.iter().map(|run| String::from_iter(run.iter().map(spell)));
        Vec::from_iter(runs).join("x")
    }

    /// Pieces of text that are in every path that it matches, once a slash is put after that.
    fn keys(&self) -> BTreeSet<&'a str> {
        let mut keys = BTreeSet::from(["/"]);
        for piece in self.runs.iter().flatten() {
            if let Piece::Text(text) = piece {
                keys.insert(&text[text.len().saturating_sub(MAX_KEY_BYTES)..]);
                keys.extend(text.split('/').filter(|part| !part.is_empty()));
            }
        }
        keys
    }
}

/// What is left of `path` after the run, if it begins with that.
fn after_run<'p>(run: &[Piece], path: &'p str) -> Option<&'p str> {
    run.iter().try_fold(path, |rest, piece| match piece {
        Piece::Text(text) => rest.strip_prefix(text),
        Piece::Segment if !rest.starts_with('/') => None,
        Piece::Segment => {
            Some(&rest[segment_length(rest)..]).filter(|after| rest.len() - after.len() > 1)
        }
    })
}

/// The length of the first segment of `path`, with its slash: 2 for `/a/b`.
fn segment_length(path: &str) -> usize {
    path[1..].find('/').map_or(path.len(), |slash| slash + 1)
}

impl<'a> PatternIndex<'a> {
    /// Indexes `texts`, which are distinct and ASCII.
    pub fn new(texts: impl Iterator<Item = &'a str>) -> Self {
        let patterns = Vec::from_iter(texts.map(HeaderPattern::new));
        let (exact, wild): (Vec<_>, Vec<_>) =
            patterns.iter().enumerate().partition(|(_, pattern)| pattern.is_exact());
        let mut uses: HashMap<&str, usize> = HashMap::new();
        for key in wild.iter().flat_map(|(_, pattern)| pattern.keys()) {
            *uses.entry(key).or_default() += 1;
        }
        let mut by_key: HashMap<&str, Vec<usize>> = HashMap::new();
        for (number, pattern) in wild {
            let rarity = |key: &&str| (uses[key], std::cmp::Reverse(key.len()));
            let rarest = pattern.keys().into_iter().min_by_key(rarity).unwrap_or("/");
            by_key.entry(rarest).or_default().push(number);
        }
        let (keys, by_key): (Vec<_>, _) = by_key.into_iter().unzip();
        let mut builder = AhoCorasick::builder();
        let keys = builder.kind(Some(AhoCorasickKind::NoncontiguousNFA)).build(keys);
        let exact = exact.into_iter().map(|(number, pattern)| (pattern.text, number)).collect();
        Self { patterns, exact, keys: keys.expect("a file cannot hold too many keys"), by_key }
    }

    pub fn pattern(&self, number: usize) -> &HeaderPattern<'a> {
        &self.patterns[number]
    }

    /// The numbers of the patterns that match `path`.
    pub fn matching(&self, path: &str) -> Vec<usize> {
        let with_slash = format!("{path}/");
        let keys = self.keys.find_overlapping_iter(&with_slash).map(|key| key.pattern().as_usize());
        let candidates = BTreeSet::from_iter(keys).into_iter().flat_map(|key| &self.by_key[key]);
        let wild = candidates.filter(|number| self.patterns[**number].matches(path));
        wild.chain(self.exact.get(path)).copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::testing::seeded;

    /// The plain definition, which takes exponential time.
    fn by_definition(pattern: &str, path: &str) -> bool {
        if let Some(rest) = pattern.strip_prefix('*') {
            return (0..=path.len()).any(|skipped| by_definition(rest, &path[skipped..]));
        }
        if pattern.starts_with("/:") {
            return path.starts_with('/')
                && segment_length(path) > 1
                && by_definition(
                    &pattern[segment_length(pattern)..],
                    &path[segment_length(path)..],
                );
        }
        match (pattern.as_bytes().first(), path.as_bytes().first()) {
            (Some(wanted), Some(found)) => {
                wanted == found && by_definition(&pattern[1..], &path[1..])
            }
            (wanted, found) => wanted == found,
        }
    }

    fn path_of(parts: &'static [&str]) -> impl Strategy<Value = String> {
        vec(select(parts), 0..7).prop_map(|parts| format!("/{}", parts.concat()))
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_index_finds_what_the_definition_does(
            patterns in btree_set(path_of(&["a", "b", "/", "*", "/:n", "/*"]), 0..30),
            path in path_of(&["a", "b", "/a", "/b"]),
        ) {
            let found = PatternIndex::new(patterns.iter().map(String::as_str)).matching(&path);
            let matches = |pattern: &str| pattern.strip_suffix("/*") == Some(&path) || by_definition(pattern, &path);
            let expected = patterns.iter().enumerate().filter(|(_, pattern)| matches(pattern));
            prop_assert_eq!(BTreeSet::from_iter(found), expected.map(|(number, _)| number).collect());
        }
    }

    #[test]
    fn many_stars_take_no_time() {
        let pattern = format!("/{}b", "*a".repeat(40));
        assert!(!HeaderPattern::new(&pattern).matches(&format!("/{}", "a".repeat(1000))));
    }
}
