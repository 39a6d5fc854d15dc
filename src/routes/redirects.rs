//! Reading the lines of `_redirects`.
//!
//! A line is carried, carried in part with a warning, skipped with a warning where Netlify would
//! skip it too, or refused where its loss would break or expose something.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::{Position, Url};

use super::parsing::{self, Rejection};
use super::path::{self, MAX_URL_BYTES, url_of};
use super::pattern::{Pattern, Segment};
use super::router::Router;
use crate::error::{Error, Result};
use crate::human;
use crate::model::{RouteRule, SourceLine, url_path};

pub const REDIRECTS_FILE: &str = "_redirects";
pub const NOT_FOUND_PAGE: &str = "404.html";

const REDIRECT_STATUSES: [u16; 5] = [301, 302, 303, 307, 308];
const CONDITIONS: [&str; 4] = ["country", "language", "cookie", "role"];
/// The domains on which hosted platforms serve a site. No request for them reaches CloudFront.
const PLATFORM_DOMAINS: [&str; 3] = [".netlify.app", ".netlify.com", ".pages.dev"];

/// The characters that no URL may hold. Escapes, queries and fragments stay as they were written.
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

/// A rule as it was written.
#[derive(Debug, Clone)]
pub struct RuleLine {
    /// The file and line, such as `_redirects:7`.
    pub place: String,
    /// The words that it has in `_redirects`: the path, any conditions on the query, the target,
    /// the status with any `!`, and any other conditions.
    pub words: Vec<String>,
}

/// The lines of a `_redirects` file, without its comments.
pub fn lines(text: &str) -> Vec<RuleLine> {
    let line = |(number, line): (usize, String)| {
        let words = line.split_ascii_whitespace().take_while(|word| !word.starts_with('#'));
        RuleLine {
            place: format!("{REDIRECTS_FILE}:{number}"),
            words: words.map(str::to_owned).collect(),
        }
    };
    parsing::lines(text).into_iter().map(line).collect()
}

/// The rules of `lines`, with their targets found in `build`, which has no rules.
pub fn parse<'a>(
    lines: impl Iterator<Item = &'a RuleLine>,
    build: &Router,
    warnings: &mut Vec<String>,
) -> Result<Vec<RouteRule>> {
    let mut rules = Vec::new();
    parsing::refuse_all(lines.filter_map(|RuleLine { place, words }| {
        let words: Vec<_> = words.iter().map(|word| url_path::composed(word)).collect();
        let words: Vec<&str> = words.iter().map(|word| &**word).collect();
        match parse_line(&words, build) {
            Ok((rule, caveat)) => {
                warnings.extend(caveat.map(|caveat| format!("{place} {caveat}")));
                rules.push(RouteRule { line: SourceLine(place.clone()), ..rule });
                None
            }
            Err(rejection) => rejection.report(place, warnings).err(),
        }
    }))?;
    Ok(rules)
}

/// The rule, and a warning if it is carried only in part.
fn parse_line(words: &[&str], build: &Router) -> Result<(RouteRule, Option<String>), Rejection> {
    check_text(words)?;
    let (written_from, rest) = words.split_first().unwrap_or((&"", &[]));
    if let Some(condition) = find_condition(written_from, rest) {
        return Err(Error::refused(format!(
            "`{condition}` is a condition, and rules can match only a host and a path"
        ))
        .hint(
            "Remove the rule, and decide by query, country, language or role in the page or at \
             the CDN",
        )
        .into());
    }
    let (host, from) = parse_from(written_from)?;
    if let Some(why) = host.as_ref().and_then(|host| why_needless(host, written_from, rest)) {
        return Err(Rejection::Skip(why.to_owned()));
    }
    let force = rest.last().is_some_and(|word| word.ends_with('!'));
    let mut rule = RouteRule { host, from, force, ..RouteRule::default() };
    let caveat = parse_answer(&mut rule, rest, build);

    let is_lost = rule.status == 404 || matches!(caveat, Err(Rejection::Skip(_)));
    if force
        && is_lost
        && let Some(file) = build.file_covered_by(&rule)
    {
        return Err(Error::refused(format!(
            "This rule would hide `{file}`, and files in the bucket cannot be hidden"
        ))
        .hint("Leave the file out with --exclude, or redirect it with `301!`")
        .into());
    }
    let caveat = caveat?;
    let leads_to_itself = rule.is_redirect() && rest.first() == Some(written_from);
    if leads_to_itself && (force || build.file_covered_by(&rule).is_none()) {
        let what = format!("The redirects never end: `{written_from}` leads to itself");
        return Err(Error::refused(what).hint("Remove the rule, or give it another target").into());
    }
    Ok((rule, caveat))
}

