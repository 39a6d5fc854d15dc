//! Random histories behind flawed edges, held against one rule: a deploy is stopped or rolled back
//! exactly when that mends something.
//!
//! One history in three starts on a bucket that another tool filled. To learn what a build would
//! do, the test deploys it unchecked to a copy of the bucket, and browses both sites.
//! `VERDICT_HISTORIES` sets the number of histories, and `VERDICT_SEED` the first.

use std::collections::{BTreeMap, BTreeSet};

use fake_aws::{Fault, Injection, Rewrite};
use fastrand::Rng;

use super::commands::*;
use crate::support::*;

const HOME: &str = "index.html";
const SIDE_PAGES: [&str; 4] = ["a.html", "b.html", "c/index.html", "d/index.html"];
const SCRIPTS: [&str; 4] = ["js/one.js", "js/two.js", "js/c++.js", "lib/three.mjs"];
const PICTURES: [&str; 3] = ["img/one.png", "img/two.png", "img/three.webp"];
const UNNAMED: [&str; 3] = ["CNAME", "feed.xml", "robots.txt"];
const STEPS: usize = 6;

/// A site's source. Pages may load what it lacks.
#[derive(Debug, Clone, Default)]
struct Source {
    /// What each page loads besides the bundle.
    pages: BTreeMap<&'static str, BTreeSet<&'static str>>,
    files: BTreeSet<&'static str>,
    /// How often each page or file was edited.
    edits: BTreeMap<&'static str, u32>,
    bundle: u32,
}

fn is_script(path: &str) -> bool {
    path.ends_with("js")
}

