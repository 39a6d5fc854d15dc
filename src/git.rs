//! Asking git about the checkout in the working folder. Nothing here fetches or writes, and
//! whatever git cannot tell is `None`.

use std::process::{Command, Output, Stdio};

use jiff::Timestamp;

pub struct Commit {
    pub id: String,
    pub parents: Vec<String>,
    pub committed: Option<Timestamp>,
}

/// The commit that is checked out, and then its ancestors, newest first.
pub fn log(max_count: usize) -> Option<Vec<Commit>> {
    // Only the raw form names the parents that a shallow checkout lacks.
    let raw = read(&["rev-list", "--header", "--max-count", &max_count.to_string(), "HEAD", "--"])?;
    Some(raw.split('\0').filter_map(parse_commit).collect())
}

fn parse_commit(raw: &str) -> Option<Commit> {
    let mut header = raw.lines().take_while(|line| !line.is_empty());
    let id = header.next().filter(|id| is_commit_id(id))?.to_owned();
    let mut commit = Commit { id, parents: Vec::new(), committed: None };
    for line in header {
        if let Some(parent) = line.strip_prefix("parent ") {
            commit.parents.push(parent.to_owned());
        } else if line.starts_with("committer ") {
            // The line ends with the seconds since 1970 and a time zone.
            let seconds = line.rsplit(' ').nth(1).and_then(|seconds| seconds.parse().ok());
            commit.committed = seconds.and_then(|seconds| Timestamp::from_second(seconds).ok());
        }
    }
    Some(commit)
}

/// The subject of the commit that is checked out.
pub fn subject() -> Option<String> {
    read(&["log", "-1", "--no-show-signature", "--format=%s"])
}

pub fn branch() -> Option<String> {
    target_of("HEAD", "refs/heads/")
}

/// The remote's default branch, or a local one with a usual name. The branch that is checked out
/// comes last, as it may be the one on which assetship is being tried.
pub fn default_branch() -> Option<String> {
    let usual = || {
        let names = read(&["branch", "--list", "--format=%(refname:lstrip=2)", "main", "master"])?;
        names.lines().next().map(str::to_owned)
    };
    target_of("refs/remotes/origin/HEAD", "refs/remotes/origin/").or_else(usual).or_else(branch)
}

/// The name, within `folder`, of the branch that a symbolic reference points to.
fn target_of(reference: &str, folder: &str) -> Option<String> {
    read(&["symbolic-ref", "--quiet", reference])?.strip_prefix(folder).map(str::to_owned)
}

/// The paths of the tracked `.gitattributes` files, from the repository's root.
pub fn attribute_files() -> Vec<String> {
    let paths = read(&["ls-files", "-z", "--full-name", "--", ":/*.gitattributes"]);
    paths.unwrap_or_default().split_terminator('\0').map(str::to_owned).collect()
}

/// Whether tracked files have uncommitted changes. Untracked ones do not count, as the build
/// itself is often among them.
pub fn is_dirty() -> bool {
    read(&["status", "--porcelain", "--untracked-files=no"]).is_some()
}

/// Whether `ancestor` is in the history of `commit`.
pub fn is_ancestor(ancestor: &str, commit: &str) -> Option<bool> {
    if !is_commit_id(ancestor) || !is_commit_id(commit) {
        return None;
    }
    match run(&["merge-base", "--is-ancestor", ancestor, commit])?.status.code()? {
        0 => Some(true),
        // A shallow checkout may have both commits, and lack those between them.
        1 if read(&["rev-parse", "--is-shallow-repository"])? == "false" => Some(false),
        _ => None,
    }
}

fn is_commit_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// What git prints, if it succeeds and prints anything.
fn read(args: &[&str]) -> Option<String> {
    let output = run(args).filter(|output| output.status.success())?;
    let text = String::from_utf8_lossy(&output.stdout).trim().to_owned();
    (!text.is_empty()).then_some(text)
}

fn run(args: &[&str]) -> Option<Output> {
    Command::new("git")
        .args(args)
        .env("GIT_OPTIONAL_LOCKS", "0")
        // A partial clone would fetch a commit that it lacks. The second variable stops a git that
        // is too old for the first.
        .env("GIT_NO_LAZY_FETCH", "1")
        .env("GIT_ALLOW_PROTOCOL", "none")
        .stdin(Stdio::null())
        .output()
        .ok()
}
