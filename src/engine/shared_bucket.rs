//! Keeping a site's routes and the rest of its bucket out of each other's way: nested sites, outer
//! sites, and files that the release lacks.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::records;
use super::span::{MAX_CONCURRENT_SPANS, Span};
use crate::error::{Error, Result};
use crate::human;
use crate::input::Build;
use crate::model::{
    Release, RouteRule, Routes, STATE_FOLDER, SitePath, common_prefix, folder_of, folders_above,
    top_folder, without_twin_suffix,
};
use crate::outcome::Observer;
use crate::plan::diff::Plan;
use crate::plan::history::History;
use crate::routes::{self, OtherObjects, Pattern, RouteObject, Router, SAMPLE, function, url_of};
use crate::state::State;
use crate::store::{Bucket, Listing, site_above, site_of_state};

/// How many pages of one folder are read. The rest of it is taken to be like those.
const MAX_PAGES_PER_FOLDER: usize = 10;

/// Makes the wildcards of `routes` spare all that the bucket will hold beside the release. Gives the
/// warnings, among them those of outer sites' wildcards. It only reads.
pub async fn plan(
    bucket: &Bucket,
    plan: &Plan,
    routes: Option<&mut Routes>,
    is_rollback: bool,
) -> Result<Vec<String>> {
    let inward = async {
        match routes {
            Some(routes) => spare(bucket, plan, routes, is_rollback).await,
            None => Ok(None),
        }
    };
    let outward = async {
        let brings_files = !is_rollback && !plan.writes.is_empty();
        let outers = if brings_files { outer_wildcards(bucket).await } else { Vec::new() };
        Ok(Vec::from_iter(outers.into_iter().map(|(_, warning)| warning)))
    };
    let (warning, mut warnings) = tokio::try_join!(inward, outward)?;
    warnings.extend(warning);
    Ok(warnings)
}

/// Sets what the routes exempt, and gives any warning. A rollback is never refused: if its rules
/// cannot spare it all, they stay as they were recorded.
async fn spare(
    bucket: &Bucket,
    plan: &Plan,
    routes: &mut Routes,
    is_rollback: bool,
) -> Result<Option<String>> {
    let Some(folder) = folder_of_wildcards(routes) else { return Ok(None) };
    let others = list_others(bucket, &folder, plan).await?;
    let mut fitted = routes.clone();
    let outcome = refuse_rules_in_sites(&routes::yielding_rules(routes), &others.sites)
        .and_then(|()| routes::fit(&mut fitted, &plan.files, &others));
    match outcome {
        Ok(warning) => {
            // Reading the build has already warned of what its own pages need.
            let is_news = fitted.exempt.starts.iter().any(|start| {
                !routes.exempt.starts.contains(start)
                    && others.sites.iter().all(|site| url_of(site) != *start)
            });
            *routes = fitted;
            Ok(warning.filter(|_| is_news))
        }
        Err(error) if is_rollback => Ok(Some(format!(
            "The restored wildcard rules may hide other files in the bucket: {error}"
        ))),
        Err(error) => Err(error),
    }
}

/// The top folder that holds all which the wildcards could hide, or `None` if they hide nothing.
fn folder_of_wildcards(routes: &Routes) -> Option<String> {
    let rules = routes::yielding_rules(routes);
    let shared = rules.iter().map(|rule| Pattern(&rule.from).fixed_part()).reduce(common_prefix)?;
    // It has no slash at the end, as `/docs/*` also answers for the key `docs`.
    Some(routes::key_of(top_folder(&shared[1..]).unwrap_or_default().trim_end_matches('/')))
}

