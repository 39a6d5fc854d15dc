//! What the API tells of a distribution: GetDistribution, ListDistributions and GetCachePolicy.

use std::fmt::Display;

use super::distribution::DistributionState;
use super::{CACHE_TAG_HEADER, NO_SUCH_DISTRIBUTION};
use crate::call::{Call, Op};
use crate::reply::{Escaped, Refusal, Reply};
use crate::world::World;

const PAGE_SIZE: usize = 100;
const CACHING_OPTIMIZED: &str = "658327ea-f89d-4fab-a63d-7e88639e58f6";

/// The settings that the API reports, and that the edge does not act on.
#[derive(Clone, Debug, Default)]
pub struct DistributionSettings {
    pub aliases: Vec<String>,
    pub disabled: bool,
    /// The origin's domain, in place of the bucket's name in us-east-1.
    pub origin_domain: Option<String>,
    /// Puts the bucket first in an origin group.
    pub failover: bool,
    /// Sends only this path pattern to the bucket, and the rest to an app's server.
    pub only_pattern: Option<&'static str>,
    /// The domain of that app's server, in place of `app.example.com`.
    pub app_domain: Option<&'static str>,
    pub caching: Caching,
    /// The name that is reported for `rewrites` and `function`.
    pub function_name: Option<&'static str>,
}

/// How a behaviour caches, with its minimum and maximum TTL.
#[derive(Clone, Copy, Debug, Default)]
pub enum Caching {
    #[default]
    Optimized,
    Policy(u64, u64),
    Legacy(u64, u64),
}

pub(super) fn answer(world: &World, call: &Call) -> Result<Reply, Refusal> {
    if call.op == Op::ListDistributions {
        return Ok(list(world, call.param("Marker").unwrap_or_default()));
    }
    // A distribution's own cache policy has the distribution's ID.
    let id = &call.resource;
    let found = world.distributions.get(&call.resource);
    if call.op == Op::GetDistribution {
        return Ok(describe(id, found.ok_or(NO_SUCH_DISTRIBUTION)?));
    }
    let Some(Caching::Policy(min, max)) = found.map(|found| found.options.settings.caching) else {
        return Err(Refusal(404, "NoSuchCachePolicy", "The cache policy does not exist"));
    };
    let config = format!("<Name>own</Name><MinTTL>{min}</MinTTL><MaxTTL>{max}</MaxTTL>");
    let policy = format!("<Id>{id}</Id><CachePolicyConfig>{config}</CachePolicyConfig>");
    Ok(Reply::xml(200, format_args!("<CachePolicy>{policy}</CachePolicy>")))
}

fn list(world: &World, marker: &str) -> Reply {
    let mut ids: Vec<_> = world.distributions.keys().filter(|id| id.as_str() > marker).collect();
    ids.sort();
    let paging = match ids.get(PAGE_SIZE) {
        Some(_) => {
            format!(
                "<IsTruncated>true</IsTruncated><NextMarker>{}</NextMarker>",
                ids[PAGE_SIZE - 1]
            )
        }
        None => "<IsTruncated>false</IsTruncated>".to_owned(),
    };
    let summaries = ids.iter().take(PAGE_SIZE).map(|id| {
        let distribution = &world.distributions[*id];
        format!("{}{}", identity(id, distribution), aliases(distribution))
    });
    let items = items("DistributionSummary", summaries);
    Reply::xml(200, format_args!("<DistributionList>{paging}{items}</DistributionList>"))
}

fn describe(id: &str, distribution: &DistributionState) -> Reply {
    let options = &distribution.options;
    let mut config = aliases(distribution) + &origins(distribution) + &behaviors(id, distribution);
    config += &format!("<Enabled>{}</Enabled>", !options.settings.disabled);
    config += "<DefaultRootObject>index.html</DefaultRootObject>";
    if let Some((path, status)) = options.error_response() {
        let page = element("ErrorCode", 403)
            + &element("ResponsePagePath", path)
            + &element("ResponseCode", status);
        config += &element("CustomErrorResponses", items("CustomErrorResponse", [page]));
    }
    if options.cache_tags {
        config += &element("CacheTagConfig", element("HeaderName", CACHE_TAG_HEADER));
    }
    let described = identity(id, distribution) + &element("DistributionConfig", config);
    Reply::xml(200, element("Distribution", described))
}

fn identity(id: &str, distribution: &DistributionState) -> String {
    format!(
        "<Id>{id}</Id><ARN>arn:aws:cloudfront::000000000000:distribution/{id}</ARN>\
         <Status>Deployed</Status><DomainName>{}</DomainName>",
        distribution.address
    )
}

fn aliases(distribution: &DistributionState) -> String {
    let names = distribution.options.settings.aliases.iter().map(|name| Escaped(name));
    element("Aliases", items("CNAME", names))
}

fn origins(DistributionState { bucket, options, .. }: &DistributionState) -> String {
    let regional = format!("{bucket}.s3.us-east-1.amazonaws.com");
    let domain = options.settings.origin_domain.as_ref().unwrap_or(&regional);
    let origin = |id, domain, path| {
        element("Id", id)
            + &element("DomainName", Escaped(domain))
            + &element("OriginPath", Escaped(path))
    };
    let mut all = vec![origin("site", domain, &options.origin_path)];
    if options.settings.failover || options.settings.only_pattern.is_some() {
        all.insert(0, origin("app", options.settings.app_domain.unwrap_or("app.example.com"), ""));
    }
    let mut text = element("Origins", items("Origin", all));
    if options.settings.failover {
        let members = items("OriginGroupMember", ["site", "app"].map(|id| element("OriginId", id)));
        let group = element("Id", "group") + &element("Members", members);
        text += &element("OriginGroups", items("OriginGroup", [group]));
    }
    text
}

fn behaviors(id: &str, distribution: &DistributionState) -> String {
    let settings = &distribution.options.settings;
    let caching = match settings.caching {
        Caching::Optimized => element("CachePolicyId", CACHING_OPTIMIZED),
        Caching::Policy(..) => element("CachePolicyId", id),
        Caching::Legacy(min, max) => element("MinTTL", min) + &element("MaxTTL", max),
    };
    let to = |origin| {
        element("TargetOriginId", origin) + &element("ViewerProtocolPolicy", "allow-all") + &caching
    };
    let to_site = to(if settings.failover { "group" } else { "site" }) + &functions(distribution);
    let Some(pattern) = settings.only_pattern else {
        return element("DefaultCacheBehavior", to_site);
    };
    let own = items("CacheBehavior", [element("PathPattern", pattern) + &to_site]);
    element("CacheBehaviors", own) + &element("DefaultCacheBehavior", to("app"))
}

fn functions(DistributionState { options, .. }: &DistributionState) -> String {
    let events: &[&str] = match (&options.function, &options.rewrites[..]) {
        (Some(_), _) => &["viewer-request", "viewer-response"],
        (None, [_, ..]) => &["viewer-request"],
        (None, []) => &[],
    };
    let name = options.settings.function_name.unwrap_or("edge");
    let arn =
        element("FunctionARN", format_args!("arn:aws:cloudfront::000000000000:function/{name}"));
    let associations = events.iter().map(|event| element("EventType", event) + &arn);
    element("FunctionAssociations", items("FunctionAssociation", associations))
}

fn element(name: &str, content: impl Display) -> String {
    format!("<{name}>{content}</{name}>")
}

fn items(name: &str, all: impl IntoIterator<Item = impl Display>) -> String {
    let all: Vec<String> = all.into_iter().map(|item| element(name, item)).collect();
    element("Quantity", all.len()) + &element("Items", all.concat())
}
