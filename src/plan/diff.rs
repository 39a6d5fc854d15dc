//! From what is wanted and what is there to a list of changes, each with its reason.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::history::{Found, History, Inventory};
use crate::model::{
    Class, File, Files, Headers, Md5, Object, Phase, Release, Role, RunId, SitePath,
};

const MAX_PACKED_BYTES: u64 = 4 << 20;

/// What a run asks for, besides its files.
#[derive(Debug, Clone, Default)]
pub struct Policy {
    pub force: bool,
    pub keep_removed: bool,
    /// The pack for new mutable text. A rollback makes none.
    pub new_pack: Option<RunId>,
    /// Paths that stay, though the release lacks them. Sorted.
    pub borrowed: Vec<SitePath>,
    /// The canned ACL that every file is to have.
    pub acl: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum WriteReason {
    New,
    /// The live release has it, and the bucket does not.
    Missing,
    Changed,
    /// The live release has these bytes, and the bucket has others.
    Edited,
    /// The bytes are right, and these headers are not.
    Headers(String),
    /// The bytes and headers are right, and the ACL is not known to be.
    Acl,
    Forced,
}

impl WriteReason {
    /// The reason that a difference in headers gives, or `None` if the two agree.
    pub fn of_headers(one: &Headers, other: &Headers) -> Option<Self> {
        let names = one.differences(other);
        (!names.is_empty()).then(|| Self::Headers(names.join(", ")))
    }

    pub fn describe(&self) -> Cow<'static, str> {
        match self {
            Self::New => "new".into(),
            Self::Missing => "missing from the bucket".into(),
            Self::Changed => "content changed".into(),
            Self::Edited => "the bucket holds other content".into(),
            Self::Headers(names) => format!("headers changed: {names}").into(),
            Self::Acl => "to set its ACL".into(),
            Self::Forced => "forced".into(),
        }
    }
}

/// An object that is about to be overwritten or removed.
#[derive(Debug, Clone)]
pub struct Displaced {
    pub object: Object,
    /// The object's digest, if a release may need these bytes and no pack is known to hold them.
    pub save: Option<Md5>,
}

#[derive(Debug, Clone)]
pub struct Write {
    /// The file's index among the plan's files.
    pub index: usize,
    pub phase: Phase,
    pub reason: WriteReason,
    pub displaces: Option<Displaced>,
}

#[derive(Debug, Clone)]
pub struct Removal {
    pub path: SitePath,
    pub displaces: Displaced,
}

#[derive(Debug, Default)]
pub struct Plan {
    pub files: Files,
    pub writes: Vec<Write>,
    pub removals: Vec<Removal>,
    /// Dropped paths that now hold someone else's bytes, and so stay.
    pub disowned: Vec<SitePath>,
    /// Paths that an edge may hold an outdated answer for, each with the cache tag that answer carries.
    pub stale: BTreeMap<SitePath, Cached>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cached {
    /// The edge holds at most a miss, which expires in seconds.
    Miss,
    Tagged(String),
    Untagged,
    /// Only a cache in front of the function holds it. CloudFront's own cache goes by the path
    /// that the function rewrites to.
    InFront,
}

pub fn plan(wanted: &Files, history: &History, inventory: &Inventory, policy: &Policy) -> Plan {
    let mut plan = Plan::default();
    let acls = Acls::new(history, policy);
    let mut files = Vec::with_capacity(wanted.len());
    for (index, file) in wanted.iter().enumerate() {
        let live = history.live_file(&file.path);
        let found = inventory.get(&file.path);
        let in_place = found.filter(|found| found.holds(file));
        let reason = reason_to_write(file, live, found);
        let sets_acl = found.is_some_and(|found| acls.may_differ(found));
        if is_stale(file, live, found, reason.is_some() || acls.is_changing) {
            plan.stale.insert(file.path.clone(), cached(live, found));
        }
        let reason = reason.or(policy.force.then_some(WriteReason::Forced));
        if let Some(reason) = reason.or(sets_acl.then_some(WriteReason::Acl)) {
            let displaces =
                found.map(|found| displaced(&file.path, found, history, in_place.is_none()));
            if reason == WriteReason::Forced && (file.class == Class::Mutable || file.companion) {
                plan.stale.insert(file.path.clone(), cached(live, found));
            }
            plan.writes.push(Write { index, phase: phase_of(file, &reason), reason, displaces });
        }
        let mut file = File {
            etag: None,
            pack: pack_for(file, live, in_place.is_some(), history, policy),
            ..file.clone()
        };
        in_place.inspect(|found| file.set_etag(&found.object.etag));
        files.push(file);
    }
    plan.files = files.into_iter().collect();
    if !policy.keep_removed {
        let mut dropped = history.dropped(wanted);
        dropped.retain(|path| policy.borrowed.binary_search(path).is_err());
        plan_removals(&mut plan, dropped, history, inventory);
    }
    for path in history.unfinished.iter().flat_map(|journal| &journal.stale) {
        plan.stale.insert(path.clone(), Cached::Untagged);
    }
    plan
}

/// What a run knows of the ACLs in the bucket, which no listing or HEAD request shows.
struct Acls {
    /// Whether the run's ACL is not the live release's.
    is_changing: bool,
    /// Whether this run or a current one names an ACL.
    are_in_use: bool,
}

impl Acls {
    fn new(history: &History, policy: &Policy) -> Self {
        let names_one = |release: &Release| release.write_options.sent().acl.is_some();
        Self {
            is_changing: history.write_options().sent().acl != policy.acl,
            are_in_use: policy.acl.is_some() || history.current().any(names_one),
        }
    }