/// Lists what lies under `prefix` and is neither in the release nor about to be removed.
async fn list_others(bucket: &Bucket, prefix: &str, plan: &Plan) -> Result<OtherObjects> {
    let own = plan.files.iter().map(|file| &*file.path).filter(|key| key.starts_with(prefix));
    let lists = Span::covering(prefix, own).into_iter().map(|span| list_span(bucket, span));
    let lists = Vec::from_iter(lists);
    let spans: Vec<OtherObjects> =
        stream::iter(lists).buffered(MAX_CONCURRENT_SPANS).try_collect().await?;

    let sites: BTreeSet<String> = spans.iter().flat_map(|span| &span.sites).cloned().collect();
    let removed: HashSet<&str> = plan.removals.iter().map(|removal| &*removal.path).collect();
    let is_other = |key: &String| {
        plan.files.find(key).is_none()
            && !removed.contains(key.as_str())
            && site_above(key, &sites).is_none()
    };
    let keys = spans.into_iter().flat_map(|span| span.keys).filter(is_other).collect();
    Ok(OtherObjects { sites, keys })
}

/// Lists the keys of a span. It leaps over the site's state, over nested sites, and over the rest
/// of a folder that has filled many pages.
async fn list_span(bucket: &Bucket, span: Span<'_>) -> Result<OtherObjects> {
    let mut found = OtherObjects::default();
    let mut start_after = span.after.map(str::to_owned);
    let mut streak = PageStreak::default();
    loop {
        let page = bucket.list(span.page_after(start_after)).await?;
        let last = page.objects.last().map(|(key, _)| key.clone()).filter(|_| page.truncated);
        for (key, _) in page.objects {
            if span.until.is_some_and(|until| key.as_str() > until) {
                return Ok(found);
            } else if key.starts_with(STATE_FOLDER) {
                continue;
            }
            match site_of_state(&key) {
                Some(site) => drop(found.sites.insert(site.to_owned())),
                None => found.keys.push(key),
            }
        }
        let Some(last) = last else { return Ok(found) };
        let crowded = streak.note_page(&last);
        // Sites may lie in what goes unread, if one lies in what was read.
        if let Some(folder) = crowded.filter(|start| start.ends_with('/'))
            && found.sites.iter().any(|site| site.starts_with(folder))
        {
            found.sites.insert(folder.to_owned());
        }
        let state = if last.starts_with(STATE_FOLDER) { Some(STATE_FOLDER) } else { None };
        start_after = Some(match state.or(site_above(&last, &found.sites)).or(crowded) {
            Some(start) => format!("{start}{}", char::MAX).max(last.clone()),
            None => last,
        });
    }
}

/// The full pages in a row that end in one top folder, or on one first letter at the root.
#[derive(Default)]
struct PageStreak {
    /// The key on which the first of them ended.
    first: String,
    pages: usize,
}

impl PageStreak {
    /// Counts a page that ended on `last`. Once enough have, gives the start of the keys to leap over.
    fn note_page<'key>(&mut self, last: &'key str) -> Option<&'key str> {
        let shared = common_prefix(last, &self.first);
        let is_at_root = !last.contains('/') && !shared.is_empty();
        if !shared.contains('/') && !is_at_root {
            *self = Self { first: last.to_owned(), pages: 0 };
        }
        self.pages += 1;
        if !self.pages.is_multiple_of(MAX_PAGES_PER_FOLDER) {
            return None;
        }
        Some(if is_at_root { shared } else { folder_of(shared) })
    }
}

/// Refuses the `rules` that match only inside one of the nested `sites`.
fn refuse_rules_in_sites(rules: &[&RouteRule], sites: &BTreeSet<String>) -> Result<()> {
    let inside = rules.iter().filter_map(|rule| {
        let key = routes::key_of(Pattern(&rule.from).fixed_part());
        Some((*rule, site_above(&key, sites)?.to_owned()))
    });
    refuse_inside(inside)
}

fn refuse_inside<'a>(rules: impl Iterator<Item = (&'a RouteRule, String)>) -> Result<()> {
    let lines = rules.map(|(rule, site)| format!("{} lies in the site at {site}", rule.describe()));
    let mut lines: Vec<String> = lines.collect();
    lines.dedup();
    if lines.is_empty() {
        return Ok(());
    }
    Err(Error::refused("This release has rules inside another site's prefix")
        .details(lines)
        .hint("Move them to that site's `_redirects`, or destroy that site first"))
}

