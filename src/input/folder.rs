//! Which folder is the build, where none is named.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::naming::looks_hashed;
use super::package::Package;
use crate::error::{Error, Result};

/// The output of some frameworks, and for many more a source, which the build copies.
const PUBLIC: &str = "public";
const USUAL_FOLDERS: [&str; 4] = ["dist", "build", "out", PUBLIC];
const TEMPLATE_MARKS: [&str; 2] = ["%PUBLIC_URL%", "<%= BASE_URL %>"];

pub fn usual_folder() -> Result<PathBuf> {
    let mut found =
        Vec::from_iter(USUAL_FOLDERS.into_iter().filter(|name| Path::new(name).is_dir()));
    let has_home_page = |name: &str| Path::new(name).join("index.html").is_file();
    if !has_home_page(PUBLIC) && found.iter().any(|name| has_home_page(name)) {
        found.retain(|name| *name != PUBLIC);
    }
    let of_framework = match Package::read() {
        Ok(package) => package.usual_output(),
        Err(error) if found == [PUBLIC] && !has_home_page(PUBLIC) => return Err(error),
        Err(_) => None,
    };
    if found.contains(&PUBLIC) && public_is_source(of_framework.as_deref()) {
        found.retain(|name| *name != PUBLIC);
    }
    match (&found[..], of_framework) {
        ([only], _) => Ok(only.into()),
        ([], Some(folder)) if Path::new(&folder).is_dir() => Ok(folder.into()),
        ([], Some(folder)) => Err(no_folder(&format!("this project builds to `{folder}`"))),
        ([], None) => Err(no_folder(&format!("none of {}", USUAL_FOLDERS.join(", ")))),
        _ => Err(Error::usage(format!("Several folders could be the build: {}", found.join(", ")))
            .hint("Name the one that the build writes")),
    }
}

/// Any framework can be told to build into it, so only what it holds can tell.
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
    Error::usage(format!("There is no build folder here: {why}"))
        .hint("Run the build first, or name its folder")
}
