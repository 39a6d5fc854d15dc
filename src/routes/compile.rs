//! From a build and its two files of rules to the files and routes of a release.

use url::Url;

use super::exemptions::OtherObjects;
use super::fit;
use super::header_rules::{self, HeaderLine};
use super::headers::{self, IsEncoded, IsPinned};
use super::objects::{self, Body};
use super::path::url_of;
use super::redirects::{self, RuleLine};
use super::router::Router;
use super::rules::{self, LoopCheck};
use crate::error::{Error, Result};
use crate::model::{File, Files, Headers, MAX_KEY_BYTES, Routes, url_path};

pub struct Sources<'a> {
    pub files: &'a Files,
    /// The text of `_redirects`.
    pub redirects: &'a str,
    /// The rules of another file, which come after those.
    pub more_rules: &'a [RuleLine],
    /// The text of `_headers`.
    pub headers: &'a str,
    /// The header blocks of another file, which come after those.
    pub more_headers: &'a [HeaderLine],
    /// The public address of the site's root. Without it, the prefix is the root's path.
    pub url: Option<&'a Url>,
    pub prefix: &'a str,
    pub cache_tag: Option<&'a str>,
    pub is_pinned: IsPinned<'a>,
    pub is_encoded: IsEncoded<'a>,
}

pub struct Compiled {
    pub routes: Routes,
    pub files: Files,
    /// Where each file's bytes come from.
    pub bodies: Vec<Body>,
    /// The warnings for lines that are skipped, carried in part or never reached.
    pub rule_warnings: Vec<String>,
    /// The warning that the function had no room to name every page.
    pub room_warning: Option<String>,
    /// The warnings for header lines that are skipped.
    pub skipped_headers: Vec<String>,
    /// The warnings for header blocks that do something unlikely to be meant.
    pub header_warnings: Vec<String>,
}

pub fn compile(sources: &Sources) -> Result<Compiled> {
    let mut rule_warnings = Vec::new();
    let mut routes = read_rules(sources, &mut rule_warnings)?;
    let mut skipped_headers = Vec::new();
    let header_lines = header_rules::lines(sources.headers);
    let header_lines = header_lines.iter().chain(sources.more_headers);
    let blocks = header_rules::parse(header_lines, sources.url, &mut skipped_headers)?;
    fit::check_rules_fit(&routes)?;

    routes.added = objects::slash_stubs(sources.files, sources.prefix);
    let draft = Router::new(&routes, sources.files);
    let (mut objects, added) = objects::lay_out(&draft, sources.files, sources.cache_tag);
    routes.added = added;

    let router = Router::new(&routes, sources.files);
    let loops = LoopCheck::new(&router, &routes, sources.url);
    for (index, rule) in routes.rules.iter().enumerate() {
        loops.check(index).map_err(|error| error.at(&rule.line.0))?;
        if let Some(why) = rules::why_unused(&router, &routes.rules, index) {
            rule_warnings.push(format!("{} never applies: {why}", rule.line.0));
        }
    }

    for (file, _) in objects.values() {
        check_limits(file, sources.prefix).map_err(|error| {
            match router.rule_of_object(objects::original_of(file).unwrap_or(&file.path)) {
                Some(rule) => error.at(&rule.line.0),
                None => error,
            }
        })?;
    }
    let header_warnings = headers::apply(&blocks, &mut objects, &router, sources)?;
    let (files, bodies): (Vec<File>, _) = objects.into_values().unzip();
    let files = Files::from_iter(files);
    let room_warning = fit::fit(&mut routes, &files, &OtherObjects::default())?;
    Ok(Compiled {
        routes,
        files,
        bodies,
        rule_warnings,
        room_warning,
        skipped_headers,
        header_warnings,
    })
}

/// Routes that have their root and rules, and nothing else yet.
fn read_rules(sources: &Sources, warnings: &mut Vec<String>) -> Result<Routes> {
    let build = Router::new(&Routes::default(), sources.files);
    let lines = redirects::lines(sources.redirects);
    let mut rules = redirects::parse(lines.iter().chain(sources.more_rules), &build, warnings)?;
    rules::mark_asset_skippers(&mut rules);
    rules::add_loop_guards(&mut rules);
    rules::assign_to_function(&mut rules, sources.files);
    rules::drop_unreachable(&mut rules, &build, warnings);
    let root = match sources.url {
        Some(url) => url_path::encode(&url_path::decode(url.path())),
        None => url_of(sources.prefix),
    };
    Ok(Routes { root, rules, ..Routes::default() })
}

fn check_limits(file: &File, prefix: &str) -> Result<()> {
    if prefix.len() + file.path.len() > MAX_KEY_BYTES {
        return Err(Error::refused(format!(
            "The key for `{}` would be over S3's 1,024 bytes",
            file.path
        ))
        .hint("Shorten the path, or match its start with a `*`"));
    }
    if file.headers.metadata_size() > Headers::MAX_METADATA_BYTES {
        return Err(Error::refused(format!(
            "The route at `{}` needs more than the 2 KB of metadata that S3 stores",
            file.path
        ))
        .hint("Shorten its target"));
    }
    Ok(())
}
