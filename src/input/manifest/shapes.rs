//! Telling manifests apart by their structure.

use serde_json::{Map, Value};

use crate::charset;
use crate::input::integrity::is_integrity;
use crate::input::media_type::media_type_of;
use crate::model::{file_name, url_path};

type JsonObject = Map<String, Value>;
type Reader = fn(&JsonObject) -> Option<Vec<Entry>>;

pub const FLAT: &str = "name-to-file map";

#[derive(Debug)]
pub struct Manifest {
    pub format: &'static str,
    pub entries: Vec<Entry>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// A path or URL, as written.
    pub file: String,
    /// What the file was called before the build named it. Empty for a file that
    /// the bundler made and gave no other name; `None` for one that it may have copied.
    pub source: Option<String>,
    pub integrity: Option<String>,
}

impl Manifest {
    /// Parses a manifest, or gives `None` for JSON of another kind, such as a web app manifest.
    pub fn parse(bytes: &[u8]) -> Result<Option<Self>, String> {
        let text = charset::decode(bytes).ok_or("it is neither UTF-8 nor UTF-16")?;
        let json: Value = serde_json::from_str(&text).map_err(|cause| cause.to_string())?;
        let mut manifest = json.as_object().and_then(recognise);
        if let Some(Self { entries, .. }) = &mut manifest {
            entries.sort_unstable();
            entries.dedup();
        }
        Ok(manifest.filter(|manifest| !manifest.entries.is_empty()))
    }
}

impl Entry {
    /// Whether it maps a file name to another of the same type, as data seldom does.
    pub(super) fn renames(&self) -> bool {
        let source = file_name(self.source.as_deref().unwrap_or_default());
        let (stem, extension) = source.rsplit_once('.').unwrap_or((source, ""));
        let target = file_name(url_path::without_query(&self.file));
        let is_related = (!stem.is_empty() && target.starts_with(stem))
            || (!extension.is_empty() && target.ends_with(extension));
        source != target && is_related
    }
}

fn recognise(json: &JsonObject) -> Option<Manifest> {
    let readers: [(&str, Reader); 7] = [
        ("esbuild metafile", esbuild),
        ("Vite", vite),
        ("Django", django),
        ("Sprockets", sprockets),
        ("Create React App", create_react_app),
        ("Rsbuild", rsbuild),
        (FLAT, flat),
    ];
    readers.into_iter().find_map(|(format, read)| Some(Manifest { format, entries: read(json)? }))
}

