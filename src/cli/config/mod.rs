//! Reading assetship.toml.

mod rules;

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Table, Value};

use super::values;
use crate::charset;
use crate::error::{Error, Result};
use crate::input::Rule;
use crate::ops::init::CONFIG_FILE;

/// Keys whose values count from the file's folder.
const PATHS: [&str; 4] = ["dir", "manifest", "routes-file", "local"];

/// Settings by the name of their flag, as they would be typed.
pub type Settings = BTreeMap<String, Vec<String>>;

#[derive(Default)]
pub struct Config {
    pub name: String,
    /// The settings of the chosen environment, then those at the top of the file.
    pub layers: Vec<Settings>,
    pub rules: Vec<Rule>,
    /// The names of all environments in the file.
    pub environments: Vec<String>,
}

/// Reads the file that `--config` named, or else the default one. `keys` are the settings that exist.
pub fn load(named: Option<&Path>, environment: Option<&str>, keys: &[String]) -> Result<Config> {
    let path = named.unwrap_or(Path::new(CONFIG_FILE));
    let name = path.display().to_string();
    let bytes = match std::fs::read(path) {
        Err(cause)
            if cause.kind() == std::io::ErrorKind::NotFound
                && named.is_none()
                && environment.is_none() =>
        {
            return Ok(Config::default());
        }
        Err(cause) => {
            return Err(Error::usage(format!("Cannot read `{name}`: {cause}")).hint(
                "Check the path given to --config. If you pass --env, this file must exist and \
                 define that environment",
            ));
        }
        Ok(bytes) => bytes,
    };
    let parsed = parse(&bytes, path.parent().unwrap_or(Path::new("")), environment, keys);
    let config = parsed.map_err(|error| error.at(&format!("In `{name}`")))?;
    Ok(Config { name, ..config })
}

fn parse(
    bytes: &[u8],
    folder: &Path,
    environment: Option<&str>,
    keys: &[String],
) -> Result<Config> {
    let text = charset::decode(bytes).ok_or_else(|| {
        Error::usage("the text is neither UTF-8 nor UTF-16").hint("Save it as UTF-8")
    })?;
    let mut table: Table = text.parse().map_err(|cause| syntax_error(&text, &cause))?;
    let environments = match table.remove("env") {
        None => Table::new(),
        Some(Value::Table(environments)) => environments,
        Some(_) => {
            return Err(Error::usage("`env` is not a table")
                .hint("Write [env.NAME], and pick one with --env"));
        }
    };
    if let Some(unknown) = environment.filter(|name| !environments.contains_key(*name)) {
        return Err(unknown_name("environment", unknown, environments.keys().map(String::as_str)));
    }
    let (settings, mut rules) = section(table, folder, keys)?;
    let mut layers = vec![settings];
    let names = environments.keys().cloned().collect();
    // Every environment is read, so that a mistake in production's shows while trying staging.
    for (name, table) in environments {
        let Value::Table(table) = table else {
            return Err(Error::usage(format!("`env.{name}` is not a table"))
                .hint("Write [env.NAME] above its settings"));
        };
        let (settings, own_rules) = section(table, folder, keys)?;
        if environment == Some(&name) {
            layers.insert(0, settings);
            rules.extend(own_rules);
        }
    }
    Ok(Config { name: String::new(), layers, rules, environments: names })
}

/// The error for text that is not TOML. It gives only the position, as the line itself may hold a
/// secret.
fn syntax_error(text: &str, cause: &toml::de::Error) -> Error {
    let before = &text[..text.floor_char_boundary(cause.span().map_or(0, |span| span.start))];
    let number = before.split('\n').count();
    let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
    let line = text.split('\n').nth(number - 1).unwrap_or_default().trim_end_matches('\r');
    // Text that was pasted from a web page or a chat has characters that look right and are not.
    let hint = if line.contains('\r') {
        "Save the file with LF or CRLF line endings"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "This line has a non-breaking space or a similar character. Replace it with a plain space"
    } else if line.contains(['“', '”', '‘', '’']) {
        "This line has curly quotes. Replace them with straight ones"
    } else if line.starts_with("```") {
        "Remove the lines with ```, which belong to Markdown"
    } else {
        "Fix the TOML at that place. Text values need quotes, as in bucket = \"my-site\""
    };
    Error::usage(format!("{} at line {number}, column {column}", cause.message().trim())).hint(hint)
}

