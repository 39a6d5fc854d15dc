//! Telling a server's build from a site. A bucket runs nothing, so it would hand out the server's
//! code, and any keys that the build put there.

use std::collections::BTreeSet;
use std::fs;
use std::io::Read;
use std::path::Path;

use super::exclusions::by_rule;
use super::media_type::{HTML, SCRIPT, media_type_of};
use super::naming::looks_hashed;
use super::options::Options;
use super::rules::keeping_rule;
use super::scan::ScannedFile;
use crate::error::{Error, Result};
use crate::model::{file_name, folder_of, parent_folder};

/// The folders in which frameworks put a server's code.
const SERVER_FOLDERS: [&str; 3] = ["server/", "ssr/", "compute/"];
/// The folders in which they put what browsers load, beside the server.
const BROWSER_FOLDERS: [&str; 4] = ["client/", "browser/", "public/", "static/"];
/// The first word in the name of a script that starts a server, as in `entry-server.js`.
const ENTRY_NAMES: [&str; 6] = ["index", "server", "entry", "main", "handler", "app"];
/// The modules that only a server loads.
const SERVER_MODULES: [&str; 9] = [
    "node:http",
    "express",
    "fastify",
    "koa",
    "react-dom/server",
    "vue/server-renderer",
    "@angular/ssr",
    "@react-router/node",
    "@remix-run/node",
];
/// The files in which Next.js keeps its server's settings and keys.
const NEXT_FILES: [&str; 3] =
    ["required-server-files.json", "prerender-manifest.json", "server-reference-manifest.json"];
/// The ending of the file that Next.js writes beside each script of its server.
const NEXT_TRACE: &str = ".js.nft.json";
/// The server of a Cloudflare Pages site, which is a file or a folder.
const WORKER: &str = "_worker.js";
/// How many scripts of a server's folder are searched for those modules.
const MAX_SCRIPTS: usize = 200;
/// How much of each is searched. A bundle's imports come first.
const MAX_SCRIPT_BYTES: u64 = 1 << 20;
/// How deep a server may lie, as Angular's does in `dist/apps/shop/server/`.
const MAX_DEPTH: usize = 2;

/// A server's build, within the folder that was to be deployed.
pub struct Server<'a> {
    /// The file that shows it to be one.
    evidence: &'a str,
    remedy: Remedy,
}

enum Remedy {
    /// Deploy this subfolder, which holds what browsers load.
    Deploy(String),
    /// The folder is a site too, so leave out this part.
    Exclude(String),
    /// Export the Next.js app, or deploy its assets. This holds their subfolder, if they are here.
    ExportNext(Option<String>),
    /// Look elsewhere, as the folder holds nothing for browsers.
    FindBrowserBuild,
}

/// Refuses a server's build, unless a rule asks for the file that shows it to be one.
pub fn check(files: &[ScannedFile], options: &Options) -> Result<()> {
    match Server::find(&options.folder, files) {
        Some(server) if by_rule(server.evidence, &options.rules) != Some(false) => {
            Err(server.refusal(&options.folder))
        }
        _ => Ok(()),
    }
}

/// The paths of a release that are part of a server's build, as far as names alone can tell: all
/// that lies beside the folder for browsers. `paths` are sorted.
pub fn server_paths<'a>(paths: &[&'a str]) -> Vec<&'a str> {
    let folders = paths.iter().filter_map(|path| server_folder(path).filter(|_| is_entry(path)));
    let servers = folders.filter(|folder| !has_pages(paths, folder)).map(parent_folder);
    let builds = BTreeSet::from_iter(servers.chain(next_marker(paths).map(folder_of)));
    let mut found = Vec::new();
    for build in builds.into_iter().filter(|build| may_hold_server(paths, build)) {
        if let Some(site) = browser_folder(paths, build)
            && is_split_build(paths, build)
        {
            found.extend(
                paths[range_of(paths, build)].iter().filter(|path| !path.starts_with(&site)),
            );
        }
    }
    found
}

/// Whether `path` lies where frameworks put a server.
pub fn is_in_server_folder(path: &str) -> bool {
    path.split_inclusive('/').any(|name| {
        SERVER_FOLDERS.contains(&name) || name == ".next/" || name.trim_end_matches('/') == WORKER
    })
}

