//! Packing the program, so that its table gets more of CloudFront's 10 KB.
//!
//! This is no JavaScript parser. It relies on the habits that function.js lists.

use std::collections::HashMap;

/// The names that others use: CloudFront, and the lines that assetship reads back.
const PUBLIC_NAMES: [&str; 3] = ["handler", "SETTINGS", "TABLE"];
/// The length of the shortest name that is replaced. Shorter words may be part of a regular expression.
const MIN_NAME_LEN: usize = 3;

/// The program on one line, with short names and no needless spaces. It has no comments.
pub fn minify(program: &str) -> String {
    let tokens = tokens(program);
    let short_names = short_names(&tokens);
    let mut packed = String::new();
    for (index, token) in tokens.iter().enumerate() {
        if token.trim().is_empty() {
            continue;
        }
        let is_property = packed.ends_with('.') || tokens.get(index + 1) == Some(&":");
        let token = match short_names.get(token) {
            Some(short) if !is_property => short,
            _ => *token,
        };
        if packed.ends_with(is_in_name) && token.starts_with(is_in_name) {
            packed.push(' ');
        }
        packed += token;
    }
    packed
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The program as strings, words and single characters.
fn tokens(mut rest: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => rest[1..].find('"').map(|end| end + 2),
            _ if is_in_name(first) => rest.find(|letter| !is_in_name(letter)),
            _ => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        tokens.push(token);
        rest = after;
    }
    tokens
}

/// A new name for each constant, variable, function and function's parameter. The most used get the
/// shortest. They are capitals, which the program's own short names never are.
fn short_names<'a>(tokens: &[&'a str]) -> HashMap<&'a str, String> {
    let mut declared: Vec<&str> = Vec::new();
    for (index, keyword) in tokens.iter().enumerate() {
        let after = tokens[index + 1..].iter().filter(|token| !token.trim().is_empty());
        match *keyword {
            "const" | "let" => declared.extend(after.take(1)),
            "function" => declared.extend(after.take_while(|token| **token != ")")),
            _ => {}
        }
    }
    declared.retain(|name| name.len() >= MIN_NAME_LEN && !PUBLIC_NAMES.contains(name));
    declared.sort_unstable();
    declared.dedup();
    let uses = |name: &str| tokens.iter().filter(|token| **token == name).count();
    declared.sort_by_cached_key(|name| std::cmp::Reverse(uses(name)));
    let endings = [String::new()].into_iter().chain((0..).map(|number: u32| number.to_string()));
    let names =
        endings.flat_map(|ending| ('A'..='Z').map(move |letter| format!("{letter}{ending}")));
    declared.into_iter().zip(names).collect()
}
