//! Reading how distributions are set up.

use aws_sdk_cloudfront::types::{
    self, Aliases, DistributionConfig, EventType, FunctionAssociations, LambdaFunctionAssociations,
};

use super::client::CloudFront;
use crate::aws::Call;
use crate::cdn::{Behavior, Distribution, Hosts, Lifetimes};
use crate::error::{Error, Result};
use crate::retry::{self, Attempt};

/// AWS's own cache policies, which need no right to read: ID, least and greatest lifetime.
const MANAGED_POLICIES: [(&str, u64, u64); 3] = [
    ("658327ea-f89d-4fab-a63d-7e88639e58f6", 1, 31_536_000), // CachingOptimized
    ("4135ea2d-6df8-44a3-9df3-4b5a84be39ad", 0, 0),          // CachingDisabled
    ("2e54312d-136d-493c-8eb9-b001f22f67d2", 2, 600),        // Amplify
];

impl CloudFront {
    /// Makes one attempt to read a distribution. An imitation of CloudFront may give no settings.
    pub(super) async fn get_distribution(&self, id: &str) -> Attempt<Option<Distribution>> {
        let sent = self.client().get_distribution().id(id).send().await;
        let answer = self.check(("cloudfront:GetDistribution", "read"), id, sent)?;
        Ok(answer.distribution().and_then(read_distribution))
    }

    /// Reads a distribution for a command that cannot do without its settings.
    pub async fn distribution(&self, id: &str) -> Result<Distribution> {
        retry::request(id, || self.get_distribution(id)).await?.ok_or_else(|| {
            Error::failed(format!("The response for distribution `{id}` has no settings"))
                .hint("Check that the endpoint is a CloudFront API")
        })
    }

    /// Lists the ID and the host names of each of the account's distributions.
    pub async fn list_hosts(&self) -> Result<Vec<(String, Hosts)>> {
        let call = Call {
            action: "cloudfront:ListDistributions",
            resource: "*".to_owned(),
            attempted: "list the account's distributions".to_owned(),
        };
        let mut all = Vec::new();
        let mut marker = None;
        loop {
            let answer = retry::request("CloudFront", || async {
                let sent = self.client().list_distributions().set_marker(marker.clone()).send();
                sent.await.map_err(|failure| self.endpoint.explain(&failure, &call))
            });
            let Some(page) = answer.await?.distribution_list else { return Ok(all) };
            for found in page.items() {
                all.push((found.id.clone(), read_hosts(found.domain_name(), found.aliases())));
            }
            marker = page.next_marker;
            if !page.is_truncated || marker.is_none() {
                return Ok(all);
            }
        }
    }

    pub async fn lifetimes(&self, behavior: &Behavior) -> Result<Lifetimes> {
        let Some(id) = &behavior.cache_policy else { return Ok(behavior.own_lifetimes) };
        if let Some(&(_, min, max)) = MANAGED_POLICIES.iter().find(|(known, ..)| known == id) {
            return Ok(Lifetimes { min, max });
        }
        let call = Call {
            action: "cloudfront:GetCachePolicy",
            resource: format!("arn:aws:cloudfront::ACCOUNT:cache-policy/{id}"),
            attempted: format!("read cache policy `{id}`"),
        };
        let answer = retry::request(id, || async {
            let sent = self.client().get_cache_policy().id(id).send().await;
            sent.map_err(|failure| self.endpoint.explain(&failure, &call))
        });
        let config = answer.await?.cache_policy.and_then(|policy| policy.cache_policy_config);
        let config = config.ok_or_else(|| {
            Error::failed(format!("The response for cache policy `{id}` has no settings"))
        })?;
        Ok(read_lifetimes(Some(config.min_ttl), config.max_ttl))
    }
}

/// Reads one behaviour. It is a macro because the SDK has two types with the same fields, for the
/// default behaviour and for the others.
macro_rules! read_behavior {
    ($config:expr, $pattern:expr, $behavior:expr) => {{
        let origin = primary_origin($config, $behavior.target_origin_id());
        let functions = $behavior.function_associations();
        Behavior {
            pattern: $pattern.to_owned(),
            origin_domain: origin.map_or("", |origin| origin.domain_name()).to_owned(),
            origin_path: origin.and_then(|origin| origin.origin_path.clone()).unwrap_or_default(),
            cache_policy: $behavior.cache_policy_id.clone().filter(|id| !id.is_empty()),
            own_lifetimes: read_lifetimes($behavior.min_ttl, $behavior.max_ttl),
            request_function: function_on(&EventType::ViewerRequest, functions),
            response_function: function_on(&EventType::ViewerResponse, functions),
            has_request_lambda: has_request_lambda($behavior.lambda_function_associations()),
        }
    }};
}

#[expect(deprecated, reason = "older distributions have lifetimes and no cache policy")]
fn read_distribution(found: &types::Distribution) -> Option<Distribution> {
    let config = found.distribution_config()?;
    let mut behaviors = Vec::new();
    for behavior in config.cache_behaviors().into_iter().flat_map(|all| all.items()) {
        behaviors.push(read_behavior!(config, behavior.path_pattern(), behavior));
    }
    let default = config.default_cache_behavior()?;
    behaviors.push(read_behavior!(config, "*", default));

    let error_pages = config.custom_error_responses().into_iter().flat_map(|all| all.items());
    let masking = error_pages.filter(|page| page.response_code() == Some("200"));
    Some(Distribution {
        id: found.id.clone(),
        arn: found.arn.clone(),
        hosts: read_hosts(found.domain_name(), config.aliases()),
        is_enabled: config.enabled,
        behaviors,
        masked_statuses: masking.map(|page| page.error_code).collect(),
        cache_tag_header: config.cache_tag_config().map(|tags| tags.header_name.clone()),
    })
}

/// Finds the origin that `target` names. Of an origin group that is the first member, which
/// answers unless it fails.
fn primary_origin<'a>(config: &'a DistributionConfig, target: &str) -> Option<&'a types::Origin> {
    let mut groups = config.origin_groups().into_iter().flat_map(|all| all.items());
    let id = match groups.find(|group| group.id() == target) {
        Some(group) => group.members()?.items().first()?.origin_id(),
        None => target,
    };
    config.origins()?.items().iter().find(|origin| origin.id() == id)
}

fn function_on(event: &EventType, functions: Option<&FunctionAssociations>) -> Option<String> {
    let function = functions?.items().iter().find(|function| function.event_type() == event)?;
    function.function_arn().rsplit('/').next().map(str::to_owned)
}

fn has_request_lambda(lambdas: Option<&LambdaFunctionAssociations>) -> bool {
    let mut events = lambdas.into_iter().flat_map(|all| all.items()).map(|one| one.event_type());
    events.any(|event| matches!(event, EventType::ViewerRequest | EventType::OriginRequest))
}

fn read_hosts(domain: &str, aliases: Option<&Aliases>) -> Hosts {
    let aliases = aliases.map(|aliases| aliases.items().to_vec());
    Hosts { domain: domain.to_owned(), aliases: aliases.unwrap_or_default() }
}

fn read_lifetimes(min: Option<i64>, max: Option<i64>) -> Lifetimes {
    let default = Lifetimes::default();
    Lifetimes {
        min: min.map_or(default.min, i64::unsigned_abs),
        max: max.map_or(default.max, i64::unsigned_abs),
    }
}
