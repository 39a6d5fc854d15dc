//! What `--json` prints. docs/json.md describes it; fields may be added but never changed.

use serde::Serialize;

use super::escape;
use crate::error::Error;
use crate::outcome::Report;

const SCHEMA: u32 = 1;

#[derive(Serialize)]
struct Envelope<'a> {
    schema: u32,
    command: &'a str,
    ok: bool,
    exit_code: i32,
    warnings: &'a [String],
    error: Option<&'a Error>,
    result: Option<&'a Report>,
}

pub fn render(
    command: &str,
    exit_code: i32,
    warnings: &[String],
    result: Option<&Report>,
    error: Option<&Error>,
) -> String {
    let document = Envelope {
        schema: SCHEMA,
        command,
        ok: exit_code == 0,
        exit_code,
        warnings,
        error,
        result,
    };
    escape::json(&serde_json::to_string(&document).expect("a report is plain data")) + "\n"
}
