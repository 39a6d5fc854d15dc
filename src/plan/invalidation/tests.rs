use std::collections::{BTreeMap, BTreeSet};

use super::urls::{CLOUDFRONT_SPELLINGS, plain, spelled};
use super::*;
use crate::model::{Files, SitePath, url_path};
use crate::plan::diff::Cached;
use crate::testing::{asset, page, random_path};

type Stale = BTreeMap<SitePath, Cached>;

fn covers(paths: &[String], url: &str) -> bool {
    paths
        .iter()
        .any(|path| path.strip_suffix('*').map_or(path == url, |start| url.starts_with(start)))
}

fn stale(paths: impl IntoIterator<Item = impl Into<SitePath>>) -> Stale {
    paths.into_iter().map(|path| (path.into(), Cached::Untagged)).collect()
}

fn assets(paths: impl IntoIterator<Item = impl AsRef<str>>) -> Files {
    paths.into_iter().map(|path| asset(path.as_ref(), "")).collect()
}

fn scope(stale: &Stale, live: &Files, root: &str, strategy: Strategy) -> (Scope, Spared) {
    let roots = Roots::at(&format!("https://example.com{root}").parse().unwrap(), &root[1..]);
    (Scope::new(stale, &roots, strategy), Spared::known(stale, live, &roots))
}

fn plan(stale: &Stale, live: &Files, strategy: Strategy) -> Vec<String> {
    let (scope, spared) = scope(stale, live, "/", strategy);
    scope.paths(Reach::AsAsked, &spared)
}

fn random_site(rng: &mut fastrand::Rng, max_changed: usize) -> (Stale, Files) {
    let ending = |rng: &mut fastrand::Rng| ["", ".html", "/index.html"][rng.usize(..3)];
    let changed: Vec<_> =
        (0..rng.usize(1..max_changed)).map(|_| random_path(rng) + ending(rng)).collect();
    let hashed: BTreeSet<String> = (0..rng.usize(..6)).map(|_| random_path(rng) + ".js").collect();
    (stale(changed.into_iter().chain(["index.html".into()])), assets(hashed))
}

#[test]
fn every_changed_url_is_covered_and_no_immutable_one_unless_it_is_said() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut folded = 0;
    let mut widened = 0;
    for _ in 0..3000 {
        let (changed, live) = random_site(&mut rng, 12);
        let root = ["/", "/app/"][rng.usize(..2)];
        let budget = rng.usize(2..30);
        let (scope, spared) = scope(&changed, &live, root, Strategy::Budget(budget));
        let paths = scope.paths(Reach::AsAsked, &spared);

        for url in changed.keys().flat_map(|path| urls_of(root, path)) {
            for url in spelled(url, CLOUDFRONT_SPELLINGS) {
                assert!(covers(&paths, &url), "{url} is not in {paths:?}");
            }
        }
        let evicts = live
            .iter()
            .any(|file| covers(&paths, &format!("{root}{}", url_path::encode(&file.path))));
        assert_eq!(evicts, spared.eviction(&paths).is_some(), "{paths:?} with {live:?}");
        assert!(paths.len() <= budget);
        for path in &paths {
            let stem = path.strip_suffix('*').unwrap_or(path);
            assert!(stem.starts_with(root) || path == "/app", "{path} leaves {root}");
            assert!(!stem.contains(['~', '\'', '*', ' ']), "{path}");
            assert!(!url_path::decode(stem).contains('\u{fffd}'), "{path}");
        }
        folded += usize::from(paths.len() < scope.exact_paths().len() && !evicts);
        widened += usize::from(evicts);
    }
    assert!(folded > 100 && widened > 100, "{folded} folded and {widened} widened");
}

#[test]
fn every_fallback_still_covers_every_changed_url() {
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..300 {
        let (changed, live) = random_site(&mut rng, 12);
        let root = ["/", "/app/", "/it's/"][rng.usize(..3)];
        for strategy in [Strategy::Exact, Strategy::Tag("site".into(), 5), Strategy::Literal] {
            let (scope, spared) = scope(&changed, &live, root, strategy);
            for reach in scope.fallbacks() {
                let paths = scope.paths(*reach, &spared);
                for url in changed.keys().flat_map(|path| urls_of(root, path)) {
                    assert!(covers(&paths, &url), "{url} is not in {reach:?}: {paths:?}");
                }
            }
        }
    }
}

