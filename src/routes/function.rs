//! The code of the CloudFront Function: the program in function.js, and a table.

mod minify;
mod trial;

use std::sync::LazyLock;

use serde_json::Value;

use self::minify::minify;
pub use self::trial::test_events;
use super::table::Table;
pub use super::table::function_indexes as rule_indexes;
use crate::model::{Files, Routes};

/// The most code for a release. The rest of CloudFront's 10,240 bytes is for the settings and the
/// site's address.
pub const MAX_FUNCTION_BYTES: usize = 10_000;

const PROGRAM: &str = include_str!("function.js");
const MARK: &str = "// assetship routes. Generated: change only the SETTINGS line.";
const SETTINGS: &str = "const SETTINGS = ";
const TABLE: &str = "const TABLE = ";
/// The line of the program below which only code with a table is needed.
const TABLE_PART: &str = "// Only code with a table has the rest of this file.";
const IN_PLACE_OF_TABLE_PART: &str = "function findRule() { return null; }";

/// What a release needs the function to know. By default, nothing.
#[derive(Debug, Clone, Default)]
pub struct Wildcards(Option<Value>);

/// What can be read from code that assetship wrote.
#[derive(Debug, Clone)]
pub struct Existing {
    /// The line of settings. They are the distribution's own, so they outlive each table.
    settings: String,
    pub holder: Holder,
}

/// Whose wildcards a function holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Holder {
    Nobody,
    /// They came from `routes --code`, for the site at this URL path.
    ExternallyManaged {
        root: String,
    },
    /// A deploy to this address published them.
    Site(String),
}

pub fn is_needed(routes: &Routes) -> bool {
    !rule_indexes(routes).is_empty()
}

impl Wildcards {
    pub fn of(routes: Option<&Routes>, files: &Files) -> Self {
        Self(routes.and_then(|routes| Table::new(routes, files)).map(|table| table.to_json()))
    }

    /// The code for those who publish the function themselves.
    pub fn code(&self) -> String {
        assemble(None, self.0.as_ref())
    }

    /// The code for `site` to publish in place of `existing`.
    pub fn code_replacing(&self, existing: &Existing, site: &str) -> String {
        let mut table = self.0.clone();
        if let Some(table) = &mut table {
            table["site"] = site.into();
        }
        assemble(Some(&existing.settings), table.as_ref())
    }
}

pub(super) fn code_size(table: &Table) -> usize {
    assemble(None, Some(&table.to_json())).len()
}

/// The program without its comments. With a table it is also minified, to leave that more room.
fn assemble(settings: Option<&str>, table: Option<&Value>) -> String {
    static MINIFIED: LazyLock<String> = LazyLock::new(|| minify(&body(PROGRAM)) + "\n");
    let own_settings = PROGRAM.lines().find(|line| line.starts_with(SETTINGS));
    let settings = settings.or(own_settings).expect("the program has settings");
    let json = ascii_json(table.unwrap_or(&Value::Null));
    let program = if table.is_some() {
        MINIFIED.clone()
    } else {
        let (base, _) = PROGRAM.split_once(TABLE_PART).expect("the program has both parts");
        body(base) + IN_PLACE_OF_TABLE_PART + "\n"
    };
    format!("{MARK}\n{settings}\n{TABLE}{json};\n{program}")
}

/// The lines of a program that are neither blank, comments, its settings nor its table.
fn body(program: &str) -> String {
    let is_code = |line: &&str| {
        let line = line.trim_start();
        let others = ["//", "/*", "*", SETTINGS, TABLE];
        !line.is_empty() && !others.iter().any(|start| line.starts_with(start))
    };
    program.lines().filter(is_code).flat_map(|line| [line, "\n"]).collect()
}

/// The JSON in ASCII. Some other characters, such as U+2028, would end a line in ES 5.1.
fn ascii_json(value: &Value) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii() => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    value.to_string().encode_utf16().map(escape).collect()
}

impl Existing {
    /// Reads the code, or gives `None` if assetship did not write it.
    pub fn read(code: &str) -> Option<Self> {
        let line = |start: &str| code.lines().map(str::trim).find(|line| line.starts_with(start));
        line("// assetship routes")?;
        let settings = line(SETTINGS).filter(|line| line.ends_with(';'))?.to_owned();
        let table = line(TABLE)?.strip_prefix(TABLE)?.strip_suffix(';')?;
        let table: Value = serde_json::from_str(table).ok()?;
        let holder = match (table["site"].as_str(), table["root"].as_str()) {
            (Some(site), _) => Holder::Site(site.to_owned()),
            (None, Some(root)) => Holder::ExternallyManaged { root: root.to_owned() },
            (None, None) => Holder::Nobody,
        };
        Some(Self { settings, holder })
    }
}
