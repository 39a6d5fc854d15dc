//! What is never meant to be published.

use serde::Serialize;

use super::encoding::narrowed;
use super::media_type::is_source_map;
use super::rules::Rule;
use crate::model::{extension, file_name, is_state, without_twin_suffix};

const BY_USER: &str = "excluded";
pub const SECRETS: &str = "may hold secrets";
pub const PASSWORD: &str = "holds a password";
const PRIVATE_KEY: &str = "private key";

#[derive(Debug, Clone, Serialize)]
pub struct LeftOut {
    pub path: String,
    pub reason: &'static str,
}

impl LeftOut {
    pub fn is_by_user(&self) -> bool {
        self.reason == BY_USER
    }
}

/// Why `path` stays behind, if it does.
pub fn reason(path: &str, rules: &[Rule]) -> Option<&'static str> {
    if is_state(path) {
        return Some("assetship's release history");
    }
    match by_rule(path, rules) {
        Some(excluded) => excluded.then_some(BY_USER),
        None => path.split('/').find_map(by_name),
    }
}

/// Whether no rule could bring back anything inside this excluded folder.
pub fn is_final(folder: &str, rules: &[Rule]) -> bool {
    is_state(folder) || !rules.iter().any(|rule| rule.exclude == Some(false))
}

/// The `exclude` setting of the last rule that has one for `path`.
pub fn by_rule(path: &str, rules: &[Rule]) -> Option<bool> {
    // Whoever leaves out a source map means its twins too.
    let map = without_twin_suffix(path).filter(|original| is_source_map(original));
    let matches = |rule: &Rule| {
        rule.pattern.matches(path) || map.is_some_and(|map| rule.pattern.matches(map))
    };
    rules.iter().rev().find_map(|rule| rule.exclude.filter(|_| matches(rule)))
}

fn by_name(name: &str) -> Option<&'static str> {
    let name = name.to_ascii_lowercase();
    Some(match name.as_str() {
        ".git" | ".hg" | ".svn" | ".jj" => "version control",
        ".npmrc" | ".netrc" | ".aws" | ".ssh" | ".htpasswd" | ".git-credentials" => SECRETS,
        "assetship.toml" => "assetship's configuration",
        "id_rsa" | "id_dsa" | "id_ecdsa" | "id_ed25519" => PRIVATE_KEY,
        ".ds_store" | "thumbs.db" | "ehthumbs.db" | "desktop.ini" | "__macosx"
        | ".spotlight-v100" | ".trashes" => "operating system file",
        _ if name.starts_with("._") => "operating system file",
        _ if name.starts_with(".env") => SECRETS,
        _ if ["p12", "pfx", "ppk", "jks", "keystore"].contains(&extension(&name).as_str()) => {
            PRIVATE_KEY
        }
        _ => return None,
    })
}

/// Whether `path` is one of Netlify's files, in which a password may stand anywhere.
pub fn may_hold_password(path: &str) -> bool {
    ["_headers", "netlify.toml"].contains(&file_name(path))
}

/// Why a file stays behind for what it holds, if it does.
pub fn by_content(path: &str, start: &[u8]) -> Option<&'static str> {
    if may_hold_password(path) && holds_basic_auth(start) {
        return Some(PASSWORD);
    }
    holds_private_key(path, start).then_some(PRIVATE_KEY)
}

/// Whether a line sets `Basic-Auth`. A password that is commented out is still a secret.
fn holds_basic_auth(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(&narrowed(bytes)).to_ascii_lowercase();
    let mut after_names = text.split("basic-auth").skip(1);
    after_names.any(|rest| rest.trim_start_matches([' ', '\t', '"', '\'']).starts_with([':', '=']))
}

/// Whether the file is a PEM private key. A `.pem` or `.key` file may as well be a certificate or
/// a slide deck, so the content decides. Pages and scripts that quote a key are not keys.
fn holds_private_key(path: &str, start: &[u8]) -> bool {
    let is_header = |line: &[u8]| {
        line.starts_with(b"-----BEGIN ") && memchr::memmem::find(line, b"PRIVATE KEY").is_some()
    };
    let mut lines = start.trim_ascii_start().split(|byte| *byte == b'\n');
    match extension(path).as_str() {
        "pem" | "key" | "crt" | "asc" | "p8" => lines.any(is_header),
        _ => start.trim_ascii_start().starts_with(b"-----") && lines.any(is_header),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Pattern;

    #[test]
    fn a_rule_brings_back_anything_but_the_state() {
        let everything =
            [Rule { exclude: Some(false), ..Rule::excluding(Pattern::new(["*"]).unwrap()) }];
        for path in ["a/.git/config", ".ENV.local", "certs/site.P12", "a/._b.png"] {
            assert!(reason(path, &[]).is_some(), "{path}");
            assert_eq!(reason(path, &everything), None, "{path}");
        }
        assert!(reason("a/.assetship/head.json", &everything).is_some());
        for path in
            [".well-known/security.txt", ".vite/manifest.json", "env.js", ".github/logo.png"]
        {
            assert_eq!(reason(path, &[]), None, "{path}");
        }
    }

    #[test]
    fn netlifys_files_are_left_out_only_for_a_password() {
        assert_eq!(by_content("_headers", b"/*\n  basic-auth : me:pw"), Some(PASSWORD));
        assert_eq!(by_content("a/netlify.toml", b"\"Basic-Auth\" = 'me:pw'"), Some(PASSWORD));
        assert_eq!(by_content("_headers", b"/docs/basic-auth\n  A: b"), None);
        assert_eq!(by_content("guide.html", b"Basic-Auth: me:pw"), None);
    }

    #[test]
    fn a_key_is_told_from_a_certificate_and_from_a_page_about_keys() {
        let certificate = "-----BEGIN CERTIFICATE-----\nAA\n";
        let key = "-----BEGIN EC PRIVATE KEY-----\r\n";
        assert!(holds_private_key("a.txt", format!("{certificate}{key}").as_bytes()));
        assert!(holds_private_key("a.pem", format!("Bag Attributes\n{key}").as_bytes()));
        assert!(!holds_private_key("a.pem", certificate.as_bytes()));
        assert!(!holds_private_key("a.html", format!("<pre>\n{key}").as_bytes()));
    }
}
