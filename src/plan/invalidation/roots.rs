//! Where a site lies among a CDN's URLs.

use url::Url;

use crate::cdn::Distribution;
use crate::model::url_path;

/// The URL paths that start with `root` stand for the bucket's keys that start with `prefix`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mount {
    /// Encoded, and ending in `/`.
    pub root: String,
    pub prefix: String,
}

impl Mount {
    /// How the keys start whose URLs start with `start`.
    pub fn key_of(&self, start: &str) -> Option<String> {
        let below = start.strip_prefix(&self.root)?;
        Some(format!("{}{}", self.prefix, url_path::decode(below)))
    }

    pub fn url_of(&self, key: &str) -> Option<String> {
        let below = key.strip_prefix(&self.prefix)?;
        Some(format!("{}{}", self.root, url_path::encode(below)))
    }
}

#[derive(Debug, Clone)]
pub struct Roots {
    /// The site, as visitors ask for it.
    pub site: Mount,
    /// The origin paths under which the cache may hold the site as well. A second behaviour may
    /// serve it, and a viewer-request function rewrites paths ahead of the cache.
    pub origins: Vec<Mount>,
    /// How the paths start that the distribution sends to other origins.
    pub other_origins: Vec<String>,
    /// Whether `site` rests on nothing but the prefix.
    pub is_guess: bool,
}

impl Roots {
    /// Where the site lies for a CDN that is told only the visitors' URLs.
    pub fn at(url: &Url, prefix: &str) -> Self {
        let root = url_path::encode(&url_path::decode(url.path()));
        let site = Mount { root, prefix: prefix.to_owned() };
        Self { site, origins: Vec::new(), other_origins: Vec::new(), is_guess: false }
    }

    /// Where the site lies behind a distribution, which is `None` if it may not be read.
    pub fn behind(
        distribution: Option<&Distribution>,
        url: Option<&Url>,
        bucket: &str,
        prefix: &str,
    ) -> Self {
        let servings = distribution.map(|it| it.servings(bucket, prefix)).unwrap_or_default();
        let likeliest = servings.first();
        let mut roots = if let Some(url) = url {
            Self::at(url, prefix)
        } else {
            let by_key = || format!("/{}", url_path::encode(prefix));
            let root = likeliest.map_or_else(by_key, |serving| serving.root.clone());
            let is_known = likeliest.is_some_and(|it| it.is_reached && !it.behavior.may_rewrite());
            Self {
                is_guess: root != "/" && !is_known,
                site: Mount { root, prefix: prefix.to_owned() },
                origins: Vec::new(),
                other_origins: Vec::new(),
            }
        };
        let (Some(distribution), Some(likeliest)) = (distribution, likeliest) else {
            roots.add_origin(String::new());
            return roots;
        };
        let mut ours = vec![likeliest.behavior];
        let in_use = servings.iter().filter(|it| it.is_reached || it.behavior.may_rewrite());
        ours.extend(in_use.map(|serving| serving.behavior));
        for behavior in &distribution.behaviors {
            if ours.iter().any(|own| own.shares_origin_with(behavior)) {
                roots.add_origin(behavior.origin_folder());
            } else {
                roots.other_origins.push(behavior.literal_start());
            }
        }
        roots
    }

    /// Adds the origin path `folder`, unless it puts the site at a URL path that is known already.
    fn add_origin(&mut self, folder: String) {
        let origin = Mount { root: "/".to_owned(), prefix: folder };
        if origin.url_of(&self.site.prefix).is_some_and(|root| !self.paths().contains(&root)) {
            self.origins.push(origin);
        }
    }

    pub fn mounts(&self) -> impl Iterator<Item = &Mount> {
        [&self.site].into_iter().chain(&self.origins)
    }

    /// Each URL path at which a cache may hold the site's root.
    pub fn paths(&self) -> Vec<String> {
        self.mounts().filter_map(|mount| mount.url_of(&self.site.prefix)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cdn::Behavior;

    fn layout(has_function: bool) -> Distribution {
        let behavior = |domain: &str, path: &str, pattern: &str| Behavior {
            origin_domain: domain.into(),
            origin_path: path.into(),
            pattern: pattern.into(),
            has_request_lambda: has_function,
            ..Behavior::default()
        };
        let behaviors = vec![
            behavior("api.example.com", "", "api/*"),
            behavior("web.s3.amazonaws.com", "/live", "/app/*"),
        ];
        Distribution { behaviors, ..Distribution::default() }
    }

    fn roots(layout: Option<&Distribution>, url: Option<&str>, prefix: &str) -> Roots {
        Roots::behind(layout, url.map(|url| url.parse().unwrap()).as_ref(), "web", prefix)
    }

    #[test]
    fn the_origin_path_is_left_out_of_urls() {
        let paths = |prefix| roots(Some(&layout(false)), None, prefix).paths();
        assert_eq!(paths("live/app/"), ["/app/"]);
        assert_eq!(paths("live/"), ["/"]);
        assert_eq!(paths("live-v2/"), ["/live-v2/"]);
    }

    #[test]
    fn a_url_that_the_origin_path_does_not_explain_gives_two_roots() {
        let layout = layout(true);
        let paths = |layout, url, prefix| roots(layout, Some(url), prefix).paths();
        assert_eq!(paths(Some(&layout), "https://a.example/", "live/"), ["/"]);
        assert_eq!(paths(Some(&layout), "https://a.example/", "live/pr 7/"), ["/", "/pr%207/"]);
        assert_eq!(paths(Some(&layout), "https://a.example/app/", "live/"), ["/app/", "/"]);
        assert_eq!(paths(None, "https://a.example/", "live/"), ["/", "/live/"]);
        assert_eq!(paths(None, "https://a.example/live/", "live/"), ["/live/"]);
    }

    #[test]
    fn the_root_is_a_guess_only_where_something_unseen_could_move_it() {
        assert!(roots(None, None, "live/").is_guess);
        assert!(roots(Some(&layout(true)), None, "live/app/").is_guess);
        assert!(!roots(Some(&layout(false)), None, "live/app/").is_guess);
        assert!(!roots(Some(&layout(true)), None, "live/").is_guess);
        assert!(!roots(None, None, "").is_guess);
        assert!(!roots(None, Some("https://a.example/"), "live/").is_guess);
    }

    #[test]
    fn a_second_behaviour_that_reaches_the_site_gives_a_second_root() {
        let mut layout = layout(false);
        let by_key = Behavior {
            origin_domain: "web.s3.amazonaws.com".into(),
            pattern: "/live/*".into(),
            ..Behavior::default()
        };
        layout.behaviors.push(by_key);
        let mut paths = roots(Some(&layout), None, "live/app/").paths();
        paths.sort();
        assert_eq!(paths, ["/app/", "/live/app/"]);
    }

    #[test]
    fn a_url_below_the_root_stands_for_its_decoded_key() {
        let mount = Mount { root: "/app/".into(), prefix: "live/".into() };
        assert_eq!(mount.key_of("/app/a%20b").as_deref(), Some("live/a b"));
        assert_eq!(mount.key_of("/api/a"), None);
    }

    #[test]
    fn only_other_origins_patterns_count_as_other_sites() {
        assert_eq!(roots(Some(&layout(false)), None, "live/app/").other_origins, ["/api/"]);
    }
}
