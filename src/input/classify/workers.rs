//! Service workers, which browsers keep asking for at the URL that was registered.

use crate::error::Result;
use crate::input::read::LocalFile;
use crate::model::{extension, file_name, folder_of};

/// Whether `path` has the name of a service worker, or of a list that one installs from. `hash`
/// is the part of the name to ignore.
pub fn is_named_as_one(path: &str, hash: Option<&str>) -> bool {
    let name = file_name(path);
    let stem = name.split(hash.unwrap_or(".")).next().unwrap_or(name);
    let stem = stem.trim_end_matches(['-', '.', '_']).to_ascii_lowercase().replace('_', "-");
    let known = ["sw", "service-worker", "serviceworker", "ngsw-worker", "onesignalsdkworker"];
    let is_known = known.contains(&stem.as_str())
        || (hash.is_none() && (stem.ends_with("-sw") || stem.ends_with("-service-worker")));
    (is_known && ["js", "mjs"].contains(&extension(name).as_str()))
        || ["ngsw.json", "service-worker-assets.js"].contains(&name)
}

/// Whether a script makes a service worker's calls. A worker controls only the pages at or below
/// its own folder, so it lies near the root.
pub fn acts_as_one(script: &LocalFile) -> Result<bool> {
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
