//! The code of the CloudFront Function: the program in function.js, and a table.

use serde_json::{Value, json};

use super::metadata::{CARRIED_PREFIX, REDIRECT};
use super::table::Table;
pub use super::table::function_rules as rules;
use crate::model::{Files, Routes};

/// CloudFront takes 10,240 bytes. The rest is for the settings and the site's address.
pub const MAX_FUNCTION_BYTES: usize = 10_000;

const PROGRAM: &str = include_str!("function.js");
const MARK: &str = "// assetship routes. Generated: change only the SETTINGS line.";
const SETTINGS: &str = "const SETTINGS = ";
const TABLE: &str = "const TABLE = ";

/// What a release needs the function to know. By default, nothing.
#[derive(Debug, Clone, Default)]
pub struct Wildcards(Option<Value>);

/// What can be read from code that assetship wrote.
#[derive(Debug, Clone)]
pub struct Existing {
    /// The distribution's own, such as its compressed twins, so they outlive each table.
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
    !rules(routes).is_empty()
}

impl Wildcards {
    pub fn of(routes: Option<&Routes>, files: &Files) -> Self {
        Self(routes.and_then(|routes| Table::new(routes, files)).map(|table| table.to_json()))
    }

    /// For those who publish the function themselves.
    pub fn code(&self) -> String {
        assemble(None, self.0.as_ref())
    }

    /// For `site` to publish in place of `existing`.
    pub fn code_replacing(&self, existing: &Existing, site: &str) -> String {
        let mut table = self.0.clone();
        if let Some(table) = &mut table {
            table["site"] = site.into();
        }
        assemble(Some(&existing.settings), table.as_ref())
    }
}

fn assemble(settings: Option<&str>, table: Option<&Value>) -> String {
    let table = format!("{TABLE}{};", ascii_json(table.unwrap_or(&Value::Null)));
    let is_code = |line: &&str| {
        let line = line.trim_start();
        !line.is_empty() && !["//", "/*", "*"].iter().any(|comment| line.starts_with(comment))
    };
    let mut code = format!("{MARK}\n");
    for line in PROGRAM.lines().filter(is_code) {
        let line = match settings {
            Some(settings) if line.starts_with(SETTINGS) => settings,
            _ if line.starts_with(TABLE) => &table,
            _ => line,
        };
        code.extend([line, "\n"]);
    }
    code
}

/// JSON allows characters in a string, such as U+2028, that end a line in ES 5.1.
fn ascii_json(value: &Value) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii() => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    value.to_string().encode_utf16().map(escape).collect()
}

impl Existing {
    /// `None` if assetship did not write it.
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

/// A request for `uri` and the response of a stub, for CloudFront to try the code on.
pub fn test_events(uri: &str) -> [String; 2] {
    let event = |kind: &str| {
        json!({
            "version": "1.0",
            "context": { "eventType": kind },
            "viewer": { "ip": "198.51.100.1" },
            "request": {
                "method": "GET",
                "uri": uri,
                "querystring": { "from": { "value": "test" } },
                "headers": { "accept-encoding": { "value": "gzip, br" } },
                "cookies": {},
            },
        })
    };
    let mut response = event("viewer-response");
    response["response"] = json!({
        "statusCode": 200,
        "statusDescription": "OK",
        "headers": {
            REDIRECT: { "value": "301 /" },
            format!("{CARRIED_PREFIX}x-frame-options"): { "value": "DENY" },
        },
        "cookies": {},
    });
    [event("viewer-request").to_string(), response.to_string()]
}
