//! A CloudFront distribution's settings as plain values, and where it serves a site.
//! Deploys, `doctor` and `init` all ask this one model.

use std::cmp::Reverse;

use crate::model::url_path;

#[derive(Debug, Clone, Default)]
pub struct Distribution {
    pub id: String,
    pub arn: String,
    pub hosts: Hosts,
    pub is_enabled: bool,
    /// The behaviours in the order in which CloudFront tries them, so the default one is last.
    pub behaviors: Vec<Behavior>,
    /// The origin's error statuses that a custom error response turns into 200.
    pub masked_statuses: Vec<i32>,
    pub cache_tag_header: Option<String>,
}

/// The names for which a distribution answers.
#[derive(Debug, Clone, Default)]
pub struct Hosts {
    pub domain: String,
    pub aliases: Vec<String>,
}

/// A cache behaviour: what the distribution does with the paths that match one pattern.
#[derive(Debug, Clone, Default)]
pub struct Behavior {
    pub pattern: String,
    pub origin_domain: String,
    /// The origin path, which is empty or like `/folder`.
    pub origin_path: String,
    /// The cache policy's ID. Without one, the behaviour has lifetimes of its own.
    pub cache_policy: Option<String>,
    pub own_lifetimes: Lifetimes,
    /// The names of the CloudFront Functions on the two viewer events.
    pub request_function: Option<String>,
    pub response_function: Option<String>,
    /// Whether a Lambda@Edge function sees requests.
    pub has_request_lambda: bool,
}

/// One way in which a distribution serves a site.
#[derive(Debug)]
pub struct Serving<'a> {
    pub behavior: &'a Behavior,
    /// The encoded URL path of the site's root, unless code at the edge rewrites paths.
    pub root: String,
    /// Whether the path patterns send any request under `root` to the behaviour.
    pub is_reached: bool,
}

/// The bounds, in seconds, within which an edge follows Cache-Control.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lifetimes {
    pub min: u64,
    pub max: u64,
}

/// The S3 bucket that an origin's domain names.
#[derive(Debug, PartialEq, Eq)]
pub struct OriginBucket<'a> {
    pub name: &'a str,
    pub region: Option<&'a str>,
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self { min: 0, max: 365 * 24 * 60 * 60 }
    }
}

impl Hosts {
    /// Rates how closely a name matches `host`, or gives `None` if none does. Of several
    /// distributions, the closest gets the request.
    pub fn closeness(&self, host: &str) -> Option<usize> {
        let closeness = |name: &String| match name.to_ascii_lowercase() {
            name if name == host => Some(usize::MAX),
            name if name.starts_with("*.") && host.ends_with(&name[1..]) => Some(name.len()),
            _ => None,
        };
        self.aliases.iter().chain([&self.domain]).filter_map(closeness).max()
    }

    /// The name that visitors most likely use.
    pub fn public_name(&self) -> &str {
        self.aliases.iter().find(|alias| !alias.starts_with('*')).unwrap_or(&self.domain)
    }
}

impl Distribution {
    pub fn account(&self) -> Option<&str> {
        self.arn.split(':').nth(4).filter(|account| !account.is_empty())
    }

    /// The behaviour that gets a request for the encoded URL `path`.
    pub fn behavior_for(&self, path: &str) -> Option<&Behavior> {
        self.behaviors.iter().find(|behavior| matches(&behavior.pattern, path))
    }

