//! Tests that the docs agree with the flags.

use std::collections::BTreeMap;
use std::fmt::Write;

use clap::{Arg, CommandFactory};

use super::commands::Cli;

const MARK: &str = "<!-- Generated from the flags: SNAPSHOTS=overwrite cargo test reference -->\n";

fn row(flag: &Arg) -> Option<String> {
    let value = match flag.get_value_names().filter(|_| flag.get_action().takes_values()) {
        Some([name, ..]) if flag.is_require_equals_set() => format!("[={name}]"),
        Some([name, ..]) => format!(" {name}"),
        _ => String::new(),
    };
    let default = flag.get_default_values().first().filter(|_| flag.get_action().takes_values());
    let default =
        default.map(|value| format!(" Default: `{}`.", value.display())).unwrap_or_default();
    Some(format!("| `--{}{value}` | {}.{default} |\n", flag.get_long()?, flag.get_help()?))
}

/// A table for each command's own flags, then one for each group that commands share.
fn tables() -> String {
    let parser = Cli::command();
    let mut own = Vec::new();
    let mut shared: BTreeMap<&str, (Vec<&str>, String)> = BTreeMap::new();
    for command in parser.get_subcommands().chain([&parser]) {
        let mut rows = String::new();
        for (flag, row) in command.get_arguments().filter_map(|flag| Some((flag, row(flag)?))) {
            let Some(heading) = flag.get_help_heading() else {
                rows.push_str(&row);
                continue;
            };
            let (users, rows) = shared.entry(heading).or_default();
            if !rows.contains(&row) {
                rows.push_str(&row);
            }
            if !users.contains(&command.get_name()) {
                users.push(command.get_name());
            }
        }
        own.extend((!rows.is_empty()).then(|| (format!("### `{}`", command.get_name()), rows)));
    }
    let shared = shared.into_iter().map(|(heading, (users, rows))| {
        let users = if users == ["assetship"] {
            "every command".to_owned()
        } else {
            format!("`{}`", users.join("`, `"))
        };
        (format!("### {heading}\n\nFor {users}."), rows)
    });
    own.into_iter().chain(shared).fold(String::new(), |mut text, (heading, rows)| {
        write!(text, "\n{heading}\n\n| Flag | Meaning |\n|---|---|\n{rows}").unwrap();
        text
    })
}

#[test]
fn the_reference_lists_exactly_the_flags() {
    Cli::command().debug_assert();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (prose, _) = page.split_once(MARK).unwrap();
    snapbox::assert_data_eq!(
        format!("{prose}{MARK}{}", tables()),
        snapbox::Data::read_from(path.as_ref(), None).raw()
    );
}

#[test]
fn every_command_line_in_the_docs_parses() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let word = regex_lite::Regex::new(r"('[^']*'|[^\s'])+").unwrap();
    let mut checked = 0;
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap().replace("\\\n", " ");
        let scripts = text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
        for line in scripts
            .flat_map(str::lines)
            .map(str::trim)
            .filter(|line| line.starts_with("assetship "))
        {
            let words = word.find_iter(line).map(|found| found.as_str().replace('\'', ""));
            let words = words.take_while(|word| !word.starts_with(['#', '>', '|']));
            let parsed = Cli::command().try_get_matches_from(words);
            assert!(parsed.is_ok(), "{}: {line}\n{}", page.display(), parsed.unwrap_err());
            checked += 1;
        }
    }
    assert!(checked > 10);
}
