//! Which of a build's files its text names, beyond the tags of its pages.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;
use url::Url;

use super::build::Build;
use super::encoding::{MAX_PARSED_BYTES, decompressed};
use super::media_type::is_code_type;
use super::read::LocalFiles;
use crate::error::Result;
use crate::model::{File, MAX_KEY_BYTES, Role, SitePath, file_name, url_path};

/// The ways in which HTML templates escape a `+`.
const ESCAPED_PLUS: [&str; 4] = ["&#43;", "&#x2B;", "&#x2b;", "&plus;"];

impl Build {
    /// The files that a page, script, style or manifest names in quotes or in `url(…)`. It reads
    /// all of those again, and passes over any that can no longer be read.
    pub fn files_named_in_code(&self, root: &Url) -> HashSet<SitePath> {
        let mut by_name: HashMap<&str, Vec<&SitePath>> = HashMap::new();
        for file in self.files.iter() {
            by_name.entry(file_name(&file.path)).or_default().push(&file.path);
        }
        let named_in = |(index, file): (usize, &File)| {
            let stored = self.content(index).read().unwrap_or_default();
            let text = decompressed(&file.path, &stored);
            let mut named = Vec::new();
            for tail in quoted_paths(&String::from_utf8_lossy(&text), root) {
                let candidates = by_name.get(file_name(&tail)).into_iter().flatten();
                let ends_so = |path: &&&SitePath| {
                    path.strip_suffix(&tail)
                        .is_some_and(|start| start.is_empty() || start.ends_with('/'))
                };
                named.extend(candidates.filter(ends_so).map(|path| (*path).clone()));
            }
            named
        };
        let sources = self.files.par_iter().enumerate().filter(|(_, file)| may_name_files(file));
        sources.flat_map_iter(named_in).collect()
    }
}

fn may_name_files(file: &File) -> bool {
    let media_type = file.headers.media_type();
    let is_source = matches!(file.role, Role::Page | Role::Manifest)
        || is_code_type(media_type)
        || media_type == "application/manifest+json";
    is_source && !file.companion && file.size <= MAX_PARSED_BYTES
}

/// The end of each path of the site that `text` holds between quotes or brackets, decoded. A bare
/// word, such as "LICENSE", is not taken for a path.
fn quoted_paths<'a>(text: &'a str, root: &'a Url) -> impl Iterator<Item = String> + 'a {
    text.split(['"', '\'', '`', '(', ')']).filter_map(move |quoted| {
        let url = url_path::without_query(quoted).trim();
        if url.len() > MAX_KEY_BYTES || !url.contains(['/', '.']) {
            return None;
        }
        // What precedes a `}` is a variable, as in `${base}/data.json`.
        let url = url.rsplit('}').next()?;
        let path = url.strip_prefix(root.as_str()).or(url.strip_prefix(root.path())).unwrap_or(url);
        let tail = path.trim_start_matches("./").trim_start_matches("../").trim_start_matches('/');
        Some(url_path::decode(tail))
    })
}

/// The paths that the build's text seems to spell with a raw `+`. Code builds URLs from parts, so
/// it is enough that the word around a `+` appears, such as `c++` for `icons/c++.svg`.
pub fn spelled_with_plus(files: &LocalFiles) -> Result<HashSet<&SitePath>> {
    let paths = files.iter().map(|file| &file.path).filter(|path| path.contains('+'));
    let mut paths: HashSet<&SitePath> = paths.collect();
    if paths.is_empty() {
        return Ok(paths);
    }
    let wanted: HashSet<&str> = paths.iter().flat_map(|path| words_with_plus(path)).collect();
    let texts = files.par_iter().filter(|file| {
        file.media_type.starts_with("text/")
            || file.media_type.ends_with("json")
            || file.media_type.ends_with("xml")
    });
    let found = texts.map(|file| {
        let text = String::from_utf8_lossy(&file.bytes()?).into_owned();
        let text = ESCAPED_PLUS.iter().fold(text, |text, escape| text.replace(escape, "+"));
        Ok(words_with_plus(&text).filter_map(|word| wanted.get(word).copied()).collect())
    });
    let found: Vec<HashSet<&str>> = found.collect::<Result<_>>()?;
    let found: HashSet<&str> = found.into_iter().flatten().collect();
    paths.retain(|path| words_with_plus(path).any(|word| found.contains(word)));
    Ok(paths)
}

/// Each run of small letters and plus signs that has a plus. Capitals and digits end a run, as they
/// may belong to an escape such as `%2F`.
fn words_with_plus(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c != '+' && !c.is_ascii_lowercase()).filter(|word| word.contains('+'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Class, Files};
    use crate::testing::file;

    #[test]
    fn a_file_is_named_by_a_path_and_not_by_a_word() {
        let text = "fetch('/app/data/a.json?v=1'); fetch(`${base}/version`); url(../img/b%20c.png) \
                    /* MIT (https://example.org/x/LICENSE) */ record = \"CNAME\"; 'other/d.txt'";
        let named = ["data/a.json", "img/b c.png", "version"];
        let paths = named.into_iter().chain(["CNAME", "LICENSE", "d.txt", "another/d.txt"]);
        let others = paths.map(|path| file(path, b"", (Class::Mutable, Role::Other), "text/plain"));
        let script =
            file("a.js", text.as_bytes(), (Class::Mutable, Role::Asset), "text/javascript");
        let files: Files = others.chain([script]).collect();
        let body = |file: &File| if file.size > 0 { text.into() } else { "".into() };
        let root = "https://example.com/app/".parse().unwrap();
        let found = Build::in_memory(files, body).files_named_in_code(&root);
        assert_eq!(found, named.map(SitePath::from).into());
    }
}