    /// The ways in which visitors get the site at `prefix` of `bucket`, the likeliest first.
    pub fn servings(&self, bucket: &str, prefix: &str) -> Vec<Serving<'_>> {
        let is_named = self.behaviors.iter().any(|behavior| behavior.reads(bucket));
        let mut found = Vec::new();
        for behavior in self.behaviors.iter().rev() {
            if is_named && !behavior.reads(bucket) {
                continue;
            }
            let Some(rest) = prefix.strip_prefix(&behavior.origin_folder()) else { continue };
            let root = format!("/{}", url_path::encode(rest));
            found.push(Serving { behavior, is_reached: self.reaches(behavior, &root), root });
        }
        // An origin path that fits the prefix is better evidence than a look-alike domain.
        found.sort_by_key(|serving| {
            let is_alike = serving.behavior.origin_domain.starts_with(&format!("{bucket}."));
            (!serving.is_reached, serving.root.len(), Reverse(is_alike))
        });
        if !is_named {
            // The origin is then another store, an access point or a replica of the bucket.
            found.truncate(1);
        }
        found
    }

    /// Whether `wanted` gets some request under `root`, which no earlier pattern takes whole.
    fn reaches(&self, wanted: &Behavior, root: &str) -> bool {
        for behavior in &self.behaviors {
            let takes_all = behavior.pattern.ends_with('*') && matches(&behavior.pattern, root);
            if std::ptr::eq(behavior, wanted) {
                let start = behavior.literal_start();
                return start.starts_with(root) || root.starts_with(&start);
            }
            if takes_all {
                break;
            }
        }
        false
    }

    /// The behaviours of the site at the URL path `root`, each with the site's folder that it
    /// serves. The first is for the root itself; others serve such folders as `assets/`.
    pub fn behaviors_under(&self, root: &str) -> Vec<(String, &Behavior)> {
        let for_root = self.behavior_for(&format!("{root}index.html"));
        let mut found = Vec::from_iter(for_root.map(|behavior| (String::new(), behavior)));
        for behavior in &self.behaviors {
            let pattern = format!("/{}", behavior.pattern.trim_start_matches('/'));
            if let Some(folder) = pattern.strip_prefix(root).and_then(|rest| rest.strip_suffix('*'))
                && folder.ends_with('/')
                && !folder.contains(['*', '?'])
            {
                found.push((url_path::decode(folder), behavior));
            }
        }
        found
    }
}

impl Behavior {
    /// Whether the origin is the S3 bucket named `bucket`.
    pub fn reads(&self, bucket: &str) -> bool {
        self.bucket().is_some_and(|origin| origin.name == bucket)
    }

    /// Whether both ask the same origin for the same keys.
    pub fn shares_origin_with(&self, other: &Self) -> bool {
        self.origin_domain == other.origin_domain && self.origin_folder() == other.origin_folder()
    }

    /// Whether code at the edge sees requests, and so may rewrite their paths.
    pub fn may_rewrite(&self) -> bool {
        self.request_function.is_some() || self.has_request_lambda
    }

    /// How the paths start that the pattern matches: `/api/` for `api/*`.
    pub fn literal_start(&self) -> String {
        let literal = self.pattern.split(['*', '?']).next().unwrap_or_default();
        format!("/{}", literal.trim_start_matches('/'))
    }

    /// The origin path as a key prefix: `a/b/` for `/a/b`.
    pub fn origin_folder(&self) -> String {
        self.prefix_at("/")
    }

    /// The origin's bucket, or `None` if its domain is not that of an S3 bucket.
    pub fn bucket(&self) -> Option<OriginBucket<'_>> {
        let domain = &self.origin_domain;
        let host = domain.strip_suffix(".cn").unwrap_or(domain).strip_suffix(".amazonaws.com")?;
        let (name, service) = host.rsplit_once(".s3")?;
        let service = service.strip_prefix("-website").unwrap_or(service);
        match service.strip_prefix(".dualstack").unwrap_or(service) {
            "" | "-external-1" | "-accelerate" => Some(OriginBucket { name, region: None }),
            rest => {
                let region = rest.strip_prefix(['.', '-']).filter(|region| is_region(region))?;
                Some(OriginBucket { name, region: Some(region) })
            }
        }
    }

    /// The key prefix that the origin is asked for at the URL path `root`.
    pub fn prefix_at(&self, root: &str) -> String {
        let path = format!("{}{root}", self.origin_path.trim_end_matches('/'));
        url_path::decode(path.trim_start_matches('/'))
    }
}

