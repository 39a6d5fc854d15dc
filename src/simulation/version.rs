//! Small builds from a small stock of files, so that histories keep meeting the same ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use fastrand::Rng;

use crate::input::{Build, PendingBuild};
use crate::model::{Class, File, Headers, Role};
use crate::testing::file;

/// The files that a pack may hold.
pub const PACKED: [&str; 6] =
    ["index.html", "about.html", "blog/index.html", "notes.txt", "config.js", "sw.js"];

#[derive(Clone, PartialEq)]
pub struct Version(pub BTreeMap<String, (File, Bytes)>);

impl Version {
    pub fn random(rng: &mut Rng) -> Self {
        let mut version = Self(BTreeMap::new());
        let chunks = [rng.u8(..3), rng.u8(3..7)].map(|chunk| format!("assets/{chunk}.js"));
        for chunk in &chunks {
            version.add(chunk, chunk, (Class::Immutable, Role::Asset), "text/javascript");
        }
        for page in ["index.html", "about.html", "blog/index.html"] {
            if page == "index.html" || rng.bool() {
                let body = format!(
                    "revision {} loads {}",
                    rng.u8(..2),
                    chunks[..rng.usize(1..=2)].join(" ")
                );
                version.add(page, &body, (Class::Mutable, Role::Page), "text/html");
            }
        }
        let extras = [
            (format!("{}.map", chunks[0]), (Class::Immutable, Role::Asset), "application/json"),
            ("logo.png".into(), (Class::Mutable, Role::Other), "image/png"),
            ("notes.txt".into(), (Class::Mutable, Role::Other), "text/plain"),
            ("config.js".into(), (Class::Mutable, Role::Asset), "text/javascript"),
            ("sw.js".into(), (Class::Mutable, Role::ServiceWorker), "text/javascript"),
        ];
        for (path, kind, content_type) in extras {
            if rng.u8(..3) > 0 {
                let added =
                    version.add(&path, &format!("variant {}", rng.u8(..3)), kind, content_type);
                added.companion = path.ends_with(".map");
                Arc::make_mut(&mut added.headers)
                    .set(Headers::CONTENT_LANGUAGE, ["", "", "", "en"][rng.usize(..4)]);
            }
        }
        version
    }

    fn add(
        &mut self,
        path: &str,
        body: &str,
        kind: (Class, Role),
        content_type: &str,
    ) -> &mut File {
        let entry = (file(path, body.as_bytes(), kind, content_type), Bytes::from(body.to_owned()));
        &mut self.0.entry(path.to_owned()).or_insert(entry).0
    }

    pub fn build(&self) -> PendingBuild {
        let files = self.0.values().map(|(file, _)| file.clone()).collect();
        PendingBuild::ready(Build::in_memory(files, |file| self.0[&*file.path].1.clone()))
    }
}

pub fn loaded_by(page: &[u8]) -> impl Iterator<Item = &str> {
    str::from_utf8(page).unwrap().split(' ').filter(|word| word.starts_with("assets/"))
}
