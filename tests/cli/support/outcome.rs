//! What a finished command printed, and the checks that hold for every run.

use std::fmt;

use serde_json::Value;

pub struct Outcome {
    command_line: String,
    pub stdout: String,
    pub stderr: String,
    /// The `--json` document; null for a text run.
    pub document: Value,
}

impl Outcome {
    pub(super) fn new(args: &[String], stdout: String, stderr: String) -> Self {
        Self { command_line: args.join(" "), stdout, stderr, document: Value::Null }
    }

    #[track_caller]
    pub(super) fn assert_no_debug_output(&self) {
        self.omits("panicked")
            .omits("SdkError")
            .omits("ServiceError")
            .omits("DispatchFailure")
            .omits("ErrorMetadata");
    }

    /// Parses the JSON, and checks the envelope that every command prints, failed or not.
    #[track_caller]
    pub(super) fn parse_document(&mut self, exit_code: i32) {
        let document: Value = match serde_json::from_str(&self.stdout) {
            Ok(document) => document,
            Err(error) => panic!("stdout is not one JSON document ({error}): {self}"),
        };
        let command = self.command_line.split(' ').next().unwrap();
        let named = document["command"].as_str().unwrap_or_default();
        assert!(named.starts_with(command), "{self}");
        assert_eq!(document["schema"], 1, "{self}");
        assert_eq!(document["exit_code"], exit_code, "{self}");
        assert_eq!(document["ok"], exit_code == 0, "{self}");
        assert!(document["warnings"].is_array(), "{self}");
        assert!(document.get("result").is_some(), "{self}");
        if exit_code == 0 {
            assert_eq!(document.get("error"), Some(&Value::Null), "{self}");
        } else {
            let error = &document["error"];
            assert!(error["kind"].is_string(), "{self}");
            assert!(error["message"].is_string(), "{self}");
            assert!(error.get("hint").is_some(), "{self}");
            assert!(error.get("site_state").is_some(), "{self}");
        }
        self.document = document;
    }

    /// The field of the result at a path such as `counts/uploaded`.
    #[track_caller]
    pub fn get(&self, path: &str) -> &Value {
        match self.document["result"].pointer(&format!("/{path}")) {
            Some(value) => value,
            None => panic!("the result has no {path}: {self}"),
        }
    }

    #[track_caller]
    pub fn has(&self, path: &str, expected: impl Into<Value>) -> &Self {
        assert_eq!(self.get(path), &expected.into(), "{path} of {self}");
        self
    }

    #[track_caller]
    pub fn list(&self, path: &str) -> &[Value] {
        self.get(path).as_array().expect("an array")
    }

    /// An array of strings in the result, sorted.
    #[track_caller]
    pub fn strings(&self, path: &str) -> Vec<&str> {
        let items = self.list(path).iter();
        let mut strings: Vec<_> = items.map(|item| item.as_str().unwrap()).collect();
        strings.sort_unstable();
        strings
    }

    /// Asserts that the error itself has `text`. File lists, progress and the keys of the JSON do
    /// not count.
    #[track_caller]
    pub fn fails_with(&self, text: &str) -> &Self {
        let error = self.stderr.split_once("error: ").map(|(_, error)| error);
        assert!(
            error.is_some_and(|error| error.contains(text)),
            "no error with {text:?} in {self}"
        );
        self
    }

    /// Asserts the error's `kind`.
    #[track_caller]
    pub fn fails_as(&self, kind: &str) -> &Self {
        assert_eq!(self.document["error"]["kind"], kind, "{self}");
        self
    }

    /// Asserts the error's `site_state`.
    #[track_caller]
    pub fn leaves_site(&self, state: &str) -> &Self {
        assert_eq!(self.document["error"]["site_state"], state, "{self}");
        self
    }

    /// Asserts that either stream has `text`, in any case. A common word or a file's name is nearly
    /// always there, so check those with [`fails_with`](Self::fails_with) or [`has`](Self::has).
    #[track_caller]
    pub fn mentions(&self, text: &str) -> &Self {
        let output = format!("{}{}", self.stdout, self.stderr).to_lowercase();
        assert!(output.contains(&text.to_lowercase()), "no {text:?} in {self}");
        self
    }

    #[track_caller]
    pub fn omits(&self, text: &str) -> &Self {
        let found = self.stdout.contains(text) || self.stderr.contains(text);
        assert!(!found, "unwanted {text:?} in {self}");
        self
    }

    #[track_caller]
    pub fn warnings(&self) -> Vec<&str> {
        let warnings = self.document["warnings"].as_array().expect("a run with --json");
        warnings.iter().map(|warning| warning.as_str().unwrap()).collect()
    }

    #[track_caller]
    pub fn warns_of(&self, text: &str) -> &Self {
        let is_found = self.warnings().iter().any(|warning| warning.contains(text));
        assert!(is_found, "no warning of {text:?} in {self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "`assetship {}`\n--- stdout\n{:.3000}\n--- stderr\n{:.3000}",
            self.command_line, self.stdout, self.stderr
        )
    }
}
