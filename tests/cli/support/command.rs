//! Running the binary, cut off from the machine's own settings.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use fake_aws::{Injection, Zone};
use tempfile::NamedTempFile;

use super::{Outcome, wait_until};

const BINARY: &str = env!("CARGO_BIN_EXE_assetship");

/// A command line. It asks for `--json` unless told to print [`text`](Self::text).
#[must_use]
pub struct Cmd {
    args: Vec<String>,
    env: BTreeMap<String, OsString>,
    folder: PathBuf,
    input: Option<NamedTempFile>,
    json: bool,
    launcher: Vec<String>,
}

impl Cmd {
    /// Makes a command that, whatever its arguments, can reach `endpoint` and nothing else.
    pub(super) fn new(folder: &Path, endpoint: &str) -> Self {
        // Windows cannot open a socket without SYSTEMROOT.
        let inherited = ["SYSTEMROOT", "TMP", "TEMP", "TMPDIR"]
            .into_iter()
            .filter_map(|name| Some((name.to_owned(), std::env::var_os(name)?)));
        let command = Self {
            args: Vec::new(),
            env: inherited.collect(),
            folder: folder.to_owned(),
            input: None,
            json: true,
            launcher: Vec::new(),
        };
        command
            .env("HOME", folder)
            .env("USERPROFILE", folder)
            .env("AWS_ACCESS_KEY_ID", "dummy-key")
            .env("AWS_SECRET_ACCESS_KEY", "dummy-secret")
            .env("AWS_REGION", "us-east-1")
            .env("AWS_ENDPOINT_URL", endpoint)
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .env("CLOUDFLARE_BASE_URL", format!("{endpoint}/client/v4"))
            .env("CLOUDFLARE_API_TOKEN", Zone::TOKEN)
    }

    pub fn arg(self, arg: &str) -> Self {
        self.args([arg])
    }

    pub fn args<'a>(mut self, args: impl IntoIterator<Item = &'a str>) -> Self {
        self.args.extend(args.into_iter().map(str::to_owned));
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.env.insert(name.to_owned(), value.as_ref().to_owned());
        self
    }

    pub fn env_remove(mut self, name: &str) -> Self {
        self.env.remove(name);
        self
    }

    pub fn without_keys(self) -> Self {
        self.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY")
    }

    /// Makes it a step of this run of a GitHub workflow.
    pub fn in_run(self, workflow: &str, number: u32) -> Self {
        let reference = format!("shop/web/.github/workflows/{workflow}@refs/heads/main");
        self.env("GITHUB_WORKFLOW_REF", reference)
            .env("GITHUB_RUN_NUMBER", number.to_string())
            .env("GITHUB_RUN_ID", (9000 + number).to_string())
    }

    pub fn in_folder(mut self, folder: &str) -> Self {
        self.folder.push(folder);
        self
    }

    /// Gives the command `text` on standard input.
    pub fn input(mut self, text: &str) -> Self {
        fs::write(self.input.insert(NamedTempFile::new().unwrap()), text).unwrap();
        self
    }

    pub fn text(mut self) -> Self {
        self.json = false;
        self
    }

    /// Limits the open files. This sets the hard limit too, so that the binary cannot raise it.
    #[cfg(unix)]
    pub fn open_file_limit(mut self, limit: u32) -> Self {
        let script = format!("ulimit -n {limit} && exec \"$0\" \"$@\"");
        self.launcher = vec!["/bin/sh".to_owned(), "-c".to_owned(), script];
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        self.spawn().exits(code)
    }

    pub fn spawn(self) -> Running {
        self.spawn_with(|file| file.reopen().unwrap().into())
    }

    /// Starts, and returns once it says that it waits for another run's lock.
    #[track_caller]
    pub fn waits_for_the_lock(self) -> Running {
        let mut running = self.text().spawn();
        running.wait_until("it waits", |run| run.stderr().contains("Waiting for the lock"));
        running
    }

    /// Starts with stdout and stderr as pipes that nobody reads, as after `| head`.
    pub fn spawn_with_closed_pipes(self) -> Running {
        self.spawn_with(|_| std::io::pipe().unwrap().1.into())
    }

    // Output goes to files, which never fill up and can be read while the child runs.
    fn spawn_with(self, stream: impl Fn(&NamedTempFile) -> Stdio) -> Running {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let mut words = self.launcher.iter().map(String::as_str).chain([BINARY]);
        let child = Command::new(words.next().unwrap())
            .args(words)
            .args(&self.args)
            .args(self.json.then_some("--json"))
            .env_clear()
            .envs(&self.env)
            .current_dir(&self.folder)
            .stdin(self.input.as_ref().map_or_else(Stdio::null, &stream))
            .stdout(stream(&stdout))
            .stderr(stream(&stderr))
            .spawn()
            .unwrap();
        Running { command: self, child, stdout, stderr }
    }
}

/// A running command. Dropping it kills it.
pub struct Running {
    command: Cmd,
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    pub fn stdout(&self) -> String {
        read(&self.stdout)
    }

    pub fn stderr(&self) -> String {
        read(&self.stderr)
    }

    pub fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for something that must happen while the command still runs.
    #[track_caller]
    pub fn wait_until(&mut self, what: &str, mut happened: impl FnMut(&Self) -> bool) {
        wait_until(what, || self.has_exited() || happened(self));
        let stdout = self.stdout();
        let stderr = self.stderr();
        assert!(happened(self), "exited before {what}:\n{stdout}{stderr}");
    }

    /// Waits until one of its requests has met the fault.
    #[track_caller]
    pub fn reaches(mut self, fault: &Injection) -> Self {
        self.wait_until("a request met the fault", |_| fault.hits() > 0);
        self
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        let script = format!("kill -s {name} {}", self.child.id());
        let status = Command::new("/bin/sh").args(["-c", &script]).status();
        assert!(status.unwrap().success());
    }

    /// Ends it with no chance to clean up.
    pub fn kill(self) {
        drop(self);
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    /// The exit code, for the few tests in which several are right.
    #[track_caller]
    pub fn ends(&mut self) -> Option<i32> {
        wait_until("the command exits", || self.has_exited());
        self.child.wait().unwrap().code()
    }

    #[track_caller]
    pub fn exits(mut self, code: i32) -> Outcome {
        let found = self.ends();
        let mut outcome = Outcome::new(&self.command.args, self.stdout(), self.stderr());
        assert_eq!(found, Some(code), "{outcome}");
        outcome.assert_no_debug_output();
        if self.command.json {
            outcome.parse_document(code);
        }
        outcome
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file.path()).unwrap()).into_owned()
}
