//! The IAM policy that lets a role deploy one site.

use crate::engine::function::FunctionChoice;
use crate::outcome::{Policy, SiteSettings, Statement};

const ON_BUCKET: &[&str] = &["s3:ListBucket"];
const ON_OBJECTS: &[&str] =
    &["s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload"];
const ON_DISTRIBUTION: &[&str] =
    &["cloudfront:GetDistribution", "cloudfront:CreateInvalidation", "cloudfront:GetInvalidation"];

const ON_FUNCTION: &[&str] = &[
    "cloudfront:GetFunction",
    "cloudfront:DescribeFunction",
    "cloudfront:UpdateFunction",
    "cloudfront:TestFunction",
    "cloudfront:PublishFunction",
];

/// The policy for deploying `site`. An unknown account is left open, as a distribution's ID is
/// unique across accounts.
pub fn for_deploying(site: &SiteSettings, account: Option<&str>) -> Policy {
    let partition = match site.region.as_deref() {
        Some(region) if region.starts_with("cn-") => "aws-cn",
        Some(region) if region.starts_with("us-gov-") => "aws-us-gov",
        _ => "aws",
    };
    let mut places = vec![(site.bucket.as_str(), site.prefix.as_str())];
    places
        .extend(site.state.as_ref().and_then(|state| state.strip_prefix("s3://")?.split_once('/')));
    let mut buckets = Vec::new();
    let mut objects = Vec::new();
    for (bucket, prefix) in places {
        buckets.push(format!("arn:{partition}:s3:::{bucket}"));
        objects.push(format!("arn:{partition}:s3:::{bucket}/{}*", literal(prefix)));
    }
    buckets.dedup();
    let cloudfront = format!("arn:{partition}:cloudfront::{}", account.unwrap_or("*"));
    let distributions =
        site.distribution.iter().map(|id| format!("{cloudfront}:distribution/{id}")).collect();
    let function = FunctionChoice::from_flag(site.function.as_deref());
    let functions =
        function.name().iter().map(|name| format!("{cloudfront}:function/{name}")).collect();

    let mut statement = Vec::new();
    for (action, resource) in [
        (ON_BUCKET, buckets),
        (ON_OBJECTS, objects),
        (ON_DISTRIBUTION, distributions),
        (ON_FUNCTION, functions),
    ] {
        if !resource.is_empty() {
            statement.push(Statement { effect: "Allow", action, resource });
        }
    }
    Policy { version: "2012-10-17", statement }
}

/// Escapes text for a resource, in which `*` and `?` are wildcards and `$` starts a variable.
fn literal(text: &str) -> String {
    let spell = |c: char| if "*?$".contains(c) { format!("${{{c}}}") } else { c.to_string() };
    text.chars().map(spell).collect()
}
