//! Reading the blocks of `_headers`. A line that Netlify would pass over is skipped with a warning.

use std::collections::BTreeMap;

use url::Url;

use super::metadata;
use super::parsing::{self, Rejection};
use super::path;
use crate::error::{Error, Result};
use crate::model::url_path;

pub const HEADERS_FILE: &str = "_headers";

/// The headers that describe one answer or connection, so that only the server can know them.
const SERVERS_OWN: [&str; 13] = [
    "accept-ranges",
    "age",
    "connection",
    "content-length",
    "content-range",
    "date",
    "etag",
    "keep-alive",
    "last-modified",
    "location",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// The headers for proxies that a CloudFront function may not set. A final `-` makes a prefix.
const FORBIDDEN: [&str; 13] = [
    "expect",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "via",
    "warning",
    "x-accel-",
    "x-amz-cf-",
    "x-amzn-",
    "x-cache",
    "x-edge-",
    "x-forwarded-proto",
    "x-real-ip",
];
/// The headers in which assetship stores routes.
const RESERVED: [&str; 3] =
    ["x-amz-website-redirect-location", "x-amz-meta-assetship-", metadata::CARRIED_PREFIX];

/// A path or a header, as it is written in `_headers`.
#[derive(Debug, Clone)]
pub struct HeaderLine {
    /// The file and line, such as `_headers:7`.
    pub place: String,
    pub text: String,
}

/// A path and the headers below it.
#[derive(Debug)]
pub struct Block {
    pub place: String,
    /// The path, canonical and [`comparable`].
    pub pattern: String,
    /// The values by lower-case name. `! Name` gives an empty one, which undoes earlier blocks.
    pub headers: BTreeMap<String, String>,
}

/// What the lines above have begun.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    BeforePaths,
    InBlock,
    InSkippedBlock,
}

struct Parser<'a> {
    site: Option<&'a Url>,
    blocks: Vec<Block>,
    position: Position,
}

/// The lines of a `_headers` file, without its comments.
pub fn lines(text: &str) -> Vec<HeaderLine> {
    let line = |(number, text)| HeaderLine { place: format!("{HEADERS_FILE}:{number}"), text };
    parsing::lines(text).into_iter().map(line).collect()
}

/// The blocks of `lines`, for the site at the address `site`.
pub fn parse<'a>(
    lines: impl Iterator<Item = &'a HeaderLine>,
    site: Option<&Url>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Block>> {
    let mut parser = Parser { site, blocks: Vec::new(), position: Position::BeforePaths };
    parsing::refuse_all(
        lines.filter_map(|line| parser.add(line).err()?.report(&line.place, warnings).err()),
    )?;
    Ok(parser.blocks)
}

impl Parser<'_> {
    fn add(&mut self, HeaderLine { place, text }: &HeaderLine) -> Result<(), Rejection> {
        parsing::check_encoding(text)?;
        let lower_case = text.to_ascii_lowercase();
        if lower_case.starts_with("basic-auth") || lower_case.contains("basic-auth:") {
            return Err(refuse(
                "`Basic-Auth` would publish the password and protect nothing",
                "Remove it, and restrict access at the CDN",
            ));
        }
        if !is_meant_as_path(text) {
            return self.add_header(text);
        }
        self.position = Position::InSkippedBlock;
        let skip = |why| Rejection::Skip(format!("{why}, so its headers are not set"));
        let path = path_in_site(text, self.site).map_err(skip)?;
        let pattern = comparable(&path::canonical(&url_path::composed(path)));
        self.blocks.push(Block { place: place.clone(), pattern, headers: BTreeMap::new() });
        self.position = Position::InBlock;
        Ok(())
    }

    fn add_header(&mut self, line: &str) -> Result<(), Rejection> {
        if self.position == Position::InSkippedBlock {
            return Ok(());
        }
        let (name, value) = split_header(line)?;
        let Some(block) = self.blocks.last_mut() else {
            return Err(Rejection::Skip(format!("`{name}` has no path above it, such as `/*`")));
        };
        check_header(name, value)?;
        let joined = block.headers.entry(name.to_ascii_lowercase()).or_default();
        if joined.is_empty() || value.is_empty() {
            value.clone_into(joined);
        } else {
            joined.extend([", ", value]);
        }
        Ok(())
    }
}

