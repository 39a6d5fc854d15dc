//! How a file's path is spelled in a URL.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;
use url::Url;

/// RFC 1738's unsafe characters, which CloudFront wants encoded; `?`, which would
/// start a query; and `+`, which S3 would read as a space.
const ENCODED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'+')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'[')
    .add(b'\\')
    .add(b']')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

pub fn encode(path: &str) -> String {
    utf8_percent_encode(path, ENCODED).to_string()
}

pub fn decode(encoded: &str) -> String {
    composed(&percent_decode_str(encoded).decode_utf8_lossy()).into_owned()
}

/// Normalises text to NFC, which keys are in. macOS hands out names with their accents apart.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}

/// A URL without its query and fragment.
pub fn without_query(url: &str) -> &str {
    url.find(['?', '#']).map_or(url, |end| &url[..end])
}

/// The address of `path` in the site whose root is `base`.
pub fn join(base: &Url, path: &str) -> Url {
    let mut url = base.clone();
    url.set_path(&format!("{}{}", base.path(), encode(path)));
    url
}

/// The folder that `path` is the index of: `a/` for `a/index.html`.
pub fn indexed_folder(path: &str) -> Option<&str> {
    (super::file_name(path) == "index.html").then(|| super::folder_of(path))
}

/// Where a page is found without its `.html`: `a` for `a.html` and `a/index.html`.
pub fn clean(path: &str) -> Option<&str> {
    let clean = match indexed_folder(path) {
        Some(folder) => folder.strip_suffix('/')?,
        None => path.strip_suffix(".html")?,
    };
    (!["", ".", ".."].contains(&super::file_name(clean))).then_some(clean)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_path;

    #[test]
    fn any_path_survives_a_trip_through_a_url() {
        let base = Url::parse("https://example.com/app/").unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let path = random_path(&mut rng);
            let url = Url::parse(join(&base, &path).as_str()).unwrap();
            assert_eq!(decode(url.path()), format!("/app/{path}"));
            assert!(!url.path().contains('+') && url.query().is_none(), "{url}");
        }
    }

    #[test]
    fn clean_urls_drop_the_extension_or_the_index() {
        assert_eq!(clean("a/b.html"), Some("a/b"));
        assert_eq!(clean("a/index.html"), Some("a"));
        for unclean in ["index.html", "a/.html", "a/..html", "a.css"] {
            assert_eq!(clean(unclean), None, "{unclean}");
        }
    }
}