/// Tries every set of the URLs' prefixes that spare `hashed`, from the smallest up.
fn fewest_by_search(urls: &[String], hashed: &[String]) -> usize {
    let Some(first) = urls.first() else { return 0 };
    let starts = (1..=first.len()).map(|end| &first[..end]);
    let safe = starts.filter(|start| !hashed.iter().any(|url| url.starts_with(start)));
    let left_by =
        |start: &str| urls.iter().filter(|url| !url.starts_with(start)).cloned().collect();
    let choices = safe.map(left_by).chain([urls[1..].to_vec()]);
    1 + choices.map(|left: Vec<String>| fewest_by_search(&left, hashed)).min().unwrap()
}

#[test]
fn no_cover_that_spares_the_assets_is_cheaper() {
    let mut rng = fastrand::Rng::with_seed(6);
    let mut name = || (0..rng.usize(1..5)).map(|_| rng.char('a'..='c')).collect::<String>();
    for _ in 0..300 {
        let changed = stale((0..5).map(|_| name()));
        let live = assets((0..3).map(|_| name() + ".js").collect::<BTreeSet<_>>());
        let urls: Vec<_> = changed.keys().map(|path| format!("/{path}")).collect();
        let hashed: Vec<_> = live.iter().map(|file| format!("/{}", file.path)).collect();
        let paths = plan(&changed, &live, Strategy::Budget(30));
        assert_eq!(paths.len(), fewest_by_search(&urls, &hashed), "{paths:?} for {urls:?}");
    }
}

#[test]
fn wildcards_are_as_narrow_as_their_group_and_give_way_to_the_budget() {
    let live = assets(["assets/a.js"]);
    let changed =
        stale(["about/a.html", "about/b.html", "blog/1.html", "books.html", "robots.txt"]);
    assert_eq!(plan(&changed, &live, Strategy::Budget(30)), ["/about/*", "/b*", "/robots.txt"]);
    assert_eq!(plan(&changed, &live, Strategy::Budget(2)), ["/*"]);
}

#[test]
fn the_fifteen_wildcards_go_to_the_largest_groups_unless_the_budget_needs_more() {
    let live = assets((10..27).map(|n| format!("{n}/a.js")));
    let pages = |n| (0..n - 8).map(move |page| format!("{n}/p{page}.txt"));
    let changed = stale((10..27).flat_map(pages));
    let exact = |budget| {
        let paths = plan(&changed, &live, Strategy::Budget(budget));
        (paths.len(), paths.into_iter().filter(|path| !path.ends_with('*')).count())
    };
    // The two smallest groups have 2 and 3 pages.
    assert_eq!(exact(30), (20, 5));
    assert_eq!(exact(18), (18, 2));
}

#[test]
fn no_budget_is_worth_another_site() {
    let changed = stale(["docs/a.txt", "docs/b.txt", "docs/x.txt"]);
    let (scope, mut spared) = scope(&changed, &assets(["docs/ab.js"]), "/", Strategy::Budget(1));
    spared.other_sites.insert("/docs/v2/".into());
    assert_eq!(scope.paths(Reach::AsAsked, &spared).len(), 3);
}

#[test]
fn a_tag_stands_only_for_what_carried_it() {
    let mut changed = stale(["before.txt"]);
    changed.insert("since.txt".into(), Cached::Tagged("site".into()));
    let paths = plan(&changed, &Files::default(), Strategy::Tag("site".into(), 30));
    assert_eq!(paths, ["/before.txt", "#site"]);
}

#[test]
fn cloudflare_gets_each_spelling_and_no_wildcard() {
    let paths = plan(&stale(["[id]/it's~.txt"]), &Files::default(), Strategy::Literal);
    assert_eq!(paths, ["/%5Bid%5D/it%27s~.txt", "/%5Bid%5D/it's~.txt", "/[id]/it's~.txt"]);
}

