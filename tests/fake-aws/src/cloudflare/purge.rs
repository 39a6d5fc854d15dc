//! `POST /zones/ID/purge_cache`, with its rules and the Free plan's limits.

use hyper::Method;
use hyper::http::request::Parts;
use jiff::Timestamp;
use serde_json::{Map, Value, json};

use super::zone::{CacheKey, Purge, Zone, ZoneState};
use crate::call::{Call, Op};
use crate::quota::Quota;
use crate::reply::{Refusal, Reply};
use crate::world::Shared;

const MAX_URLS: usize = 100;
const MAX_PREFIXES: usize = 30;
const URL_QUOTA: Quota = Quota { burst: 800.0, per_second: 800.0 };
/// The quota of purges other than by URL, counted in requests.
const OTHER_QUOTA: Quota = Quota { burst: 25.0, per_second: 5.0 / 60.0 };

const NOT_AUTHENTICATED: Refusal = Refusal(401, "10000", "Authentication error");
const NO_ROUTE: Refusal = Refusal(404, "7003", "Could not route: the identifier may be invalid");
const NOT_ONE_KIND: Refusal = Refusal(400, "1092", "A request names exactly one kind of purge");
const NOT_A_LIST: Refusal = Refusal(400, "1014", "The items must be an array of strings");
const TOO_MANY: Refusal = Refusal(400, "1015", "Too many items in one request");
const INVALID_ITEM: Refusal = Refusal(400, "1016", "An item is not valid");
const RATE_LIMITED: Refusal = Refusal(429, "1134", "Unable to purge, rate limit reached");

/// Recognises a request for Cloudflare's API.
pub(crate) fn route(head: &Parts) -> Option<Call> {
    let zone = head.uri.path().strip_prefix("/client/v4/zones/")?.strip_suffix("/purge_cache")?;
    let mut call = Call::unrouted(head);
    call.op = if head.method == Method::POST { Op::PurgeCache } else { Op::Unsupported };
    call.resource = zone.to_owned();
    Some(call)
}

pub(crate) fn answer(shared: &Shared, call: &Call, body: &[u8]) -> Result<Reply, Refusal> {
    if call.header("authorization") != Some(&format!("Bearer {}", Zone::TOKEN)) {
        return Err(NOT_AUTHENTICATED);
    }
    let mut world = shared.world();
    let now = world.now();
    let zone = world.zones.get_mut(&call.resource).ok_or(NO_ROUTE)?;
    let purge = parse(body, now)?;
    check(zone, &purge)?;
    let seconds = seconds_to_wait(zone, &purge);
    if seconds > 0.0 {
        return Ok(in_cloudflare_form(RATE_LIMITED).with("retry-after", seconds.ceil()));
    }

    let host = zone.address.to_string();
    // Whatever else is named, on another host or with a `*`, succeeds and purges nothing.
    zone.cache.retain(|CacheKey { path, origin }, _| {
        if purge.kind == "prefixes" {
            return !purge.items.iter().any(|prefix| format!("{host}{path}").starts_with(prefix));
        }
        let url = format!("http://{host}{path}");
        match origin {
            Some(origin) => !purge.items_with_origin.contains(&(url, origin.clone())),
            None => !purge.items.contains(&url),
        }
    });
    zone.purges.push(purge);
    let result = json!({ "id": call.resource });
    Ok(envelope(200, json!({ "success": true, "errors": [], "messages": [], "result": result })))
}

fn parse(body: &[u8], time: Timestamp) -> Result<Purge, Refusal> {
    let fields: Map<String, Value> = serde_json::from_slice(body).map_err(|_| NOT_ONE_KIND)?;
    let [(kind, items)] = Vec::from_iter(fields).try_into().map_err(|_| NOT_ONE_KIND)?;
    let mut purge = Purge { kind, items: Vec::new(), items_with_origin: Vec::new(), time };
    for item in items.as_array().ok_or(NOT_A_LIST)? {
        match (item.as_str(), item["url"].as_str(), item["headers"]["Origin"].as_str()) {
            (Some(item), ..) => purge.items.push(item.to_owned()),
            (_, Some(url), Some(origin)) if purge.kind == "files" => {
                purge.items_with_origin.push((url.to_owned(), origin.to_owned()));
            }
            _ => return Err(NOT_A_LIST),
        }
    }
    Ok(purge)
}

fn check(zone: &ZoneState, purge: &Purge) -> Result<(), Refusal> {
    let (most, is_valid): (usize, fn(&str) -> bool) = match purge.kind.as_str() {
        "files" => (MAX_URLS, |url| url.starts_with("http://") || url.starts_with("https://")),
        "prefixes" => (MAX_PREFIXES, |prefix| {
            !prefix.contains("://")
                && !prefix.contains(['?', '#'])
                && prefix.matches('/').count() <= 31
        }),
        _ => return Err(NOT_ONE_KIND),
    };
    let is_rejected =
        |item: &str| zone.options.rejected_text.as_ref().is_some_and(|text| item.contains(text));
    match purge.count() {
        0 => Err(NOT_A_LIST),
        count if count > most => Err(TOO_MANY),
        _ if purge.items.iter().all(|item| is_valid(item) && !is_rejected(item)) => Ok(()),
        _ => Err(INVALID_ITEM),
    }
}

fn seconds_to_wait(zone: &ZoneState, purge: &Purge) -> f64 {
    let is_by_url = purge.kind == "files";
    let alike = zone.purges.iter().chain([purge]).filter(|other| other.kind == purge.kind);
    let uses = alike.map(|other| (other.time, if is_by_url { other.count() } else { 1 }));
    let quota = if is_by_url { URL_QUOTA } else { OTHER_QUOTA };
    let blocked_until = zone.options.blocked_until.unwrap_or(purge.time);
    quota.seconds_until_allowed(uses).max(blocked_until.duration_since(purge.time).as_secs_f64())
}

/// Writes a refusal as Cloudflare would. Its code must be a number.
pub(crate) fn in_cloudflare_form(Refusal(status, code, message): Refusal) -> Reply {
    let errors = json!([{ "code": code.parse::<u32>().unwrap_or_default(), "message": message }]);
    envelope(status, json!({ "success": false, "errors": errors, "messages": [], "result": null }))
}

fn envelope(status: u16, document: Value) -> Reply {
    let mut reply = Reply::empty(status).with("content-type", "application/json");
    reply.body = document.to_string().into();
    reply
}
