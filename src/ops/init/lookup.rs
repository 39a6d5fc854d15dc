//! Filling in, from CloudFront, what the flags left out.

use url::Url;

use crate::cdn::Distribution;
use crate::cdn::cloudfront::CloudFront;
use crate::error::{Error, Kind, Result};
use crate::outcome::{Observer, SiteSettings};

/// How the name starts that the template gives the function of a stack with `Routing=routes`.
const ROUTES_FUNCTION: &str = "assetship-routes-";
const BY_FLAGS: &str = "name the site with --bucket and --distribution";

/// Completes `site`, whose address is `root`. Gives the AWS account, if it came to light.
pub async fn look_up(
    cloudfront: &CloudFront,
    site: &mut SiteSettings,
    root: Option<&Url>,
    observer: &dyn Observer,
) -> Result<Option<String>> {
    if let Some(root) = root
        && site.distribution.is_empty()
    {
        match distribution_at(cloudfront, root).await {
            Ok(id) => site.distribution.push(id),
            // The site may well have another CDN, or none.
            Err(error) if !site.bucket.is_empty() => {
                observer.warn(format!(
                    "{error}. If the site uses CloudFront, pass --distribution, or deploys will \
                     not invalidate it"
                ));
                return Ok(None);
            }
            Err(error) => return Err(error),
        }
    }
    let Some(id) = site.distribution.first() else { return Ok(None) };
    let read = cloudfront.distribution(id).await;
    let account = read.as_ref().ok().and_then(Distribution::account).map(str::to_owned);
    if site.bucket.is_empty() {
        let distribution = read?;
        // Without an address, a prefix may or may not be part of the site's URLs.
        if root.is_none() && site.prefix.is_empty() {
            site.url = Some(format!("https://{}/", distribution.hosts.public_name()));
        }
        find_bucket(&distribution, root.map_or("/", Url::path), site)?;
    }
    Ok(account)
}

async fn distribution_at(cloudfront: &CloudFront, root: &Url) -> Result<String> {
    let host = root.authority();
    let all = cloudfront.list_hosts().await.map_err(|error| match error.kind {
        Kind::AccessDenied => {
            error.hint(format!("Grant `cloudfront:ListDistributions`, or {BY_FLAGS}"))
        }
        _ => error,
    })?;
    let answering = all.iter().filter_map(|(id, hosts)| Some((hosts.closeness(host)?, id)));
    match answering.max() {
        Some((_, id)) => Ok(id.clone()),
        None => Err(Error::new(
            Kind::NotFound,
            format!("No CloudFront distribution in this AWS account serves `{host}`"),
        )
        .details(all.iter().map(|(id, hosts)| format!("{id} is {}", hosts.public_name())))
        .hint(format!("Check --url and --profile, or {BY_FLAGS}"))),
    }
}

fn find_bucket(distribution: &Distribution, root: &str, site: &mut SiteSettings) -> Result<()> {
    let behaviors = distribution.behaviors_under(root);
    for (_, behavior) in &behaviors {
        let Some(bucket) = behavior.bucket() else { continue };
        site.bucket = bucket.name.to_owned();
        if site.region.is_none() {
            site.region = bucket.region.map(str::to_owned);
        }
        if site.prefix.is_empty() {
            site.prefix = behavior.prefix_at(root);
        }
        if let Some(name) = &behavior.request_function
            && name.starts_with(ROUTES_FUNCTION)
        {
            site.routes = true;
            site.function.get_or_insert_with(|| name.clone());
        }
        return Ok(());
    }
    let origins = behaviors
        .iter()
        .map(|(_, behavior)| format!("`{}` goes to {}", behavior.pattern, behavior.origin_domain));
    let message = format!("Distribution `{}` has no S3 bucket behind `{root}`", distribution.id);
    Err(Error::new(Kind::NotFound, message).details(origins).hint("Name the bucket with --bucket"))
}
