//! Writing assetship.toml, or adding an environment to the one that is there.

use std::io::Write;
use std::path::Path;

use toml::{Table, Value};

use super::{Project, create, read_text};
use crate::error::{Error, Result};
use crate::outcome::{Observer, SetupFile, SiteSettings};

pub const CONFIG_FILE: &str = "assetship.toml";
const HEADING: &str = "# Each key is a flag: see `assetship deploy --help`.\n";
/// The switches that a deploy from CI should have.
const SWITCHES: [&str; 2] = ["rollback-on-failure", IF_NEWER];
const IF_NEWER: &str = "if-newer";

/// The settings that say which site is meant. A new environment takes none of them from the top of
/// the file, where they would mean another site.
pub const SITE_KEYS: [&str; 8] =
    ["bucket", "prefix", "state", "distribution", "cloudflare-zone", "url", "routes", "function"];

/// Writes the settings of `site`, as those of `environment` if there is one. No text that is in the
/// file already is changed.
pub fn write(
    project: &Project,
    site: &SiteSettings,
    environment: Option<&str>,
    observer: &dyn Observer,
) -> Result<SetupFile> {
    let path = project.locate(CONFIG_FILE)?;
    let settings = toml::to_string(site).expect("settings are plain data");
    let existing = parse(&read_text(Path::new(CONFIG_FILE)));
    let text = match environment {
        Some(name) => environment_table(name, &settings, &existing),
        None => format!("{settings}{}", switches(&Table::new())),
    };
    let file = create(&project.root, path, &format!("{HEADING}{text}"))?;
    if file.written {
        return Ok(file);
    }
    let own_table = environment.and_then(|name| existing.get("env")?.get(name));
    if environment.is_some() && own_table.is_none() {
        append(&text)?;
        return Ok(SetupFile { written: true, ..file });
    }
    // The workflow goes by the file that is there, so that must name the site.
    let plain = |value: &Value| value.to_string().replace(['[', ']', '/', '"', '\''], "");
    let held = |key: &str| own_table.and_then(|table| table.get(key)).or(existing.get(key));
    let mut needed = parse(&settings);
    if held(IF_NEWER).is_none() {
        needed.insert(IF_NEWER.to_owned(), true.into());
    }
    for (key, value) in needed {
        if held(&key).map(plain) != Some(plain(&value)) {
            observer.warn(format!(
                "`{CONFIG_FILE}` already exists, and was not changed. To deploy to this site, it \
                 needs `{key} = {value}`"
            ));
        }
    }
    Ok(file)
}

/// The lines that turn on each switch that the settings `top` leave open.
fn switches(top: &Table) -> String {
    let open = SWITCHES.iter().filter(|key| !top.contains_key(**key));
    open.map(|key| format!("{key} = true\n")).collect()
}

fn parse(text: &str) -> Table {
    text.parse().unwrap_or_default()
}

/// The table `[env.NAME]` for a file that has the settings `top` for all environments.
fn environment_table(name: &str, settings: &str, top: &Table) -> String {
    let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let key = if is_bare { name.to_owned() } else { Value::from(name).to_string() };
    let mut text = format!("\n[env.{key}]\n");
    for line in settings.lines() {
        let is_shared = |(key, value): (&String, &Value)| {
            !SITE_KEYS.contains(&key.as_str()) && top.get(key) == Some(value)
        };
        if !parse(line).iter().any(is_shared) {
            text += &format!("{line}\n");
        }
    }
    text += &switches(top);
    let own = parse(settings);
    for key in SITE_KEYS.into_iter().filter(|key| !own.contains_key(*key)) {
        let Some(value) = top.get(key) else { continue };
        let nothing = if value.is_bool() { "false" } else { "[]" };
        text += &format!("{key} = {nothing} # not the value at the top of this file\n");
    }
    text
}

/// Adds `table` at the end of the file, if the file is valid with it.
fn append(table: &str) -> Result<()> {
    let failed = |cause| Error::io("write", Path::new(CONFIG_FILE), &cause);
    let bytes = std::fs::read(CONFIG_FILE).map_err(failed)?;
    let text = String::from_utf8_lossy(&bytes);
    let mut addition = if text.ends_with('\n') { table.to_owned() } else { format!("\n{table}") };
    if text.contains("\r\n") {
        addition = addition.replace('\n', "\r\n");
    }
    // It may be in UTF-16, or have its environments in one inline table.
    if format!("{text}{addition}").parse::<Table>().is_err() {
        return Err(Error::usage(format!(
            "An environment cannot be added at the end of `{CONFIG_FILE}`"
        ))
        .details(table.trim().lines().map(str::to_owned))
        .hint("Add these settings by hand, then run the command again"));
    }
    let mut file = std::fs::File::options().append(true).open(CONFIG_FILE).map_err(failed)?;
    file.write_all(addition.as_bytes()).map_err(|cause| {
        let _ = file.set_len(bytes.len() as u64);
        failed(cause)
    })
}
