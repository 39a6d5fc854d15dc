//! The zone's edge, under a rule that makes everything cacheable, pages and misses included.

use std::time::Duration;

use hyper::http::request::Parts;

use super::zone::{CacheKey, ZoneOrigin};
use crate::call::{Call, Op};
use crate::cloudfront;
use crate::reply::Reply;
use crate::s3::{BucketState, decode_key};
use crate::world::Shared;

/// Cloudflare's defaults, in seconds, for a 200 and a 404 that name no lifetime.
const DEFAULT_TTL: u64 = 120 * 60;
const MISS_TTL: u64 = 3 * 60;

pub(crate) fn route_visit(zone: &str, head: &Parts) -> Call {
    let mut call = Call::unrouted(head);
    call.op = Op::ZoneVisit;
    call.resource = zone.to_owned();
    call.key = head.uri.path().to_owned();
    call
}

pub(crate) fn answer_visit(shared: &Shared, call: &Call) -> Reply {
    let encodings = call.header("accept-encoding").unwrap_or_default().to_owned();
    let key = CacheKey { path: call.key.clone(), origin: call.header("origin").map(str::to_owned) };
    let (now, origin) = {
        let world = shared.world();
        let now = world.now();
        let zone = &world.zones[&call.resource];
        let cached = zone.cache.get(&key).and_then(|copies| copies.get(&encodings));
        if let Some((reply, expires)) = cached
            && now < *expires
        {
            return reply.clone().with("cf-cache-status", "HIT");
        }
        (now, zone.origin.clone())
    };
    let reply = match origin {
        ZoneOrigin::Bucket(name) => {
            let world = shared.world();
            let exact_keys = world.zones[&call.resource].options.exact_keys;
            from_bucket(&world.buckets[&name], &call.key, exact_keys)
        }
        ZoneOrigin::Distribution(id) => {
            let mut onward = call.clone();
            (onward.op, onward.resource) = (Op::EdgeGet, id);
            cloudfront::answer_visit(shared, &onward)
        }
    };
    let mut world = shared.world();
    let zone = world.zones.get_mut(&call.resource).expect("zones are never deleted");
    let copies = zone.cache.entry(key).or_default();
    copies.insert(encodings, (reply.clone(), now + lifetime(&reply)));
    reply.with("cf-cache-status", "MISS")
}

fn from_bucket(bucket: &BucketState, path: &str, exact_keys: bool) -> Reply {
    let key = decode_key(&path[1..]);
    let keys = [key.clone(), format!("{key}index.html"), format!("{key}/index.html")];
    let keys = if exact_keys { &keys[..1] } else { &keys };
    let Some(object) = keys.iter().find_map(|key| bucket.objects.get(key)) else {
        return Reply::empty(404);
    };
    let mut reply = object.head();
    reply.body = object.body();
    reply
}

fn lifetime(reply: &Reply) -> Duration {
    let default = if reply.status == 200 { DEFAULT_TTL } else { MISS_TTL };
    Duration::from_secs(reply.shared_lifetime().unwrap_or(default))
}