fn pick(rng: &mut Rng, lists: &[&[&'static str]]) -> &'static str {
    rng.choice(lists.concat()).unwrap()
}

impl Source {
    fn change(&mut self, rng: &mut Rng) {
        let page = pick(rng, &[&[HOME], &SIDE_PAGES]);
        let asset = pick(rng, &[&SCRIPTS, &PICTURES]);
        match rng.usize(..10) {
            0 => self.bundle += 1,
            1 | 2 => {
                let edited = pick(rng, &[&[page, asset], &UNNAMED]);
                *self.edits.entry(edited).or_default() += 1;
            }
            3 if page != HOME => drop(self.pages.remove(page)),
            3 | 4 => drop(self.files.insert(pick(rng, &[&[asset], &UNNAMED]))),
            5 => drop(self.files.remove(asset)),
            6 => self.pages.entry(page).or_default().clear(),
            7 => drop(self.pages.entry(page).or_default().insert(asset)),
            _ => {
                self.pages.entry(page).or_default().insert(asset);
                self.files.insert(asset);
            }
        }
    }

    fn build(&self) -> Build {
        let version = |path: &str| self.edits.get(path).copied().unwrap_or(0);
        let code = format!("export default {};", self.bundle);
        let bundle = hashed_name("main.js", &code);
        let mut build = Build::default().with(&bundle, code);
        for path in &self.files {
            build = build.with(path, format!("/* {path}, version {} */", version(path)));
        }
        for (path, loads) in &self.pages {
            let mut text = format!("<!doctype html><title>{path} {}</title>", version(path));
            for load in loads.iter().copied().chain([&*bundle]) {
                let tag = if is_script(load) { "script" } else { "img" };
                text += &format!("<{tag} src=/{load}></{tag}>");
            }
            build = build.with(path, text);
        }
        build
    }

    fn loads(&self) -> BTreeSet<&'static str> {
        self.pages.values().flatten().copied().collect()
    }

    /// Each URL of a page or file, with the key that should answer it.
    fn urls(&self) -> BTreeMap<String, &'static str> {
        let mut urls = BTreeMap::new();
        for &path in self.pages.keys().chain(&self.files) {
            urls.insert(url_path(path), path);
            urls.extend(path.strip_suffix(HOME).map(|folder| (format!("/{folder}"), path)));
        }
        urls.extend(self.loads().into_iter().map(|path| (format!("/{path}"), path)));
        urls
    }

    /// The URLs of `self` at which a visitor of `site` does not get what its bucket holds.
    fn dead_urls(&self, site: &Site) -> BTreeSet<String> {
        let is_dead = |(url, key): &(String, &str)| {
            let reply = site.cdn.visit_as_browser(url);
            let is_blocked = BLOCKED.iter().any(|ending| url.ends_with(ending));
            is_blocked || site.bucket.get(key).is_none_or(|object| object.body() != reply.body)
        };
        self.urls().into_iter().filter(is_dead).map(|(url, _)| url).collect()
    }

    /// Whether the site cannot do without `url`.
    fn needs(&self, url: &str) -> bool {
        let path = self.urls()[url];
        let is_loaded_file = self.files.contains(path) && self.loads().contains(path);
        let is_script_of_ours = self.files.contains(path) || self.pages[HOME].contains(path);
        self.pages.contains_key(path) || is_loaded_file || (is_script(path) && is_script_of_ours)
    }
}

/// The edges refuse these, as a function that lists extensions would.
const BLOCKED: [&str; 3] = [".mjs", ".webp", ".xml"];

fn flawed_site(flaw: usize) -> (Site, Injection) {
    let site = Site::new();
    site.cdn.configure(|cdn| {
        cdn.folder_indexes = flaw < 2;
        cdn.spa_fallback = flaw == 1;
        cdn.rewrites = match flaw {
            2 => vec![Rewrite::FolderIndexes],
            3 => vec![Rewrite::SinglePage],
            _ => Vec::new(),
        };
    });
    let blocked = site.aws.inject(Fault::Error(404, "NoSuchKey"), |call| {
        call.op.is_edge() && BLOCKED.iter().any(|ending| call.key.ends_with(ending))
    });
    (site, blocked)
}

/// Whether visitors of `new` fare worse than those of `old`, given the dead URLs of each.
fn is_worse(old: (&Source, &BTreeSet<String>), new: (&Source, &BTreeSet<String>)) -> bool {
    let (old, was_dead) = old;
    let (new, dead) = new;
    let is_newly_loaded = |path: &str| {
        let by_home = new.pages[HOME].contains(path) && !old.pages[HOME].contains(path);
        by_home || (new.loads().contains(path) && !old.loads().contains(path))
    };
    dead.iter().any(|url| {
        let path = new.urls()[url];
        let was_served = old.urls().contains_key(url) && !was_dead.contains(url);
        was_served || (is_script(path) && is_newly_loaded(path))
    })
}

/// Runs one history, and gives each step's exit code and whether it was undone.
fn run_history(seed: u64) -> Vec<(i32, bool)> {
    let mut rng = Rng::with_seed(seed);
    let flaw = rng.usize(..5);
    let (site, _blocked) = flawed_site(flaw);
    let (copy, _blocked) = flawed_site(flaw);
    let mut live = Source::default();
    live.pages.entry(HOME).or_default();
    (0..rng.usize(..12)).for_each(|_| live.change(&mut rng));
    if seed.is_multiple_of(3) {
        site.sync(&live.build(), &[]);
    } else {
        site.deploy(&live.build()).succeeds();
    }

    let mut results = Vec::new();
    for _ in 0..STEPS {
        let mut next = live.clone();
        (0..rng.usize(1..4)).for_each(|_| next.change(&mut rng));
        for site in [&site, &copy] {
            site.aws.advance_clock(DAY);
        }
        let was_dead = live.dead_urls(&site);
        copy.bucket.restore(site.bucket.snapshot());
        copy.run(["deploy", &copy.write_build(&next.build())]).succeeds();
        let dead = next.dead_urls(&copy);

        let is_worse = is_worse((&live, &was_dead), (&next, &dead));
        let code = if is_worse || dead.iter().any(|url| next.needs(url)) { 3 } else { 0 };
        println!(
            "seed {seed}, flaw {flaw}\n{live:?}\nlacks {was_dead:?}\n{next:?}\nlacks {dead:?}"
        );
        let outcome = deploy_or_roll_back(&site, &next.build()).exits(code);
        let state = &outcome.document["error"]["site_state"];
        assert_eq!(state == "rolled_back" || state == "pages_unchanged", is_worse, "{outcome}");
        if is_worse {
            assert!(live.dead_urls(&site).is_subset(&was_dead), "{outcome}");
        } else {
            live = next;
        }
        site.assert_holds(&live.build());
        results.push((code, is_worse));
    }
    results
}

#[test]
fn deploy_is_undone_exactly_when_that_mends_something() {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let first = setting("VERDICT_SEED").unwrap_or(0);
    let count = setting("VERDICT_HISTORIES").unwrap_or(15);
    let results: BTreeSet<_> = (first..first + count).flat_map(run_history).collect();
    if count >= 15 {
        assert_eq!(results, [(0, false), (3, false), (3, true)].into());
    }
}
