//! The stock of `_redirects` rules, and what they mean, worked out apart from the router.

use fastrand::Rng;

/// The URLs that visitors ask for. Each rule answers for some of them.
pub const URLS: [&str; 11] = [
    "/",
    "/about",
    "/about.html",
    "/blog",
    "/blog/",
    "/team",
    "/app/settings",
    "/latest/",
    "/news/",
    "/old/page",
    "/deep/link",
];

/// A line of `_redirects`: from, to and status.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule(pub &'static str, pub &'static str, pub u16);

/// What a rule does with a request.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Rewrite(String),
    Redirect(String),
}

impl Step {
    /// The step of a rule with this status. A 404 rule takes none.
    pub fn of(status: u16, target: String) -> Option<Self> {
        match status {
            200 => Some(Self::Rewrite(target)),
            404 => None,
            _ => Some(Self::Redirect(target)),
        }
    }

    /// Whether it leads to a page that the rule's own build has. A splat can lead anywhere.
    pub fn has_known_target(&self) -> bool {
        let (Self::Rewrite(target) | Self::Redirect(target)) = self;
        ["/index.html", "/about.html", "/blog", "/blog/"].contains(&target.as_str())
    }
}

/// Picks rules whose targets are in a build that `has` these pages.
pub fn random_rules(rng: &mut Rng, has: impl Fn(&str) -> bool) -> Vec<Rule> {
    let has_about = has("about.html");
    let has_blog = has("blog/index.html");
    let app = if has_about && rng.bool() { "/about.html" } else { "/index.html" };
    let stock = [
        (has_about, Rule("/team", "/about", 301)),
        (!has_about && has_blog, Rule("/about.html", "/blog/", 301)),
        (true, Rule("/app/*", app, 200)),
        (has_blog, Rule("/latest/*", "/blog/:splat", 200)),
        (has_blog, Rule("/news/*", "/blog/:splat", 302)),
        (has_blog, Rule("/old/*", "/blog", 301)),
    ];
    let chosen = stock.into_iter().filter(|(fits, _)| *fits && rng.u8(..3) == 0);
    let mut rules: Vec<Rule> = chosen.map(|(_, rule)| rule).collect();
    match rng.u8(..3) {
        0 => rules.push(Rule("/*", "/index.html", 200)),
        // This pair sends everything to one folder, as a site does with its default language.
        1 if has_blog => {
            rules.extend([Rule("/blog/*", "/404.html", 404), Rule("/*", "/blog/:splat", 302)]);
        }
        _ => {}
    }
    rules
}

/// The splat, if `pattern` matches `url`.
pub fn capture<'a>(pattern: &str, url: &'a str) -> Option<&'a str> {
    match pattern.strip_suffix('*') {
        Some(folder) if folder.strip_suffix('/') == Some(url) => Some(""),
        Some(folder) => url.strip_prefix(folder),
        None => (pattern == url).then_some(""),
    }
}

pub fn has_extension(url: &str) -> bool {
    url.rsplit('/').next().is_some_and(|name| name.contains('.'))
}

/// The key that the bucket is asked for.
pub fn key_of(url: &str) -> String {
    let index = if url.ends_with('/') { "index.html" } else { "" };
    format!("{}{index}", &url[1..])
}

/// The page at which a visitor of `url` should end up, in a build that `has` these pages.
/// `rules` is `None` for a deploy without `--routes`.
pub fn destination(
    rules: Option<&[Rule]>,
    has: &impl Fn(&str) -> bool,
    url: &str,
) -> Option<String> {
    let key = key_of(url);
    let Some(rules) = rules else { return has(&key).then_some(key) };
    let pages = [format!("{key}.html"), format!("{key}/index.html"), key];
    if let Some(page) = pages.into_iter().find(|page| has(page)) {
        return Some(page);
    }
    let (rule, splat) = rules.iter().find_map(|rule| Some((rule, capture(rule.0, url)?)))?;
    match Step::of(rule.2, rule.1.replace(":splat", splat))? {
        Step::Rewrite(target) => destination(Some(&[]), has, &target),
        Step::Redirect(target) => destination(Some(rules), has, &target),
    }
}