impl<'a> Server<'a> {
    /// Looks for a server among the `files` of `folder`, which are sorted.
    pub fn find(folder: &Path, files: &'a [ScannedFile]) -> Option<Self> {
        let paths = Vec::from_iter(files.iter().map(|file| &*file.path));
        if let Some(evidence) = next_marker(&paths) {
            return Some(Self { evidence, remedy: remedy_for_next(evidence, &paths) });
        }
        if let Some(server) = paths.iter().find_map(|path| Self::marked_by(path, &paths)) {
            return Some(server);
        }
        let is_named_server = folder.file_name().is_some_and(|name| name == "server");
        for entry in files.iter().filter(|file| is_entry(&file.path)) {
            let path = &*entry.path;
            let remedy = match server_folder(path) {
                Some(own) if may_hold_server(&paths, parent_folder(own)) => {
                    remedy_for_folder(own, files, &paths)
                }
                None if !path.contains('/') && !has_pages_beside_server(&paths) => {
                    let is_server = runs_on_server(entry) || (is_named_server && any_runs(files));
                    is_server.then(|| remedy_beside("", &paths))
                }
                _ => None,
            };
            if let Some(remedy) = remedy
                && !is_named_by_page(path, files)
            {
                return Some(Self { evidence: path, remedy });
            }
        }
        None
    }

    /// The server that `path` belongs to, if it is one that Vercel or Cloudflare would run.
    fn marked_by(path: &'a str, paths: &[&str]) -> Option<Self> {
        let remedy = if path.starts_with("functions/") && file_name(path) == ".vc-config.json" {
            remedy_beside("", paths)
        } else if path.split('/').next() == Some(WORKER) {
            Remedy::Exclude(WORKER.to_owned())
        } else {
            return None;
        };
        Some(Self { evidence: path, remedy })
    }

    /// The subfolder to deploy instead, if there is one.
    pub fn site_folder(&self) -> Option<&str> {
        match &self.remedy {
            Remedy::Deploy(folder) => Some(folder.trim_end_matches('/')),
            _ => None,
        }
    }

    fn refusal(&self, folder: &Path) -> Error {
        let folder = folder.to_string_lossy();
        let folder = folder.trim_end_matches(['/', '\\']);
        let remedy = match &self.remedy {
            Remedy::Deploy(site) => format!("Deploy `{folder}/{}`", site.trim_end_matches('/')),
            Remedy::Exclude(part) => format!("Leave it out with --exclude \"/{part}\""),
            Remedy::ExportNext(Some(assets)) => next_remedy(&format!("{folder}/{assets}")),
            Remedy::ExportNext(None) => next_remedy(".next/static"),
            Remedy::FindBrowserBuild => "Deploy the folder that the build writes for browsers, \
                                         often named `client` or `public`"
                .to_owned(),
        };
        Error::refused(format!(
            "`{folder}` holds a server's build, such as `{}`. If it were deployed, anyone could \
             read the server's code and any secret keys in it",
            self.evidence
        ))
        .details([
            "If an earlier deploy published it, change those keys. Then follow the hint below, \
             which also removes the files."
                .to_owned(),
            "If they were published under another prefix, run `assetship destroy` there. If \
             another tool uploaded them, use `aws s3 rm`."
                .to_owned(),
            format!("To publish it on purpose, {}.", keeping_rule(self.evidence)),
        ])
        .hint(remedy)
    }
}

/// What to deploy in place of a Next.js server, whose files for browsers are in `assets`.
pub(super) fn next_remedy(assets: &str) -> String {
    format!(
        "For a static site, set `output: 'export'` in next.config and deploy `out`. For the assets \
         of an app that runs on a server, deploy `{assets}` with --prefix _next/static"
    )
}

/// The outermost file that only a Next.js server has.
fn next_marker<'a>(paths: &[&'a str]) -> Option<&'a str> {
    let is_marker =
        |path: &&str| NEXT_FILES.contains(&file_name(path)) || path.ends_with(NEXT_TRACE);
    let rank = |path: &&str| (path.matches('/').count(), path.ends_with(NEXT_TRACE));
    paths.iter().copied().filter(is_marker).min_by_key(rank)
}

fn remedy_for_next(marker: &str, paths: &[&str]) -> Remedy {
    let folder = folder_of(marker);
    let output = folder.strip_suffix("server/").unwrap_or(folder);
    if !output.is_empty() && has(paths, "index.html") {
        return Remedy::Exclude(output.to_owned());
    }
    let has_assets = !range_of(paths, &format!("{output}static/")).is_empty();
    Remedy::ExportNext(has_assets.then(|| format!("{output}static")))
}

/// What to do about `folder`, if it holds a server. One with pages is a section of a site.
fn remedy_for_folder(folder: &str, files: &[ScannedFile], paths: &[&str]) -> Option<Remedy> {
    let inside = &files[range_of(paths, folder)];
    let mut pages = inside.iter().filter(|file| is_page(&file.path));
    if pages.any(|page| !is_copy_of_public_file(page, folder, files, paths))
        || !(is_split_build(paths, parent_folder(folder)) || any_runs(inside))
    {
        return None;
    }
    Some(match remedy_beside(parent_folder(folder), paths) {
        Remedy::Deploy(site) if !has(paths, "index.html") => Remedy::Deploy(site),
        _ => Remedy::Exclude(folder.to_owned()),
    })
}

