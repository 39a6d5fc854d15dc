//! Keeping secrets out of text, as messages and logs end up in public CI logs and bug reports.

use std::sync::Mutex;

use crate::model::STATE_FOLDER;
use crate::tasks::locked;

/// The length of the shortest secret that is hidden. A shorter value, such as `1` or `Bearer`, is
/// no secret, and would match all over a text.
const MIN_SECRET_LENGTH: usize = 8;
/// The number of hexadecimal digits in the name of the state's secret folder.
const STATE_TOKEN_LENGTH: usize = 32;

/// The credentials that this process has used. A server may quote one in its answer.
static KNOWN: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Makes [`hide`] hide `secret`, and each word of it, such as the token in `Bearer TOKEN`.
pub fn register(secret: &str) {
    let words = secret.split([' ', ';', ',', '=']);
    let mut known = locked(&KNOWN);
    for part in words.chain([secret]) {
        if part.len() >= MIN_SECRET_LENGTH && !known.iter().any(|other| other == part) {
            known.push(part.to_owned());
        }
    }
    // Replacing a secret first would leave the rest of a longer one that contains it.
    known.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
}

/// Hides every registered secret, the login in any URL, and the state's token.
pub fn hide(text: &str) -> String {
    let mut text = hide_logins(&hide_state_token(text));
    for secret in locked(&KNOWN).iter() {
        text = text.replace(secret, "[hidden]");
    }
    text
}

/// Replaces the name of the state's secret folder with `*`, in any key, URL or local path.
pub fn hide_state_token(text: &str) -> String {
    let folder = STATE_FOLDER.trim_end_matches('/');
    let mut shown = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find(folder) {
        let (before, after) = rest.split_at(start + folder.len());
        shown.push_str(before);
        rest = after;
        for separator in ["/", "%2F", r"\", r"\\"] {
            if let Some(inside) = after.strip_prefix(separator)
                && let Some((name, after_name)) = inside.split_at_checked(STATE_TOKEN_LENGTH)
                && name.bytes().all(|byte| byte.is_ascii_hexdigit())
            {
                shown.push_str(separator);
                shown.push('*');
                rest = after_name;
            }
        }
    }
    shown + rest
}

/// Removes `user:password@` from each URL.
fn hide_logins(text: &str) -> String {
    let mut parts: Vec<&str> = text.split("://").collect();
    for part in &mut parts[1..] {
        let host_end = part.find(['/', ' ']).unwrap_or(part.len());
        if let Some(at) = part[..host_end].rfind('@') {
            *part = &part[at + 1..];
        }
    }
    parts.join("://")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn state_token_is_hidden_wherever_it_follows_the_folder() {
        let token = crate::tasks::random_id().unwrap();
        for shown in [
            "s3://web/a/.assetship/*/runs/1.json and .assetship/*/",
            "?prefix=.assetship%2F*%2F",
            r"C:\.assetship\local\.assetship\*\runs",
            r#"{"path":".assetship\\*"}"#,
        ] {
            assert_eq!(hide_state_token(&shown.replace('*', &token)), shown);
        }
        let public =
            format!("`.assetship/head.json`, assets/{token}.js, .assetship/{}", "é".repeat(20));
        assert_eq!(hide_state_token(&public), public);
    }

    #[test]
    fn login_is_removed_from_each_url_and_nothing_else_is() {
        assert_eq!(
            hide("`http://sam:p@ss@a.test:9000` or https://b.test/logo@2x.png, https://key@c.test"),
            "`http://a.test:9000` or https://b.test/logo@2x.png, https://c.test"
        );
    }

    #[test]
    fn registered_secret_is_hidden_whole_and_by_its_long_words() {
        register("Bearer zq81-unit-test");
        register("zq81-unit-test-longer");
        assert_eq!(
            hide("Bearer zq81-unit-test, zq81-unit-test, zq81-unit-test-longer, Bearer"),
            "[hidden], [hidden], [hidden], Bearer"
        );
    }
}
