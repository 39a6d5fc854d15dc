//! Putting the headers of `_headers` on the objects that they match.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::compile::Sources;
use super::header_index::PatternIndex;
use super::header_rules::{Block, comparable};
use super::metadata;
use super::objects::{Body, Objects, original_of};
use super::path::url_of;
use super::router::Router;
use crate::error::{Error, Result};
use crate::human;
use crate::model::{Class, File, Headers, Role, SitePath, url_path};

/// The seconds for which browsers may keep a file with no hash before that is a warning. No deploy
/// or rollback can recall it.
const LONG_LIFETIME: u64 = 24 * 60 * 60;

/// Whether a `[[rule]]` sets the named header for the file at a path.
pub type IsPinned<'a> = &'a dyn Fn(&str, &str) -> bool;
/// Whether the build's file with this index is stored in the named Content-Encoding.
pub type IsEncoded<'a> = &'a dyn Fn(usize, &str) -> bool;

/// The value of each header, with the number of the block that gives it.
type Values<'a> = BTreeMap<&'a str, Value<'a>>;

#[derive(Clone, Copy)]
struct Value<'a> {
    text: &'a str,
    block: usize,
    /// The number of the block's pattern.
    pattern: usize,
}

/// What a block does to a file that its author is unlikely to want.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    NotEncoded,
    KeepsUnhashed,
    KeepsPages,
    TakesImmutable,
}

/// The blocks, merged by pattern, and what they have done so far.
struct Applier<'a> {
    blocks: &'a [Block],
    sources: &'a Sources<'a>,
    index: PatternIndex<'a>,
    /// The values of each pattern.
    values: Vec<Values<'a>>,
    matched_patterns: HashSet<usize>,
    /// The patterns that match a file with no hash, and so are not meant for hashed files alone.
    broad_patterns: HashSet<usize>,
    /// The files for each block, its pattern and an effect.
    effects: BTreeMap<(usize, usize, Effect), Vec<SitePath>>,
}

/// Sets the headers, and gives the warnings.
pub fn apply(
    blocks: &[Block],
    objects: &mut Objects,
    router: &Router,
    sources: &Sources,
) -> Result<Vec<String>> {
    if blocks.is_empty() {
        return Ok(Vec::new());
    }
    let mut applier = Applier::new(blocks, sources);
    let mut distinct: HashSet<Arc<Headers>> = HashSet::new();
    for (file, body) in objects.values_mut() {
        let Body::File(source) = *body else { continue };
        if let Some(headers) = applier.headers_for(file, source)? {
            file.headers = distinct.get(&headers).cloned().unwrap_or_else(|| headers.into());
            distinct.insert(file.headers.clone());
        }
    }
    Ok(applier.warn_of_effects().chain(applier.warn_of_rewrites(router)).collect())
}

impl<'a> Applier<'a> {
    fn new(blocks: &'a [Block], sources: &'a Sources<'a>) -> Self {
        let mut by_pattern: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (number, block) in blocks.iter().enumerate() {
            by_pattern.entry(&block.pattern).or_default().push(number);
        }
        let mut values = Vec::new();
        for (pattern, numbers) in by_pattern.values().enumerate() {
            let mut merged = Values::new();
            for &block in numbers {
                for (name, text) in &blocks[block].headers {
                    merged.insert(name, Value { text, block, pattern });
                }
            }
            values.push(merged);
        }
        Self {
            blocks,
            sources,
            index: PatternIndex::new(by_pattern.into_keys()),
            values,
            matched_patterns: HashSet::new(),
            broad_patterns: HashSet::new(),
            effects: BTreeMap::new(),
        }
    }

    /// The headers of an object whose bytes are those of the build's file `source`, or `None` if
    /// no block changes them.
    fn headers_for(&mut self, file: &File, source: usize) -> Result<Option<Headers>> {
        let patterns = self.patterns_for(file);
        self.matched_patterns.extend(&patterns);
        if file.class == Class::Mutable {
            self.broad_patterns.extend(&patterns);
        }
        let mut chosen = self.last_values(&patterns);
        let own = &self.sources.files[source];
        let own_paths = [Some(&*own.path), original_of(own)];
        chosen.retain(|name, _| {
            !own_paths.iter().flatten().any(|path| (self.sources.is_pinned)(path, name))
        });
        if let Some(&value) = chosen.get(Headers::CONTENT_ENCODING)
            && !self.has_encoding(source, value.text)
        {
            chosen.remove(Headers::CONTENT_ENCODING);
            self.note(value, Effect::NotEncoded, file);
        }
        let Some(&longest) = chosen.values().max_by_key(|value| value.text.len()) else {
            return Ok(None);
        };
        let mut headers = Headers::clone(&file.headers);
        for (name, value) in &chosen {
            headers.set(&metadata::stored_name(name), &value.text.replace('\t', " "));
        }
        check_size(&headers, file).map_err(|error| error.at(&self.blocks[longest.block].place))?;
        if let Some(&value) = chosen.get(Headers::CACHE_CONTROL)
            && let Some(effect) = self.effect_on_caching(value, &headers, file)
        {
            self.note(value, effect, file);
        }
        Ok(Some(headers))
    }

