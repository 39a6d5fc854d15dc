//! Reading `_redirects` and `_headers`, and adding the objects that routes need to a build.

use std::io::ErrorKind;
use std::path::Path;

use super::assemble::Origin;
use super::classify::ClassReason;
use super::encoding::Encoding;
use super::exclusions::LeftOut;
use super::expansion::ExpansionBudget;
use super::options::Options;
use super::pages::Absent;
use super::platforms::read_routes_file;
use super::scan::{Scan, ScannedFile};
use super::warnings::warn_of_some;
use crate::charset;
use crate::error::{Error, Result};
use crate::model::{File, Files, MAX_KEY_BYTES, Role, Routes, Source, url_path};
use crate::routes::{
    self, Body, Destination, HEADERS_FILE, NetlifyRules, REDIRECTS_FILE, RULE_FILES, Router,
    Sources,
};

/// With `--routes` the two files are read and not uploaded. Without it, they get a warning.
pub fn set_aside(scan: &mut Scan, options: &Options, warnings: &mut Vec<String>) {
    let is_rule_file = |entry: &ScannedFile| RULE_FILES.contains(&&*entry.path);
    if options.routes {
        let taken = scan
            .entries
            .extract_if(.., |entry| is_rule_file(entry) || is_routes_file(entry, options));
        scan.left_out.extend(
            taken.map(|entry| LeftOut { path: entry.path.to_string(), reason: "read as routes" }),
        );
        return;
    }
    let found = scan.entries.iter().filter(|entry| is_rule_file(entry));
    let found: Vec<String> = found.map(|entry| format!("`{}`", entry.path)).collect();
    if !found.is_empty() {
        let names = found.join(" and ");
        warnings.push(format!("Without --routes, the rules in {names} have no effect"));
    }
}

/// Turns the files of a build into those of a release with routes.
pub fn add(
    files: &mut Files,
    origins: &mut Vec<Origin>,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Option<Routes>> {
    if !options.routes {
        return Ok(None);
    }
    let is_pinned = |path: &str, name: &str| {
        let mut setting =
            options.rules.iter().filter(|rule| rule.headers.iter().any(|(set, _)| set == name));
        setting.any(|rule| rule.pattern.matches(path))
    };
    let budget = ExpansionBudget::default();
    let is_encoded = |index: usize, name: &str| is_encoded(&origins[index].0, name, &budget);
    let more = match &options.routes_file {
        Some(path) => read_routes_file(path)?,
        None => NetlifyRules::default(),
    };
    let compiled = routes::compile(&Sources {
        files,
        redirects: &read(&options.folder.join(REDIRECTS_FILE))?,
        more_rules: &more.redirects,
        more_headers: &more.headers,
        headers: &read(&options.folder.join(HEADERS_FILE))?,
        url: options.url.as_ref(),
        prefix: &options.prefix,
        cache_tag: options.cache_tag.as_deref(),
        is_pinned: &is_pinned,
        is_encoded: &is_encoded,
    })?;
    budget.check()?;
    warn_of_some(warnings, more.warnings);
    warn_of_some(warnings, compiled.rule_warnings);
    warnings.extend(compiled.room_warning);
    warnings.extend(routes::missing_fallback(&compiled.routes, files));
    warn_of_some(warnings, compiled.skipped_headers);
    warn_of_some(warnings, compiled.header_warnings);
    let bodies = compiled.files.iter().zip(compiled.bodies);
    *origins = bodies.map(|(file, body)| origin(file, body, files, origins)).collect();
    *files = compiled.files;
    Ok(Some(compiled.routes))
}

/// Drops the scripts that a rule supplies. A redirect does so only if it ends at a file that is no
/// page, or leaves the site.
pub fn drop_supplied(absent: &mut Vec<Absent>, routes: &Routes, files: &Files) {
    if absent.is_empty() {
        return;
    }
    let router = Router::new(routes, files);
    absent.retain_mut(|script| {
        let url = url_path::encode(&script.reference);
        let below_root = url.strip_prefix(&routes.root).unwrap_or(&url);
        match router.follow(&format!("/{below_root}")) {
            Destination::File(key) => files.find(&key).is_some_and(|file| file.role == Role::Page),
            Destination::Missing(key) => {
                script.candidates.extend(Some(key).filter(|key| key.len() <= MAX_KEY_BYTES));
                true
            }
            Destination::Elsewhere => false,
        }
    });
}

/// Whether the file is that of `--routes-file`, as it is where the whole project is deployed.
fn is_routes_file(file: &ScannedFile, options: &Options) -> bool {
    options.routes_file.as_deref().is_some_and(|path| {
        path.file_name() == file.disk.file_name()
            && path.canonicalize().ok() == file.disk.canonicalize().ok()
    })
}

/// Whether a browser could decode the file as the Content-Encoding `name`.
fn is_encoded(source: &Source, name: &str, budget: &ExpansionBudget) -> bool {
    match (source, Encoding::from_name(name)) {
        (Source::Scanned(disk, _), Some(encoding)) => budget.holds(disk, encoding),
        _ => name.eq_ignore_ascii_case("identity"),
    }
}

fn origin(file: &File, body: Body, own: &Files, origins: &[Origin]) -> Origin {
    let index = match body {
        Body::Stub(page) => return (Source::Memory(page), ClassReason::Route),
        Body::File(index) => index,
    };
    let (source, reason) = origins[index].clone();
    let original = &own[index].path;
    if *original == file.path {
        (source, reason)
    } else if url_path::clean(original) == Some(&file.path) {
        (source, ClassReason::CleanUrl(original.clone()))
    } else {
        (source, ClassReason::Route)
    }
}

/// A file's text, which is empty if there is no such file.
fn read(path: &Path) -> Result<String> {
    let bytes = match std::fs::read(path) {
        Ok(bytes) => bytes,
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        Err(cause) => return Err(Error::unreadable(path, &cause)),
    };
    Ok(charset::decode_lossy(&bytes))
}