#[test]
fn a_wildcard_rule_is_purged_only_in_front_of_the_function() {
    let mut changed = stale(["blog/a.html"]);
    changed.extend(["blog", "blog/*"].map(|path| (path.into(), Cached::InFront)));
    assert_eq!(plan(&changed, &Files::default(), Strategy::Literal), ["/blog", "/blog/*"]);
    assert_eq!(plan(&changed, &Files::default(), Strategy::Exact), ["/blog/a", "/blog/a.html"]);
}

#[test]
fn a_group_that_needs_a_wildcard_anyway_is_folded_first_and_beyond_the_fifteen() {
    let live = assets((10..27).map(|n| format!("{n}/a.js")));
    let count = |changed: Vec<String>| plan(&stale(changed), &live, Strategy::Budget(100)).len();
    let group = |n: u32, names: [&str; 2]| names.map(|name| format!("{n}/p{name}.txt"));
    // Folding the two wildcards of the last group into one makes room for all the others.
    let plain_groups = (10..24).flat_map(|n| group(n, ["1", "2"]));
    assert_eq!(count(plain_groups.chain(group(24, ["1~", "2~"])).collect()), 15);
    assert_eq!(count((10..27).flat_map(|n| group(n, ["1", "2~"])).collect()), 17);
}

#[test]
fn each_fallback_is_wider_and_cloudflare_has_only_the_whole_site() {
    let changed = stale(["docs/a b_1.txt"]);
    let ladder = |strategy| {
        let (scope, spared) = scope(&changed, &Files::default(), "/app/", strategy);
        Vec::from_iter(scope.fallbacks().iter().map(|reach| scope.paths(*reach, &spared).join(" ")))
    };
    assert_eq!(ladder(Strategy::Literal), ["/app/*"]);
    assert_eq!(
        ladder(Strategy::Exact),
        ["/app/docs/a*", "/app/docs/a*", "/app/docs/*", "/app/*", "/*"]
    );
    assert_eq!(plain("/a-1/b_2.txt"), "/a-1/b_2.txt");
    assert_eq!(plain("/a-1/b(2).txt"), "/a-1/b*");
}

#[test]
fn a_tag_that_nothing_stale_carries_is_not_sent() {
    let paths = plan(&stale(["a.txt"]), &Files::default(), Strategy::Tag("site".into(), 30));
    assert_eq!(paths, ["/a.txt"]);
}

#[test]
fn a_sites_tag_never_changes_as_its_objects_carry_it() {
    assert_eq!(cache_tag("shop-web", "docs/"), "assetship-860e541257f73319");
    assert_ne!(cache_tag("shop-web", ""), cache_tag("shop-web", "docs/"));
}

#[test]
fn a_path_costs_half_a_cent() {
    assert_eq!([0, 1, 7, 3000].map(cost), [0.0, 0.005, 0.035, 15.0]);
}

#[test]
fn only_the_home_page_of_a_site_in_a_folder_is_also_at_that_folders_bare_name() {
    let has_bare_name = |path| urls_of("/app/", path).contains(&"/app".to_owned());
    assert_eq!(["index.html", "a.html"].map(has_bare_name), [true, false]);
}

#[test]
fn an_eviction_names_its_wildcard_and_whose_files_it_reaches() {
    let live = [asset("a/kept.js", ""), asset("b/stale.js", ""), page("c/page.html", "")];
    let (_, known) =
        scope(&stale(["b/stale.js"]), &live.into_iter().collect(), "/", Strategy::Exact);
    let mut spared = Spared::default();
    assert!(spared.is_empty());
    spared.add(Spared { other_sites: ["/d/".to_owned()].into(), ..Spared::default() });
    assert!(!spared.is_empty());
    spared.add(known);

    let eviction = |path: &str| Some(spared.eviction(&[path.to_owned()])?.to_string());
    assert_eq!(
        eviction("/a*").unwrap(),
        "`/a*`, which also evicts immutable files from the CDN's cache"
    );
    assert_eq!(
        eviction("/d*").unwrap(),
        "`/d*`, which also evicts other sites' files from the CDN's cache"
    );
    assert_eq!(["/b*", "/c*"].map(eviction), [None, None]);
}