/// Whether the line begins a block. A path that lacks its first slash does too, or its headers
/// would join the block above it. A bare host is the rest of a long value.
fn is_meant_as_path(line: &str) -> bool {
    let is_one_word = !line.contains(|c: char| c.is_whitespace() || c == ';');
    match line.split_once("://") {
        _ if line.starts_with(['/', '*']) => true,
        Some(("http" | "https", rest)) => is_one_word && rest.contains('/'),
        _ => is_one_word && line.contains(['/', '*']) && !line.contains(':'),
    }
}

/// The path that a block's first line names in the site, or why it names none.
fn path_in_site<'a>(line: &'a str, site: Option<&Url>) -> Result<&'a str, String> {
    if line.contains(": ") || line.contains('?') {
        return Err("a path must have a line of its own, and no query".to_owned());
    }
    if line.starts_with(['/', '*']) {
        return Ok(line);
    }
    let Some((_, address)) = line.split_once("://") else {
        return Err(format!("`{line}` does not begin with `/`"));
    };
    let (host, path) = address.split_at(address.find('/').unwrap_or(address.len()));
    let own = site.filter(|site| host_matches(host, site.authority()));
    let in_site = own.and_then(|site| path.strip_prefix(site.path().trim_end_matches('/')));
    let in_site = in_site.filter(|rest| rest.is_empty() || rest.starts_with(['/', '*']));
    in_site.ok_or_else(|| format!("`{address}` is not in the site of --url"))
}

/// Whether `host` fits `pattern`, in which `*` and `:name` stand for one label.
fn host_matches(pattern: &str, host: &str) -> bool {
    let fits = |(wanted, label): (&str, &str)| {
        wanted == "*" || wanted.starts_with(':') || wanted.eq_ignore_ascii_case(label)
    };
    pattern.split('.').count() == host.split('.').count()
        && pattern.split('.').zip(host.split('.')).all(fits)
}

/// The name and value of a header. The value of `! Name` is empty.
fn split_header(line: &str) -> Result<(&str, &str), Rejection> {
    let removed = line.strip_prefix('!').map(|name| (name, ""));
    let (name, value) = removed.or(line.split_once(':')).unwrap_or_default();
    let name = name.trim();
    let value = value.trim();
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if name.is_empty() || !is_name || ["http", "https"].contains(&name) {
        return Err(Rejection::Skip("it is neither a path nor `Name: value`".to_owned()));
    }
    if value.is_empty() && removed.is_none() {
        return Err(Rejection::Skip(format!("`{name}` has no value on its line")));
    }
    Ok((name, value))
}

fn check_header(written: &str, value: &str) -> Result<(), Rejection> {
    let name = written.to_ascii_lowercase();
    let is_it =
        |listed: &&str| name == *listed || (listed.ends_with('-') && name.starts_with(listed));
    if SERVERS_OWN.iter().any(is_it) {
        Err(Rejection::Skip(format!("`{written}` is the server's to set")))
    } else if FORBIDDEN.iter().any(is_it) {
        Err(Rejection::Skip(format!("CloudFront forbids setting `{written}`")))
    } else if name == "set-cookie" {
        Err(refuse(
            format!("CloudFront forbids setting `{written}`"),
            "Set the cookie from a script",
        ))
    } else if RESERVED.iter().any(is_it) {
        Err(refuse(format!("`{written}` is assetship's to set"), "Remove the line"))
    } else if !value.bytes().all(|byte| b" \t".contains(&byte) || byte.is_ascii_graphic()) {
        Err(refuse(
            format!("The value of `{written}` is not ASCII"),
            "Percent-encode the other characters",
        ))
    } else {
        Ok(())
    }
}

fn refuse(what: impl Into<String>, remedy: &str) -> Rejection {
    Rejection::Refuse(Error::refused(what).hint(remedy))
}

/// A path as blocks compare it: case and a trailing slash make no difference.
pub fn comparable(path: &str) -> String {
    path::without_slash(path).to_ascii_lowercase()
}
