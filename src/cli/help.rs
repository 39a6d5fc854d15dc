//! Help for people who are new: the flags that most deploys need, and advice on other tools' flags.

use std::ffi::OsString;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, CommandFactory, Subcommand};

use super::commands::{Cli, Command};

/// The flags that `deploy -h` shows, and that `deploy --help` shows first.
const COMMON_DEPLOY_FLAGS: [&str; 12] = [
    "bucket",
    "distribution",
    "url",
    "prefix",
    "dry-run",
    "rollback-on-failure",
    "routes",
    "exclude",
    "local",
    "profile",
    "env",
    "json",
];

/// Flags of `aws s3 sync`, s3deploy, Netlify, Vercel and the like, and what to do in their place.
const FOREIGN_DEPLOY_FLAGS: [(&[&str], &str); 12] = [
    (
        &["--delete", "--delete-removed", "--prune"],
        "Leave it out. A deploy removes the pages that your build no longer has, and `assetship \
         prune` deletes old assets later",
    ),
    (
        &["--cache-control", "--expires"],
        "Leave it out. Files with a hash in their name are cached for a year, and browsers check \
         all others on each visit. To change that, add a [[rule]] to assetship.toml",
    ),
    (
        &["--content-type", "--content-encoding", "--metadata", "--metadata-directive"],
        "Leave it out. Each file gets the headers that suit it, which `assetship inspect` shows. \
         To change them, add a [[rule]] to assetship.toml",
    ),
    (
        &["--spa", "--single", "--single-page-app"],
        "If your CDN already answers unknown URLs with index.html, leave it out. If not, put \
         `/* /index.html 200` in the build's _redirects file and pass --routes",
    ),
    (
        &["--prod", "--production"],
        "Leave it out: every deploy goes live in the bucket that you name. To choose between \
         sites, give each an [env.NAME] table in assetship.toml and pass --env NAME",
    ),
    (
        &["--size-only", "--exact-timestamps", "--checksum"],
        "Leave it out. Files are compared by their content, and only what changed is uploaded",
    ),
    (
        &["--include"],
        "Leave it out. The whole folder is deployed in one run, except what --exclude matches",
    ),
    (
        &["--dir", "--source", "--recursive"],
        "Give the folder by itself, as in `assetship deploy dist`. Everything in it is deployed",
    ),
    (&["--distribution-id", "--cloudfront-id"], "Pass the distribution's ID with --distribution"),
    (
        &["--paths", "--invalidation-paths"],
        "Leave it out. With --distribution, the URLs that changed are invalidated",
    ),
    (&["--message", "-m"], "Name the release with --label"),
    (&["--no-progress", "--only-show-errors"], "Use --quiet"),
];

/// Prints the help of `deploy`: the common flags, and unless it `is_brief`, all the others.
pub fn print_for_deploy(is_brief: bool) -> std::io::Result<()> {
    let arrange = |flag: Arg| {
        let rank = COMMON_DEPLOY_FLAGS.iter().position(|name| flag.get_long() == Some(name));
        match rank {
            Some(rank) => flag.help_heading(None).display_order(rank),
            None if flag.is_positional() => flag,
            None if is_brief => flag.hide(true),
            None => {
                let order = COMMON_DEPLOY_FLAGS.len() + flag.get_display_order();
                flag.display_order(order)
            }
        }
    };
    let mut parser = Cli::command();
    parser.build();
    let deploy = parser.find_subcommand("deploy").expect("`deploy` is a command");
    let mut deploy = deploy.clone().mut_args(arrange);
    if is_brief {
        let examples = deploy.get_after_help().cloned().unwrap_or_default();
        deploy = deploy.after_help(format!("{examples}\n\nFor all flags, use --help."));
    }
    deploy.print_help()
}

/// Says what to do about an argument that the parser does not know, if it is a common mistake.
pub fn advice(error: &clap::Error, args: &[OsString]) -> Option<String> {
    if error.kind() == ErrorKind::InvalidSubcommand {
        let command = error.get(ContextKind::InvalidSubcommand)?.to_string();
        let uploads = ["sync", "cp", "upload", "publish"].contains(&command.as_str());
        return uploads.then(|| "Run `assetship deploy FOLDER --bucket NAME`".to_owned());
    }
    if error.kind() != ErrorKind::UnknownArgument {
        return None;
    }
    let unknown = error.get(ContextKind::InvalidArg)?.to_string();
    if unknown.starts_with('-') {
        let (_, advice) =
            FOREIGN_DEPLOY_FLAGS.iter().find(|(flags, _)| flags.contains(&unknown.as_str()))?;
        return (command_name(args) == Some("deploy")).then(|| (*advice).to_owned());
    }
    for [before, word] in args.array_windows() {
        let word = word.to_string_lossy();
        if before == "--local" && word == unknown {
            return Some("Give the folder after an equals sign: --local=PATH".to_owned());
        }
        if word.starts_with("s3://") && before != "--bucket" && before != "--state" {
            return Some(format!("Name the bucket with a flag: --bucket {word}"));
        }
    }
    None
}

/// The words of a command line that may be flags or a command, even if it does not parse.
pub fn words(args: &[OsString]) -> impl Iterator<Item = &str> {
    args.iter().skip(1).take_while(|arg| *arg != "--").filter_map(|arg| arg.to_str())
}

pub fn command_name(args: &[OsString]) -> Option<&str> {
    words(args).find(|word| Command::has_subcommand(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_flags_exist_and_foreign_ones_do_not() {
        let mut parser = Cli::command();
        parser.build();
        let deploy = parser.find_subcommand("deploy").unwrap();
        let exists = |name: &str| deploy.get_arguments().any(|flag| flag.get_long() == Some(name));
        for name in COMMON_DEPLOY_FLAGS {
            assert!(exists(name), "--{name}");
        }
        for flag in FOREIGN_DEPLOY_FLAGS.iter().flat_map(|(flags, _)| *flags) {
            assert!(!exists(flag.trim_start_matches('-')), "{flag}");
        }
    }
}
