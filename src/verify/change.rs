//! What a run changes at each URL, and what the site served there before. Pure.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::OnceLock;

use url::Url;

use super::check::{Failure, Service};
use super::checklist::{Checklist, Contents};
use super::probe::{Expected, Probe, Purpose, Redirects};
use super::urls::{Urls, site_path};
use super::verdict::{Before, Case};
use super::verifier::Verifier;
use crate::input::{Build, HTML, Spelling};
use crate::model::{
    Class, File, Phase, Release, Role, SERVED_TWIN_SUFFIXES, SitePath, extension, url_path,
};
use crate::plan::diff::{Removal, Write};

/// At most so many URLs are asked for before they change. The live record speaks for the rest.
const MAX_ASKED_BEFORE: usize = 250;

/// A run, as far as visitors can tell.
pub struct Change<'a> {
    new: Urls<'a>,
    live: Option<Urls<'a>>,
    unfinished: Vec<Urls<'a>>,
    build: Option<&'a Build>,
    /// The paths that the run writes or removes, or that a run which died before it left stale.
    changed: HashSet<&'a str>,
    /// The paths that the run writes only after the look.
    unwritten: HashSet<&'a str>,
    removed: HashSet<&'a str>,
    changes_function: bool,
    /// Whether the run invalidates what it changes.
    invalidates: bool,
    /// Whether the live release has another `--url`.
    is_moved: bool,
    has_pages: bool,
    /// The URL paths of the scripts and styles that the home page loads.
    home_loads: HashSet<&'a str>,
    /// The files that a page, script, style or manifest names. Finding them reads the build.
    named: OnceLock<HashSet<SitePath>>,
}

/// What the look learns of the site before the run changes it, by URL path.
#[derive(Default)]
pub struct Baseline {
    /// What the edge served. For a new asset, it is what the edge served for one like it.
    services: HashMap<String, Service>,
    /// Of the scripts and styles that did not pass the look, those that no page loaded before.
    pub newly_loaded: HashSet<String>,
}

/// When the look takes place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    AfterAssets,
    /// The second look is for the URLs that a wildcard catches, if the function changes.
    AfterFunction,
}

impl<'a> Change<'a> {
    /// `contents` are those of `release`, and `build` is what a deploy makes it from.
    pub fn new(
        root: &'a Url,
        contents: Contents<'a>,
        release: &'a Release,
        live: Option<&'a Release>,
        build: Option<&'a Build>,
    ) -> Self {
        let delivery = &release.delivery;
        let live_url = live.and_then(|live| live.delivery.url.as_ref());
        let home_loads = contents
            .code()
            .filter(|spelling| build.is_some_and(|build| build.home_needs(spelling)));
        Self {
            new: Urls::new(root, contents),
            live: live.map(|live| Urls::new(root, Contents::of(live, contents.allow_missing))),
            unfinished: Vec::new(),
            build,
            changed: HashSet::new(),
            unwritten: HashSet::new(),
            removed: HashSet::new(),
            changes_function: false,
            invalidates: !delivery.distributions.is_empty() || delivery.zone.is_some(),
            is_moved: live_url.zip(delivery.url.as_ref()).is_some_and(|(old, new)| old != new),
            has_pages: contents.files.iter().any(|file| file.role == Role::Page),
            home_loads: home_loads.map(Spelling::path).collect(),
            named: OnceLock::new(),
        }
    }

    /// Adds the steps that the run takes.
    pub fn by(mut self, writes: &[Write], removals: &'a [Removal], stale: &'a [SitePath]) -> Self {
        for write in writes {
            let path = &*self.new.contents.files[write.index].path;
            self.changed.insert(path);
            if write.phase != Phase::Assets {
                self.unwritten.insert(path);
            }
        }
        self.removed.extend(removals.iter().map(|removal| &*removal.path));
        self.changed.extend(&self.removed);
        self.changed.extend(stale.iter().map(|path| &**path));
        self
    }