/// Whether the folder for browsers has the same `file` as the `server` folder. Vite copies the
/// project's `public` folder into both.
fn is_copy_of_public_file(
    file: &ScannedFile,
    server: &str,
    files: &[ScannedFile],
    paths: &[&str],
) -> bool {
    let Some(site) = browser_folder(paths, parent_folder(server)) else { return false };
    let original = format!("{site}{}", &file.path[server.len()..]);
    let Ok(index) = paths.binary_search(&original.as_str()) else { return false };
    !file.path.ends_with("/index.html")
        && fs::read(&files[index].disk).ok() == fs::read(&file.disk).ok()
}

fn remedy_beside(folder: &str, paths: &[&str]) -> Remedy {
    browser_folder(paths, folder).map_or(Remedy::FindBrowserBuild, Remedy::Deploy)
}

/// Whether a server's build may lie in `folder`. A site's own subfolders hold only examples.
fn may_hold_server(paths: &[&str], folder: &str) -> bool {
    folder.is_empty() || (!has(paths, "index.html") && folder.matches('/').count() <= MAX_DEPTH)
}

/// Whether `folder` has a subfolder for browsers, and no home page of its own.
fn is_split_build(paths: &[&str], folder: &str) -> bool {
    browser_folder(paths, folder).is_some() && !has(paths, &format!("{folder}index.html"))
}

fn browser_folder(paths: &[&str], parent: &str) -> Option<String> {
    let mut folders = BROWSER_FOLDERS.iter().map(|name| format!("{parent}{name}"));
    folders.find(|folder| !range_of(paths, folder).is_empty())
}

/// The server's folder that holds `entry`. React Router gives each bundle a subfolder in it.
fn server_folder(entry: &str) -> Option<&str> {
    let is_servers =
        |folder: &&str| SERVER_FOLDERS.contains(&&folder[parent_folder(folder).len()..]);
    [folder_of(entry), parent_folder(folder_of(entry))].into_iter().find(is_servers)
}

/// Whether `path` may start a server. A hashed name cannot, as nothing could find it to run it.
fn is_entry(path: &str) -> bool {
    let first_word = file_name(path).split(['.', '-']).next().unwrap_or_default();
    ENTRY_NAMES.contains(&first_word) && media_type_of(path) == Some(SCRIPT) && !looks_hashed(path)
}

/// Whether `path` is a page, or the Markdown of one. Angular's server has a template.
fn is_page(path: &str) -> bool {
    matches!(media_type_of(path), Some(HTML | "text/markdown"))
        && !path.ends_with(".server.html")
        && !path.contains("node_modules/")
}

fn has_pages(paths: &[&str], folder: &str) -> bool {
    paths[range_of(paths, folder)].iter().any(|path| is_page(path))
}

/// Whether the root is a site itself, as one written by hand with a small server for trying it.
fn has_pages_beside_server(paths: &[&str]) -> bool {
    paths
        .iter()
        .any(|path| !path.contains('/') && media_type_of(path) == Some(HTML) && is_page(path))
}

fn has(paths: &[&str], path: &str) -> bool {
    paths.binary_search(&path).is_ok()
}

/// Where the paths in `folder` lie among the sorted `paths`.
fn range_of(paths: &[&str], folder: &str) -> std::ops::Range<usize> {
    let start = paths.partition_point(|path| *path < folder);
    start..start + paths[start..].partition_point(|path| path.starts_with(folder))
}

fn any_runs(files: &[ScannedFile]) -> bool {
    let scripts = files.iter().filter(|file| media_type_of(&file.path) == Some(SCRIPT));
    scripts.take(MAX_SCRIPTS).any(runs_on_server)
}

/// Whether a script loads a module that no browser has. Code that runs in both, such as
/// Emscripten's, requires Node's other modules behind a test, so only an import of those counts.
fn runs_on_server(script: &ScannedFile) -> bool {
    let mut bytes = Vec::new();
    // Reading the build reports a file that cannot be read.
    let _ = fs::File::open(&script.disk)
        .and_then(|file| file.take(MAX_SCRIPT_BYTES).read_to_end(&mut bytes));
    let code = String::from_utf8_lossy(&bytes).replace('\'', "\"").replace(" \"", "\"");
    let loads = |module: &&str| {
        code.contains(&format!("from\"{module}\""))
            || code.contains(&format!("require(\"{module}\""))
    };
    code.contains("from\"node:")
        || code.contains("import\"node:")
        || SERVER_MODULES.iter().any(loads)
}

