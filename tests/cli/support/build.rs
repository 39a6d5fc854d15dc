//! Build folders, described in memory.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use md5::{Digest, Md5};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::json;

#[derive(Clone, Default)]
pub struct Build(BTreeMap<String, Vec<u8>>);

/// A small app as Vite would build it.
///
/// Its entry script, lazy chunk, pages, manifest, `version.json` and `sw.js` change
/// with `version`. Its vendor chunk, stylesheet, `logo.png` and `robots.txt` do not.
pub fn app(version: u32) -> Build {
    let mut build = Build::default();
    let vendor = build.add_hashed("vendor.js", "export const render = console.log;");
    let style = build.add_hashed("style.css", "body { margin: 0 }");
    let lazy = build.add_hashed("lazy.js", &format!("export default {version};"));
    let entry = build.add_hashed("entry.js", &format!("import('/{lazy}');"));
    let page = |title| {
        format!(
            "<!doctype html><title>{title} {version}</title>\n\
             <script type=\"module\" src=\"/{entry}\"></script>\n\
             <link rel=\"modulepreload\" href=\"/{vendor}\">\n\
             <link rel=\"stylesheet\" href=\"/{style}\">\n"
        )
    };
    let manifest = json!({
        "index.html": {
            "file": entry, "src": "index.html", "isEntry": true, "css": [style],
            "imports": ["_vendor.js"], "dynamicImports": ["src/lazy.js"],
        },
        "_vendor.js": { "file": vendor },
        "src/lazy.js": { "file": lazy, "src": "src/lazy.js", "isDynamicEntry": true },
    });
    build
        .with("index.html", page("Home"))
        .with("about/index.html", page("About"))
        .with(".vite/manifest.json", manifest.to_string())
        .with("version.json", format!("{{\"version\":{version}}}"))
        .with("sw.js", format!("self.oninstall = () => caches.open('v{version}');"))
        .with("logo.png", noise(0, 300))
        .with("robots.txt", "User-agent: *\n")
}

/// The [`app`], with a `logo.png` that changes with `version` too.
pub fn app_with_logo(version: u32) -> Build {
    app(version).with("logo.png", noise(version.into(), 300))
}

/// The [`app`], with these lines in `_redirects`.
pub fn with_rules(version: u32, rules: &str) -> Build {
    app(version).with("_redirects", rules)
}

impl Build {
    pub fn with(mut self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        self.0.insert(path.to_owned(), content.into());
        self
    }

    #[track_caller]
    pub fn without(mut self, path: &str) -> Self {
        assert!(self.0.remove(path).is_some(), "the build has no {path}");
        self
    }

    /// Adds `FOLDER/N.html` for each N below `count`.
    pub fn with_pages(self, folder: &str, count: usize, version: u32) -> Self {
        (0..count).fold(self, |build, n| {
            let page = format!("<!doctype html><title>{folder} {n}, version {version}</title>");
            build.with(&format!("{folder}/{n}.html"), page)
        })
    }

    /// Adds a hashed script for each number. Call it on an [`app`], whose scheme they share.
    pub fn with_chunks(mut self, numbers: std::ops::Range<usize>) -> Self {
        for n in numbers {
            self.add_hashed(&format!("chunk{n}.js"), &format!("export default 'chunk {n}';"));
        }
        self
    }

    fn add_hashed(&mut self, name: &str, content: &str) -> String {
        let path = hashed_name(name, content);
        self.0.insert(path.clone(), content.into());
        path
    }

    /// The path of the hashed file that was named `stem`.
    #[track_caller]
    pub fn asset(&self, stem: &str) -> &str {
        let prefix = format!("assets/{stem}-");
        let found = self.paths().find(|path| path.starts_with(&prefix));
        found.expect("an asset with that stem")
    }

    pub fn content(&self, path: &str) -> &[u8] {
        &self.0[path]
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.paths().map(|path| (path, self.content(path)))
    }

    /// The paths that `other` lacks or has with other bytes, sorted.
    pub fn changed_since(&self, other: &Build) -> Vec<&str> {
        let differs = |path: &&str| other.0.get(*path) != self.0.get(*path);
        self.paths().filter(differs).collect()
    }

    /// The paths that `other` lacks, sorted.
    pub fn absent_from(&self, other: &Build) -> Vec<&str> {
        let absent = |path: &&str| !other.0.contains_key(*path);
        self.paths().filter(absent).collect()
    }

    pub fn bytes_in(&self, paths: &[&str]) -> usize {
        paths.iter().map(|path| self.content(path).len()).sum()
    }

    pub fn write_to(&self, folder: &Path) {
        fs::create_dir_all(folder).unwrap();
        for (path, content) in self.files() {
            let path = folder.join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
    }
}

/// Adds a hash to a name, so that `entry.js` becomes `assets/entry-B7xQk2mA.js`.
pub fn hashed_name(name: &str, content: &str) -> String {
    let (stem, extension) = name.rsplit_once('.').unwrap();
    let digest = Md5::digest(content);
    let letters = BASE64_URL_SAFE_NO_PAD.encode(digest).replace(['-', '_'], "");
    // Always with a capital and a digit, so that no name reads as a word by chance.
    let hash = format!("B{}x{}", digest[15] % 10, &letters[..5]);
    format!("assets/{stem}-{hash}.{extension}")
}

/// Bytes that are not text, and the same on every run.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let blocks = (0u64..).map(|n| Md5::digest([seed.to_le_bytes(), n.to_le_bytes()].concat()));
    // A prime period, so that no two parts of a multipart upload are alike.
    let period: Vec<u8> = blocks.flatten().take(length.min(65_521)).collect();
    let mut bytes = period.repeat(length.div_ceil(65_521));
    bytes.truncate(length);
    bytes
}

/// The URL path at which a browser reaches `path`.
pub fn url_path(path: &str) -> String {
    const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'+').add(b'#').add(b'?');
    format!("/{}", utf8_percent_encode(path, ENCODED))
}

pub fn page(markup: &str) -> String {
    format!("<!doctype html>{markup}")
}

/// Text as Windows PowerShell saves it: in UTF-16, after a byte order mark.
pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
