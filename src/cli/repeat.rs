//! A command line for a hint, to be pasted into a shell.

use std::ffi::OsString;

use crate::model::RunId;

const HIDDEN: &str = "NAME: VALUE";

/// The rollback that was `typed`, with `id` added, and without the values of `--header`.
pub fn rollback(typed: &[OsString], mut id: Option<RunId>) -> String {
    let mut words = vec!["assetship".to_owned()];
    for [before, word] in typed.array_windows() {
        let word = word.to_string_lossy();
        let is_command = word == "rollback" && before != "--env" && before != "--config";
        words.push(match word.strip_prefix("--header=") {
            Some(_) => format!("--header={HIDDEN}"),
            None if before == "--header" => HIDDEN.to_owned(),
            None => word.into_owned(),
        });
        if is_command {
            words.extend(id.take().map(|id| id.to_string()));
        }
    }
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}

fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:=,@+".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_names_the_release_quotes_text_and_hides_secrets() {
        let typed = ["./bin", "--env", "rollback", "rollback", "--label", "it's $x", "--header"];
        let typed = typed.into_iter().chain(["A: secret", "--header=B: secret"]);
        assert_eq!(
            rollback(&Vec::from_iter(typed.map(OsString::from)), Some(4)),
            r"assetship --env rollback rollback 4 --label 'it'\''s $x' --header 'NAME: VALUE' '--header=NAME: VALUE'"
        );
    }
}
