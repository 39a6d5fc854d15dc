//! Checks of a distribution's settings. Nothing here makes a request.

use std::time::Duration;

use super::edge::UNMASK_ERRORS;
use crate::cdn::{Behavior, Distribution, Lifetimes};
use crate::human;
use crate::model::{Headers, url_path};
use crate::outcome::{Check, CheckName};

/// How long pages ask an edge to keep them.
const PAGE_SECONDS: u64 = 300;
const DAY_SECONDS: u64 = 24 * 60 * 60;

/// Where the flags say that the site is.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub bucket: &'a str,
    pub prefix: &'a str,
    /// The path of `--url`.
    pub url_path: Option<&'a str>,
}

impl Place<'_> {
    /// The behaviours that lead to the site's bucket, each with the site's folder that it serves.
    pub fn behaviors<'d>(&self, distribution: &'d Distribution) -> Vec<(String, &'d Behavior)> {
        let mut behaviors = distribution.behaviors_under(&self.root(distribution));
        behaviors.retain(|(_, behavior)| behavior.reads(self.bucket));
        behaviors
    }

    /// The URL path of the site's root: that of `--url`, or else where the distribution serves it.
    pub fn root(&self, distribution: &Distribution) -> String {
        if let Some(path) = self.url_path {
            return path.to_owned();
        }
        match distribution.servings(self.bucket, self.prefix).into_iter().next() {
            Some(serving) => serving.root,
            None => url_path::encode(&format!("/{}", self.prefix)),
        }
    }
}

/// Checks that the distribution leads to the site. `was_served` is whether the canary came through
/// `--url`, which outweighs what the settings suggest.
pub fn origin(distribution: &Distribution, place: Place, host: &str, was_served: bool) -> Check {
    const NAME: CheckName = CheckName::Origin;
    let id = &distribution.id;
    let root = place.root(distribution);
    if !distribution.is_enabled {
        return Check::failed(NAME, format!("`{id}` is disabled"))
            .remedy("Enable the distribution");
    }
    let ours = place.behaviors(distribution);
    let all = distribution.behaviors_under(&root);
    let Some((_, behavior)) = ours.first().or(all.first()) else {
        return Check::not_checked(NAME, format!("`{id}` has no cache behaviour"));
    };
    let prefix = behavior.prefix_at(&root);
    let source = match behavior.bucket() {
        Some(bucket) => format!("s3://{}/{prefix}", bucket.name),
        None => behavior.origin_domain.clone(),
    };
    let serves = format!("`{id}` serves `{root}` from `{source}`");
    let misses = format!("{serves}, but the site is at `s3://{}/{}`", place.bucket, place.prefix);
    let is_ours = behavior.reads(place.bucket);
    let may_have_served = distribution.hosts.closeness(host).is_some()
        || (is_ours && behavior.request_function.is_some());
    if is_ours && prefix == place.prefix {
        Check::passed(NAME, serves)
    } else if was_served && may_have_served {
        Check::passed(NAME, format!("{serves}, and reaches the site from there"))
    } else if is_ours {
        let flag = match prefix.as_str() {
            "" => "Leave out the prefix".to_owned(),
            prefix => format!("Pass --prefix `{prefix}`"),
        };
        Check::failed(NAME, misses).remedy(format!("{flag}, or change --url or the origin path"))
    } else if behavior.bucket().is_some() {
        Check::failed(NAME, misses)
            .remedy("Correct --bucket or --distribution; `assetship init --url URL` finds both")
    } else {
        Check::not_checked(NAME, format!("{serves}, which is not the name of an S3 bucket"))
    }
}

pub fn host(distributions: &[Distribution], host: &str) -> Check {
    if let Some(found) = distributions.iter().find(|found| found.hosts.closeness(host).is_some()) {
        return Check::passed(CheckName::Host, format!("`{}` answers for {host}", found.id));
    }
    let names: Vec<&str> = distributions.iter().map(|found| found.hosts.public_name()).collect();
    Check::warning(
        CheckName::Host,
        format!("--distribution answers for {}, not {host}", names.join(", ")),
    )
    .remedy(
        "Unless another CDN stands in front of it, this is the wrong distribution. `assetship init \
         --url URL` finds the right one",
    )
}

/// Checks the `lifetimes` of the site's behaviours, of which the first serves its pages.
pub fn caching(id: &str, lifetimes: &[Lifetimes]) -> Check {
    const NAME: CheckName = CheckName::CachePolicy;
    const REMEDY: &str = "Use a cache policy that follows Cache-Control, such as CachingOptimized";
    let time = |seconds| human::duration(Duration::from_secs(seconds));
    let for_pages = lifetimes.first().map_or(0, |first| first.min);
    let longest = lifetimes.iter().map(|each| each.max).max().unwrap_or(0);
    if for_pages > PAGE_SECONDS {
        let message = format!("`{id}` keeps even pages for at least {}", time(for_pages));
        Check::warning(NAME, message).remedy(REMEDY)
    } else if longest < DAY_SECONDS {
        let message = format!("`{id}` keeps even hashed files for at most {}", time(longest));
        Check::warning(NAME, message).remedy(REMEDY)
    } else {
        Check::passed(NAME, format!("`{id}` follows Cache-Control"))
    }
}

/// Looks for an error response that hides missing files, where the edge could not be asked.
pub fn error_responses(distribution: &Distribution) -> Check {
    let id = &distribution.id;
    match distribution.masked_statuses.iter().find(|status| [403, 404].contains(*status)) {
        Some(status) => {
            let message = format!("`{id}` answers a {status} with a page and HTTP 200");
            Check::warning(CheckName::MissingFile, message).remedy(UNMASK_ERRORS)
        }
        None => Check::passed(
            CheckName::MissingFile,
            format!("`{id}` turns no missing file into HTTP 200"),
        ),
    }
}

pub fn cache_tags(distribution: &Distribution) -> Check {
    let id = &distribution.id;
    let wanted = Headers::CACHE_TAG;
    match &distribution.cache_tag_header {
        Some(header) if header.eq_ignore_ascii_case(wanted) => {
            Check::passed(CheckName::CacheTags, format!("`{id}` reads tags from {wanted}"))
        }
        _ => {
            Check::failed(CheckName::CacheTags, format!("`{id}` does not read tags from {wanted}"))
                .remedy("Name that header in its CacheTagConfig, or leave out --invalidate tag")
        }
    }
}
