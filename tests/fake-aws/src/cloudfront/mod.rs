//! The CloudFront API: routing.

mod distribution;
mod edge;
mod function;
mod invalidation;
mod settings;

use hyper::http::request::Parts;

pub(crate) use distribution::DistributionState;
pub use distribution::{Distribution, DistributionOptions};
pub use edge::{
    BrowserTtl, EdgeFunction, Firewall, FirewallAction, Rewrite, ViewerRequest, brotli, gzip,
};
pub(crate) use edge::{answer_visit, route_visit};
pub use function::Function;
pub(crate) use function::FunctionState;
pub use invalidation::Invalidation;
pub use settings::{Caching, DistributionSettings};

use crate::call::{Call, Op};
use crate::reply::{Refusal, Reply};
use crate::world::Shared;

const CACHE_TAG_HEADER: &str = "x-amz-meta-cache-tag";
const NO_SUCH_DISTRIBUTION: Refusal =
    Refusal(404, "NoSuchDistribution", "The specified distribution does not exist");

/// Recognises a request for CloudFront's API.
pub(crate) fn route(head: &Parts) -> Option<Call> {
    let path = head.uri.path().strip_prefix("/2020-05-31/")?;
    let segments: Vec<_> = path.split('/').collect();
    let (op, invalidation) = match (head.method.as_str(), &segments[..]) {
        ("GET", ["distribution"]) => (Op::ListDistributions, ""),
        ("GET", ["distribution", _]) => (Op::GetDistribution, ""),
        ("GET", ["cache-policy", _]) => (Op::GetCachePolicy, ""),
        ("POST", ["distribution", _, "invalidation"]) => (Op::CreateInvalidation, ""),
        ("GET", ["distribution", _, "invalidation", id]) => (Op::GetInvalidation, *id),
        ("GET", ["function", _]) => (Op::GetFunction, ""),
        ("PUT", ["function", _]) => (Op::UpdateFunction, ""),
        ("GET", ["function", _, "describe"]) => (Op::DescribeFunction, ""),
        ("POST", ["function", _, "test"]) => (Op::TestFunction, ""),
        ("POST", ["function", _, "publish"]) => (Op::PublishFunction, ""),
        _ => return None,
    };
    let mut call = Call::unrouted(head);
    call.op = op;
    call.resource = segments.get(1).copied().unwrap_or_default().to_owned();
    call.key = invalidation.to_owned();
    Some(call)
}

pub(crate) fn answer(shared: &Shared, call: &Call, body: &[u8]) -> Result<Reply, Refusal> {
    let mut world = shared.world();
    if matches!(call.op, Op::GetDistribution | Op::ListDistributions | Op::GetCachePolicy) {
        return settings::answer(&world, call);
    }
    let now = world.now();
    if call.op.is_function_api() {
        return function::answer(world.functions.get_mut(&call.resource), call, body, now);
    }
    let distribution = world.distributions.get_mut(&call.resource);
    let distribution = distribution.ok_or(NO_SUCH_DISTRIBUTION)?;
    invalidation::finish_due(distribution, now);
    match call.op {
        Op::CreateInvalidation => invalidation::create(distribution, body, now),
        _ => invalidation::get(distribution, &call.key),
    }
}
