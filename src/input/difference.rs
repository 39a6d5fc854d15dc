//! How two versions of one hashed file differ, and whether anything counts on either's bytes.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::encoding::{MAX_PARSED_BYTES, decompressed};
use super::naming::{UUID_LENGTH, is_uuid};

/// How many declarations of a debug ID are read in one file. A script has two or three.
const MAX_DEBUG_IDS: usize = 16;

#[derive(Debug)]
pub enum Difference {
    /// The same bytes once decoded, as when gzip stamps the time into its output.
    Compression,
    /// The same program, with other line endings, debug IDs or links to a source map. It holds
    /// what an integrity value of either version would.
    Cosmetic(Vec<String>),
    Content,
}

impl Difference {
    pub fn between(path: &str, old: &[u8], new: &[u8]) -> Self {
        let old = decompressed(path, old);
        let new = decompressed(path, new);
        let is_whole = old.len().max(new.len()) as u64 <= MAX_PARSED_BYTES;
        match (str::from_utf8(&old), str::from_utf8(&new)) {
            _ if is_whole && old == new => Self::Compression,
            (Ok(one), Ok(other)) if is_whole && essence(one) == essence(other) => {
                Self::Cosmetic([pins_of(&old), pins_of(&new)].concat())
            }
            _ => Self::Content,
        }
    }
}

/// The text without what makes no difference to a visitor.
fn essence(text: &str) -> String {
    let mut text = text.replace("\r\n", "\n");
    for id in debug_ids(&text) {
        text = text.replace(&id, "");
    }
    let lines = text.split_inclusive('\n').filter(|line| !is_debug_id_snippet(line.trim_end()));
    let text = String::from_iter(lines);
    let mut code = text.trim_matches('\n');
    while let Some(rest) = without_last_annotation(code) {
        code = rest.trim_end_matches('\n');
    }
    code.to_owned()
}

/// The UUIDs that the text declares as its debug IDs.
fn debug_ids(text: &str) -> BTreeSet<String> {
    let mut starts = Vec::new();
    for marker in ["//# debugId=", "//# chunkId=", "sentry-dbid-"] {
        starts.extend(text.split(marker).skip(1));
    }
    for rest in text.split("_sentryDebugIds[").skip(1) {
        let after_key = rest.trim_start_matches(|c: char| c.is_alphanumeric() || "_$".contains(c));
        let value = after_key.strip_prefix(']').unwrap_or_default();
        starts.push(value.trim_start_matches([' ', '=', '"', '\'', '`']));
    }
    let ids = starts.into_iter().filter_map(|start| start.get(..UUID_LENGTH));
    ids.filter(|id| is_uuid(id.as_bytes())).take(MAX_DEBUG_IDS).map(str::to_owned).collect()
}

/// Whether `line` is the one that `sentry-cli sourcemaps inject` adds, and nothing more.
fn is_debug_id_snippet(line: &str) -> bool {
    let body =
        line.strip_prefix("!function(){try{").and_then(|l| l.strip_suffix("}catch(e){}}();"));
    body.is_some_and(|body| body.ends_with("_sentryDebugIds[n]=\"\")") && !body.contains("catch"))
}

/// The code before a last comment such as `//# sourceMappingURL=a.js.map`, if it ends in one.
/// Elsewhere the same characters may be part of a string.
fn without_last_annotation(code: &str) -> Option<&str> {
    let (body, opening) = match code.strip_suffix("*/") {
        Some(body) => (body.trim_end(), "/*#"),
        None => (code, "//#"),
    };
    let (before, annotation) = body.rsplit_once(opening)?;
    let (name, value) = annotation.trim_start_matches(' ').split_once('=')?;
    let is_known = ["sourceMappingURL", "debugId", "chunkId"].contains(&name);
    (is_known && !value.contains(['\n', '"', '\'', '`', '*'])).then_some(before)
}

/// The digests of `bytes` as integrity values hold them. Pages escape `+` and `/` in many ways, so
/// each is the longest stretch that has neither.
fn pins_of(bytes: &[u8]) -> Vec<String> {
    let digests = [&Sha256::digest(bytes)[..], &Sha384::digest(bytes), &Sha512::digest(bytes)]
        .map(|digest| STANDARD_NO_PAD.encode(digest));
    let stretches =
        digests.iter().filter_map(|text| text.split(['+', '/']).max_by_key(|part| part.len()));
    stretches.map(str::to_owned).chain([hex::encode(sha1::Sha1::digest(bytes))]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: &str = "1d1f53a9-8a84-59d0-9354-bd56fb7eb996";
    const OTHER: &str = "c45972bc-52db-5e1d-a076-3f2f5044389b";

    fn is_cosmetic(old: &str, new: &str) -> bool {
        let old = old.replace('@', ONE);
        let new = new.replace('@', OTHER);
        matches!(
            Difference::between("a.js", old.as_bytes(), new.as_bytes()),
            Difference::Cosmetic(_)
        )
    }

    #[test]
    fn debug_ids_links_to_maps_and_line_endings_are_cosmetic() {
        let injected = "\n!function(){try{(g._sentryDebugIds[n]=\"@\")}catch(e){}}();\nrun()\n\
                        //# sourceMappingURL=a.js.map\n//# debugId=@\n\n";
        for (old, new) in [
            (injected, injected),
            ("run()\r\n", injected),
            ("g._sentryDebugIds[$t] = `@`;run()", "g._sentryDebugIds[$t] = `@`;run()"),
            ("id='sentry-dbid-@';run()", "id='sentry-dbid-@';run()"),
            ("a{}/*# sourceMappingURL=1.css.map */", "a{}\n/*# sourceMappingURL=2.css.map*/\n"),
        ] {
            assert!(is_cosmetic(old, new), "{old}");
        }
    }

    #[test]
    fn any_other_change_is_not() {
        for (old, new) in [
            ("client='@'", "client='@'"),
            ("run(1)\n//# debugId=@", "run(2)\n//# debugId=@"),
            ("s='//# sourceMappingURL=a';run(1)", "s='//# sourceMappingURL=a';run(2)"),
            ("//# sourceMappingURL=a\nrun(1)", "//# sourceMappingURL=a\nrun(2)"),
            ("/*# sourceMappingURL=a */a{}/**/", "/*# sourceMappingURL=a */b{}/**/"),
        ] {
            assert!(!is_cosmetic(old, new), "{old}");
        }
    }
}