fn is_region(text: &str) -> bool {
    text.ends_with(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-')
}

/// Whether a path pattern matches `path`. Its `*` and `?` both match a slash too, and it may lack
/// its first slash.
fn matches(pattern: &str, path: &str) -> bool {
    let literal = globset::escape(pattern.trim_start_matches('/'));
    let mut glob = literal.replace("[*]", "*").replace("[?]", "?");
    while glob.contains("**") {
        glob = glob.replace("**", "*");
    }
    globset::Glob::new(&glob)
        .is_ok_and(|glob| glob.compile_matcher().is_match(path.trim_start_matches('/')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_s3_origin_gives_its_bucket_and_region() {
        for (domain, expected) in [
            ("web.s3.amazonaws.com", Some(("web", None))),
            ("a.s3.b.s3.eu-west-1.amazonaws.com", Some(("a.s3.b", Some("eu-west-1")))),
            ("web.s3-us-west-2.amazonaws.com", Some(("web", Some("us-west-2")))),
            ("a.com.s3-website-us-east-1.amazonaws.com", Some(("a.com", Some("us-east-1")))),
            ("web.s3-website.eu-west-3.amazonaws.com", Some(("web", Some("eu-west-3")))),
            ("web.s3.dualstack.us-east-2.amazonaws.com", Some(("web", Some("us-east-2")))),
            ("web.s3.cn-north-1.amazonaws.com.cn", Some(("web", Some("cn-north-1")))),
            ("point-1.s3-accesspoint.us-east-1.amazonaws.com", None),
            ("app.s3lb-1.us-east-1.elb.amazonaws.com", None),
            ("web.s3.example.com", None),
        ] {
            let behavior = Behavior { origin_domain: domain.into(), ..Behavior::default() };
            let found = behavior.bucket().map(|bucket| (bucket.name, bucket.region));
            assert_eq!(found, expected, "{domain}");
        }
    }

    /// The roots at which behaviours of `(pattern, origin domain, origin path)` serve bucket `shop`.
    fn roots(behaviors: &[(&str, &str, &str)], prefix: &str) -> Vec<String> {
        let behaviors = behaviors.iter().map(|&(pattern, domain, path)| Behavior {
            pattern: pattern.into(),
            origin_domain: domain.into(),
            origin_path: path.into(),
            ..Behavior::default()
        });
        let distribution = Distribution { behaviors: behaviors.collect(), ..Default::default() };
        let servings = distribution.servings("shop", prefix).into_iter();
        servings.filter(|serving| serving.is_reached).map(|serving| serving.root).collect()
    }

    #[test]
    fn a_site_is_found_by_its_bucket_and_not_by_a_domain_that_starts_alike() {
        for other in ["shop.fly.dev", "shop.example.com.s3.amazonaws.com"] {
            for ours in ["shop.s3.amazonaws.com", "shop.nyc3.digitaloceanspaces.com"] {
                let behaviors = [("/docs/*", ours, "/live"), ("*", other, "")];
                assert_eq!(roots(&behaviors, "live/docs/"), ["/docs/"], "{ours} beside {other}");
            }
        }
    }

    #[test]
    fn a_site_is_served_by_each_behaviour_that_requests_reach() {
        const S3: &str = "shop.s3.amazonaws.com";
        let both = [("/docs/*", S3, "/live"), ("*", S3, "")];
        assert_eq!(roots(&both, "live/docs/"), ["/docs/", "/live/docs/"]);
        assert_eq!(roots(&both, "live/blog/"), ["/live/blog/"]);
        assert!(roots(&[("/docs/*", "app.example", ""), ("*", S3, "")], "docs/").is_empty());
        assert_eq!(roots(&[("*.js", S3, "/v1"), ("*", "app.example", "")], "v1/app/"), ["/app/"]);
    }

    #[test]
    fn the_first_pattern_that_matches_serves_a_site() {
        let behavior = |pattern: &str| Behavior { pattern: pattern.into(), ..Behavior::default() };
        let behaviors = ["docs/v?/*", "/docs/*", "*.js", "/assets/*", "*"].map(behavior).into();
        let distribution = Distribution { behaviors, ..Distribution::default() };
        let under = |root| {
            let found = distribution.behaviors_under(root).into_iter();
            Vec::from_iter(found.map(|(folder, behavior)| format!("{folder}={}", behavior.pattern)))
        };
        assert_eq!(under("/"), ["=*", "docs/=/docs/*", "assets/=/assets/*"]);
        assert_eq!(under("/docs/"), ["=/docs/*"]);
        assert_eq!(under("/docs/v2/en/"), ["=docs/v?/*"]);
    }
}
