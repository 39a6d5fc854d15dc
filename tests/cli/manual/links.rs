//! Every relative link in the Markdown, and every page that the code names, must exist.

use std::fs;
use std::path::{Path, PathBuf};

use regex_lite::Regex;

use super::ROOT;

/// Folders that hold other people's files.
const FOREIGN_FOLDERS: [&str; 5] = [".git", "target", "node_modules", "fixtures", "dist"];

/// The project's files that have one of these extensions.
fn files(extensions: &[&str]) -> Vec<PathBuf> {
    let is_ours = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !FOREIGN_FOLDERS.iter().any(|name| entry.file_name() == *name)
    };
    let entries = walkdir::WalkDir::new(ROOT).into_iter().filter_entry(is_ours);
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths
        .filter(|path| extensions.iter().any(|end| path.extension() == Some(end.as_ref())))
        .collect()
}

/// A page's text without its fenced code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let is_kept = |c: &char| c.is_alphanumeric() || "-_ ".contains(*c);
    let kept: String = heading.trim_start_matches('#').trim().chars().filter(is_kept).collect();
    kept.to_lowercase().replace(' ', "-")
}

/// Whether `link`, as written in `page`, leads to a file and to a heading in it.
fn is_alive(page: &Path, link: &str) -> bool {
    let (path, fragment) = link.split_once('#').unwrap_or((link, ""));
    let target = if path.is_empty() { page.to_owned() } else { page.with_file_name(path) };
    if !target.exists() {
        return false;
    }
    fragment.is_empty()
        || prose(&target).lines().any(|line| line.starts_with('#') && anchor(line) == fragment)
}

/// The links that `pattern` finds in `text` and that are dead, if followed from `page`.
fn dead_links(page: &Path, text: &str, pattern: &Regex) -> Vec<String> {
    let links = pattern.captures_iter(text).map(|found| found[1].to_owned());
    links.filter(|link| !is_alive(page, link)).collect()
}

fn relative_link() -> Regex {
    Regex::new(r"\]\(([^):]+)\)").unwrap()
}

#[test]
fn a_missing_file_or_heading_is_a_dead_link() {
    let text = "[a](docs/aws.md#iam) [b](docs/aws.md#i-am) [c](docs/asw.md) [d](#licence) \
                [e](#license) [f](https://example.com/g.md)";
    assert_eq!(
        dead_links(&Path::new(ROOT).join("README.md"), text, &relative_link()),
        ["docs/aws.md#i-am", "docs/asw.md", "#license"]
    );
}

#[test]
fn no_page_has_a_dead_link() {
    let pages = files(&["md"]);
    assert!(pages.len() > 20);
    let mut dead = Vec::new();
    for page in pages {
        let links = dead_links(&page, &prose(&page), &relative_link());
        dead.extend(links.iter().map(|link| format!("{}: {link}", page.display())));
    }
    assert!(dead.is_empty(), "{dead:#?}");
}

#[test]
fn the_pages_that_messages_and_comments_name_exist() {
    let page_name = Regex::new(r"[ `(](docs/[a-z0-9-]+\.md(#[a-z-]+)?)").unwrap();
    let readme = Path::new(ROOT).join("README.md");
    let mut dead = Vec::new();
    for file in files(&["rs", "js", "mjs", "sh", "yml", "yaml", "toml"]) {
        if file.ends_with(file!()) {
            continue;
        }
        let links = dead_links(&readme, &fs::read_to_string(&file).unwrap(), &page_name);
        dead.extend(links.iter().map(|link| format!("{}: {link}", file.display())));
    }
    assert!(dead.is_empty(), "{dead:#?}");
}

#[test]
fn the_readme_links_to_every_page_of_the_manual() {
    let readme = prose(&Path::new(ROOT).join("README.md"));
    for entry in fs::read_dir(Path::new(ROOT).join("docs")).unwrap() {
        let link = format!("](docs/{}", entry.unwrap().file_name().display());
        assert!(readme.contains(&link), "README.md has no {link})");
    }
}