fn check_text(words: &[&str]) -> Result<()> {
    if words.iter().any(|word| word.len() > MAX_URL_BYTES) {
        return Err(Error::refused(format!(
            "This line has a word of over {} bytes",
            human::grouped(MAX_URL_BYTES)
        ))
        .hint("Shorten it: CloudFront takes no longer URL"));
    }
    words.iter().try_for_each(|word| parsing::check_encoding(word))
}

/// A condition that Netlify would act on. It skips a line with any other `name=value`.
fn find_condition<'a>(from: &str, rest: &[&'a str]) -> Option<&'a str> {
    let is_named = |word: &&&str| {
        let name = word.split_once('=').map(|(name, _)| name.to_ascii_lowercase());
        name.is_some_and(|name| CONDITIONS.contains(&name.as_str()))
    };
    let before_target = &rest[..rest.iter().position(|word| is_address(word)).unwrap_or(0)];
    let is_on_query = is_address(from) && before_target.iter().all(|word| word.contains('='));
    let on_query = if is_on_query { before_target.first() } else { None };
    rest.iter().find(is_named).or(on_query).copied()
}

fn is_address(word: &str) -> bool {
    word.starts_with('/') || split_url(word).is_some()
}

/// The host and the rest of an `http` or `https` URL, as they were written.
fn split_url(word: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = word.split_once("://")?;
    if !scheme.eq_ignore_ascii_case("https") && !scheme.eq_ignore_ascii_case("http") {
        return None;
    }
    Some(rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len())))
}

/// The host of `url`, as a browser sends it in `Host`.
pub fn host_of(url: &Url) -> &str {
    &url[Position::BeforeHost..Position::AfterPort]
}

/// The host, if it names one, and the pattern.
fn parse_from(word: &str) -> Result<(Option<String>, String), Rejection> {
    let skip = |why: &str| Err(Rejection::Skip(format!("`{word}` {why}")));
    let is_in_host = |letter: char| letter.is_ascii_alphanumeric() || "-._:".contains(letter);
    let (host, written_path) = match split_url(word) {
        Some((host, path)) => match Url::parse(&format!("https://{host}")) {
            Ok(url) if host_of(&url).chars().all(is_in_host) => {
                (Some(host_of(&url).to_owned()), path)
            }
            _ => return skip("does not name one host"),
        },
        None if word.starts_with('/') => (None, word),
        None => return skip("does not begin with `/`"),
    };
    if written_path.contains('#') {
        return skip("has a fragment, which browsers do not send");
    }
    if written_path.contains('?') {
        return skip("has a query, which is no part of the path that a rule matches");
    }
    let canonical = path::canonical(written_path);
    let mut names: Vec<&str> = path::without_slash(&canonical).split('/').collect();
    names.dedup_by(|later, earlier| *later == "*" && Segment::parse(earlier).is_star());
    let from = names.join("/");

    let segments: Vec<Segment> = Pattern(&from).segments().collect();
    let has_misplaced_star = |segment: &Segment| match segment {
        Segment::Literal(text) | Segment::Star(text) => text.contains('*'),
        Segment::Named(_) => false,
    };
    if segments.iter().any(has_misplaced_star) {
        return skip("never matches, as a `*` has to end a segment");
    }
    let has_dots = names.iter().any(|name| [".", ".."].contains(name));
    let has_control = path::decode(&from).contains(char::is_control);
    if has_dots || has_control || from.contains("%2F") || path::is_state(&from) {
        return skip("cannot be the path of a file");
    }
    // Each further one would multiply the time that the function takes.
    if segments.iter().rev().skip(1).filter(|segment| segment.is_star()).count() > 1 {
        return Err(Error::refused(format!("`{word}` has more than one `*` before its end"))
            .hint("Use `:name` for a segment in the middle")
            .into());
    }
    Ok((host, from))
}

/// Why a rule for `host` has nothing to do on CloudFront, if that is so.
fn why_needless(host: &str, written_from: &str, rest: &[&str]) -> Option<&'static str> {
    if PLATFORM_DOMAINS.iter().any(|domain| host.ends_with(domain)) {
        return Some("it is for a hosted platform's own domain");
    }
    let target = Url::parse(rest.first()?).ok()?;
    let is_from_http = !written_from.to_ascii_lowercase().starts_with("https");
    if is_from_http && target.scheme() == "https" && host_of(&target) == host {
        return Some("sending HTTP to HTTPS is the distribution's job");
    }
    None
}

