//! Reading `_headers`, and finding the blocks that apply to a URL.

use super::metadata;
use super::path;
use super::problem::{self, Problem};
use crate::error::Result;
use crate::model::url_path;

pub const HEADERS_FILE: &str = "_headers";

/// A function that sets one of these makes CloudFront answer 502. A final `-` makes a prefix.
const FORBIDDEN: [&str; 20] = [
    "connection",
    "content-length",
    "expect",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "set-cookie",
    "trailer",
    "transfer-encoding",
    "upgrade",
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
/// These describe one answer, so only the server can know them.
const SERVERS_OWN: [&str; 9] = [
    "accept-ranges",
    "age",
    "content-range",
    "date",
    "etag",
    "last-modified",
    "location",
    "x-amz-website-redirect-location",
    "x-amz-meta-assetship-",
];

/// A path and the headers below it.
#[derive(Debug)]
pub struct Block {
    pub line: usize,
    /// Canonical, in lower case, with no trailing slash.
    pattern: String,
    /// By lower-case name, each once. `! Name` gives an empty value, which undoes earlier blocks.
    pub headers: Vec<(String, String)>,
}

pub fn parse(text: &str) -> Result<Vec<Block>> {
    let mut blocks = Vec::new();
    problem::all(problem::lines(text).into_iter().map(|(number, line)| {
        add_line(&mut blocks, number, &line).map_err(|problem| problem.at(HEADERS_FILE, number))
    }))?;
    Ok(blocks)
}

fn add_line(blocks: &mut Vec<Block>, number: usize, line: &str) -> Result<(), Problem> {
    problem::check_encoding(line)?;
    if line.starts_with(['/', '*']) {
        let pattern = comparable(&path::canonical(&url_path::composed(line)));
        blocks.push(Block { line: number, pattern, headers: Vec::new() });
        if line.contains(": ") || line.contains('?') {
            return Err(Problem::new(
                format!("`{line}` is not a path"),
                "Put the path on a line of its own, with no query, and each header below it",
            ));
        }
        return Ok(());
    }
    let (name, value) = parse_header(line)?;
    let Some(block) = blocks.last_mut() else {
        return Err(Problem::new(
            format!("`{line}` has no path above it"),
            "Begin with a line such as `/*`",
        ));
    };
    match block.headers.iter_mut().find(|(known, _)| *known == name) {
        Some((_, earlier)) if earlier.is_empty() || value.is_empty() => value.clone_into(earlier),
        Some((_, earlier)) => earlier.extend([", ", value]),
        None => block.headers.push((name, value.to_owned())),
    }
    Ok(())
}

fn parse_header(line: &str) -> Result<(String, &str), Problem> {
    let removed = line.strip_prefix('!').map(|name| (name, ""));
    let (written, value) = removed.or(line.split_once(':')).unwrap_or_default();
    let written = written.trim();
    let value = value.trim();
    let name = written.to_ascii_lowercase();
    if ["http", "https"].contains(&name.as_str()) {
        return Err(Problem::new(
            format!("`{line}` names a host, and headers can depend only on a path"),
            "Begin the line with `/`",
        ));
    }
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if name.is_empty() || !is_name {
        return Err(Problem::new(
            format!("`{line}` is neither a path nor a header"),
            "Write a path that begins with `/`, and `Name: value` on the lines below it",
        ));
    }
    check_name(&name, written)?;
    let is_ascii = value.bytes().all(|byte| b" \t".contains(&byte) || byte.is_ascii_graphic());
    if !is_ascii || (value.is_empty() && removed.is_none()) {
        return Err(Problem::new(
            format!("The value of `{written}` is empty or not ASCII"),
            "Give it on one line, and percent-encode other characters",
        ));
    }
    Ok((name, value))
}

fn check_name(name: &str, written: &str) -> Result<(), Problem> {
    let is_it =
        |listed: &&str| name == *listed || (listed.ends_with('-') && name.starts_with(listed));
    if name == "basic-auth" {
        Err(Problem::new(
            format!("`{written}` would publish the password and protect nothing"),
            "Remove it, and restrict access at the CDN",
        ))
    } else if FORBIDDEN.iter().any(is_it) {
        Err(Problem::new(format!("CloudFront forbids setting `{written}`"), "Remove the line"))
    } else if SERVERS_OWN.iter().any(is_it) || name.starts_with(metadata::CARRIED_PREFIX) {
        Err(Problem::new(format!("`{written}` is the server's to set"), "Remove the line"))
    } else {
        Ok(())
    }
}

/// Case and a trailing slash make no difference.
pub fn comparable(path: &str) -> String {
    path::without_slash(path).to_ascii_lowercase()
}

impl Block {
    /// `path` has been through [`comparable`].
    pub fn matches(&self, path: &str) -> bool {
        self.pattern.strip_suffix("/*") == Some(path) || matches(&self.pattern, path)
    }
}

/// `*` stands for any text, and `:name` for one segment.
fn matches(pattern: &str, path: &str) -> bool {
    if let Some(rest) = pattern.strip_prefix('*') {
        return (0..=path.len()).any(|skipped| matches(rest, &path[skipped..]));
    }
    if pattern.starts_with("/:") {
        let (name, rest) = first_segment(path);
        return name.len() > 1 && name.starts_with('/') && matches(first_segment(pattern).1, rest);
    }
    match (pattern.as_bytes().first(), path.as_bytes().first()) {
        (Some(wanted), Some(found)) => wanted == found && matches(&pattern[1..], &path[1..]),
        (wanted, found) => wanted == found,
    }
}

/// `/a` and `/b/c` for `/a/b/c`.
fn first_segment(path: &str) -> (&str, &str) {
    let next_slash = path.bytes().skip(1).position(|byte| byte == b'/');
    path.split_at(next_slash.map_or(path.len(), |slash| slash + 1))
}
