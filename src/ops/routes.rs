//! `routes`: what a build's URLs would answer, and the function's code, offline.

use crate::error::Result;
use crate::input::{self, PendingBuild};
use crate::model::{Routes, url_path};
use crate::outcome::{Carrier, Observer, Report, Route};
use crate::routes::function::{self, Wildcards};
use crate::routes::{NOT_FOUND_PAGE, RouteObject, Router, refuse_proxies, url_of};

pub async fn routes(
    options: input::Options,
    code: bool,
    observer: &dyn Observer,
) -> Result<Report> {
    let options = input::Options { routes: true, clean_urls: false, ..options };
    let build = PendingBuild::start(options).finished().await?;
    build.warnings.iter().for_each(|warning| observer.warn(warning.clone()));
    let routes = build.routes.as_ref().expect("the options ask for routes");
    if code {
        return Ok(Report::Script { script: Wildcards::of(Some(routes), &build.files).code() });
    }
    refuse_proxies(routes.rules.iter().filter(|rule| rule.is_proxy()))?;
    let router = Router::new(routes, &build.files);
    let mut listed = rules(routes, &router);
    listed.extend(routes.added.iter().filter_map(|key| clean_url(key, &router)));
    Ok(Report::Routes { root: routes.root.clone(), routes: listed })
}

fn rules(routes: &Routes, router: &Router) -> Vec<Route> {
    let in_table = function::rule_indexes(routes);
    let listed = routes.rules.iter().enumerate().map(|(index, rule)| {
        let carrier = if in_table.contains(&index) {
            Carrier::Function
        } else if rule.in_function || router.samples(index).is_empty() {
            Carrier::Unused
        } else {
            Carrier::Objects
        };
        let from = match &rule.host {
            Some(host) => format!("https://{host}{}", rule.from),
            None => rule.from.clone(),
        };
        let to = rule.to.clone();
        Route { from, to, status: rule.status, force: rule.force, is_rule: true, carrier }
    });
    listed.collect()
}

/// The clean URL that the object at `key` carries, or `None` if it is there for a rule.
fn clean_url(key: &str, router: &Router) -> Option<Route> {
    let from = url_of(key);
    if router.rule_for(&from).is_some()
        || key == NOT_FOUND_PAGE
        || url_path::indexed_folder(key).is_some()
    {
        return None;
    }
    let (status, to) = match router.object(key)? {
        RouteObject::File(page) => (200, url_of(&page)),
        RouteObject::Redirect { status, .. } => (status, format!("{from}/")),
    };
    Some(Route { from, to, status, force: false, is_rule: false, carrier: Carrier::Objects })
}
