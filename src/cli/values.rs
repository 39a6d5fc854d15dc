//! Parsers for flags' values, which accept them as people type and paste them.

use std::time::Duration;

use url::Url;

use crate::model::{STATE_FOLDER, url_path};

type Parsed<T> = Result<T, String>;

/// The longest duration. Longer ones are cut to this, so that adding one to a clock cannot
/// overflow.
const MAX_DURATION: Duration = Duration::from_hours(100 * 366 * 24);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Location {
    pub bucket: String,
    /// The folder in the bucket: empty, or ending in `/`.
    pub prefix: String,
}

pub fn location(text: &str) -> Parsed<Location> {
    let text = text.trim();
    let bare = ["s3://", "S3://", "arn:aws:s3:::"]
        .iter()
        .find_map(|scheme| text.strip_prefix(scheme))
        .unwrap_or(text);
    let (bucket, folder) = bare.split_once('/').unwrap_or((bare, ""));
    if bucket.is_empty() {
        return Err("the bucket's name is blank; if it comes from a variable, check that it is \
                    set"
        .into());
    }
    if !bucket.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte)) {
        return Err("give a bucket's name, or s3://NAME/PREFIX".into());
    }
    if bucket.ends_with("--x-s3") {
        return Err("directory buckets (S3 Express) are not supported, so use a general purpose \
                    bucket"
            .into());
    }
    Ok(Location { bucket: bucket.to_owned(), prefix: prefix(folder)? })
}

/// Parses a folder in the bucket. The result is empty, or ends in `/`.
pub fn prefix(text: &str) -> Parsed<String> {
    let text = url_path::composed(text.trim());
    let folders = text.split(['/', '\\']).filter(|folder| !["", "."].contains(folder));
    let prefix: String = folders.map(|folder| format!("{folder}/")).collect();
    if prefix.split_inclusive('/').any(|folder| folder == "../" || folder == STATE_FOLDER)
        || prefix.contains(char::is_control)
        || text.contains("://")
    {
        return Err("give a folder in the bucket, such as sites/shop, without `..` or \
                    `.assetship`"
            .into());
    }
    Ok(prefix)
}

/// Trims a path on this computer, and turns its backslashes into slashes.
pub fn path(text: &str) -> String {
    text.trim().replace('\\', "/")
}

pub fn url(text: &str) -> Parsed<Url> {
    const EXPECTED: &str = "give an address such as https://example.com";
    let text = text.trim();
    let url = if text.contains("://") || text.starts_with('/') {
        Url::parse(text)
    } else {
        Url::parse(&format!("https://{text}"))
    };
    let url = url.ok().filter(|url| ["http", "https"].contains(&url.scheme())).ok_or(EXPECTED)?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("the address must not contain a login, as it is printed and stored. Send the \
                    login with --header"
            .into());
    }
    Ok(url)
}

/// Turns `url` into the address of a folder.
pub fn root(url: &Url) -> Url {
    let mut root = url.clone();
    let folder = url.path().strip_suffix("/index.html").unwrap_or(url.path());
    root.set_path(&format!("{}/", folder.trim_end_matches('/')));
    root.set_query(None);
    root.set_fragment(None);
    root
}

pub fn duration(text: &str) -> Parsed<Duration> {
    let parsed = humantime::parse_duration(text.trim())
        .map_err(|_| "give a number and a unit, such as 90s, 10m, 12h or 30d")?;
    Ok(parsed.min(MAX_DURATION))
}

pub fn function(text: &str) -> Parsed<String> {
    let name = text.trim().rsplit(":function/").next().unwrap_or_default();
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    if name.is_empty() || name.len() > 64 || !name.bytes().all(is_allowed) {
        return Err("give the name of a CloudFront Function, or its ARN".into());
    }
    Ok(name.to_owned())
}

pub fn distribution(text: &str) -> Parsed<String> {
    let text = text.trim();
    let id = text.rsplit_once(":distribution/").map_or(text, |(_, id)| id);
    if id.is_empty() || !id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return Err("give a distribution's ID, such as E2QWRUHAPOMQZL".into());
    }
    Ok(id.to_owned())
}

pub fn zone(text: &str) -> Parsed<String> {
    let id = text.trim().to_ascii_lowercase();
    let is_id = id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    if !is_id && id != "none" {
        return Err(
            "give the Zone ID from the domain's Overview page: 32 hexadecimal digits".into()
        );
    }
    Ok(id)
}

pub fn word(text: &str) -> Parsed<String> {
    match text.trim() {
        "" => Err("it is blank".into()),
        word => Ok(word.to_owned()),
    }
}

/// Parses a word that will be sent in an HTTP header.
pub fn header_word(text: &str) -> Parsed<String> {
    let word = word(text)?;
    if word.bytes().all(|byte| byte.is_ascii_graphic()) {
        Ok(word)
    } else {
        Err("give one word, in ASCII".into())
    }
}

pub fn boolean(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_path;

    #[test]
    fn every_spelling_of_a_prefix_gives_the_same_one() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..2000 {
            let path = format!("a{}z", random_path(&mut rng));
            let expected = format!("{path}/");
            for typed in [
                format!(" /{path}/ "),
                format!("./{path}"),
                path.replace('/', "\\"),
                path.replace('/', "//"),
            ] {
                assert_eq!(prefix(&typed).as_ref(), Ok(&expected), "{typed}");
            }
            assert_eq!(
                location(&format!("s3://web/{path}")),
                Ok(Location { bucket: "web".into(), prefix: expected })
            );
        }
        for outside in ["..", "a/../b", "a/.assetship", "s3://web/a"] {
            assert!(prefix(outside).is_err(), "{outside}");
        }
    }

    #[test]
    fn every_spelling_of_an_address_gives_the_same_root() {
        for typed in [
            " example.com/app",
            "https://Example.com/app//",
            "https://example.com/app/index.html?x#y",
        ] {
            assert_eq!(root(&url(typed).unwrap()).as_str(), "https://example.com/app/");
        }
        for wrong in ["", "/app", "s3://web", "https://user:secret@example.com"] {
            assert!(url(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_duration_needs_a_unit_and_cannot_overflow() {
        assert!(duration("30").is_err());
        assert_eq!(duration(" 12h "), Ok(Duration::from_hours(12)));
        assert_eq!(duration("99999999999y"), Ok(MAX_DURATION));
    }
}