fn section(mut table: Table, folder: &Path, keys: &[String]) -> Result<(Settings, Vec<Rule>)> {
    let rules = table.remove("rule").map(rules::parse).transpose()?.unwrap_or_default();
    let setting = |(key, value): (String, Value)| {
        if !keys.contains(&key) {
            return Err(unknown_name(
                "key",
                &key,
                keys.iter().map(String::as_str).chain(["rule", "env"]),
            ));
        }
        let typed = |value: &Value| match value {
            Value::String(path) if PATHS.contains(&key.as_str()) => {
                Some(folder.join(values::path(path)).display().to_string())
            }
            Value::String(text) => Some(text.clone()),
            Value::Integer(number) => Some(number.to_string()),
            Value::Boolean(flag) => Some(flag.to_string()),
            _ => None,
        };
        let values: Option<Vec<String>> = value
            .as_array()
            .map_or(std::slice::from_ref(&value), Vec::as_slice)
            .iter()
            .map(typed)
            .collect();
        let wrong = || {
            Error::usage(format!("`{key}` cannot be a {}", value.type_str()))
                .hint("Give text, a whole number, true or false")
        };
        values.map(|values| (key.clone(), values)).ok_or_else(wrong)
    };
    Ok((table.into_iter().map(setting).collect::<Result<_>>()?, rules))
}

/// The error for a mistyped name, with the nearest known one as its hint.
fn unknown_name<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let known = Vec::from_iter(known);
    let plain = name.to_lowercase().replace('_', "-");
    let likeness = known.iter().map(|known| (strsim::jaro_winkler(&plain, known), known));
    let hint = match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, nearest)) if likeness > 0.8 => format!("Did you mean `{nearest}`?"),
        Some(_) if known.len() <= 10 => format!("Use one of: {}", known.join(", ")),
        Some(_) => "See docs/configuration.md".to_owned(),
        None => format!("The file defines no {what}; see docs/configuration.md"),
    };
    Error::usage(format!("there is no {what} `{name}`")).hint(hint)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, spliced};

    const SAMPLE: &str = "dir = 'dist'\n[[rule]]\nmatch = ['*.pdf']\nclass = 'mutable'\n\
                          headers = { x-amz-meta-a = 'b' }\n[env.staging]\nbucket = \"web\"\n";

    fn read(bytes: &[u8]) -> Result<Config> {
        parse(bytes, Path::new(""), Some("staging"), &["dir".into(), "bucket".into()])
    }

    #[test]
    fn a_character_that_only_looks_right_is_named() {
        assert!(read(SAMPLE.as_bytes()).is_ok());
        for (text, hint) in [
            (SAMPLE.replace('\n', "\r"), "LF or CRLF"),
            (SAMPLE.replace("bucket ", "bucket\u{a0}"), "non-breaking space"),
            (SAMPLE.replace("\"web\"", "“web”"), "curly quotes"),
            (format!("```toml\n{SAMPLE}```"), "Markdown"),
            (SAMPLE.replace("\"web\"", "web").replace('\n', "\r\n"), "need quotes"),
        ] {
            let found = read(text.as_bytes()).err().and_then(|error| error.hint);
            assert!(found.as_ref().is_some_and(|found| found.contains(hint)), "{text}: {found:?}");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn any_bytes_give_settings_or_an_error_with_a_hint(bytes in spliced(SAMPLE)) {
            if let Err(error) = read(&bytes) {
                prop_assert!(error.kind.exit_code() == 2 && error.hint.is_some(), "{error}");
            }
        }
    }
}