fn entry(file: &str, source: Option<&str>, details: Option<&Value>) -> Entry {
    // The property's name can be configured, so it is known by its value.
    let values = details.and_then(Value::as_object).into_iter().flat_map(Map::values);
    let integrity = values.filter_map(Value::as_str).find(|value| is_integrity(value));
    Entry {
        file: file.to_owned(),
        source: source.map(str::to_owned),
        integrity: integrity.map(str::to_owned),
    }
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn esbuild(json: &JsonObject) -> Option<Vec<Entry>> {
    json.get("inputs")?.as_object()?;
    let outputs = json.get("outputs")?.as_object()?.iter().map(|(file, output)| {
        let only_input = output["inputs"]
            .as_object()
            .filter(|inputs| inputs.len() == 1)
            .and_then(|inputs| inputs.keys().next());
        let source = output["entryPoint"].as_str().or(only_input.map(String::as_str));
        entry(file, Some(source.unwrap_or("")), None)
    });
    Some(outputs.collect())
}

fn vite(json: &JsonObject) -> Option<Vec<Entry>> {
    let mut entries = Vec::new();
    let chunks: Vec<_> = json
        .iter()
        .filter_map(|(key, chunk)| Some((key, chunk, chunk["file"].as_str()?)))
        .collect();
    let is_marked = |chunk: &Value| {
        ["src", "name", "isEntry", "imports"].iter().any(|mark| chunk.get(mark).is_some())
    };
    if chunks.len() * 2 <= json.len()
        || !chunks.iter().any(|(key, chunk, _)| is_marked(chunk) || is_file(key))
    {
        return None;
    }
    for (key, chunk, file) in &chunks {
        // A shared chunk's key is its own hashed name behind an underscore.
        let source = [chunk["src"].as_str(), Some(key)]
            .into_iter()
            .flatten()
            .find(|source| !source.starts_with('_'));
        entries.push(entry(
            file,
            Some(source.or(chunk["name"].as_str()).unwrap_or("")),
            Some(chunk),
        ));
        entries.extend(
            strings(&chunk["css"])
                .chain(strings(&chunk["assets"]))
                .map(|file| entry(file, Some(""), None)),
        );
    }
    Some(entries)
}

fn renames(map: &Value) -> Option<Vec<Entry>> {
    map.as_object()?
        .iter()
        .map(|(source, file)| Some(entry(file.as_str()?, Some(source), None)))
        .collect()
}

fn django(json: &JsonObject) -> Option<Vec<Entry>> {
    json.get("version")?;
    renames(json.get("paths")?)
}

fn sprockets(json: &JsonObject) -> Option<Vec<Entry>> {
    json.get("assets")?.as_object()?;
    let files = json.get("files")?.as_object()?.iter();
    files
        .map(|(file, details)| {
            Some(entry(file, Some(details["logical_path"].as_str()?), Some(details)))
        })
        .collect()
}

fn create_react_app(json: &JsonObject) -> Option<Vec<Entry>> {
    json.get("entrypoints")?;
    renames(json.get("files")?)
}

fn rsbuild(json: &JsonObject) -> Option<Vec<Entry>> {
    let integrity = |file: &str| json.get("integrity")?[file].as_str().map(str::to_owned);
    Some(
        strings(json.get("allFiles")?)
            .map(|file| Entry { integrity: integrity(file), ..entry(file, None, None) })
            .collect(),
    )
}

/// Reads a map of names to files, where a file may be a string, a record, a list or a map by type:
/// webpack's three plugins, Propshaft, Laravel Mix, and hand-written build steps.
fn flat(json: &JsonObject) -> Option<Vec<Entry>> {
    let is_web_app = ["start_url", "short_name", "display", "manifest_version"]
        .iter()
        .any(|key| json.get(*key).is_some_and(|value| !value.as_str().is_some_and(is_file)))
        || json.get("icons").is_some_and(|icons| icons[0].is_object());
    let mut entries = Vec::new();
    let mut keys_with_files = 0;
    for (key, value) in json.iter().filter(|(key, _)| *key != "metadata") {
        let before = entries.len();
        // Under a nameless key, or in a list of what an entry point loads, files may be mere copies.
        collect(
            value,
            Some(key.as_str()).filter(|key| !["", "entrypoints"].contains(key)),
            &mut entries,
        );
        keys_with_files += usize::from(entries.len() > before);
    }
    (!is_web_app && keys_with_files * 2 >= json.len()).then_some(entries)
}

fn collect(value: &Value, source: Option<&str>, entries: &mut Vec<Entry>) {
    match value {
        Value::String(file)
            if is_file(file) || source.is_some_and(|source| is_same_name(source, file)) =>
        {
            entries.push(entry(file, source, None));
        }
        Value::Array(files) => files.iter().for_each(|file| collect(file, None, entries)),
        Value::Object(details) => match ["src", "digested_path", "path", "url"]
            .iter()
            .find_map(|key| details.get(*key)?.as_str())
        {
            // Feeds and other data link to pages so.
            Some(link) if link.ends_with('/') => {}
            Some(file) => entries.push(entry(file, source, Some(value))),
            // `text` is an inlined script, not a file.
            None => details
                .iter()
                .filter(|(key, _)| *key != "text")
                .for_each(|(_, file)| collect(file, source, entries)),
        },
        _ => {}
    }
}

fn is_file(text: &str) -> bool {
    let path = url_path::without_query(text.trim());
    let is_bare_host = path.split_once("//").is_some_and(|(_, rest)| !rest.contains('/'));
    !is_bare_host
        && !path.contains('\n')
        && !path.starts_with("data:")
        && media_type_of(path).is_some()
}

/// Whether `file` is named after `source`, which tells a file with no known extension.
fn is_same_name(source: &str, file: &str) -> bool {
    !source.is_empty() && file_name(file).starts_with(file_name(source))
}
