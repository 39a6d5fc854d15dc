//! The rules that a project keeps in a hosted platform's own file, outside its build.

use std::path::{Path, PathBuf};

use super::options::Options;
use crate::charset;
use crate::error::{Error, Result};
use crate::routes::NetlifyRules;

pub const NETLIFY_FILE: &str = "netlify.toml";
const VERCEL_FILE: &str = "vercel.json";
const VERCEL_RULES: [&str; 4] = ["redirects", "rewrites", "headers", "routes"];

/// Reads the file of `--routes-file`.
pub fn read_routes_file(path: &Path) -> Result<NetlifyRules> {
    let name = path.to_string_lossy().replace('\\', "/");
    let bytes = std::fs::read(path).map_err(|cause| {
        Error::refused(format!("Cannot read the routes file `{name}`: {cause}"))
            .hint("Check --routes-file, and that this job has checked out the repository")
    })?;
    NetlifyRules::parse(&name, &charset::decode_lossy(&bytes))
}

/// Whether the netlify.toml at `path` has redirects or headers.
pub fn has_netlify_rules(path: &Path) -> bool {
    read_routes_file(path).is_ok_and(|rules| !rules.is_empty())
}

/// Warns of rules that the platform would follow, in the project that the build belongs to.
pub(super) fn warn_of_unused(options: &Options, warnings: &mut Vec<String>) {
    if options.routes_file.is_none()
        && let Some(path) = nearest(NETLIFY_FILE, &options.folder)
        && has_netlify_rules(&path)
    {
        let path = path.display();
        warnings.push(format!(
            "The redirects and headers in `{path}` are ignored. To apply them, pass --routes-file \
             {path}"
        ));
    }
    if let Some(path) = nearest(VERCEL_FILE, &options.folder)
        && has_vercel_rules(&path)
    {
        warnings.push(format!(
            "The redirects, rewrites and headers in `{}` are ignored. To apply them, move them to \
             the build's `_redirects` and `_headers`, and deploy with --routes",
            path.display()
        ));
    }
}

/// The file of that name in the build's folder or the nearest above, up to the working folder.
/// For a build outside that, only its own folder and the one above count.
fn nearest(name: &str, folder: &Path) -> Option<PathBuf> {
    let here = std::env::current_dir().unwrap_or_default();
    let folder = folder.strip_prefix(here).unwrap_or(folder);
    let is_outside = folder.has_root() || folder.starts_with("..");
    let folders = folder.ancestors().take(if is_outside { 2 } else { usize::MAX });
    folders.map(|folder| folder.join(name)).find(|path| path.is_file())
}

fn has_vercel_rules(path: &Path) -> bool {
    let text = charset::decode_lossy(&std::fs::read(path).unwrap_or_default());
    let json: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
    VERCEL_RULES.iter().any(|key| json[key].as_array().is_some_and(|rules| !rules.is_empty()))
}
