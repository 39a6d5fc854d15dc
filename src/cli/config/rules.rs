//! The `[[rule]]` entries of assetship.toml.

use toml::{Table, Value};

use super::unknown_name;
use crate::error::{Error, Result};
use crate::input::{Pattern, Rule};
use crate::model::{Class, Headers};

const KEYS: [&str; 6] = ["match", "class", "cache-control", "content-type", "headers", "exclude"];

pub fn parse(rules: Value) -> Result<Vec<Rule>> {
    let tables = rules
        .as_array()
        .and_then(|rules| rules.iter().map(Value::as_table).collect::<Option<Vec<_>>>());
    let tables = tables.ok_or_else(|| {
        Error::usage("`rule` is not a list of tables").hint("Begin each rule with [[rule]]")
    })?;
    let numbered =
        |(number, table)| rule(table).map_err(|error| error.at(&format!("rule {number}")));
    (1..).zip(tables).map(numbered).collect()
}

fn wrong(key: &str, expected: &str) -> Error {
    Error::usage(format!("`{key}` does not have a valid value")).hint(format!("Give {expected}"))
}

fn rule(table: &Table) -> Result<Rule> {
    if let Some(unknown) = table.keys().find(|key| !KEYS.contains(&key.as_str())) {
        return Err(unknown_name("key", unknown, KEYS.into_iter()));
    }
    let globs = match table.get("match") {
        Some(Value::Array(globs)) if !globs.is_empty() => globs.iter().map(Value::as_str).collect(),
        other => other.and_then(Value::as_str).map(|glob| vec![glob]),
    };
    let globs: Vec<&str> =
        globs.ok_or_else(|| wrong("match", "a glob such as \"*.pdf\", or a list of them"))?;
    let pattern = Pattern::new(globs).map_err(|problem| {
        Error::usage(problem)
            .hint("Write the pattern as you would in .gitignore, such as \"*.pdf\"")
    })?;
    let class = table.get("class").map(|class| {
        let named = [Class::Immutable, Class::Mutable].into_iter().find(|known| {
            class.as_str().is_some_and(|name| name.trim().eq_ignore_ascii_case(known.name()))
        });
        named.ok_or_else(|| wrong("class", "\"immutable\" or \"mutable\""))
    });
    let exclude = table
        .get("exclude")
        .map(|exclude| exclude.as_bool().ok_or_else(|| wrong("exclude", "true or false")));
    let others = table.get("headers").map(|headers| {
        headers.as_table().ok_or_else(|| wrong("headers", "a table of names and values"))
    });
    let direct = table
        .iter()
        .filter(|(key, _)| [Headers::CACHE_CONTROL, Headers::CONTENT_TYPE].contains(&key.as_str()));
    let headers: Vec<_> = others
        .transpose()?
        .into_iter()
        .flatten()
        .chain(direct)
        .map(header)
        .collect::<Result<_>>()?;
    if Headers::from_iter(headers.iter().cloned()).metadata_size() > Headers::MAX_METADATA_BYTES {
        return Err(Error::usage("S3 stores at most 2 KB of x-amz-meta-* headers")
            .hint("Shorten or remove some of this rule's x-amz-meta-* headers"));
    }
    Ok(Rule { pattern, class: class.transpose()?, headers, exclude: exclude.transpose()? })
}

fn header((written, value): (&String, &Value)) -> Result<(String, String)> {
    let name = written.trim().to_ascii_lowercase();
    let is_metadata = name.strip_prefix(Headers::METADATA_PREFIX).is_some_and(|own| {
        !own.is_empty()
            && own.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    });
    if !is_metadata && !Headers::STANDARD.contains(&name.as_str()) {
        return Err(Error::usage(format!("S3 cannot store the header `{written}`")).hint(format!(
            "Set it in `_headers` with --routes, or in a CloudFront response headers policy. S3 \
             stores {} and x-amz-meta-*",
            Headers::STANDARD.join(", ")
        )));
    }
    let value = value
        .as_str()
        .map(str::trim)
        .filter(|value| value.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()));
    let value = value.ok_or_else(|| {
        wrong(written, "one line of ASCII text, with any other character percent-encoded")
    })?;
    // S3 gives every object a type, so an absent one would look changed on every deploy.
    if value.is_empty() && name == Headers::CONTENT_TYPE {
        return Err(wrong(written, "a type such as text/plain"));
    }
    Ok((name, value.to_owned()))
}
