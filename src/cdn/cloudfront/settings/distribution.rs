//! A distribution's settings as plain values, and what follows from them.

use crate::model::url_path;

#[derive(Debug, Clone, Default)]
pub struct Distribution {
    pub id: String,
    pub arn: String,
    pub hosts: Hosts,
    pub is_enabled: bool,
    /// In the order in which CloudFront tries them, so the default one is last.
    pub behaviors: Vec<Behavior>,
    /// The origin's error statuses that a custom error response turns into 200.
    pub masked_statuses: Vec<i32>,
    pub cache_tag_header: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Hosts {
    pub domain: String,
    pub aliases: Vec<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Behavior {
    pub pattern: String,
    pub origin_domain: String,
    /// Empty, or like `/folder`.
    pub origin_path: String,
    /// Without one, the behaviour has lifetimes of its own.
    pub cache_policy: Option<String>,
    pub own_lifetimes: Lifetimes,
    /// The names of the CloudFront Functions on the two viewer events.
    pub request_function: Option<String>,
    pub response_function: Option<String>,
}

/// The bounds, in seconds, within which an edge follows Cache-Control.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lifetimes {
    pub min: u64,
    pub max: u64,
}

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
    /// `None` unless the distribution answers for `host`. Of several, the closest gets the request.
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

    /// The behaviours of the site at the URL path `root`, each with the site's folder that it
    /// serves. The first is for the root itself; others serve such folders as `assets/`.
    pub fn behaviors_under(&self, root: &str) -> Vec<(String, &Behavior)> {
        let index = format!("{root}index.html");
        let for_root = self.behaviors.iter().find(|behavior| matches(&behavior.pattern, &index));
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
    /// `None` if the origin's name is not that of an S3 bucket.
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

/// A path pattern has `*` and `?`, both of which match a slash, and may lack its first slash.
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