    fn patterns_for(&self, file: &File) -> BTreeSet<usize> {
        let served_as = original_of(file).unwrap_or(&file.path);
        let keys = [Some(&*file.path), Some(served_as), url_path::indexed_folder(served_as)];
        let mut urls =
            Vec::from_iter(keys.into_iter().flatten().map(|key| comparable(&url_of(key))));
        urls.dedup();
        urls.iter().flat_map(|url| self.index.matching(url)).collect()
    }

    /// Each header's value in the last block that has it, unless that block undoes it.
    fn last_values(&self, patterns: &BTreeSet<usize>) -> Values<'a> {
        let mut chosen = Values::new();
        for (name, value) in patterns.iter().flat_map(|pattern| &self.values[*pattern]) {
            if chosen.get(name).is_none_or(|earlier| earlier.block < value.block) {
                chosen.insert(name, *value);
            }
        }
        chosen.retain(|_, value| !value.text.is_empty());
        chosen
    }

    fn has_encoding(&self, source: usize, name: &str) -> bool {
        match self.sources.files[source].headers.get(Headers::CONTENT_ENCODING) {
            Some(found) => found.eq_ignore_ascii_case(name),
            None => (self.sources.is_encoded)(source, name),
        }
    }

    fn effect_on_caching(&self, value: Value, headers: &Headers, file: &File) -> Option<Effect> {
        let lifetime = headers.browser_lifetime();
        let is_wildcard = !self.index.pattern(value.pattern).is_exact();
        if file.class == Class::Immutable {
            let stays = value.text.to_ascii_lowercase().contains("immutable");
            (!stays && !file.companion).then_some(Effect::TakesImmutable)
        } else if file.role == Role::Page && is_wildcard && lifetime != Some(0) {
            Some(Effect::KeepsPages)
        } else {
            (lifetime > Some(LONG_LIFETIME)).then_some(Effect::KeepsUnhashed)
        }
    }

    fn note(&mut self, value: Value, effect: Effect, file: &File) {
        self.effects
            .entry((value.block, value.pattern, effect))
            .or_default()
            .push(file.path.clone());
    }

    fn warn_of_effects(&self) -> impl Iterator<Item = String> {
        self.effects.iter().filter_map(|(&(block, pattern, effect), paths)| {
            let block = &self.blocks[block];
            let is_blanket =
                block.pattern.starts_with("/*") || self.broad_patterns.contains(&pattern);
            let is_meant = effect == Effect::TakesImmutable && !is_blanket;
            (!is_meant).then(|| format!("{} {}", block.place, effect.describe(paths)))
        })
    }

    /// Warns of blocks that match no object, but do match a URL that a wildcard rewrites.
    fn warn_of_rewrites(&self, router: &Router) -> impl Iterator<Item = String> {
        let unmatched = (0..self.values.len()).filter(|at| !self.matched_patterns.contains(at));
        unmatched.filter_map(|pattern| {
            let block = &self.blocks[self.values[pattern].values().next()?.block];
            let rule = router.function_rule_for(&self.index.pattern(pattern).sample())?;
            rule.is_rewrite().then(|| {
                format!(
                    "{} has no effect: `{}` matches no file, only the wildcard rewrite `{rule}`, \
                     which sends the headers of its target. Set them on the target",
                    block.place, block.pattern
                )
            })
        })
    }
}

impl Effect {
    /// The warning, as it reads after the block's place.
    fn describe(self, paths: &[SitePath]) -> String {
        let files = human::count(paths.len(), "file");
        let first = &paths[0];
        match self {
            Self::NotEncoded => format!(
                "sets a Content-Encoding that does not fit the bytes of {files}, such as `{first}`. \
                 It is ignored there, as no browser could open them"
            ),
            Self::KeepsUnhashed => format!(
                "lets browsers keep {files} with no hash for over a day, such as `{first}`; no \
                 deploy or rollback can recall them"
            ),
            Self::KeepsPages => format!(
                "sets a Cache-Control that lets browsers keep {}, such as `{first}`, so visitors \
                 will not see a deploy or rollback at once. Narrow its path, or remove the header",
                human::count(paths.len(), "page")
            ),
            Self::TakesImmutable => format!(
                "sets a Cache-Control that takes `immutable` from {}, such as `{first}`. Narrow its \
                 path, or remove the header",
                human::count(paths.len(), "hashed file")
            ),
        }
    }
}

fn check_size(headers: &Headers, file: &File) -> Result<()> {
    let size = headers.metadata_size();
    if size <= Headers::MAX_METADATA_BYTES {
        return Ok(());
    }
    Err(Error::refused(format!(
        "The headers of `{}` take {} bytes, and S3 stores 2 KB with an object",
        file.path,
        human::grouped(size)
    ))
    .hint("Shorten this block, or move a long header to a CloudFront response headers policy"))
}