    /// Adds whether the run publishes a function, and the `unfinished` runs that may have.
    pub fn with_function(self, changes_function: bool, unfinished: &'a [Release]) -> Self {
        let urls = |release| {
            Urls::new(self.new.root, Contents::of(release, self.new.contents.allow_missing))
        };
        Self { changes_function, unfinished: unfinished.iter().map(urls).collect(), ..self }
    }

    /// What to ask for before any page changes: the new assets, and the scripts and styles that
    /// changed pages load.
    pub fn look(&self, stage: Stage) -> Checklist {
        let mut probes = HashMap::new();
        let assets = self.new.contents.files.iter().filter(|file| self.is_new_asset(file));
        let assets = assets.filter_map(|file| self.new.of_file(file));
        let loads = self.new.contents.code().filter(|spelling| self.is_in_changed_page(spelling));
        let loads = loads.filter_map(|spelling| self.new.spelled(spelling));
        for probe in loads.chain(assets) {
            if self.stage_of(&probe.url) == stage && self.is_in_place(&probe) {
                probes.entry(probe.url.path().to_owned()).or_insert(probe);
            }
        }
        let checklist = Checklist::new(self.new.root, probes.into_values().collect());
        Checklist { controls: self.controls(), ..checklist }
    }

    /// The scripts and styles that the look has not found to be served. They include those that
    /// unchanged pages load and the build lacks, which it does not ask for.
    pub fn doubtful_loads(&self, look: &Verifier) -> Vec<&'a Spelling> {
        let served = look.services().filter(|(_, service)| *service == Service::Right);
        let served: HashSet<&str> = served.map(|(path, _)| path).collect();
        let is_doubtful = |spelling: &&Spelling| {
            let is_lacked = || self.new.file_at(&self.new.on_host(&spelling.url)).is_none();
            !served.contains(spelling.path()) && (self.is_in_changed_page(spelling) || is_lacked())
        };
        self.new.contents.code().filter(is_doubtful).collect()
    }

    /// What to ask the live site, to learn whether a failure is the run's doing: the URLs that the
    /// run will change and invalidate, and a file like each new asset that failed the `look`.
    pub fn questions(&self, look: &Verifier) -> Checklist {
        let mut probes = Vec::new();
        if let Some(live) = self.live.as_ref().filter(|_| self.invalidates && !self.is_moved) {
            let is_among = |paths: &HashSet<&str>, probe: &Probe| {
                probe.file().is_some_and(|file| paths.contains(&*file.path))
            };
            let own = live.all(&self.changed).into_iter().map(|(probe, _)| probe);
            let own = own.filter(|probe| is_among(&self.unwritten, probe));
            // Pages may still load a removed file, and may reach a page by a URL that only the CDN
            // completes, such as `/about`.
            let spelled = self.new.contents.spellings.iter().filter_map(|one| live.spelled(one));
            let spelled = spelled
                .filter(|probe| is_among(&self.unwritten, probe) || is_among(&self.removed, probe));
            let by_path: HashMap<String, Probe> =
                spelled.chain(own).map(|probe| (probe.url.path().to_owned(), probe)).collect();
            let urls = fastrand::choose_multiple(by_path.into_values(), MAX_ASKED_BEFORE);
            probes.extend(urls.into_iter().map(Probe::ahead_of_change));
        }
        probes.extend(self.failed_assets_by_forerunner(look).into_iter().map(|(probe, _)| probe));
        Checklist::new(self.new.root, probes)
    }

    /// What the `answers` to the [`questions`](Self::questions) say of the live site.
    pub fn baseline(&self, look: &Verifier, answers: &Verifier) -> Baseline {
        let services = answers.services().map(|(path, service)| (path.to_owned(), service));
        let mut services: HashMap<String, Service> = services.collect();
        for (forerunner, assets) in self.failed_assets_by_forerunner(look) {
            if let Some(&service) = services.get(forerunner.url.path()) {
                services.extend(assets.into_iter().map(|path| (path, service)));
            }
        }
        Baseline { services, newly_loaded: HashSet::new() }
    }

    /// The files that the run would remove from under pages that still load them, each with one
    /// such page. A file that the edge does not serve is no loss.
    pub fn removed_but_loaded(&self, baseline: &Baseline) -> BTreeMap<String, &'a SitePath> {
        let mut lost = BTreeMap::new();
        for spelling in self.new.contents.spellings.iter().filter(|one| one.usage.is_needed()) {
            let url = self.new.on_host(&spelling.url);
            let path = site_path(self.new.root, &url);
            if !self.removed.contains(&*path) || self.new.contents.allow_missing.covers(&path) {
                continue;
            }
            let before = baseline.services.get(url.path());
            let is_served = before.is_none_or(|service| *service != Service::Missing);
            let is_ours = self.live.as_ref().is_some_and(|live| live.at(&url).is_some());
            if is_ours && is_served && self.new.at(&url).is_none() {
                lost.entry(path).or_insert(&spelling.pages[0]);
            }
        }
        lost
    }

    /// What to ask for once the release is live.
    pub fn checklist(&self, everything: bool) -> Checklist {
        if everything {
            return Checklist::everything(self.new.root, self.new.contents);
        }
        Checklist::after_change(&self.new, &self.changed)
    }

    /// Which case of the table of verdicts `failure` is. `is_pending` says that an invalidation is
    /// still on its way, or may be, as its status cannot be read.
    pub fn case(&self, failure: &Failure, baseline: &Baseline, is_pending: bool) -> Case {
        if self.new.contents.excuses(self.new.root, failure) {
            return Case { before: Before::NoBetter, is_needed: false, may_be_stale: false };
        }
        let is_needed = self.is_needed(&failure.probe);
        let was_better = self.was_better(failure, baseline, is_needed);
        let was_served = baseline.services.get(failure.probe.url.path()) == Some(&Service::Right);
        // An old copy of a URL that was served cannot be an error.
        let may_be_old_copy = self.is_invalidated(&failure.probe)
            && !(was_served && failure.service() == Service::Missing);
        Case {
            before: if was_better { Before::Better } else { Before::NoBetter },
            is_needed,
            may_be_stale: is_pending && may_be_old_copy,
        }
    }

    fn was_better(&self, failure: &Failure, baseline: &Baseline, is_needed: bool) -> bool {
        let probe = &failure.probe;
        let path = probe.url.path();
        if baseline.newly_loaded.contains(path) {
            return true;
        }
        if let Some(before) = baseline.services.get(path) {
            return *before > failure.service();
        }
        // Whatever names a new hashed file used to name another.
        if let Some(file) = probe.file().filter(|file| self.is_new_asset(file)) {
            return file.class == Class::Immutable;
        }
        let Some(old) = self.live.as_ref().and_then(|live| live.at(&probe.url)) else {
            return false;
        };
        let is_rerouted = self.changes_function && is_needed;
        if is_rerouted || self.paths_behind(&old).any(|path| self.removed.contains(&*path)) {
            return true;
        }
        // A record says that a file was in the bucket, not that the edge found it there. It
        // surely did where the site needs the file, and no rule of the CDN has to complete the URL.
        let was_found = !failure.is_not_found() || (is_needed && !extension(path).is_empty());
        let is_moved_page = self.is_moved && old.file().is_some_and(|file| file.role == Role::Page);
        was_found && (is_moved_page || self.is_changed(&old) || self.is_changed(probe))
    }

    fn is_needed(&self, probe: &Probe) -> bool {
        if probe.is_optional() {
            return false;
        }
        let Some(file) = probe.file() else {
            let is_gap = matches!(probe.purpose, Purpose::LoadedBy(..));
            return !is_gap || self.home_loads.contains(probe.url.path());
        };
        let media_type = file.headers.media_type();
        let is_code = ["/javascript", "/css", "/wasm"].iter().any(|end| media_type.ends_with(end));
        // Without pages, what names the files is elsewhere, such as on a server.
        let is_needed_as_such =
            file.role == Role::Page || is_code || file.class == Class::Immutable || !self.has_pages;
        !file.companion && (is_needed_as_such || self.named().contains(&file.path))
    }

    fn named(&self) -> &HashSet<SitePath> {
        self.named.get_or_init(|| {
            let mut named = self
                .build
                .map(|build| build.files_named_in_code(self.new.root))
                .unwrap_or_default();
            for Spelling { url, usage, .. } in self.new.contents.spellings {
                let file = self.new.file_meant_by(&self.new.on_host(url), *usage);
                named.extend(file.map(|file| file.path.clone()));
            }
            named
        })
    }

    fn is_new_asset(&self, file: &File) -> bool {
        let is_live =
            self.live.as_ref().is_some_and(|live| live.contents.files.find(&file.path).is_some());
        let is_asset = file.phase() == Phase::Assets || file.role == Role::Asset;
        is_asset && !is_live && !file.companion
    }

    fn is_in_changed_page(&self, spelling: &Spelling) -> bool {
        spelling.pages.iter().any(|page| self.changed.contains(&**page))
    }

    fn stage_of(&self, url: &Url) -> Stage {
        let mut sites = self.live.iter().chain(&self.unfinished).chain([&self.new]);
        if self.changes_function && sites.any(|urls| urls.is_caught_by_wildcard(url)) {
            Stage::AfterFunction
        } else {
            Stage::AfterAssets
        }
    }

    /// Whether all that answers `probe` has been written by the time of the look.
    fn is_in_place(&self, probe: &Probe) -> bool {
        let target = self.new.file_at(&probe.url).map(|file| file.path.to_string());
        !self.paths_behind(probe).chain(target).any(|path| self.unwritten.contains(&*path))
    }

    /// URLs that the live site ought to serve. One is asked for only when nothing else is served,
    /// and if it then is, the run stops, so no stale copy of it is left behind.
    fn controls(&self) -> Vec<Probe> {
        let home = ["", "index.html"].map(|path| {
            let probe = Probe::new(url_path::join(self.new.root, path), Expected::Type(Some(HTML)));
            Probe { redirects: Redirects::Stop, ..probe }.ahead_of_change()
        });
        self.smallest_kept(|file| !extension(&file.path).is_empty())
            .into_iter()
            .chain(home)
            .collect()
    }

    /// The probe for the smallest of the live files that `fits` and that the run leaves alone.
    fn smallest_kept(&self, fits: impl Fn(&File) -> bool) -> Option<Probe> {
        let live = self.live.as_ref()?;
        let kept = live.contents.files.iter().filter(|file| !self.changed.contains(&*file.path));
        let file =
            kept.filter(|file| !file.companion && fits(file)).min_by_key(|file| file.size)?;
        live.of_file(file)
    }

    /// The URL paths of the new assets that failed the look, by a live file of the same extension.
    /// If the edge does not serve that either, the run makes nothing worse.
    fn failed_assets_by_forerunner(&self, look: &Verifier) -> Vec<(Probe, Vec<String>)> {
        let mut by_extension: HashMap<String, Vec<String>> = HashMap::new();
        for (path, service) in look.services() {
            let is_new = || {
                self.new
                    .file_at(&self.new.on_host(path))
                    .is_some_and(|file| self.is_new_asset(file))
            };
            if service != Service::Right && is_new() {
                by_extension.entry(extension(path)).or_default().push(path.to_owned());
            }
        }
        let with_forerunner = |(ending, paths): (String, Vec<String>)| {
            Some((self.smallest_kept(|file| extension(&file.path) == ending)?, paths))
        };
        by_extension.into_iter().filter_map(with_forerunner).collect()
    }

    /// The keys on which the answer to `probe` depends.
    fn paths_behind(&self, probe: &Probe) -> impl Iterator<Item = String> {
        let own = site_path(self.new.root, &probe.url);
        let is_folder = own.is_empty() || own.ends_with('/');
        let own = if is_folder { own + "index.html" } else { own };
        let twins = SERVED_TWIN_SUFFIXES.map(|suffix| format!("{own}{suffix}"));
        twins.into_iter().chain([own]).chain(probe.file().map(|file| file.path.to_string()))
    }

    fn is_changed(&self, probe: &Probe) -> bool {
        self.paths_behind(probe).any(|path| self.changed.contains(&*path))
    }

    fn is_invalidated(&self, probe: &Probe) -> bool {
        self.is_changed(probe) || self.new.is_caught_by_wildcard(&probe.url)
    }
}