    fn may_differ(&self, found: &Found) -> bool {
        if found.is_as_recorded { self.is_changing } else { self.are_in_use }
    }
}

fn reason_to_write(file: &File, live: Option<&File>, found: Option<&Found>) -> Option<WriteReason> {
    let as_live = live.is_some_and(|live| live.md5 == file.md5);
    match found {
        None if as_live => Some(WriteReason::Missing),
        None => Some(WriteReason::New),
        Some(found) if !found.holds(file) => {
            Some(if as_live { WriteReason::Edited } else { WriteReason::Changed })
        }
        Some(found) => {
            let unknown = Headers::default();
            WriteReason::of_headers(&file.headers, found.headers.as_deref().unwrap_or(&unknown))
        }
    }
}

/// When a file is written. A new asset goes first, hashed or not, as nothing names it yet. An
/// overwrite never does, even of the same bytes: it resets the ACL, so it waits until the run
/// knows that what it writes gets served.
fn phase_of(file: &File, reason: &WriteReason) -> Phase {
    match reason {
        WriteReason::New if file.role == Role::Asset => Phase::Assets,
        WriteReason::New | WriteReason::Missing => file.phase(),
        _ => file.phase().max(Phase::OtherFiles),
    }
}

fn is_stale(file: &File, live: Option<&File>, found: Option<&Found>, is_written: bool) -> bool {
    if is_written {
        // Nobody has asked for a hashed name that never existed.
        file.class == Class::Mutable || live.is_some() || found.is_some()
    } else {
        // Something else has already put it there, and may not have told the edge.
        live.is_some_and(|live| live.md5 != file.md5 || live.headers != file.headers)
    }
}

fn cached(live: Option<&File>, found: Option<&Found>) -> Cached {
    match (live, found) {
        (None, None) => Cached::Miss,
        (Some(live), Some(found)) if found.headers.as_ref() == Some(&live.headers) => live
            .headers
            .get(Headers::CACHE_TAG)
            .map_or(Cached::Untagged, |tag| Cached::Tagged(tag.to_owned())),
        _ => Cached::Untagged,
    }
}

// Whatever a retained release needs is in place, in the pack that the release names, or saved.
// `displaced` and `pack_for` keep that true while knowing only the current releases: bytes
// get a pack only when no older release can be counting on their being in place.

fn displaced(path: &str, found: &Found, history: &History, loses_bytes: bool) -> Displaced {
    // A dead run may have packed the same bytes as another tool stored, or only meant to.
    let is_packed = !history.is_foreign(path, found)
        && history.versions(path).any(|file| found.holds(file) && file.pack.is_some());
    Displaced {
        object: found.object.clone(),
        save: found.md5.filter(|_| loses_bytes && history.has_releases && !is_packed),
    }
}

fn pack_for(
    file: &File,
    live: Option<&File>,
    in_place: bool,
    history: &History,
    policy: &Policy,
) -> Option<RunId> {
    if let Some(live) = live.filter(|live| live.md5 == file.md5) {
        // `--force` trusts the old pack no more than the bucket.
        let is_repacked = policy.force && live.pack.is_some();
        return if is_repacked { policy.new_pack } else { live.pack };
    }
    let packed_by_dead_run =
        || history.versions(&file.path).any(|other| other.md5 == file.md5 && other.pack.is_some());
    if in_place && history.has_releases && !packed_by_dead_run() {
        return None;
    }
    file.pack.or(policy.new_pack.filter(|_| is_worth_packing(file)))
}

/// Whether it is small mutable text, or a compressed twin of that: many such files change together.
fn is_worth_packing(file: &File) -> bool {
    let media_type = file.headers.media_type();
    let is_text = media_type.starts_with("text/")
        || ["json", "xml", "javascript"].iter().any(|end| media_type.ends_with(end));
    file.class == Class::Mutable && file.size <= MAX_PACKED_BYTES && is_text
}

fn plan_removals(
    plan: &mut Plan,
    dropped: BTreeSet<SitePath>,
    history: &History,
    inventory: &Inventory,
) {
    for path in dropped {
        let found = inventory.get(&path);
        if let Some(found) = found {
            if history.is_foreign(&path, found) {
                continue;
            }
            let ours: Vec<&File> =
                history.versions(&path).filter(|file| found.holds(file)).collect();
            if ours.is_empty() {
                plan.disowned.push(path);
                continue;
            }
            if ours.iter().all(|file| file.lingers()) {
                continue;
            }
            plan.removals.push(Removal {
                path: path.clone(),
                displaces: displaced(&path, found, history, true),
            });
        }
        plan.stale.insert(path.clone(), cached(history.live_file(&path), found));
    }
}

impl Plan {
    /// Whether the bucket, the edge and the live record are already as wanted.
    pub fn is_settled(&self, history: &History) -> bool {
        let is_recorded = history.live.as_ref().is_some_and(|live| {
            live.files.len() == self.files.len()
                && live.files.iter().zip(self.files.iter()).all(|(a, b)| a.same_as(b))
        });
        is_recorded
            && !history.is_damaged
            && self.writes.is_empty()
            && self.removals.is_empty()
            && self.stale.is_empty()
    }
}

impl Write {
    pub fn changes_only_headers(&self) -> bool {
        matches!(self.reason, WriteReason::Headers(_) | WriteReason::Acl)
    }
}
