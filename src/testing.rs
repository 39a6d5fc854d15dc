//! Values that unit tests share.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

use crate::model::{Class, File, Headers, Md5, Role};

pub fn file(path: &str, body: &[u8], (class, role): (Class, Role), content_type: &str) -> File {
    let headers =
        [(Headers::CACHE_CONTROL, class.cache_control()), (Headers::CONTENT_TYPE, content_type)];
    File {
        path: path.into(),
        size: body.len() as u64,
        md5: Md5::of(body),
        class,
        role,
        companion: false,
        headers: Headers::from_iter(headers).into(),
        etag: None,
        pack: None,
    }
}

pub fn asset(path: &str, body: &str) -> File {
    file(path, body.as_bytes(), (Class::Immutable, Role::Asset), "text/javascript")
}

pub fn page(path: &str, body: &str) -> File {
    file(path, body.as_bytes(), (Class::Mutable, Role::Page), "text/html")
}

/// A valid site path, full of what is awkward in URLs.
pub fn random_path(rng: &mut fastrand::Rng) -> String {
    const PARTS: [&str; 20] = [
        "a", "b", "ab", "B", " ", "+", "%", "%20", "#", "?", "&", "'", "~", "[", "]", "é", "è",
        "日", "🚢", ".x",
    ];
    let depth = rng.usize(1..4);
    let mut segments = Vec::new();
    for _ in 0..depth {
        segments.push(
            (0..rng.usize(1..4)).map(|_| PARTS[rng.usize(..PARTS.len())]).collect::<String>(),
        );
    }
    segments.join("/")
}

pub fn folder_with<Name: AsRef<Path>, Body: AsRef<[u8]>>(
    files: impl IntoIterator<Item = (Name, Body)>,
) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, body) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, body).unwrap();
    }
    folder
}

/// The settings of property tests: the same cases on every run, and no file of failures.
pub fn seeded() -> Config {
    Config {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Any bytes, but mostly `sample` with a few stretches replaced by noise or by other stretches of
/// it. Those get further into a parser than noise alone.
pub fn spliced(sample: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let noise = |max| prop::collection::vec(any::<u8>(), 0..max);
    let stretch = (0..sample.len(), 0..12usize)
        .prop_map(move |(start, length)| sample.bytes().skip(start).take(length).collect());
    let edit = (any::<Index>(), 0..6usize, prop_oneof![noise(4), stretch]);
    let edited = prop::collection::vec(edit, 1..3).prop_map(move |edits| {
        let mut bytes = sample.as_bytes().to_vec();
        for (at, length, replacement) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), replacement);
        }
        bytes
    });
    prop_oneof![1 => noise(200), 9 => edited]
}
