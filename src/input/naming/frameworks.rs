//! The folders and patterns in which frameworks keep what they have hashed.

use std::sync::LazyLock;

use globset::{GlobBuilder, GlobSet};

use super::randomness::{Alphabet, CONVINCING, PLAUSIBLE, score};
use super::token::tokens;
use crate::input::media_type::is_code;
use crate::model::file_name;

/// A test that a name looks hashed, as a user's public folder can put files anywhere.
type NameCheck = fn(&str) -> bool;

/// Each framework, with a glob for the files that it hashes.
///
/// In a glob, `#` is a hex digit, `%` one of base 36 and `@` a decimal one. Folders named by a
/// build's ID are not here: the ID may be a constant, or a commit that is built twice.
const KNOWN: [(&str, &str, NameCheck); 13] = [
    ("Next.js", "_next/static/{chunks,css,media}/**", |name| has_hash(name, 2.0 * PLAUSIBLE)),
    ("Next.js", "_next/static/{chunks,css,media}/**", |name| name.contains('~')),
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

fn is_of_blazor(name: &str) -> bool {
    name.rsplit('.').nth(1).is_some_and(|hash| score(hash, Alphabet::Base36) >= 0.0)
}

fn is_of_eleventy(name: &str) -> bool {
    let hash = name.get(..10).filter(|hash| Alphabet::Base64.spells(hash)).unwrap_or_default();
    hash.contains(char::is_uppercase) && score(hash, Alphabet::Base64) > 2.0 * CONVINCING
}
