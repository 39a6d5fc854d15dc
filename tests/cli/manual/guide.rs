//! Following a page of the manual, one block of commands at a time.

use std::collections::VecDeque;
use std::fs;
use std::path::Path;

use fake_aws::Distribution;
use regex_lite::Regex;

use super::ROOT;
use crate::support::*;

/// A page whose examples name a test's site. Dropping it fails the test if a command was not run.
pub struct Guide<'a> {
    site: &'a Site,
    text: String,
    /// For each `sh` block that has not been run, the arguments of its `assetship` commands.
    pending: VecDeque<Vec<Vec<String>>>,
}

impl<'a> Guide<'a> {
    /// Opens a page for a site that is served at `https://example.com`.
    pub fn open(page: &str, site: &'a Site) -> Self {
        Self::with_hosts(page, site, &[("example.com", &site.cdn)])
    }

    /// Opens a page, and puts each distribution in the place of its host.
    pub fn with_hosts(page: &str, site: &'a Site, hosts: &[(&str, &Distribution)]) -> Self {
        let mut text = fs::read_to_string(Path::new(ROOT).join(page))
            .unwrap()
            .replace("my-site", site.bucket.name())
            .replace("E2QWRUHAPOMQZL", site.cdn.id());
        for (host, distribution) in hosts {
            text = text.replace(&format!("https://{host}"), &distribution.url());
        }
        let pending =
            blocks(&text, "sh").map(commands).filter(|commands| !commands.is_empty()).collect();
        Self { site, text, pending }
    }

    /// The page's first block in `language`.
    pub fn block(&self, language: &str) -> &str {
        blocks(&self.text, language).next().expect("a block in that language")
    }

    /// The commands of the next block, ready to run.
    #[track_caller]
    pub fn take_next(&mut self) -> Vec<Cmd> {
        let commands = self.pending.pop_front().expect("another block of commands");
        let command = |args: &Vec<String>| {
            let url = args.iter().find(|arg| arg.starts_with("https://"));
            assert_eq!(url, None, "the test has no server for this address");
            self.site.bare(args.iter().map(String::as_str))
        };
        commands.iter().map(command).collect()
    }

    /// Runs the commands of the next block, which must all succeed, and gives the last one's outcome.
    #[track_caller]
    pub fn run_next(&mut self) -> Outcome {
        let mut outcomes: Vec<_> = self.take_next().into_iter().map(Cmd::succeeds).collect();
        outcomes.pop().expect("a block has a command")
    }
}

impl Drop for Guide<'_> {
    fn drop(&mut self) {
        let is_done = self.pending.is_empty() || std::thread::panicking();
        assert!(is_done, "these commands were not run: {:?}", self.pending);
    }
}

fn blocks<'a>(text: &'a str, language: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let first_line = format!("{language}\n");
    text.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(&first_line))
}

/// The arguments of each `assetship` command in a script.
fn commands(script: &str) -> Vec<Vec<String>> {
    let word = Regex::new(r"('[^']*'|[^\s'])+").unwrap();
    let arguments = |line: &str| {
        let words = word.find_iter(line).map(|found| found.as_str());
        words.take_while(|word| *word != "#").map(|word| word.replace('\'', "")).collect()
    };
    let script = script.replace("\\\n", " ");
    script.lines().filter_map(|line| line.strip_prefix("assetship ")).map(arguments).collect()
}
