//! Where a site lies among a CDN's URLs.

use url::Url;

use crate::cdn::{Layout, Origin};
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
    /// The origin, if something rewrites their paths on the way to it. A viewer-request function
    /// does so ahead of the cache, which then holds the site under its place in this mount.
    pub rewritten_to: Option<Mount>,
    /// How the paths start that the distribution sends to other origins.
    pub other_origins: Vec<String>,
    /// Whether `site` rests on nothing but the prefix.
    pub is_guess: bool,
}

impl Roots {
    /// Of a CDN that is told only the visitors' URLs.
    pub fn at(url: &Url, prefix: &str) -> Self {
        let root = url_path::encode(&url_path::decode(url.path()));
        let site = Mount { root, prefix: prefix.to_owned() };
        Self { site, rewritten_to: None, other_origins: Vec::new(), is_guess: false }
    }

    /// `layout` is `None` if the distribution may not be read.
    pub fn behind(layout: Option<&Layout>, url: Option<&Url>, bucket: &str, prefix: &str) -> Self {
        let origins = layout.map(|layout| &layout.origins[..]).unwrap_or_default();
        let origin = origin_of_site(origins, bucket, prefix);
        let origin_folder = origin.map(folder_of_origin).unwrap_or_default();
        let root = format!("/{}", url_path::encode(&prefix[origin_folder.len()..]));

        let mut roots = match url {
            Some(url) => Self::at(url, prefix),
            None => {
                let may_be_rewritten = origin.is_none() || layout.is_some_and(|it| it.has_function);
                Self {
                    is_guess: root != "/" && may_be_rewritten,
                    site: Mount { root: root.clone(), prefix: prefix.to_owned() },
                    rewritten_to: None,
                    other_origins: Vec::new(),
                }
            }
        };
        if roots.site.root != root {
            roots.rewritten_to = Some(Mount { root: "/".to_owned(), prefix: origin_folder });
        }
        if let Some(ours) = origin {
            let others = origins.iter().filter(|other| other.place() != ours.place());
            roots.other_origins = others.map(|other| start_of(&other.pattern)).collect();
        }
        roots
    }

    pub fn mounts(&self) -> impl Iterator<Item = &Mount> {
        [&self.site].into_iter().chain(&self.rewritten_to)
    }

    /// Each URL path at which a cache may hold the site's root.
    pub fn paths(&self) -> Vec<String> {
        self.mounts().filter_map(|mount| mount.url_of(&self.site.prefix)).collect()
    }
}

fn origin_of_site<'a>(origins: &'a [Origin], bucket: &str, prefix: &str) -> Option<&'a Origin> {
    let of_bucket =
        origins.iter().filter(|origin| origin.domain.starts_with(&format!("{bucket}.")));
    of_bucket.chain(origins.first()).find(|origin| prefix.starts_with(&folder_of_origin(origin)))
}

/// `a/b/` for the origin path `/a/b`.
fn folder_of_origin(origin: &Origin) -> String {
    origin.path.split('/').filter(|name| !name.is_empty()).map(|name| format!("{name}/")).collect()
}

/// `/api/` for the path pattern `api/*`.
fn start_of(pattern: &str) -> String {
    let literal = pattern.split(['*', '?']).next().unwrap_or_default();
    format!("/{}", literal.trim_start_matches('/'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(has_function: bool) -> Layout {
        let origin = |domain: &str, path: &str, pattern: &str| Origin {
            domain: domain.into(),
            path: path.into(),
            pattern: pattern.into(),
        };
        let origins = vec![
            origin("api.example.com", "", "api/*"),
            origin("web.s3.amazonaws.com", "/live", "/app/*"),
        ];
        Layout { origins, has_function }
    }

    fn roots(layout: Option<&Layout>, url: Option<&str>, prefix: &str) -> Roots {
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
    fn only_other_origins_patterns_count_as_other_sites() {
        assert_eq!(roots(Some(&layout(false)), None, "live/app/").other_origins, ["/api/"]);
    }
}