/// Sets the rule's status and target from the `words` after its path, and gives any warning.
fn parse_answer(
    rule: &mut RouteRule,
    words: &[&str],
    build: &Router,
) -> Result<Option<String>, Rejection> {
    let (target, status) = match *words {
        [target] => (target, "301"),
        [target, status] => (target, status),
        // This only signs a proxy's requests.
        [target, status, signed] if signed.starts_with("Sign") => (target, status),
        _ => return Err(Rejection::Skip("a rule is written as `/from /to 301`".to_owned())),
    };
    if !is_address(target) {
        return Err(Rejection::Skip(format!(
            "`{target}` is not a target, which begins with `/` or `https://`"
        )));
    }
    let Ok(status) = status.trim_end_matches('!').parse() else {
        return Err(Rejection::Skip(format!("`{status}` is not a status")));
    };
    rule.status = status;
    match status {
        200 => set_rewrite_target(rule, target, build),
        400..600 => Ok(set_error_page(rule, target, build)),
        _ if REDIRECT_STATUSES.contains(&status) => set_redirect_target(rule, target),
        _ => Err(Error::refused(format!("`{status}` is not a status that a rule can have"))
            .hint("Use 301, 302, 303, 307 or 308 to redirect, 200 to rewrite, or 404")
            .into()),
    }
}

fn set_redirect_target(rule: &mut RouteRule, word: &str) -> Result<Option<String>, Rejection> {
    let from = Pattern(&rule.from);
    let word = if word.starts_with("//") { &format!("https:{word}") } else { word };
    if let Some((host, _)) = split_url(word) {
        if from.is_used_in(host) {
            return Err(Error::refused(format!("`{word}` would let a request choose the host"))
                .hint("Put placeholders after the host's `/`")
                .into());
        }
        if host.is_empty() || Url::parse(word).is_err() {
            return Err(Rejection::Skip(format!("`{word}` is not a valid URL")));
        }
    }
    rule.to = utf8_percent_encode(word, UNSAFE).to_string();
    let filled = from.fill(&rule.to, |_| "value".to_owned());
    let is_placeholder = |word: &&str| {
        word.strip_prefix(':').is_some_and(|name| name.starts_with(char::is_alphabetic))
    };
    let unknown = filled.split(['/', '?', '=', '&', '#']).find(is_placeholder);
    Ok(unknown.map(|name| format!("gives no value for `{name}`, so the target keeps that text")))
}

fn set_rewrite_target(
    rule: &mut RouteRule,
    word: &str,
    build: &Router,
) -> Result<Option<String>, Rejection> {
    if is_off_site(word) {
        rule.to = utf8_percent_encode(word.trim_start_matches('/'), UNSAFE).to_string();
        return Ok(None);
    }
    rule.to = path_of(word);
    if rule.is_proxy() || Pattern(&rule.from).is_used_in(&rule.to) {
        return Ok(None);
    }
    if let Some(file) = build.find_target(&rule.to) {
        rule.to = url_of(file);
        return Ok(None);
    }
    // A single-page app would lose every deep link.
    if rule.from == "/*" {
        return Err(Error::refused(format!("The build has no file for `{word}`"))
            .hint(
                "A rule with status 200 serves a file of the build; check its name and --exclude. \
                 Rules count from the site's root, so leave out any base path",
            )
            .into());
    }
    rule.status = 404;
    rule.to = url_of(NOT_FOUND_PAGE);
    Ok(Some(format!("answers 404, as the build has no file for `{word}`")))
}

/// Makes it a 404 rule. CloudFront has one error page for the whole site, which only `/*` can choose.
fn set_error_page(rule: &mut RouteRule, word: &str, build: &Router) -> Option<String> {
    let status = std::mem::replace(&mut rule.status, 404);
    let page = if is_off_site(word) { None } else { build.find_target(&path_of(word)) };
    let chosen = page.filter(|_| rule.from == "/*" && rule.host.is_none());
    rule.to = url_of(chosen.map_or(NOT_FOUND_PAGE, |page| page));
    let has_its_page = word == rule.to || page.is_some_and(|page| url_of(page) == rule.to);
    if status != 404 {
        Some(format!("answers 404 with the site's 404 page, in place of status {status}"))
    } else if !has_its_page {
        Some(format!("answers with the site's one 404 page, in place of `{word}`"))
    } else {
        None
    }
}

fn is_off_site(target: &str) -> bool {
    target.starts_with("//") || !target.starts_with('/')
}

/// The path of a target. A file is the same whatever its query.
fn path_of(target: &str) -> String {
    path::canonical(url_path::without_query(target))
}