/// The build without the stubs that would land in a nested site or on another tool's object, which
/// no rollback would bring back. An exact rule that lies in a nested site is refused.
pub fn avoid(
    build: Arc<Build>,
    listing: &Listing,
    history: &History,
    observer: &dyn Observer,
) -> Result<Arc<Build>> {
    let Some(routes) = &build.routes else { return Ok(build) };
    let site_at = |key: &str| site_above(key, &listing.nested_sites).map(str::to_owned);
    let is_taken = |key: &SitePath| {
        let is_ours = |etag| {
            history.versions(key).next().is_some()
                || build.files.find(key).is_some_and(|stub| stub.has_etag(etag))
        };
        site_at(key).is_some()
            || listing.objects.get(key).is_some_and(|object| !is_ours(&object.etag))
    };
    let taken = Vec::from_iter(routes.added.iter().filter(|key| is_taken(key)).map(|key| &**key));
    if taken.is_empty() {
        return Ok(build);
    }
    let router = Router::new(routes, &build.files);
    refuse_inside(
        taken.iter().filter_map(|key| Some((router.rule_of_object(key)?, site_at(key)?))),
    )?;

    // A first deploy saves what it replaces, and without records nothing tells whose an object is.
    let knows_its_own = history.own_live().is_some() && !history.is_damaged;
    let mut stubs = HashSet::new();
    let mut kept = Vec::new();
    let mut replaced = Vec::new();
    for key in taken.into_iter().filter(|key| without_twin_suffix(key).is_none()) {
        let rule = router.rule_of_object(key);
        let is_stub = matches!(router.object(key), Some(RouteObject::Redirect { .. }));
        if rule.is_none() && router.page_without_slash(key).is_some() {
            stubs.insert(key);
        } else if knows_its_own && is_stub && !rule.is_some_and(|rule| rule.force) {
            stubs.insert(key);
            kept.push(key);
        } else {
            replaced.push(key);
        }
    }
    if !kept.is_empty() {
        observer.warn(format!(
            "Something else has stored {}, so the site's redirect is not put there. To get the \
             redirect, delete that object and deploy again",
            human::some_of(&kept)
        ));
    }
    if !replaced.is_empty() && !history.is_damaged {
        observer.warn(format!(
            "Clean URLs and rules replace what something else has stored at {}",
            human::some_of(&replaced)
        ));
    }
    let is_dropped = |key: &str| stubs.contains(without_twin_suffix(key).unwrap_or(key));
    Ok(Arc::new(build.without_added(is_dropped)))
}

/// The live release of each outer site whose function answers for this site's URLs, with a warning
/// that says so.
pub async fn outer_wildcards(bucket: &Bucket) -> Vec<(Release, String)> {
    let prefix = bucket.prefix();
    let outers = [""].into_iter().chain(folders_above(prefix)).filter(|outer| *outer != prefix);
    let find = async |outer: &str| {
        let site = bucket.whole().folder(outer);
        let release = live_release(&site).await?;
        let routes = release.routes.as_ref().filter(|routes| function::is_needed(routes))?;
        let router = Router::new(routes, &release.files);
        let home = url_of(&prefix[outer.len()..]);
        let rule = (router.function_rule_for(&home))
            .or_else(|| router.function_rule_for(&format!("{home}{SAMPLE}")))?;
        let remedy = if rule.force {
            "Take the `!` off that rule, and deploy that site again"
        } else {
            "Deploy that site again, and it will leave this one alone"
        };
        let address = site.address("");
        let warning = format!(
            "The rule `{rule}` of the site at `{address}` answers for this site's URLs. {remedy}"
        );
        Some((release, warning))
    };
    join_all(outers.map(find)).await.into_iter().flatten().collect()
}

/// A site's live release, if it may have routes. A role may well be kept from other sites, so a
/// failure counts as none.
async fn live_release(site: &Bucket) -> Option<Release> {
    let snapshot = State::new(site, None, true).load().await.ok()?;
    // No release of the first format has routes.
    if snapshot.head.format == 1 {
        return None;
    }
    records::find(site, &snapshot, None).await.ok()
}
