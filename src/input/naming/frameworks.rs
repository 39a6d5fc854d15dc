//! The folders and patterns in which frameworks keep what they have hashed.

use std::sync::LazyLock;

use globset::{GlobBuilder, GlobSet};

use super::randomness::{Alphabet, CONVINCING, LIKELY, PLAUSIBLE, score};
use super::token::tokens;
use crate::input::media_type::is_code;
use crate::model::file_name;

pub const NEXT: &str = "Next.js";
const TURBOPACK_HASH_LENGTH: usize = 13;

/// A test that a name looks hashed, as a user's public folder can put files anywhere.
type NameCheck = fn(&str) -> bool;

/// Each framework, with a glob for the files that it hashes.
///
/// In a glob, `#` is a hex digit, `%` one of base 36 and `@` a decimal one. Folders named by a
/// build's ID are not here: the ID may be a constant, or a commit that is built twice.
const KNOWN: [(&str, &str, NameCheck); 12] = [
    (NEXT, "_next/static/{chunks,css,media,immutable}/**", is_of_next),
    ("SvelteKit", "_app/immutable/**", |name| has_hash(name, PLAUSIBLE)),
    ("Nuxt", "_nuxt/**", |name| has_hash(name, 0.0)),
    ("Astro", "_astro/**", |name| has_hash(name, 0.0)),
    ("Astro", "_astro/ec.%%%%%.{js,css}", |_| true),
    ("Blazor", "_framework/**/*.%%%%%%%%%%.{wasm,dll,pdb,dat,js}", is_of_blazor),
    ("Gatsby", "static/################################/**", |name| !is_code(name)),
    ("Pagefind", "*_#######*.pf_*", |_| true),
    ("Hugo", "*{_hu,_hu_}#############*", |_| true),
    ("Eleventy Image", "??????????-{@@,@@@,@@@@}.{avif,webp,jpeg,png,gif,svg}", is_of_eleventy),
    ("React Router", "manifest-########.js", |name| has_hash(name, 0.0)),
    ("Workbox", "workbox-########.js", |name| has_hash(name, PLAUSIBLE)),
];

/// The framework that is known to have hashed this file.
pub fn framework(path: &str) -> Option<&'static str> {
    static GLOBS: LazyLock<GlobSet> = LazyLock::new(|| {
        let globs = KNOWN.map(|(_, glob, _)| {
            let glob = glob.replace('#', "[0-9a-f]").replace('%', "[0-9a-z]").replace('@', "[0-9]");
            let glob = GlobBuilder::new(&format!("**/{glob}")).literal_separator(true).build();
            glob.expect("the glob is valid")
        });
        GlobSet::new(globs).expect("the globs are valid")
    });
    let mut matching = GLOBS.matches(path).into_iter().map(|index| KNOWN[index]);
    matching.find(|(_, _, check)| check(file_name(path))).map(|(framework, ..)| framework)
}

fn has_hash(name: &str, min_score: f64) -> bool {
    let mut long = tokens(name).into_iter().filter(|token| token.text.len() >= 8);
    long.any(|token| token.scheme.alphabet != Alphabet::Base32 && token.score > min_score)
}

/// Whether the name has a hash of webpack's or Turbopack's. A font's may be followed by `-s` or
/// `.p`, which say how it is loaded.
fn is_of_next(name: &str) -> bool {
    let name = name.strip_suffix(".map").unwrap_or(name);
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let unmarked = ["-s.p", "-s", ".p"].iter().filter_map(|mark| stem.strip_suffix(mark));
    let mut stems = [stem].into_iter().chain(unmarked);
    stems.any(|stem| has_hash(&format!("{stem}.js"), 2.0 * PLAUSIBLE) || ends_in_base40(stem))
}

/// Whether `stem` ends in Turbopack's hash. That is a number which does not fill its first digit,
/// so a low digit there is evidence too.
fn ends_in_base40(stem: &str) -> bool {
    let start = stem.len().checked_sub(TURBOPACK_HASH_LENGTH);
    let Some((before, hash)) = start.and_then(|start| stem.split_at_checked(start)) else {
        return false;
    };
    let min_score = if hash.starts_with(['0', '1', '2', '3', '4']) { PLAUSIBLE } else { LIKELY };
    (before.is_empty() || before.ends_with(['.', '-']))
        && Alphabet::Base40.spells(hash)
        && score(hash, Alphabet::Base40) > min_score
        && !ends_in_words(hash)
}

/// Whether all but a short first part reads as words. That part alone can make a name such as
/// `3d-model-view` look random.
fn ends_in_words(text: &str) -> bool {
    let rest = text.split_once(['-', '_', '.']).map_or("", |(_, rest)| rest);
    rest.len() >= 8 && score(rest, Alphabet::Base40) < PLAUSIBLE
}

fn is_of_blazor(name: &str) -> bool {
    name.rsplit('.').nth(1).is_some_and(|hash| score(hash, Alphabet::Base36) >= 0.0)
}

fn is_of_eleventy(name: &str) -> bool {
    let hash = name.get(..10).filter(|hash| Alphabet::Base64.spells(hash)).unwrap_or_default();
    hash.contains(char::is_uppercase) && score(hash, Alphabet::Base64) > 2.0 * CONVINCING
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearly_all_of_turbopacks_hashes_are_found_in_each_of_its_forms() {
        let mut rng = fastrand::Rng::with_seed(16);
        let digits = b"0123456789abcdefghijklmnopqrstuvwxyz_-~.";
        for form in
            ["#.js", "#.js.map", "turbopack-#.js", "hero.#.png", "#-s.p.woff2", "a-s.p.#.woff2"]
        {
            let mut is_found = || {
                let rest = String::from_iter((0..12).map(|_| char::from(digits[rng.usize(..40)])));
                is_of_next(&form.replace('#', &format!("{}{rest}", rng.u8(..5))))
            };
            let found = (0..2000).filter(|_| is_found()).count();
            assert!(found >= 1994, "{form}: {found}");
        }
    }

    #[test]
    fn names_of_the_same_length_that_people_wrote_are_not() {
        let names = "react-refresh.js ort-wasm-simd.wasm editor.worker.js 404-not-found.png \
                     3d-model-view.js 2024-12-24_v2.png hero.1920x1080-bg2.png vendors~main.js \
                     pdf.worker.min.mjs 01_intro-page.css inter-var-400-s.p.woff2 \
                     2fa-setup-app.js 4k-background.png";
        assert_eq!(Vec::from_iter(names.split(' ').filter(|name| is_of_next(name))), [""; 0]);
    }
}
