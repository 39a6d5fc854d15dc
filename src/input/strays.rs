//! Files that a person should look at: some that go though they seem private, and some that
//! stay behind though the app may need them.

use std::collections::BTreeMap;

use super::exclusions::{LeftOut, PASSWORD, SECRETS, by_rule};
use super::read::LocalFiles;
use super::rules::{Rule, keeping_rule};
use super::warnings::warn_of_some;
use crate::human;
use crate::model::{extension, file_name};

/// Settings of editors, CI services and web servers.
const SETTINGS: [&str; 16] = [
    ".vscode",
    ".idea",
    ".vs",
    ".cursor",
    ".claude",
    ".devcontainer",
    ".github",
    ".gitlab",
    ".circleci",
    ".gitlab-ci.yml",
    ".travis.yml",
    ".mcp.json",
    ".htaccess",
    ".user.ini",
    "web.config",
    ".terraform",
];
/// The extensions of server scripts. A bucket runs nothing, so it hands out their source.
const SERVER_CODE: [&str; 7] = ["php", "phtml", "asp", "aspx", "jsp", "cfm", "cgi"];

pub fn warn(files: &LocalFiles, left_out: &[LeftOut], rules: &[Rule], warnings: &mut Vec<String>) {
    warnings.extend(of_published(files, rules));
    let has_packages = files.iter().any(|file| file.path.starts_with("node_modules/"));
    if has_packages && files.position("package.json").is_some() {
        let project = "The folder has `package.json` and `node_modules/`, so it looks like your \
                       project's source, and all of it would be public. Deploy the build's output \
                       folder instead";
        warnings.push(project.to_owned());
    }
    for file in left_out.iter().filter(|file| file.reason == PASSWORD) {
        warnings.push(format!(
            "`{}` is left out, as it holds a Basic-Auth password. That password does not protect \
             a site on S3, so restrict access at the CDN instead",
            file.path
        ));
    }
    // One below the root was put there by the build, as Flutter does with its assets.
    let is_env =
        |file: &&LeftOut| file.reason == SECRETS && file_name(&file.path).starts_with(".env");
    let bundled = left_out.iter().filter(is_env).filter(|file| file.path.contains('/'));
    let lines = bundled.map(|LeftOut { path, .. }| {
        format!(
            "`{path}` is left out, as it may hold secrets. If the app loads it and anyone may read \
             it, {}",
            keeping_rule(path)
        )
    });
    warn_of_some(warnings, lines.collect());
}

/// Whether a source map has the text of any of its sources.
pub fn has_sources(map: &[u8]) -> bool {
    const KEY: &[u8] = b"\"sourcesContent\"";
    memchr::memmem::find_iter(map, KEY).any(|at| {
        let is_filler = |byte: &&u8| byte.is_ascii_whitespace() || b":[,nul".contains(byte);
        let list = map[at + KEY.len()..].iter().take_while(is_filler).count();
        let (opening, rest) = map[at + KEY.len()..].split_at(list);
        opening.contains(&b'[') && rest.starts_with(b"\"")
    })
}

fn of_published(files: &LocalFiles, rules: &[Rule]) -> Option<String> {
    let mut by_glob: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for path in files.iter().map(|file| &*file.path) {
        if let Some((name, glob)) = stray_part(path)
            && by_rule(path, rules).is_none()
        {
            let names = by_glob.entry(glob).or_default();
            if names.last() != Some(&name) {
                names.push(name);
            }
        }
    }
    if by_glob.is_empty() {
        return None;
    }
    let flags = Vec::from_iter(by_glob.keys().map(|glob| format!("--exclude \"{glob}\"")));
    let names = Vec::from_iter(by_glob.values().map(|names| human::some_of(names)));
    Some(format!(
        "This deploy makes these settings files and server scripts public: {}. Leave them out \
         with {}, or keep them with a [[rule]] that has `exclude = false`",
        names.join(", "),
        flags.join(" ")
    ))
}

/// As much of `path` as is worth naming, and a glob for its kind.
fn stray_part(path: &str) -> Option<(&str, String)> {
    let mut end = 0;
    for segment in path.split_inclusive('/') {
        end += segment.len();
        let name = segment.trim_end_matches('/');
        if SETTINGS.iter().any(|known| known.eq_ignore_ascii_case(name)) {
            return Some((&path[..end], name.to_owned()));
        }
    }
    if ["server.js", "server.mjs", "server.cjs"].contains(&path) {
        return Some((path, format!("/{path}")));
    }
    let (_, written) = path.rsplit_once('.')?;
    SERVER_CODE.contains(&extension(path).as_str()).then(|| (path, format!("*.{written}")))
}
