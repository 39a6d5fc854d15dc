//! Reading `_redirects`.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::Url;

use super::path;
use super::pattern::Pattern;
use super::problem::{self, Problem};
use crate::error::Result;
use crate::model::{RouteRule, url_path};

pub const REDIRECTS_FILE: &str = "_redirects";
pub const NOT_FOUND_PAGE: &str = "404.html";

const STATUSES: [u16; 7] = [200, 301, 302, 303, 307, 308, 404];
const SYNTAX: &str = "Write a rule as `/from /to 301`, with %20 for a space in a path";

/// What no URL may hold. Escapes, queries and fragments stay as they were written.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

/// Each rule with the number of its line.
pub fn parse(text: &str) -> Result<Vec<(usize, RouteRule)>> {
    problem::all(problem::lines(text).into_iter().map(|(number, line)| {
        let rule = parse_line(&url_path::composed(&line));
        Ok((number, rule.map_err(|problem| problem.at(REDIRECTS_FILE, number))?))
    }))
}

fn parse_line(line: &str) -> Result<RouteRule, Problem> {
    let words: Vec<&str> =
        line.split_ascii_whitespace().take_while(|word| !word.starts_with('#')).collect();
    words.iter().try_for_each(|word| problem::check_encoding(word))?;
    if let Some(condition) = words.iter().find(|word| word.contains('=') && !is_address(word)) {
        return Err(unsupported_condition(condition));
    }
    let (from, to, status) = match words[..] {
        [from, to] => (from, to, "301"),
        [from, to, status] => (from, to, status),
        _ => return Err(Problem::new(format!("`{line}` is not a rule"), SYNTAX)),
    };
    let from = parse_from(from)?;
    let force = status.ends_with('!');
    let status = parse_status(status)?;
    let to = match status {
        200 => parse_rewrite_target(to)?,
        404 => parse_not_found_target(to, force)?,
        _ => parse_redirect_target(to, Pattern(&from))?,
    };
    check_placeholders(Pattern(&from), &to)?;
    Ok(RouteRule { from, to, status, force, in_function: false, spares: Vec::new() })
}

fn is_address(word: &str) -> bool {
    word.starts_with('/') || is_absolute(word)
}

fn is_absolute(word: &str) -> bool {
    let scheme = word.split_once("://").map_or("", |(scheme, _)| scheme);
    scheme.eq_ignore_ascii_case("https") || scheme.eq_ignore_ascii_case("http")
}

fn unsupported_condition(condition: &str) -> Problem {
    Problem::new(
        format!("`{condition}` is a condition, and rules can match only a path"),
        "Remove the rule, and decide by host, query, country, language or role in the page or at \
         the CDN",
    )
}

fn parse_status(word: &str) -> Result<u16, Problem> {
    let number = word.strip_suffix('!').unwrap_or(word);
    STATUSES.into_iter().find(|status| status.to_string() == number).ok_or_else(|| {
        Problem::new(
            format!("`{word}` is not a status that a rule can have"),
            "Use 301, 302, 303, 307 or 308 to redirect, 200 to rewrite, or 404. Write a space in \
             a path as %20",
        )
    })
}

fn parse_from(word: &str) -> Result<String, Problem> {
    if is_absolute(word) || word.contains('?') {
        return Err(unsupported_condition(word));
    }
    let wrong = |why: &str, remedy| Err(Problem::new(format!("`{word}` {why}"), remedy));
    if !word.starts_with('/') {
        return wrong("does not begin with `/`", SYNTAX);
    }
    if word.contains('#') {
        return wrong("has a fragment, which browsers do not send", "Match the path alone");
    }
    let from = path::without_slash(&path::canonical(word)).to_owned();
    if from.strip_suffix('*').unwrap_or(&from).contains('*') {
        return wrong("has a `*` before its end", "Use `:name` for a segment in the middle");
    }
    let names = Pattern(&from).names();
    let is_repeated = |(index, name): (usize, &&str)| names[..index].contains(name);
    if !names.iter().all(|name| is_name(name)) || names.iter().enumerate().any(is_repeated) {
        return wrong(
            "has a placeholder that is repeated, or is not a whole segment",
            "Give each a name of its own, as in `/blog/:year/:slug`",
        );
    }
    let is_dots = from.split('/').any(|segment| [".", ".."].contains(&segment));
    let has_control = path::decode(&from).contains(char::is_control);
    if is_dots || has_control || from.contains("%2F") || path::is_state(&from) {
        return wrong(
            "cannot be the path of an object",
            "Leave out `.`, `..`, `%2F`, `.assetship` and control characters",
        );
    }
    Ok(from)
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter))
}

fn is_on_site(word: &str) -> bool {
    word.starts_with('/') && !word.starts_with("//")
}

fn bad_target(word: &str) -> Problem {
    Problem::new(
        format!("`{word}` is not a target"),
        "Begin it with one `/` for the site's root, or with `https://` and a host",
    )
}

fn parse_redirect_target(word: &str, from: Pattern) -> Result<String, Problem> {
    if !is_on_site(word) {
        let after_scheme = word.split_once("://").map_or("", |(_, rest)| rest);
        let host = after_scheme.split(['/', '?', '#']).next().unwrap_or_default();
        if from.is_used_in(host) {
            return Err(Problem::new(
                format!("`{word}` would let a request choose the host"),
                "Put placeholders after the host's `/`",
            ));
        }
        if !is_absolute(word) || host.is_empty() || Url::parse(word).is_err() {
            return Err(bad_target(word));
        }
    }
    Ok(utf8_percent_encode(word, UNSAFE).to_string())
}

fn parse_rewrite_target(word: &str) -> Result<String, Problem> {
    if is_absolute(word) {
        return Err(Problem::new(
            format!("Status 200 with `{word}` is a proxy, and a bucket cannot be one"),
            "Redirect with 302, or give the distribution an origin and a behaviour for that path",
        ));
    }
    if !is_on_site(word) {
        return Err(bad_target(word));
    }
    // A file is the same whatever its query.
    Ok(path::canonical(word.split(['?', '#']).next().unwrap_or(word)))
}

fn parse_not_found_target(word: &str, force: bool) -> Result<String, Problem> {
    let page = path::url_of(NOT_FOUND_PAGE);
    if word != page && word != "/404" {
        return Err(Problem::new(
            format!("`{word}` cannot be a 404 page: CloudFront has one for the whole site"),
            format!("Name `{page}`, or use status 200 for a single-page app"),
        ));
    }
    if force {
        return Err(Problem::new(
            "`404!` cannot hide files that are in the bucket",
            "Drop the `!`, and leave the files out with --exclude",
        ));
    }
    Ok(page)
}

fn check_placeholders(from: Pattern, to: &str) -> Result<(), Problem> {
    let filled = from.fill(to, |_| "value".to_owned());
    let mut words = filled.split(['/', '?', '=', '&', '#']);
    match words.find(|word| word.strip_prefix(':').is_some_and(is_name)) {
        Some(unknown) => Err(Problem::new(
            format!("`{}` gives no value for `{unknown}`", from.0),
            "Use the same name on both sides; `:splat` stands for a final `*`",
        )),
        None => Ok(()),
    }
}
