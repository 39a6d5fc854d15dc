//! From a build and its two files of rules to the files and routes of a release.

use url::Url;

use super::function::{MAX_FUNCTION_BYTES, Wildcards};
use super::headers::{self, IsPinned};
use super::objects::{self, Body};
use super::path::url_of;
use super::problem::{self, Problem};
use super::redirects::{self, REDIRECTS_FILE};
use super::router::Router;
use super::table::Table;
use super::{header_rules, rules};
use crate::error::{Error, Result};
use crate::human;
use crate::model::{File, Files, Headers, MAX_KEY_BYTES, Routes, url_path};

pub struct Sources<'a> {
    pub files: &'a Files,
    /// The text of `_redirects`.
    pub redirects: &'a str,
    /// The text of `_headers`.
    pub headers: &'a str,
    /// The public address of the site's root. Without it, the prefix is the root's path.
    pub url: Option<&'a Url>,
    pub prefix: &'a str,
    pub cache_tag: Option<&'a str>,
    pub is_pinned: IsPinned<'a>,
}

pub struct Compiled {
    pub routes: Routes,
    pub files: Files,
    /// For each file.
    pub bodies: Vec<Body>,
    pub unused_rules: Vec<String>,
    pub long_lifetimes: Vec<String>,
}

pub fn compile(sources: &Sources) -> Result<Compiled> {
    let (lines, rules): (Vec<usize>, _) = redirects::parse(sources.redirects)?.into_iter().unzip();
    let blocks = header_rules::parse(sources.headers)?;
    let at_rule = |index: usize, problem: Problem| problem.at(REDIRECTS_FILE, lines[index]);
    let root = match sources.url {
        Some(url) => url_path::encode(&url_path::decode(url.path())),
        None => url_of(sources.prefix),
    };
    let mut routes = Routes { root, rules, ..Routes::default() };
    fit_rules(&mut routes, sources.files, at_rule)?;

    let router = Router::new(&routes, sources.files);
    let mut unused_rules = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        rules::check_for_loop(&router, index, &routes.root, sources.url)
            .map_err(|problem| at_rule(index, problem))?;
        if let Some(why) = rules::why_unused(&router, &routes.rules, index) {
            unused_rules.push(format!("{REDIRECTS_FILE}:{line} never applies: {why}"));
        }
    }

    let (mut objects, added) = objects::lay_out(&router, sources.files, sources.cache_tag);
    routes.added = added;
    for (file, _) in objects.values() {
        if let Err(problem) = check_limits(file, sources.prefix) {
            let key = objects::original_of(file).unwrap_or(&file.path);
            let url = url_of(url_path::indexed_folder(key).unwrap_or(key));
            return Err(match router.rule_for(&url) {
                Some(index) => at_rule(index, problem),
                None => problem.into_error(),
            });
        }
    }
    let long_lifetimes = headers::apply(&blocks, &mut objects, sources.files, sources.is_pinned)?;
    let (files, bodies): (Vec<File>, _) = objects.into_values().unzip();
    let files = Files::from_iter(files);
    check_code_size(&routes, &files, at_rule)?;
    Ok(Compiled { routes, files, bodies, unused_rules, long_lifetimes })
}

fn fit_rules(
    routes: &mut Routes,
    files: &Files,
    at_rule: impl Fn(usize, Problem) -> Error,
) -> Result<()> {
    let without_rules = Router::new(&Routes::default(), files);
    problem::all(routes.rules.iter_mut().enumerate().map(|(index, rule)| {
        rules::resolve_target(rule, &without_rules).map_err(|problem| at_rule(index, problem))
    }))?;
    rules::assign_to_function(&mut routes.rules, files);
    for rule in &mut routes.rules {
        rule.spares = rules::spared_folders(rule, files);
    }
    Ok(())
}

fn check_limits(file: &File, prefix: &str) -> Result<(), Problem> {
    if prefix.len() + file.path.len() > MAX_KEY_BYTES {
        return Err(Problem::new(
            format!("The key for `{}` would be over S3's 1,024 bytes", file.path),
            "Shorten the path, or match its start with a `*`",
        ));
    }
    if file.headers.metadata_size() > Headers::MAX_METADATA_BYTES {
        return Err(Problem::new(
            format!(
                "The route at `{}` needs more than the 2 KB of metadata that S3 stores",
                file.path
            ),
            "Shorten its target",
        ));
    }
    Ok(())
}

fn check_code_size(
    routes: &Routes,
    files: &Files,
    at_rule: impl Fn(usize, Problem) -> Error,
) -> Result<()> {
    let size = Wildcards::of(Some(routes), files).code().len();
    if size <= MAX_FUNCTION_BYTES {
        return Ok(());
    }
    let table = Table::new(routes, files).expect("the program alone fits");
    let (index, bytes, kept) = table.costliest();
    let mut what = format!(
        "The function would be {} bytes, and CloudFront takes 10 KB. `{}` costs most: {} bytes",
        human::grouped(size),
        routes.rules[index],
        human::grouped(bytes)
    );
    let remedy = if kept == 0 {
        "Merge wildcard rules, or write them as exact ones, which cost nothing"
    } else {
        what += &format!(", with the {} that it must leave alone", human::count(kept, "URL"));
        "Narrow it, as in `/app/*`, so that it covers fewer files and exact rules"
    };
    Err(at_rule(index, Problem::new(what, remedy)))
}
