//! The fewest wildcards that cover some URLs and spare others.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::common_prefix;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Invalidation {
    pub paths: Vec<String>,
    /// How many paths `--invalidate exact` would send.
    pub exact: usize,
    /// Whether it also evicts immutable files that have not changed.
    pub widened: bool,
}

/// `spared` is sorted. All are percent-encoded, and so ASCII.
pub fn within_budget(
    urls: &BTreeSet<String>,
    spared: &[String],
    root: &str,
    budget: usize,
) -> Invalidation {
    let exact = without_covered(urls.iter().map(|url| nameable(url)).collect());
    let exact_count = exact.len();
    let mut paths = exact;
    if paths.len() > budget {
        paths = fold(&paths, spared, root);
    }
    if paths.len() > budget {
        // `/app/*` does not cover `/app`, and `/app*` would reach into `/app-v2`.
        let outside = paths.iter().filter(|path| !path.starts_with(root)).cloned();
        paths = without_covered(outside.chain([format!("{root}*")]).collect());
    }
    let widened = paths.iter().filter_map(|path| path.strip_suffix('*')).any(|prefix| {
        spared
            .get(spared.partition_point(|url| url.as_str() < prefix))
            .is_some_and(|url| url.starts_with(prefix))
    });
    Invalidation { paths, exact: exact_count, widened }
}

/// CloudFront cannot be given `~`, and takes `*` for a wildcard, so the part before has to do.
fn nameable(url: &str) -> String {
    match url.find(['~', '*']) {
        Some(index) => format!("{}*", &url[..index]),
        None => url.to_owned(),
    }
}

fn without_covered(mut paths: Vec<String>) -> Vec<String> {
    // A wildcard sorts ahead of all that it covers.
    paths.sort_unstable_by(|a, b| stem(a).cmp(stem(b)).then(b.len().cmp(&a.len())));
    paths.dedup_by(|path, earlier| {
        path == earlier || (earlier.ends_with('*') && path.starts_with(stem(earlier)))
    });
    paths
}

fn stem(path: &str) -> &str {
    path.strip_suffix('*').unwrap_or(path)
}

/// Paths can share a wildcard exactly when they share their shortest safe prefix,
/// so grouping by that prefix gives the smallest cover.
fn fold(paths: &[String], spared: &[String], root: &str) -> Vec<String> {
    let mut groups: BTreeMap<&str, Vec<&String>> = BTreeMap::new();
    let mut folded = Vec::new();
    for path in paths {
        match shortest_safe_prefix(stem(path), spared, root) {
            Some(prefix) => groups.entry(prefix).or_default().push(path),
            None => folded.push(path.clone()),
        }
    }
    folded.extend(groups.into_values().map(|group| match group[..] {
        [only] => only.clone(),
        _ => {
            let shared = common_prefix(stem(group[0]), stem(group[group.len() - 1]));
            let end = (0..=shared.len()).rfind(|end| is_boundary(group[0], *end)).unwrap_or(0);
            format!("{}*", &shared[..end])
        }
    }));
    folded.sort_unstable();
    folded
}

fn shortest_safe_prefix<'a>(url: &'a str, spared: &[String], root: &str) -> Option<&'a str> {
    let place = spared.partition_point(|other| other.as_str() < url);
    let neighbours = &spared[place.saturating_sub(1)..spared.len().min(place + 1)];
    let shortest = neighbours
        .iter()
        .map(|other| common_prefix(url, other).len() + 1)
        .fold(root.len(), usize::max);
    (shortest..=url.len())
        .find(|end| is_boundary(url, *end))
        .filter(|_| url.starts_with(root))
        .map(|end| &url[..end])
}

/// Whether cutting at `index` leaves every escape, and every escaped character, whole.
fn is_boundary(url: &str, index: usize) -> bool {
    let inside_escape = url[index.saturating_sub(2)..index].contains('%');
    let before_continuation =
        matches!(url.as_bytes()[index..], [b'%', b'8' | b'9' | b'A' | b'B', ..]);
    !inside_escape && !before_continuation
}
