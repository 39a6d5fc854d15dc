//! Small builds from a small stock of files, so that histories keep meeting the same ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use fastrand::Rng;

use super::rules::{self, Rule};
use crate::input::{Build, PendingBuild};
use crate::model::{Class, File, Files, Headers, Role, Routes};
use crate::routes::{self, Body, Sources};
use crate::testing::file;

const PAGES: [&str; 3] = ["index.html", "about.html", "blog/index.html"];

/// The folders of hashed files. A site may move from one to the other.
const ASSET_FOLDERS: [&str; 2] = ["assets/", "static/"];

#[derive(Clone, Default, PartialEq)]
pub struct Version {
    /// Every object with its bytes, the copies and stubs of routes included.
    pub files: BTreeMap<String, (File, Bytes)>,
    /// The lines of `_redirects`, or `None` for a deploy without `--routes`.
    pub rules: Option<Vec<Rule>>,
    routes: Option<Arc<Routes>>,
    /// The pages of the build.
    pages: Vec<&'static str>,
    /// Whether a run had to do without some of its files.
    pub is_partial: bool,
}

impl Version {
    pub fn random(rng: &mut Rng) -> Self {
        let mut version = Self::default();
        let folder = ASSET_FOLDERS[usize::from(rng.u8(..4) == 0)];
        let chunks = [rng.u8(..3), rng.u8(3..7)].map(|chunk| format!("{folder}{chunk}.js"));
        for chunk in &chunks {
            version.add(chunk, chunk, (Class::Immutable, Role::Asset), "text/javascript");
        }
        for page in PAGES {
            if page == "index.html" || rng.bool() {
                let scripts = chunks[..rng.usize(1..=2)].join(" ");
                let body = format!("revision {} loads {scripts}", rng.u8(..2));
                version.add(page, &body, (Class::Mutable, Role::Page), "text/html");
                version.pages.push(page);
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
        if rng.u8(..3) > 0 {
            let rules = rules::random_rules(rng, |page| version.pages.contains(&page));
            version.add_routes(rules);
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
        &mut self.files.entry(path.to_owned()).or_insert(entry).0
    }

    /// Compiles `rules` as `deploy --routes` does.
    fn add_routes(&mut self, rules: Vec<Rule>) {
        let own = self.listed_files();
        let lines = rules.iter().map(|Rule(from, to, status)| format!("{from} {to} {status}\n"));
        let sources = Sources {
            files: &own,
            redirects: &lines.collect::<String>(),
            more_rules: &[],
            headers: "",
            more_headers: &[],
            url: None,
            prefix: "",
            cache_tag: None,
            is_pinned: &|_, _| false,
            is_encoded: &|_, _| false,
        };
        let compiled = routes::compile(&sources).unwrap();
        let objects = compiled.files.iter().zip(compiled.bodies).map(|(file, body)| {
            let bytes = match body {
                Body::File(index) => self.files[&*own[index].path].1.clone(),
                Body::Stub(page) => page,
            };
            (file.path.to_string(), (file.clone(), bytes))
        });
        self.files = objects.collect();
        self.routes = Some(compiled.routes.into());
        self.rules = Some(rules);
    }

    fn listed_files(&self) -> Files {
        self.files.values().map(|(file, _)| file.clone()).collect()
    }

    pub fn build(&self) -> PendingBuild {
        let body = |file: &File| self.files[&*file.path].1.clone();
        let mut build = Build::in_memory(self.listed_files(), body);
        build.routes = self.routes.as_deref().cloned();
        PendingBuild::ready(build)
    }

    /// The page at which a visitor of `url` should end up.
    pub fn destination(&self, url: &str) -> Option<String> {
        rules::destination(self.rules.as_deref(), &|page| self.pages.contains(&page), url)
    }
}

pub fn is_hashed(key: &str) -> bool {
    ASSET_FOLDERS.iter().any(|folder| key.starts_with(folder))
}

/// Whether a pack may hold the file: mutable text.
pub fn may_be_packed(key: &str) -> bool {
    !is_hashed(key) && !key.ends_with(".png")
}

pub fn loaded_by(page: &[u8]) -> impl Iterator<Item = &str> {
    str::from_utf8(page).unwrap().split(' ').filter(|word| is_hashed(word))
}
