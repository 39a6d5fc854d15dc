//! Which folder is the build, where none is named. `deploy` and `init` both ask here.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::naming::looks_hashed;
use super::options::Options;
use super::package::Package;
use super::scan::scan;
use super::server::{Server, next_remedy};
use crate::error::{Error, Result};

/// The output of some frameworks, and for many more a source, which the build copies.
const PUBLIC: &str = "public";
const USUAL_FOLDERS: [&str; 4] = ["dist", "build", "out", PUBLIC];
/// Jekyll's output. Its projects have no package.json that would say so.
const JEKYLL_FOLDER: &str = "_site";
const TEMPLATE_MARKS: [&str; 2] = ["%PUBLIC_URL%", "<%= BASE_URL %>"];

/// The folder of the build that has been made here.
pub fn usual_folder() -> Result<PathBuf> {
    let of_framework = match Package::read() {
        Ok(package) => package.usual_output(),
        Err(error) if candidates(None) == [PUBLIC] && !has_home_page(PUBLIC) => return Err(error),
        Err(_) => None,
    };
    let found = candidates(of_framework.as_deref());
    match (&found[..], of_framework) {
        ([only], _) => Ok(only.into()),
        ([], Some(folder)) if Path::new(&folder).is_dir() => Ok(folder.into()),
        ([], Some(folder)) if folder == "out" && Path::new(".next").is_dir() => {
            Err(no_folder("Next.js has built a server in `.next`, and no static site in `out`")
                .hint(next_remedy(".next/static")))
        }
        ([], Some(folder)) => {
            Err(no_folder(&format!("This project builds to `{folder}`, which does not exist")))
        }
        ([], None) => Err(no_folder(&format!("The usual ones are {}", USUAL_FOLDERS.join(", ")))),
        _ => Err(Error::usage(format!("Several folders could be the build: {}", found.join(", ")))
            .hint("Name the one that the build writes")),
    }
}

/// The folder that the project's build will write, whether or not it has run yet.
pub fn expected_folder(package: &Package) -> Option<String> {
    let exists = |folder: &&str| Path::new(folder).is_dir();
    let outputs = USUAL_FOLDERS.into_iter().filter(|name| *name != PUBLIC).chain([JEKYLL_FOLDER]);
    let present = Vec::from_iter(outputs.filter(exists));
    let of_framework = package.usual_output();
    let folder = match (of_framework.as_deref(), &present[..]) {
        (Some(usual), present) if exists(&usual) || present.is_empty() => usual,
        (_, [only]) => only,
        (_, []) if exists(&PUBLIC) && package.build_script().is_none() => PUBLIC,
        _ => return None,
    };
    Some(browser_part(folder, of_framework.as_deref()))
}

/// The folders here that could be the build, each narrowed to what it holds for browsers.
fn candidates(of_framework: Option<&str>) -> Vec<String> {
    let mut found =
        Vec::from_iter(USUAL_FOLDERS.into_iter().filter(|name| Path::new(name).is_dir()));
    let has_other_site = !has_home_page(PUBLIC) && found.iter().any(|name| has_home_page(name));
    if found.contains(&PUBLIC) && (has_other_site || public_is_source(of_framework)) {
        found.retain(|name| *name != PUBLIC);
    }
    found.into_iter().map(|folder| browser_part(folder, of_framework)).collect()
}

/// The part of `folder` that browsers load: all of it, unless the framework is known to use a
/// subfolder, or a server lies there too.
fn browser_part(folder: &str, of_framework: Option<&str>) -> String {
    if has_home_page(folder) {
        return folder.to_owned();
    }
    if let Some(inner) = of_framework
        && Path::new(inner).starts_with(folder)
        && Path::new(inner).is_dir()
        && inner != folder
    {
        return inner.to_owned();
    }
    let options = Options { folder: folder.into(), follow_symlinks: true, ..Options::default() };
    // Reading the build reports a folder that cannot be scanned.
    let files = scan(&options).unwrap_or_default().entries;
    match Server::find(&options.folder, &files).as_ref().and_then(Server::site_folder) {
        Some(inner) => format!("{folder}/{inner}"),
        None => folder.to_owned(),
    }
}

fn has_home_page(folder: &str) -> bool {
    Path::new(folder).join("index.html").is_file()
}

/// Whether `public` is a source. Any framework can be told to build into it, so only what it holds
/// can tell.
fn public_is_source(usual_output: Option<&str>) -> bool {
    if let Ok(home) = std::fs::read(Path::new(PUBLIC).join("index.html")) {
        let home = String::from_utf8_lossy(&home);
        return TEMPLATE_MARKS.iter().any(|mark| home.contains(mark));
    }
    let mut entries = WalkDir::new(PUBLIC).into_iter().flatten();
    usual_output.is_some_and(|folder| folder != PUBLIC)
        && !entries.any(|entry| looks_hashed(&entry.file_name().to_string_lossy()))
}

fn no_folder(why: &str) -> Error {
    Error::usage(format!("There is no build folder here. {why}"))
        .hint("Run the build first, or name its folder")
}
