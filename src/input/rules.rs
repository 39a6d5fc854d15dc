//! The user's overrides, by glob.

use globset::{GlobBuilder, GlobSet};

use crate::model::{Class, url_path};

#[derive(Debug, Clone)]
pub struct Rule {
    pub pattern: Pattern,
    pub class: Option<Class>,
    /// The headers to set, by lower-case name. An empty value removes one.
    pub headers: Vec<(String, String)>,
    pub exclude: Option<bool>,
}

impl Rule {
    pub fn excluding(pattern: Pattern) -> Self {
        Self { pattern, class: None, headers: Vec::new(), exclude: Some(true) }
    }
}

/// The words that tell how to publish `path` although assetship would not.
pub(super) fn keeping_rule(path: &str) -> String {
    let glob = toml::Value::from(format!("/{}", globset::escape(path)));
    format!("add a [[rule]] with `match = {glob}` and `exclude = false` to assetship.toml")
}

/// Globs as in `.gitignore`: one without a slash matches at any depth, and one
/// that matches a folder matches all that is in it.
#[derive(Debug, Clone)]
pub struct Pattern(GlobSet);

impl Pattern {
    pub fn new<'a>(globs: impl IntoIterator<Item = &'a str>) -> Result<Self, String> {
        let mut set = GlobSet::builder();
        for written in globs {
            let glob = url_path::composed(written.trim()).replace('\\', "/");
            let is_folder = glob.ends_with('/');
            let glob = glob.trim_end_matches('/');
            let depth = if glob.contains('/') { "" } else { "**/" };
            let glob = glob.trim_start_matches("./").trim_start_matches('/');
            if glob.is_empty() || written.trim().starts_with('!') {
                return Err(format!("`{written}` is not a glob: it is empty or begins with `!`"));
            }
            let itself = (!is_folder).then(|| format!("{depth}{glob}"));
            for glob in itself.into_iter().chain([format!("{depth}{glob}/**")]) {
                let glob = GlobBuilder::new(&glob).literal_separator(true).build();
                set.add(
                    glob.map_err(|cause| format!("`{written}` is not a glob: {}", cause.kind()))?,
                );
            }
        }
        set.build().map(Self).map_err(|cause| cause.to_string())
    }

    pub fn matches(&self, path: &str) -> bool {
        self.0.is_match(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_match_as_in_gitignore() {
        for (glob, path, expected) in [
            ("*.map", "assets/a.js.map", true),
            ("/*.map", "assets/a.js.map", false),
            ("./a.txt", "a.txt", true),
            ("./a.txt", "b/a.txt", false),
            ("./!a.txt", "!a.txt", true),
            ("assets/*.js", "assets/deep/a.js", false),
            ("assets/**/*.js", "assets/deep/a.js", true),
            ("drafts", "blog/drafts/a.html", true),
            ("drafts/", "drafts", false),
            (" assets\\*.{js,css} ", "assets/a.css", true),
            ("cafe\u{301}.*", "caf\u{e9}.txt", true),
        ] {
            assert_eq!(Pattern::new([glob]).unwrap().matches(path), expected, "{glob} on {path}");
        }
        for wrong in ["", "/", "!keep.js", "[open"] {
            assert!(Pattern::new([wrong]).is_err(), "{wrong}");
        }
    }
}
