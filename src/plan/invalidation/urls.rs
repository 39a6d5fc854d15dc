//! The URLs under which an edge may hold a file.

use crate::model::url_path;

/// Replacements that together give another spelling of a URL. An edge caches each apart.
pub type Respelling = &'static [(&'static str, &'static str)];

pub const CLOUDFRONT_SPELLINGS: &[Respelling] =
    &[&[("%20", "+")], &[("%2B", "+")], &[("&", "%26")]];

/// The spellings to purge at Cloudflare, which takes every URL as it is spelled, and charges
/// nothing for one more.
pub const CLOUDFLARE_SPELLINGS: &[Respelling] = &[
    &[("%20", "+")],
    // What browsers send for an unescaped link. They disagree on the last two.
    &[("%2B", "+"), ("%5B", "["), ("%5D", "]")],
    &[("%2B", "+"), ("%5B", "["), ("%5D", "]"), ("%5E", "^"), ("%7C", "|")],
    // What `encodeURIComponent` writes.
    &[
        ("$", "%24"),
        ("&", "%26"),
        (",", "%2C"),
        (":", "%3A"),
        (";", "%3B"),
        ("=", "%3D"),
        ("@", "%40"),
    ],
    // What HTML templates write.
    &[("'", "%27"), ("(", "%28"), (")", "%29")],
];

/// Every URL path that may serve `path`, in a site whose root is at the encoded `root`.
pub fn urls_of(root: &str, path: &str) -> Vec<String> {
    let forms = [Some(path), url_path::indexed_folder(path), url_path::clean(path)];
    let mut urls: Vec<String> = forms
        .into_iter()
        .flatten()
        .map(|form| format!("{root}{}", url_path::encode(form)))
        .collect();
    if path == "index.html" && root != "/" {
        urls.push(root.trim_end_matches('/').to_owned());
    }
    urls
}

/// `url`, and each of its other spellings.
pub fn spelled(url: String, spellings: &[Respelling]) -> Vec<String> {
    let mut urls = Vec::new();
    for spelling in spellings {
        if spelling.iter().any(|(from, _)| url.contains(from)) {
            urls.push(spelling.iter().fold(url.clone(), |url, (from, to)| url.replace(from, to)));
        }
    }
    urls.push(url);
    urls
}

/// Names `url` so that CloudFront accepts it, with a wildcard from the first `~`, `'` or `*`. It
/// rejects the first two, and is not known to find them when they are escaped.
pub fn nameable(url: &str) -> String {
    wildcard_from(url, |c| "~'*".contains(c))
}

/// Names `url` with only the characters that no CDN could object to.
pub fn plain(url: &str) -> String {
    wildcard_from(url, |c| !c.is_ascii_alphanumeric() && !"/._-".contains(c))
}

fn wildcard_from(url: &str, is_doubtful: impl Fn(char) -> bool) -> String {
    match url.find(is_doubtful) {
        Some(end) => format!("{}*", &url[..end]),
        None => url.to_owned(),
    }
}
