//! The events on which CloudFront tests new code. The request is the one that costs the function
//! most, as CloudFront throttles a function for its slowest requests.

use serde_json::json;

use crate::model::{Headers, RouteRule, Routes, extension};
use crate::routes::metadata::CARRIED_PREFIX;
use crate::routes::pattern::Pattern;
use crate::routes::router::{self, SAMPLE};
use crate::routes::table::function_rules;

/// What is put after a path that a rule matches. A deeper path gets past most rules that look at
/// it, a script also gets past those that skip assets, and any other extension is compared with
/// every folder that the rules spare.
const ENDINGS: [&str; 4] = ["", ".data", "/a/b/c/d.data", "/a/b/c/d.js"];

/// The cost of comparing a pattern's segments, and that of filling in a target. Passing over a rule
/// by its first text costs 1.
const COMPARE_COST: usize = 3;
const FILL_COST: usize = 8;

/// A request and the response of a stub, for the site at the address `site` in its bucket.
pub fn test_events(routes: Option<&Routes>, site: &str) -> [String; 2] {
    let uri = routes.map_or("/".to_owned(), |routes| {
        format!("{}{}", routes.root, &costliest_path(routes)[1..])
    });
    // Where each host is a site of its own, the table serves only the host of the site's folder.
    let label = site.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    let event = |kind: &str| {
        json!({
            "version": "1.0",
            "context": { "eventType": kind },
            "viewer": { "ip": "198.51.100.1" },
            "request": {
                "method": "GET",
                "uri": uri,
                "querystring": { "from": { "value": "test" } },
                "headers": {
                    "host": { "value": format!("{label}.example.com") },
                    "accept-encoding": { "value": "gzip, br" },
                },
                "cookies": {},
            },
        })
    };
    let mut response = event("viewer-response");
    response["response"] = json!({
        "statusCode": 200,
        "statusDescription": "OK",
        "headers": {
            Headers::STUB: { "value": "301 /" },
            format!("{CARRIED_PREFIX}x-frame-options"): { "value": "DENY" },
        },
        "cookies": {},
    });
    [event("viewer-request").to_string(), response.to_string()]
}

/// The path, from the site's root, on which the function works longest.
fn costliest_path(routes: &Routes) -> String {
    let rules = function_rules(routes);
    let spared = routes.exempt.starts.len() + routes.exempt.folders.len();
    let paths = rules.iter().flat_map(|rule| {
        let path = Pattern(&rule.from).with(SAMPLE, SAMPLE);
        ENDINGS.map(|ending| format!("{path}{ending}").replace("//", "/"))
    });
    paths.max_by_key(|path| cost(&rules, spared, path)).unwrap_or_else(|| "/".to_owned())
}

/// An estimate of the work of `findRule` in function.js, on a host that no rule names.
fn cost(rules: &[&RouteRule], spared: usize, path: &str) -> usize {
    let mut cost = 0;
    for rule in rules {
        let from = Pattern(&rule.from);
        cost += 1;
        if !path.starts_with(from.prefix()) {
            continue;
        }
        // A star in the middle tries each of the path's segments as its end.
        cost += COMPARE_COST * if from.has_inner_star() { path.matches('/').count() } else { 1 };
        if from.capture(path).is_none() {
            continue;
        }
        cost += FILL_COST;
        if rule.host.is_none() && router::matches(rule, path) {
            let looks_for_files = rule.yields() && !extension(path).is_empty();
            return cost + if looks_for_files { spared } else { 0 };
        }
    }
    cost
}
