//! The folders and patterns in which frameworks keep what they have hashed.

use super::randomness::{Alphabet, CONVINCING, PLAUSIBLE, score};
use super::token::tokens;
use crate::input::media_type::{is_code, is_embedded, media_type_of};
use crate::model::{file_name, folders_above};

/// The framework that is known to have hashed this file. A folder named by a build's ID does
/// not count: the ID may be a constant, or a commit that is built twice.
pub fn framework(path: &str) -> Option<&'static str> {
    let name = file_name(path);
    let below = |own: &str| {
        let is_own = |folder: &&str| {
            folder.strip_suffix(own).is_some_and(|above| file_name(above).is_empty())
        };
        folders_above(path).find(is_own).map(|folder| &path[folder.len()..])
    };
    // A user's public folder can put files there too, so the name must still look the part.
    let holds = |folder: &str, bar: f64| {
        below(folder).is_some()
            && tokens(name).iter().any(|token| {
                token.text.len() >= 8
                    && token.scheme.alphabet != Alphabet::Base32
                    && token.score > bar
            })
    };
    let between = |start: &str, end: &str| name.strip_prefix(start)?.strip_suffix(end);
    let is_next = |folder: &&str| {
        holds(folder, 2.0 * PLAUSIBLE) || (below(folder).is_some() && name.contains('~'))
    };
    let is_short_hash = |hash: &str| is_hex(hash, 8..=8) && score(hash, Alphabet::Hex) > 0.0;
    let is_code_block = |hash: &str| hash.len() == 5 && Alphabet::Base36.spells(hash);
    let code_block = between("ec.", ".js").or(between("ec.", ".css"));
    let known = [
        (
            "Next.js",
            ["_next/static/chunks/", "_next/static/css/", "_next/static/media/"]
                .iter()
                .any(is_next),
        ),
        ("SvelteKit", holds("_app/immutable/", PLAUSIBLE)),
        ("Nuxt", holds("_nuxt/", 0.0) && below("_nuxt/builds/").is_none()),
        (
            "Astro",
            holds("_astro/", 0.0)
                || (code_block.is_some_and(is_code_block) && below("_astro/").is_some()),
        ),
        ("Blazor", below("_framework/").is_some() && is_of_blazor(name)),
        ("Gatsby", below("static/").is_some_and(is_of_gatsby)),
        ("Pagefind", is_of_pagefind(name)),
        ("Hugo", is_of_hugo(name)),
        ("Eleventy Image", is_of_eleventy(name)),
        ("React Router", between("manifest-", ".js").is_some_and(is_short_hash)),
        ("Workbox", between("workbox-", ".js").is_some_and(is_short_hash)),
    ];
    known.into_iter().find(|(_, applies)| *applies).map(|(name, _)| name)
}

fn is_hex(text: &str, lengths: std::ops::RangeInclusive<usize>) -> bool {
    lengths.contains(&text.len()) && Alphabet::Hex.spells(text)
}

/// `System.73436igil7.wasm`
fn is_of_blazor(name: &str) -> bool {
    let hash = name.rsplit('.').nth(1).unwrap_or_default();
    let has_shape = hash.len() == 10 && Alphabet::Base36.spells(hash) && !name.starts_with(hash);
    has_shape && score(hash, Alphabet::Base36) >= 0.0
}

/// `DIGEST/a.png`. Code in such a folder is some other tool's, under a build's ID.
fn is_of_gatsby(rest: &str) -> bool {
    rest.split_once('/').is_some_and(|(folder, _)| is_hex(folder, 32..=32)) && !is_code(rest)
}

/// `en_01b27d0.pf_fragment`
fn is_of_pagefind(name: &str) -> bool {
    let hash = name.split_once(".pf_").and_then(|(stem, _)| stem.rsplit_once('_'));
    hash.is_some_and(|(_, hash)| is_hex(hash, 7..=40))
}

/// `cat_hu_6c0e3b9a71d4f825.webp`
fn is_of_hugo(name: &str) -> bool {
    let marked = name.split("_hu").skip(1);
    let mut hashes =
        marked.filter_map(|rest| rest.trim_start_matches('_').split(['.', '_']).next());
    hashes.any(|hash| is_hex(hash, 13..=32))
}

/// `HASH-WIDTH.webp`
fn is_of_eleventy(name: &str) -> bool {
    let Some((hash, rest)) = name.split_at_checked(10) else { return false };
    let width = rest.strip_prefix('-').and_then(|rest| rest.split_once('.'));
    width.is_some_and(|(width, _)| width.parse::<u16>().is_ok())
        && media_type_of(name).is_some_and(is_embedded)
        && Alphabet::Base64.spells(hash)
        && hash.contains(char::is_uppercase)
        && score(hash, Alphabet::Base64) > 2.0 * CONVINCING
}
