//! What is never meant to be published.

use serde::Serialize;

use super::rules::Rule;
use crate::model::{extension, is_state};

const BY_USER: &str = "excluded";
pub const SECRETS: &str = "may hold secrets";
pub const PRIVATE_KEY: &str = "private key";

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
        return Some("assetship's own state");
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
    rules.iter().rev().find_map(|rule| rule.exclude.filter(|_| rule.pattern.matches(path)))
}

fn by_name(name: &str) -> Option<&'static str> {
    let name = name.to_ascii_lowercase();
    Some(match name.as_str() {
        ".git" | ".hg" | ".svn" | ".jj" => "version control",
        ".npmrc" | ".netrc" | ".aws" | ".ssh" | ".htpasswd" | ".git-credentials" => SECRETS,
        "assetship.toml" => "assetship's configuration",
        "id_rsa" | "id_dsa" | "id_ecdsa" | "id_ed25519" => PRIVATE_KEY,
        ".ds_store" | "thumbs.db" | "ehthumbs.db" | "desktop.ini" | "__macosx"
        | ".spotlight-v100" | ".trashes" => "system litter",
        _ if name.starts_with("._") => "system litter",
        _ if name.starts_with(".env") => SECRETS,
        _ if ["p12", "pfx", "ppk", "jks", "keystore"].contains(&extension(&name).as_str()) => {
            PRIVATE_KEY
        }
        _ => return None,
    })
}

/// Whether the file is a PEM private key. A `.pem` or `.key` file may as well be a certificate or
/// a slide deck, so the content decides. Pages and scripts that quote a key are not keys.
pub fn holds_private_key(path: &str, start: &[u8]) -> bool {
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
    fn a_key_is_told_from_a_certificate_and_from_a_page_about_keys() {
        let certificate = "-----BEGIN CERTIFICATE-----\nAA\n";
        let key = "-----BEGIN EC PRIVATE KEY-----\r\n";
        assert!(holds_private_key("a.txt", format!("{certificate}{key}").as_bytes()));
        assert!(holds_private_key("a.pem", format!("Bag Attributes\n{key}").as_bytes()));
        assert!(!holds_private_key("a.pem", certificate.as_bytes()));
        assert!(!holds_private_key("a.html", format!("<pre>\n{key}").as_bytes()));
    }
}