/// Whether a page loads the script or offers it for download, as no page does with its server.
fn is_named_by_page(script: &str, files: &[ScannedFile]) -> bool {
    let own_folder = server_folder(script).map_or("", parent_folder);
    let name = &script[own_folder.len()..];
    // The pages of the server's own app may mention any file of their project.
    let paths = Vec::from_iter(files.iter().map(|file| &*file.path));
    let app = browser_folder(&paths, own_folder);
    let is_of_app = |path: &str| app.as_ref().is_some_and(|app| path.starts_with(app));
    let mut pages = files.iter().filter(|file| is_page(&file.path) && !is_of_app(&file.path));
    pages.any(|page| {
        let text = fs::read(&page.disk).unwrap_or_default();
        memchr::memmem::find(&text, name.as_bytes()).is_some()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::scan::scan;
    use crate::testing::folder_with;

    const NODE: &str = "import { Readable } from 'node:stream'";

    /// The hint for a folder of `files`, or `None` if it is no server. A `!` marks Node's code.
    fn hint_for(files: &str) -> Option<String> {
        let with_body = |name| match str::strip_suffix(name, '!') {
            Some(name) => (name, NODE),
            None if name.ends_with("guide.html") => (name, "<a href=server/index.js>"),
            None if name.ends_with("README.md") => (name, name),
            None => (name, "if (isNode) require('node:fs')"),
        };
        let folder = folder_with(files.split(' ').map(with_body));
        let options = Options { folder: folder.path().into(), ..Options::default() };
        let files = scan(&options).unwrap().entries;
        Server::find(folder.path(), &files)?.refusal(Path::new("dist/")).hint
    }

    #[test]
    fn a_server_is_refused_with_the_folder_to_deploy() {
        for (files, expected) in [
            ("client/assets/a.js server/index.js", "`dist/client`"),
            ("client/index.html server/eu/index.js", "`dist/client`"),
            ("client/index.html server/entry.mjs server/chunks/a.mjs!", "`dist/client`"),
            ("client/offline.html server/entry-server.js server/offline.html", "`dist/client`"),
            ("client/a.js index.js! server/chunks/a.js", "`dist/client`"),
            ("public/a.js server/index.mjs server/node_modules/a/b.html", "`dist/public`"),
            ("public/index.html index.js!", "`dist/public`"),
            (
                "a/browser/index.html a/server/server.mjs a/server/index.server.html",
                "`dist/a/browser`",
            ),
            ("functions/a.func/.vc-config.json static/index.html", "`dist/static`"),
            ("prerender-manifest.json server/app/index.html static/a.js", "`dist/static` with"),
            (".next/required-server-files.json server.js", "`.next/static` with"),
            ("index.html page.js page.js.nft.json", "`.next/static` with"),
            ("app/a/server-reference-manifest.json app/page.js.nft.json", "`.next/static` with"),
            ("a/.next/prerender-manifest.json a/.next/static/a.js", "`dist/a/.next/static` with"),
            ("index.html .next/server/server-reference-manifest.json", "--exclude \"/.next/\""),
            ("index.html static/a.js server/entry-server.js!", "--exclude \"/server/\""),
            ("index.html _worker.js/index.js", "--exclude \"/_worker.js\""),
            ("index.js! assets/a.css", "writes for browsers"),
        ] {
            let hint = hint_for(files).unwrap_or_default();
            assert!(hint.contains(expected), "{files}: {hint}");
        }
    }

    #[test]
    fn a_site_about_servers_is_no_server() {
        for files in [
            "client/index.html server/index.html server/index.js!",
            "index.html client/README.md server/README.md server/app.js!",
            "index.html client/index.js server/index.js",
            "index.html guide.html server/index.js!",
            "index.html examples/chat/client/a.js examples/chat/server/index.js!",
            "index.html server.js!",
            "pages/client/main-9c41e07ab2d6f358.js pages/server/main-3f9c2e7a1b4d5c60.js",
            "index.html tokens/1.nft.json",
            "index.js index.wasm static/a.png",
        ] {
            assert_eq!(hint_for(files), None, "{files}");
        }
    }

    #[test]
    fn names_tell_the_server_of_a_release() {
        let split = ["client/index.html", "server/chunks/a.mjs", "server/entry.mjs"];
        assert_eq!(server_paths(&split), split[1..]);
        assert!(server_paths(&["client/a.js", "index.html", "server/index.js"]).is_empty());
    }
}
