//! Which URLs to ask for. Pure, but for the choice of a sample.

use std::collections::HashSet;

use url::Url;

use super::contents::Contents;
use super::probe::{Expected, Probe};
use super::urls::{Priority, Urls};
use crate::model::{File, url_path};

/// After a run, a site with no more URLs than this is checked in full.
const FULL_CHECK: usize = 500;
/// However much has changed, so many of the other URLs are checked too.
const MIN_SAMPLE: usize = 100;

pub struct Checklist {
    pub(super) root: Url,
    pub(super) probes: Vec<Probe>,
    /// How many URLs the probes were chosen from.
    pub(super) total: usize,
    /// A URL that ought to be served, to ask for if none of the probes is.
    pub(super) control: Option<Probe>,
}

impl Checklist {
    pub(super) fn new(root: &Url, probes: Vec<Probe>) -> Self {
        Self { root: root.clone(), total: probes.len(), probes, control: None }
    }

    pub fn everything(root: &Url, contents: Contents) -> Self {
        let urls = Urls::new(root, contents).all(&HashSet::new());
        Self::new(root, urls.into_iter().map(|(probe, _)| probe).collect())
    }

    /// What the change of these paths may have broken, and a sample of the rest.
    pub fn after_change(root: &Url, contents: Contents, changed: &HashSet<&str>) -> Self {
        let urls = Urls::new(root, contents).all(changed);
        let total = urls.len();
        if total <= FULL_CHECK {
            return Self::new(root, urls.into_iter().map(|(probe, _)| probe).collect());
        }
        let mut probes = Vec::new();
        let mut rest = Vec::new();
        for (probe, priority) in urls {
            match priority {
                Priority::Always => probes.push(probe),
                Priority::Sampled => rest.push(probe),
                Priority::Never => {}
            }
        }
        let sample = FULL_CHECK.saturating_sub(probes.len()).max(MIN_SAMPLE);
        probes.extend(fastrand::choose_multiple(rest, sample));
        Self { total, ..Self::new(root, probes) }
    }

    /// The bytes of `assets`, which no page names yet. `unchanged` is a file that was there before.
    pub fn of_new_assets<'a>(
        root: &Url,
        contents: Contents,
        assets: impl Iterator<Item = &'a File>,
        unchanged: Option<&File>,
    ) -> Self {
        let urls = Urls::new(root, contents);
        let probe = |file: &File| {
            let mut probe = urls.probe(url_path::join(root, &file.path), Some(file))?;
            if let Expected::File(stored) = probe.expected {
                probe.expected = Expected::Bytes(stored);
            }
            Some(probe)
        };
        let probes = assets.filter_map(probe).collect();
        Self { control: unchanged.and_then(probe), ..Self::new(root, probes) }
    }
}
