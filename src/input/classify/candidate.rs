//! A file that may be hashed, and what pages and manifests say of it.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use crate::input::manifest::Located;
use crate::input::media_type::is_code_type;
use crate::input::naming::{Token, framework, tokens};
use crate::input::pages::Load;
use crate::input::read::{LocalFile, LocalFiles};
use crate::model::file_name;

pub struct Candidate<'a> {
    pub index: usize,
    pub file: &'a LocalFile,
    pub tokens: Vec<Token<'a>>,
    /// The framework that is known to have hashed it.
    pub framework: Option<&'static str>,
    pub is_code: bool,
    pub is_loaded_by_page: bool,
    /// Whether a page loads it with a query, as is done for a name that stays the same.
    pub is_versioned: bool,
    /// The names that manifests say it had before the build.
    sources: Vec<&'a str>,
}

impl<'a> Candidate<'a> {
    pub fn all(
        open: Vec<usize>,
        files: &'a LocalFiles,
        manifests: &'a [Located],
        loads: &[Load],
        roots: &[String],
    ) -> Vec<Self> {
        let mut versioned: HashMap<usize, bool> = HashMap::new();
        for (index, load) in loads.iter().filter_map(|load| Some((load.file?, load))) {
            *versioned.entry(index).or_default() |= load.has_query;
        }
        let mut sources: HashMap<_, Vec<_>> = HashMap::new();
        let mut originals = HashSet::new();
        for (index, entry) in manifests.iter().flat_map(|manifest| &manifest.listed) {
            let Some(source) = entry.source.as_deref() else { continue };
            sources.entry(*index).or_default().push(source);
            // Django keeps each original beside its hashed copy.
            originals.extend(files.position(source).filter(|original| original != index));
        }
        let candidate = |index: usize| Self {
            index,
            file: &files[index],
            tokens: if originals.contains(&index) {
                Vec::new()
            } else {
                tokens(&files[index].path)
            },
            framework: roots
                .iter()
                .find_map(|root| framework(&format!("{root}{}", files[index].path))),
            is_code: is_code_type(files[index].media_type),
            is_loaded_by_page: versioned.contains_key(&index),
            is_versioned: versioned.get(&index) == Some(&true),
            sources: sources.get(&index).cloned().unwrap_or_default(),
        };
        open.into_par_iter().map(candidate).collect()
    }

    /// Whether a manifest shows that the build put `token` into the name.
    pub fn was_given(&self, token: &Token) -> bool {
        !self.sources.is_empty()
            && !self.sources.iter().any(|source| file_name(source).contains(token.text))
    }

    pub fn is_font(&self) -> bool {
        self.file.media_type.starts_with("font/")
    }
}
