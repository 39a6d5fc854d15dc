//! What frameworks and browsers make of certain names.

use super::randomness::{Alphabet, score};
use super::token::{Place, Token, best_score, readings, tokens};
use super::{CONVINCING, PLAUSIBLE};
use crate::error::Result;
use crate::input::media_type::{is_embedded, media_type_of};
use crate::input::read::LocalFile;
use crate::model::{extension, file_name, folder_of};

/// The framework that is known to have hashed this file.
pub fn framework(path: &str) -> Option<&'static str> {
    let below = |folder: &str| {
        path.split_once(folder)
            .filter(|(above, _)| above.is_empty() || above.ends_with('/'))
            .map(|(_, rest)| rest)
    };
    // A user's public folder can put files here too, so the name must still look the part.
    let name_scores = |bar: f64| {
        let is_of_bundler =
            |token: &Token| token.text.len() >= 8 && token.scheme.alphabet != Alphabet::Base32;
        best_score(tokens(path).into_iter().filter(is_of_bundler)) > bar
    };
    let is_hex =
        |text: &str, lengths: &[usize]| lengths.contains(&text.len()) && Alphabet::Hex.spells(text);
    let name = file_name(path);
    let stem = name.split('.').next().unwrap_or(name);
    if let Some((folder, _)) = below("_next/static/").and_then(|rest| rest.split_once('/')) {
        // Next reserves this folder, but its development server does not hash names.
        let is_output = ["chunks", "css", "media"].contains(&folder)
            && (name_scores(2.0 * PLAUSIBLE) || name.contains('~'));
        return (is_output || is_random_folder(folder)).then_some("Next.js");
    }
    let known = [
        ("SvelteKit", below("_app/immutable/").is_some() && name_scores(PLAUSIBLE)),
        ("Nuxt", below("_nuxt/").is_some() && name_scores(0.0)),
        ("Astro", below("_astro/").is_some() && name_scores(0.0)),
        (
            "Gatsby",
            below("static/")
                .and_then(|rest| rest.split_once('/'))
                .is_some_and(|(folder, _)| is_hex(folder, &[32])),
        ),
        (
            "Hugo",
            name.split("_hu")
                .skip(1)
                .filter_map(|rest| rest.trim_start_matches('_').split(['.', '_']).next())
                .any(|hash| is_hex(hash, &[13, 14, 15, 16, 32])),
        ),
        (
            "Eleventy Image",
            is_embedded(media_type_of(name).unwrap_or_default())
                && stem.rsplit_once('-').is_some_and(|(hash, width)| {
                    let is_hash = hash.len() == 10
                        && Alphabet::Base64.spells(hash)
                        && score(hash, Alphabet::Base64) > CONVINCING;
                    is_hash && width.parse::<u16>().is_ok()
                }),
        ),
        (
            "React Router",
            name.strip_prefix("manifest-")
                .and_then(|rest| rest.strip_suffix(".js"))
                .is_some_and(|hash| is_hex(hash, &[8]) && name_scores(0.0)),
        ),
        ("Workbox", stem.strip_prefix("workbox-").is_some_and(|hash| is_hex(hash, &[8]))),
    ];
    known.into_iter().find(|(_, applies)| *applies).map(|(name, _)| name)
}

/// Named for a build or a commit.
pub fn is_random_folder(name: &str) -> bool {
    name.len() >= 7 && best_score(readings(name, Place::Whole)) > CONVINCING
}

/// `a.js` for its map, its licence file and its compressed twins.
pub fn original_of(path: &str) -> Option<&str> {
    let endings = [".map", ".LICENSE.txt", ".LEGAL.txt", ".gz", ".br", ".zst"];
    endings
        .iter()
        .find_map(|ending| path.strip_suffix(ending))
        .filter(|original| !file_name(original).is_empty())
}

/// With or without a hash: browsers keep asking for the URL that was registered.
pub fn is_named_as_service_worker(path: &str, hash: Option<&str>) -> bool {
    let name = file_name(path);
    let stem =
        hash.and_then(|hash| name.split(hash).next()).or(name.split('.').next()).unwrap_or(name);
    let stem = stem.trim_end_matches(['-', '.', '_']).to_ascii_lowercase().replace('_', "-");
    let is_known = ["sw", "service-worker", "serviceworker", "ngsw-worker", "onesignalsdkworker"]
        .contains(&stem.as_str())
        || (hash.is_none() && (stem.ends_with("-sw") || stem.ends_with("-service-worker")));
    (is_known && ["js", "mjs"].contains(&extension(name).as_str())) || name == "ngsw.json"
}

/// A worker controls only the pages at or below its own folder, so it lies near the root.
pub fn acts_as_service_worker(script: &LocalFile) -> Result<bool> {
    if folder_of(&script.path).matches('/').count() > 1 {
        return Ok(false);
    }
    let bytes = script.bytes()?;
    let calls = [
        "skipWaiting()",
        "precacheAndRoute(",
        "clients.claim()",
        "self.oninstall",
        "addEventListener(\"install\"",
        "addEventListener('install'",
    ];
    Ok(calls.iter().any(|call| memchr::memmem::find(&bytes, call.as_bytes()).is_some()))
}
