//! The edge, in the order in which CloudFront works: firewall, function, cache, origin.

mod cache;
mod compression;
mod firewall;
mod function;
mod origin;

use hyper::Method;
use hyper::http::request::Parts;

pub use cache::BrowserTtl;
pub(super) use cache::Cached;
pub use compression::{brotli, gzip};
pub(super) use firewall::RequestCounter;
pub use firewall::{Firewall, FirewallAction};
pub use function::{EdgeFunction, Rewrite, ViewerRequest};

use super::distribution::{DistributionOptions, DistributionState};
use super::invalidation;
use crate::call::{Call, Op};
use crate::reply::Reply;
use crate::world::{Shared, World};

pub(crate) fn route_visit(distribution: &str, head: &Parts) -> Call {
    let mut call = Call::unrouted(head);
    call.op = match head.method {
        Method::GET => Op::EdgeGet,
        Method::HEAD => Op::EdgeHead,
        _ => Op::Unsupported,
    };
    call.resource = distribution.to_owned();
    call.key = head.uri.path().to_owned();
    call
}

pub(crate) fn answer_visit(shared: &Shared, call: &Call) -> Reply {
    let mut world = shared.world();
    if let Some(refusal) = through_firewall(&mut world, &call.resource) {
        return refusal;
    }
    let options = &world.distributions[&call.resource].options;
    let required = options.required_authorization.as_deref();
    if required.is_some() && call.header("authorization") != required {
        return Reply::empty(401).with("www-authenticate", "Basic");
    }
    if let Some(base) = &options.redirect_to {
        return Reply::empty(301).with("location", format_args!("{base}{}", call.key));
    }
    if options.refuse_head && call.op == Op::EdgeHead {
        return Reply::empty(405).with("allow", "GET");
    }
    let request = ViewerRequest {
        uri: call.key.clone(),
        accept_encoding: call.header("accept-encoding").unwrap_or_default().to_owned(),
    };
    let cors_origin = options.cors_origin;
    let is_allowed = |allowed: &&str| {
        call.header("origin").is_some_and(|origin| ["*", origin].contains(allowed))
    };
    let reply = serve(&mut world, &call.resource, request);
    match cors_origin.filter(is_allowed) {
        Some(allowed) => reply.with("access-control-allow-origin", allowed),
        None => reply,
    }
}

fn through_firewall(world: &mut World, id: &str) -> Option<Reply> {
    let now = world.now();
    let distribution = world.distributions.get_mut(id)?;
    let DistributionState { options, requests, bucket, .. } = distribution;
    let refusal = options.firewall?.refusal(requests, now)?;
    // CloudFront cannot tell the firewall's 403 from the origin's.
    if refusal.status == 403
        && let Some(page) = origin::error_page(&world.buckets[bucket], options)
    {
        return Some(page.with("x-cache", "Error from cloudfront"));
    }
    Some(refusal)
}

/// What a visitor gets who has passed the firewall.
pub(super) fn serve(world: &mut World, id: &str, mut request: ViewerRequest) -> Reply {
    let now = world.now();
    let distribution = world.distributions.get_mut(id);
    let distribution = distribution.expect("distributions are never deleted");
    invalidation::finish_due(distribution, now);
    let DistributionState { options, cache, bucket, .. } = distribution;

    if options.throttle_function {
        return Reply::empty(503).with("x-cache", "FunctionThrottledError from cloudfront");
    }
    for rewrite in &options.rewrites {
        rewrite.apply(&mut request);
    }
    if let Some(function) = &options.function
        && let Some(reply) = function.viewer_request(&mut request)
    {
        let outcome = if reply.status == 503 { "ExecutionError" } else { "GeneratedResponse" };
        return reply.with("x-cache", format_args!("Function{outcome} from cloudfront"));
    }
    let fetch = || origin::fetch(&world.buckets[bucket], options, &request.uri);
    let cached = cache.entry(cache::key(&request.uri)).or_default();
    let response = cached.get_or_fetch(&request, options, now, fetch);
    let reply = override_headers(response.reply, options);
    match &options.function {
        Some(function) if !response.is_error => function.viewer_response(&request, reply),
        _ => reply,
    }
}

fn override_headers(mut reply: Reply, options: &DistributionOptions) -> Reply {
    if options.weak_etags {
        reply = compression::weaken_etag(reply);
    }
    if options.strip_etags {
        reply.headers.retain(|(name, _)| name != "etag");
    }
    match options.browser_ttl {
        Some(lifetime) => lifetime.apply(reply),
        None => reply,
    }
}
