//! Lists from which an app checks its own files: Angular's `ngsw.json` and Blazor's boot file.

use serde_json::Value;

use super::integrity::{self, Claim, is_integrity};
use super::options::Options;
use super::read::{LocalFile, LocalFiles};
use super::warnings::warn_of_some;
use super::{exclusions, manifest};
use crate::charset;
use crate::error::Result;
use crate::model::{SERVED_TWIN_SUFFIXES, file_name, folder_of, url_path};

struct Listed<'a> {
    /// Where it may be, from the list's folder.
    places: Vec<String>,
    hash: &'a str,
    /// Whether the app needs it to start.
    is_required: bool,
}

const ANGULAR_REMEDY: &str = "Run `ngsw-config` after the last step that edits files or converts \
    their line endings. To switch the service worker off, pass --exclude ngsw.json";
const BLAZOR_REMEDY: &str = "Run `dotnet publish` again, and make sure that no later step edits \
    files or converts their line endings. To switch the check off, set BlazorCacheBootResources \
    to false";

pub fn check(files: &LocalFiles, options: &Options, warnings: &mut Vec<String>) -> Result<()> {
    for list in files.iter() {
        let (read, remedy): (fn(&Value) -> Vec<Listed>, _) = match file_name(&list.path) {
            "ngsw.json" => (of_angular, ANGULAR_REMEDY),
            "blazor.boot.json" => (of_blazor, BLAZOR_REMEDY),
            _ => continue,
        };
        let text = charset::decode(&list.bytes()?).unwrap_or_default();
        let json: Value = match serde_json::from_str(&text) {
            Ok(json) => json,
            Err(cause) => {
                let path = &list.path;
                warnings.push(format!(
                    "`{path}` is not JSON, so the app cannot read it either: {cause}"
                ));
                continue;
            }
        };
        let claims = find_listed(list, &read(&json), files, options, warnings)?;
        if !skips_digests(&json) {
            integrity::check(claims, &options.rules).map_err(|error| error.hint(remedy))?;
        }
    }
    Ok(())
}

/// Whether either of Blazor's two settings turns its check off.
fn skips_digests(json: &Value) -> bool {
    json["cacheBootResources"] == false || json["disableIntegrityCheck"] == true
}

/// Finds the listed files, and refuses the build if it lacks a required one.
fn find_listed<'a>(
    list: &'a LocalFile,
    listed: &[Listed<'a>],
    files: &'a LocalFiles,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<Claim<'a>>> {
    let mut claims = Vec::new();
    let mut required = Vec::new();
    let mut others = Vec::new();
    for Listed { places, hash, is_required } in listed {
        let in_site = |place| manifest::normalise(&format!("{}{place}", folder_of(&list.path)));
        let paths = Vec::from_iter(places.iter().map(in_site));
        if let Some(index) = paths.iter().find_map(|path| files.position(path)) {
            claims.push(Claim { file: &files[index], integrity: hash, source: &list.path });
            continue;
        }
        // Some apps fetch only the compressed forms, and decode those themselves.
        let is_compressed = |suffix| files.position(&format!("{}{suffix}", paths[0])).is_some();
        if !SERVED_TWIN_SUFFIXES.into_iter().any(is_compressed)
            && exclusions::reason(&paths[0], &options.rules).is_none()
        {
            if *is_required {
                required.push(paths[0].to_string());
            } else {
                others.push(manifest::lacks(&list.path, &paths[0]));
            }
        }
    }
    manifest::refuse_missing(&list.path, &required, options, warnings)?;
    warn_of_some(warnings, others);
    Ok(claims)
}

/// Reads Angular's SHA-1 digests by URL. They begin with the base path, as the index page does.
fn of_angular(json: &Value) -> Vec<Listed<'_>> {
    let base = folder_of(json["index"].as_str().unwrap_or("/"));
    let table = json["hashTable"].as_object().into_iter().flatten();
    let listed = table.filter_map(|(url, hash)| {
        let path = url.strip_prefix(base)?;
        let places = vec![url_path::decode(path), url_path::composed(path).into_owned()];
        Some(Listed { places, hash: hash.as_str()?, is_required: false })
    });
    listed.collect()
}

/// Reads Blazor's groups of integrity values. Translations have a further level, for the language.
fn of_blazor(json: &Value) -> Vec<Listed<'_>> {
    fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
        object.as_object().into_iter().flatten()
    }
    let mut listed = Vec::new();
    for (group, members) in entries(&json["resources"]) {
        let is_required = ["assembly", "coreAssembly"].contains(&group.as_str());
        for (name, value) in entries(members) {
            if let Some(hash) = value.as_str().or(value["hash"].as_str()) {
                listed.push(Listed {
                    places: vec![name.clone(), format!("../{name}")],
                    hash,
                    is_required,
                });
            } else if group == "satelliteResources" {
                listed.extend(entries(value).filter_map(|(file, hash)| {
                    let places = vec![format!("{name}/{}", file_name(file))];
                    Some(Listed { places, hash: hash.as_str()?, is_required })
                }));
            }
        }
    }
    listed.retain(|file| is_integrity(file.hash));
    listed
}
