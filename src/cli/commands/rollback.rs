//! The `rollback` command.

use std::ffi::OsString;

use clap::Args;

use super::CommandResult;
use crate::cli::context::Context;
use crate::cli::flags::{CdnFlags, Missing, RunFlags, SiteFlags, label};
use crate::cli::values;
use crate::engine::Checks;
use crate::engine::function::FunctionChoice;
use crate::error::Error;
use crate::model::RunId;
use crate::ops;
use crate::outcome::Report;

pub const EXAMPLES: &str = "\
Examples:
  assetship rollback --bucket my-site
  assetship rollback 41 --bucket my-site
  assetship rollback --bucket my-site --hold --reason 'Checkout is broken'";

#[derive(Args)]
pub struct Flags {
    /// The release to restore. By default, the latest one that differs from the live one
    pub id: Option<RunId>,
    /// Show what would change and why, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Also block deploys until you run `resume`, so that the next push cannot undo the rollback
    #[arg(long)]
    pub hold: bool,
    /// With --hold, say why deploys are on hold; each refused deploy shows it
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    /// The CloudFront Function for wildcard rules. By default, the site's; `none` stops updating it
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
    #[command(flatten)]
    pub missing: Missing,
    /// A name for the new release. By default, that of the restored one
    #[arg(long, value_name = "TEXT")]
    pub label: Option<String>,
    #[command(flatten)]
    pub site: SiteFlags,
    #[command(flatten)]
    pub cdn: CdnFlags,
    #[command(flatten)]
    pub run: RunFlags,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let reason = label(flags.reason.as_deref());
    if reason.is_some() && !flags.hold {
        return Err(Error::usage("--reason needs --hold").hint(
            "Add --hold to stop deploys until `assetship resume`, or name the release with --label",
        ));
    }
    let target = &flags.site.target;
    let site = context.open(target, &flags.site.writing).await?;
    let options = ops::rollback::Options {
        id: flags.id,
        dry_run: flags.dry_run,
        label: label(flags.label.as_deref()),
        delivery: flags.cdn.delivery(target)?,
        function: FunctionChoice::from_flag(flags.function.as_deref()),
        invalidation: flags.run.invalidation(),
        checks: Checks {
            allow_missing: flags.missing.allowed()?,
            ..flags.run.checks(target).await?
        },
        undoes: None,
    };
    let mut rolled_back = if flags.hold {
        Box::pin(ops::rollback::hold_and_roll_back(site, &options, reason.as_deref())).await?
    } else {
        ops::rollback::rollback(site, &options).await?
    };
    if let Some(failure) = &mut rolled_back.failure
        && let Some(id) = rolled_back.result.restores
    {
        let id = flags.id.is_none().then_some(id);
        let again = command_line(&context.invocation.typed, id);
        let hint = failure.hint.take().map(|hint| hint + ". ").unwrap_or_default();
        failure.hint = Some(format!(
            "{hint}Another rollback without an ID would go one release further back. To repeat \
             this one, run: {again}"
        ));
    }
    Ok(rolled_back.map(Report::Run))
}

/// The command line that was `typed`, ready to paste into a shell, with `id` added and without the
/// values of `--header`.
fn command_line(typed: &[OsString], mut id: Option<RunId>) -> String {
    const HIDDEN: &str = "NAME: VALUE";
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
    words.iter().map(|word| shell_quoted(word)).collect::<Vec<_>>().join(" ")
}

fn shell_quoted(word: &str) -> String {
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
            command_line(&Vec::from_iter(typed.map(OsString::from)), Some(4)),
            r"assetship --env rollback rollback 4 --label 'it'\''s $x' --header 'NAME: VALUE' '--header=NAME: VALUE'"
        );
    }
}
