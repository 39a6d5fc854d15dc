//! The objects that carry exact routes: copies, stubs, and headers on each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::metadata;
use super::path::key_of;
use super::redirects::NOT_FOUND_PAGE;
use super::router::{RouteObject, Router};
use crate::model::{
    Class, File, Files, Headers, MAX_KEY_BYTES, Md5, Role, SERVED_TWIN_SUFFIXES, SitePath,
    extension, url_path, without_twin_suffix,
};

/// Where an object's bytes come from.
#[derive(Debug, Clone)]
pub enum Body {
    /// The index of a file of the build.
    File(usize),
    Stub(bytes::Bytes),
}

pub type Objects = BTreeMap<SitePath, (File, Body)>;

/// The files of the build, with what the router wants beside them or in their place.
/// Also gives the keys that are not the build's, in order.
pub fn lay_out(
    router: &Router,
    files: &Files,
    cache_tag: Option<&str>,
) -> (Objects, Vec<SitePath>) {
    let own = files.iter().enumerate();
    let mut objects: Objects =
        own.map(|(index, file)| (file.path.clone(), (file.clone(), Body::File(index)))).collect();
    let mut added = BTreeSet::new();
    let twins = twin_kinds(files);
    let keys: BTreeSet<String> = router.exact_paths().map(|path| key_of(&path)).collect();
    for key in keys {
        let Some(object) = router.object(&key) else { continue };
        if matches!(&object, RouteObject::File(source) if **source == *key) {
            continue;
        }
        // A distribution that serves twins asks for one of every file with that extension.
        let extension = extension(&key);
        let of_kind = twins.iter().filter(|(known, _)| *known == extension);
        for suffix in [""].into_iter().chain(of_kind.map(|(_, suffix)| *suffix)) {
            let path = SitePath::from(format!("{key}{suffix}"));
            let (mut file, body) = match &object {
                RouteObject::File(source) => copy(files, source, suffix, &path),
                RouteObject::Redirect { status, location } => stub(*status, location, &path),
            };
            if let Some(tag) = cache_tag {
                Arc::make_mut(&mut file.headers).set(Headers::CACHE_TAG, tag);
            }
            file.companion = !suffix.is_empty();
            if file.companion || files.find(&path).is_none() {
                added.insert(path.clone());
            }
            objects.insert(path, (file, body));
        }
    }
    (objects, added.into_iter().collect())
}

/// The keys of the stubs that send `/team/` to `/team`, where the build has only `team.html`. Sorted.
pub fn slash_stubs(files: &Files, prefix: &str) -> Vec<SitePath> {
    let pages = files.iter().filter(|file| *file.path != *NOT_FOUND_PAGE);
    let keys =
        pages.filter_map(|file| Some(format!("{}/index.html", url_path::clean(&file.path)?)));
    let free = keys.filter(|key| files.find(key).is_none());
    let mut stubs: Vec<SitePath> =
        free.filter(|key| prefix.len() + key.len() <= MAX_KEY_BYTES).map(Into::into).collect();
    stubs.sort();
    stubs
}

/// The file that a compressed twin stands in for.
pub fn original_of(file: &File) -> Option<&str> {
    if !file.companion {
        return None;
    }
    without_twin_suffix(&file.path)
}

/// Each extension that has twins, with each of their suffixes.
fn twin_kinds(files: &Files) -> BTreeSet<(String, &'static str)> {
    let mut kinds = BTreeSet::new();
    for file in files.iter() {
        let Some(original) = original_of(file) else { continue };
        let suffix = SERVED_TWIN_SUFFIXES.into_iter().find(|suffix| file.path.ends_with(suffix));
        kinds.extend(suffix.map(|suffix| (extension(original), suffix)));
    }
    kinds
}

fn copy(files: &Files, source: &str, suffix: &str, path: &SitePath) -> (File, Body) {
    let twin = files.position(&format!("{source}{suffix}"));
    let index = twin.or(files.position(source)).expect("the router names only files of the build");
    let mut file = File { path: path.clone(), ..files[index].clone() };
    // The copy's name has no hash, and it must go when its rule goes.
    if file.class == Class::Immutable {
        file.class = Class::Mutable;
        Arc::make_mut(&mut file.headers).set(Headers::CACHE_CONTROL, file.class.cache_control());
    }
    if file.lingers() {
        file.role = Role::Other;
    }
    (file, Body::File(index))
}

fn stub(status: u16, location: &str, path: &SitePath) -> (File, Body) {
    let (page, headers) = metadata::stub(status, location);
    let file = File {
        path: path.clone(),
        size: page.len() as u64,
        md5: Md5::of(&page),
        class: Class::Mutable,
        role: Role::Page,
        companion: false,
        headers: headers.into(),
        etag: None,
        pack: None,
    };
    (file, Body::Stub(page))
}
