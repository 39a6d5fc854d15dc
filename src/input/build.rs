//! A folder, once read and checked.

use std::collections::HashMap;
use std::sync::Arc;

use super::assemble::Origin;
use super::encoding::{MAX_PARSED_BYTES, decompressed};
use super::exclusions::{self, LeftOut};
use super::expansion::ExpansionBudget;
use super::manifest::{self, FoundManifest};
use super::media_type::is_source_map;
use super::options::Options;
use super::pages::{self, Absent};
use super::references::{self, Spelling};
use super::serving::TypeReason;
use super::{
    assemble, case, classify, hash_lists, lfs, platforms, read, routes, scan, server, strays,
    warnings,
};
use crate::error::Result;
use crate::model::{Content, File, Files, Routes, SitePath};

#[derive(Debug, Clone, Default)]
pub struct Build {
    pub files: Files,
    origins: Vec<Origin>,
    pub routes: Option<Routes>,
    type_reasons: HashMap<SitePath, TypeReason>,
    pub manifests: Vec<FoundManifest>,
    pub left_out: Vec<LeftOut>,
    pub absent: Arc<[Absent]>,
    /// The URLs that pages load and link to. It is empty unless the site's address is known.
    pub spellings: Vec<Spelling>,
    /// The page that `/` serves, after redirects.
    pub home_page: Option<SitePath>,
    /// The files that are Git LFS pointers, or have some inlined.
    pub lfs_pointers: HashMap<SitePath, lfs::Pointers>,
    pub warnings: Vec<String>,
    options: Options,
}

impl Build {
    /// Reads and checks the folder. `on_scan` gets the site's paths as soon as they are known.
    pub(super) fn read(options: &Options, on_scan: impl Fn(Vec<SitePath>)) -> Result<Self> {
        let mut scan = scan::scan(options)?;
        server::check(&scan.entries, options)?;
        let mut warnings = Vec::new();
        platforms::warn_of_unused(options, &mut warnings);
        routes::set_aside(&mut scan, options, &mut warnings);
        if !options.routes {
            on_scan(assemble::expected_paths(&scan.entries, options));
        }
        let budget = ExpansionBudget::default();
        let read::Folder { files, references, secrets } =
            read::read_all(scan.entries, &budget, options)?;
        let mut left_out = scan.left_out;
        left_out.extend(secrets);
        if files.is_empty() {
            return Err(scan::nothing_to_deploy(options, &left_out));
        }
        let manifests = manifest::find_all(&files, options, &mut warnings)?;
        hash_lists::check(&files, options, &mut warnings)?;
        strays::warn(&files, &left_out, &options.rules, &mut warnings);
        warnings.extend(lfs::warn(&files));
        let referenced = references.finish();
        case::warn(&files, &referenced, options, &mut warnings);
        let loads = pages::resolve(&files, &referenced, options);
        let spellings =
            if options.url.is_some() { references::spellings(referenced) } else { Vec::new() };
        let (classifications, schemes) = classify::classify(&files, &manifests, &loads, options)?;
        let is_hashed = |path: &str| schemes.suggest_hash_in(path);
        let mut absent = pages::check(&files, &loads, is_hashed, options, &mut warnings)?;
        let lfs_pointers = (files.iter())
            .filter_map(|file| Some((file.path.clone(), file.lfs_pointers.clone()?)))
            .collect();
        let type_reasons =
            files.iter().filter_map(|file| Some((file.path.clone(), file.type_reason?))).collect();
        let (mut files, mut origins) =
            assemble::assemble(&files, &classifications, &budget, options, &mut warnings)?;
        let routes = routes::add(&mut files, &mut origins, options, &mut warnings)?;
        if let Some(routes) = &routes {
            routes::drop_supplied(&mut absent, routes, &files);
            // Which objects they add is known only now.
            on_scan(files.iter().map(|file| file.path.clone()).collect());
        }
        warnings::warn_of_empty_pages(&mut warnings, &files);
        warnings::warn_of_uncompressed_code(&mut warnings, &files);
        let manifests = manifests.into_iter().map(|manifest| manifest.found).collect();
        Ok(Self {
            home_page: pages::find_home(&files, routes.as_ref()),
            files,
            origins,
            routes,
            type_reasons,
            manifests,
            left_out,
            absent: absent.into(),
            spellings,
            lfs_pointers,
            warnings,
            options: options.clone(),
        })
    }

    /// The build without some of the objects that its routes added.
    pub fn without_added(&self, is_dropped: impl Fn(&str) -> bool) -> Self {
        let mut build = self.clone();
        let Some(routes) = &mut build.routes else { return build };
        let dropped: Vec<SitePath> = routes.added.extract_if(.., |key| is_dropped(key)).collect();
        let all = self.files.iter().cloned().zip(self.origins.iter().cloned());
        let (files, origins): (Vec<_>, _) =
            all.filter(|(file, _)| dropped.binary_search(&file.path).is_err()).unzip();
        Self { files: files.into_iter().collect(), origins, ..build }
    }

    /// Whether the home page loads `spelling`. Without a home page, every page counts as one.
    pub fn home_needs(&self, spelling: &Spelling) -> bool {
        self.home_page.as_ref().is_none_or(|home| spelling.is_in(home))
    }

    pub fn content(&self, index: usize) -> Content {
        let file = &self.files[index];
        Content { source: self.origins[index].0.clone(), size: file.size, md5: file.md5 }
    }

    /// Whether the user's rules leave out a file at `path`.
    pub fn excludes(&self, path: &str) -> bool {
        exclusions::by_rule(path, &self.options.rules) == Some(true)
    }

    /// Whether the folders above the site make `path` data that open tabs may still ask for.
    pub fn is_build_data(&self, path: &str) -> bool {
        self.options.root_folders().iter().any(|root| File::is_build_data(&format!("{root}{path}")))
    }

    /// The first source map that has source code in it, and that no rule asks for.
    pub fn first_map_with_source(&self) -> Result<Option<SitePath>> {
        for (index, file) in self.files.iter().enumerate() {
            if is_source_map(&file.path)
                && file.size <= MAX_PARSED_BYTES
                && exclusions::by_rule(&file.path, &self.options.rules).is_none()
                && strays::has_sources(&decompressed(&file.path, &self.content(index).read()?))
            {
                return Ok(Some(file.path.clone()));
            }
        }
        Ok(None)
    }

    /// Why a file has its class, and its type where the name does not tell.
    pub fn reason(&self, index: usize) -> String {
        let class = &self.origins[index].1;
        match self.type_reasons.get(&self.files[index].path) {
            Some(kind) => format!("{class}; {kind}"),
            None => class.to_string(),
        }
    }

    /// A build with no folder, whose bytes `body` gives.
    #[cfg(test)]
    pub fn in_memory(files: Files, body: impl Fn(&File) -> bytes::Bytes) -> Self {
        let origin = |file| (crate::model::Source::Memory(body(file)), classify::ClassReason::Rule);
        let origins = files.iter().map(origin).collect();
        Self { files, origins, ..Self::default() }
    }
}
