//! What a plan would take from visitors: a page's content, the home page, or most of the site.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::human;
use crate::model::{File, Files, Release, Role, folders_above, url_path};
use crate::plan::diff::Plan;

/// How many removals always pass.
const FEW_REMOVALS: usize = 20;
pub const HOME: &str = "index.html";

pub fn check_emptied_pages(plan: &Plan, may_be_empty: impl Fn(&str) -> bool) -> Result<()> {
    let emptied = plan.writes.iter().filter(|write| {
        let had_bytes = write.displaces.as_ref().is_some_and(|old| old.object.size > 0);
        let file = &plan.files[write.index];
        had_bytes && file.is_empty_page() && !may_be_empty(&file.path)
    });
    let paths = Vec::from_iter(emptied.map(|write| plan.files[write.index].path.to_string()));
    if paths.is_empty() {
        return Ok(());
    }
    let pages = human::count(paths.len(), "page");
    Err(Error::refused(format!("This deploy would replace {pages} with an empty file"))
        .details(paths)
        .hint("Run the build again and let it finish, or pass --allow-missing"))
}

pub fn check_home_page(plan: &Plan) -> Result<()> {
    if !plan.removals.iter().any(|removal| &*removal.path == HOME) {
        return Ok(());
    }
    let remedy = match likely_site(&plan.files) {
        Some(folder) => {
            format!("The site seems to be in the build's subfolder `{folder}`. Deploy that folder")
        }
        None => "Check that the build is complete and the folder and prefix are right".to_owned(),
    };
    Err(Error::refused(format!("This deploy would remove the home page, `{HOME}`"))
        .hint(format!("{remedy}, or pass --allow-mass-removal")))
}

pub fn warn_of_no_home(files: &Files) -> Option<String> {
    if files.find(HOME).is_some() {
        return None;
    }
    let folder = likely_site(files)?;
    Some(format!(
        "The build has no `{HOME}` at its root. If the site is in its subfolder `{folder}`, \
         deploy that folder instead"
    ))
}

/// The largest folder with an index page, if it holds assets of its own or most of the build.
fn likely_site(files: &Files) -> Option<&str> {
    let indexed = files.iter().filter_map(|file| url_path::indexed_folder(&file.path));
    let mut folders: BTreeMap<&str, (usize, bool)> =
        indexed.map(|folder| (folder, (0, false))).collect();
    for file in files.iter() {
        for folder in folders_above(&file.path) {
            if let Some((count, has_assets)) = folders.get_mut(folder) {
                *count += 1;
                *has_assets |= file.role == Role::Asset;
            }
        }
    }
    // Of folders with the same files, the innermost comes last.
    let (folder, (count, has_assets)) = folders.into_iter().max_by_key(|(_, (count, _))| *count)?;
    (has_assets || count * 2 > files.len()).then_some(folder)
}

/// What a visitor can lose.
#[derive(Clone, Copy, PartialEq)]
enum VisitorContent {
    Page,
    /// Pictures, documents and data.
    Other,
}

/// What a file is to a visitor, or `None` for copies, redirects, code and programs' binaries.
fn visitor_content(file: &File, release: &Release) -> Option<VisitorContent> {
    let binaries = ["application/octet-stream", "application/x-msdownload"];
    let routes = release.routes.as_ref();
    let is_route = routes.is_some_and(|routes| routes.added.binary_search(&file.path).is_ok());
    match file.role {
        _ if file.companion || is_route || file.is_redirect() => None,
        Role::Page => Some(VisitorContent::Page),
        Role::Other if !binaries.contains(&file.headers.media_type()) => {
            Some(VisitorContent::Other)
        }
        _ => None,
    }
}

pub fn check_losses(plan: &Plan, live: &Release) -> Result<()> {
    if plan.removals.len() <= FEW_REMOVALS {
        return Ok(());
    }
    // A page's address is public. Other files are reached through pages, so new ones, renamed or
    // converted, make up for those that go.
    let is_replacement = |file: &&File| {
        file.role != Role::Page && !file.companion && live.files.find(&file.path).is_none()
    };
    let replacements = plan.files.iter().filter(is_replacement).count();
    let kinds =
        [(VisitorContent::Page, 0, "page"), (VisitorContent::Other, replacements, "other file")];
    for (kind, made_up, noun) in kinds {
        let is_of_kind = |file: &&File| visitor_content(file, live) == Some(kind);
        let removed = plan.removals.iter().filter_map(|removal| live.files.find(&removal.path));
        let removed = Vec::from_iter(removed.filter(is_of_kind));
        let lost = removed.len().saturating_sub(made_up);
        let all = live.files.iter().filter(is_of_kind).count();
        if lost > FEW_REMOVALS && lost * 2 > all {
            let count = human::grouped(removed.len());
            let all = human::count(all, noun);
            let message = format!("This deploy would remove {count} of the live release's {all}");
            let renamed = removed.iter().filter(|file| is_renamed_page(&file.path, &plan.files));
            let remedy = if renamed.count() * 2 > removed.len() {
                "Pages have moved between `NAME/index.html` and `NAME.html`, so their old URLs may \
                 stop working. Change the build's setting for trailing slashes back"
            } else {
                "Check that the build is complete and the folder and prefix are right"
            };
            return Err(Error::refused(message)
                .details(removed.iter().map(|file| file.path.to_string()))
                .hint(format!("{remedy}, or pass --allow-mass-removal")));
        }
    }
    Ok(())
}

/// Whether `files` have `a.html` in place of `a/index.html`, or the reverse.
fn is_renamed_page(path: &str, files: &Files) -> bool {
    let other = match (path.strip_suffix("/index.html"), path.strip_suffix(".html")) {
        (Some(name), _) => format!("{name}.html"),
        (None, Some(name)) => format!("{name}/index.html"),
        (None, None) => return false,
    };
    files.find(&other).is_some()
}
