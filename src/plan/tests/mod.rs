//! Unit tests of planning a run: the history, the diff, the guards and the first deploy.

mod adoption;
mod diff;
mod guards;
mod history;

use jiff::Timestamp;

use super::diff::{Plan, Policy, plan};
use super::history::{Found, History, Inventory};
use crate::model::{Class, ETag, File, Files, Headers, Journal, Object, Release, Role};
use crate::testing::file;

/// When the live record was stored.
const RECORDED: Timestamp = Timestamp::UNIX_EPOCH;

fn picture(path: &str, body: &str) -> File {
    file(path, body.as_bytes(), (Class::Mutable, Role::Other), "image/png")
}

/// A script without a hash in its name.
fn script(path: &str, body: &str) -> File {
    file(path, body.as_bytes(), (Class::Mutable, Role::Asset), "text/javascript")
}

fn with_header(mut file: File, name: &'static str, value: &str) -> File {
    std::sync::Arc::<Headers>::make_mut(&mut file.headers).set(name, value);
    file
}

fn files(files: &[File]) -> Files {
    files.iter().cloned().collect()
}

fn release(of: &[File]) -> Release {
    Release { id: 1, files: files(of), ..Release::default() }
}

fn foreign(of: &[File]) -> Release {
    Release { is_foreign: true, ..release(of) }
}

/// The journal of a run that died while it wrote `release`.
fn journal(release: Release) -> Journal {
    let writes = release.files.iter().map(|file| file.path.clone()).collect();
    Journal { release, writes, stale: Vec::new() }
}

fn history(live: Release, unfinished: Vec<Journal>) -> History {
    History::new(Some((live, RECORDED)), unfinished)
}

fn live(of: &[File]) -> History {
    history(release(of), Vec::new())
}

fn object(file: &File) -> Object {
    Object { size: file.size, etag: ETag::Hex(file.md5), modified: RECORDED }
}

/// What a survey learns of a bucket that holds `stored`.
fn inventory(history: &History, stored: &[File]) -> Inventory {
    let examined = |file: &File| Found {
        md5: Some(file.md5),
        headers: Some(file.headers.clone()),
        ..history.explain(&file.path, object(file), None)
    };
    stored.iter().map(|file| (file.path.clone(), examined(file))).collect()
}

fn plan_with(history: &History, stored: &[File], wanted: &[File], policy: &Policy) -> Plan {
    plan(&files(wanted), history, &inventory(history, stored), policy)
}

/// The plan of deploy 2.
fn deploy(history: &History, stored: &[File], wanted: &[File]) -> Plan {
    plan_with(history, stored, wanted, &Policy { new_pack: Some(2), ..Policy::default() })
}
