//! Settling each setting once: flag, then `ASSETSHIP_*`, then assetship.toml, then default.
//!
//! What the lower layers supply is added to the command line, so that one parser checks it all.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::{ContextKind, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, CommandFactory, FromArgMatches};

use super::config::{self, Settings};
use super::flags::Cli;
use super::values;
use crate::aws;
use crate::error::{Error, Result};
use crate::input::Rule;

/// Consent is given each time, and the others say where the settings are.
const FLAG_ONLY: [&str; 5] = ["yes", "help", "version", "config", "env"];

/// What `init --url` asks CloudFront for. The file's values may be those of another address.
const LOOKED_UP: [&str; 5] = ["bucket", "prefix", "distribution", "routes", "function"];

pub struct Invocation {
    pub cli: Cli,
    /// The command line, before the lower layers added to it.
    pub typed: Vec<OsString>,
    /// Such as `deploy` or `releases pin`.
    pub name: String,
    /// The build folder, where the command line names none.
    pub default_dir: Option<PathBuf>,
    pub rules: Vec<Rule>,
    pub warnings: Vec<String>,
}

pub enum Stop {
    Help(clap::Error),
    Usage(Error),
}

pub fn resolve(args: &[OsString]) -> Result<Invocation, Stop> {
    let mut parser = Cli::command();
    let typed = parser.try_get_matches_from_mut(args).map_err(|error| match error.kind() {
        ErrorKind::DisplayHelp
        | ErrorKind::DisplayVersion
        | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => Stop::Help(error),
        _ if is_path_after_local(&error, args) => {
            Stop::Usage(usage(&error).hint("Name a store with an equals sign: --local=PATH"))
        }
        _ => Stop::Usage(usage(&error)),
    })?;
    layer(args, &typed, parser).map_err(Stop::Usage)
}

fn is_path_after_local(error: &clap::Error, args: &[OsString]) -> bool {
    let Some(stray) = error.get(ContextKind::InvalidArg).map(ToString::to_string) else {
        return false;
    };
    !stray.starts_with('-')
        && args.array_windows().any(|[flag, next]| flag == "--local" && *next == *stray)
}

fn layer(args: &[OsString], typed: &ArgMatches, mut parser: clap::Command) -> Result<Invocation> {
    let (command, own) = typed.subcommand().expect("a command is required");
    let flags: Vec<Arg> =
        parser.find_subcommand(command).into_iter().flat_map(settable).cloned().collect();
    let variable = |name: &str| {
        std::env::var_os(variable_name(name)).map(|value| value.to_string_lossy().into_owned())
    };
    let filled = |name: &str| {
        variable(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
    };
    let config = if ["completions", "man"].contains(&command) {
        config::Config::default()
    } else {
        let file =
            typed.get_one::<PathBuf>("config").cloned().or(filled("config").map(PathBuf::from));
        let environment =
            typed.get_one::<String>("env").map(|name| name.trim().to_owned()).or(filled("env"));
        config::load(file.as_deref(), environment.as_deref(), &keys(&parser))?
    };
    // A variable that came out empty must not widen the target to another site.
    let counts_when_blank =
        |name: &str| name == "bucket" || (name == "prefix" && command == "destroy");
    let from_variables = flags.iter().filter_map(|flag| {
        let name = flag.get_long()?;
        let value = if counts_when_blank(name) { variable(name) } else { filled(name) }?;
        let lines = value.lines().filter(|line| !line.trim().is_empty()).map(str::to_owned);
        Some((
            name.to_owned(),
            if matches!(flag.get_action(), ArgAction::Append) {
                lines.collect()
            } else {
                vec![value]
            },
        ))
    });
    let from_variables: Settings = from_variables.collect();

    let is_typed =
        |flag: &&Arg| own.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
    let mut settled: BTreeSet<&str> =
        flags.iter().filter(is_typed).filter_map(Arg::get_long).collect();
    let looks_up_anew = command == "init"
        && settled.contains("url")
        && config.layers.iter().any(|settings| settings.contains_key("distribution"));
    let typed_args = args.to_vec();
    let (mut args, mut matches, mut warnings) = (args.to_vec(), typed.clone(), Vec::new());
    for (depth, settings) in [&from_variables].into_iter().chain(&config.layers).enumerate() {
        settled.extend(overruled(&matches));
        if looks_up_anew && depth > 0 {
            settled.extend(LOOKED_UP);
        }
        for (flag, name) in flags.iter().filter_map(|flag| Some((flag, flag.get_long()?))) {
            let Some(values) = settings.get(name).filter(|_| settled.insert(name)) else {
                continue;
            };
            let source = if depth == 0 {
                variable_name(name)
            } else {
                format!("`{name}` in `{}`", config.name)
            };
            // The file is shared with machines that sign in another way, such as CI.
            if let ("profile", 1.., [profile]) = (name, depth, &values[..])
                && aws::lacks_profile(profile.trim())
            {
                warnings
                    .push(format!("{source} is ignored: there is no AWS profile `{profile}` here"));
                continue;
            }
            let blame = |error: Error| error.at(&source);
            let end = args.iter().position(|arg| arg == "--").unwrap_or(args.len());
            args.splice(end..end, as_arguments(flag, name, values).map_err(blame)?);
            matches =
                parser.try_get_matches_from_mut(&args).map_err(|error| blame(usage(&error)))?;
        }
    }
    let configured_dir =
        config.layers.iter().find_map(|settings| settings.get("dir")?.first().cloned());
    Ok(Invocation {
        typed: typed_args,
        cli: Cli::from_arg_matches(&matches).map_err(|error| usage(&error))?,
        name: [Some(command), own.subcommand_name().filter(|action| *action != "list")]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" "),
        default_dir: filled("dir").or(configured_dir).map(PathBuf::from),
        rules: config.rules,
        warnings,
    })
}

/// The target is one choice, however many flags spell it.
fn overruled(matches: &ArgMatches) -> Vec<&'static str> {
    let Some((_, own)) = matches.subcommand() else { return Vec::new() };
    let bucket = own.try_get_one::<values::Location>("bucket").ok().flatten();
    match bucket {
        Some(bucket) if !bucket.prefix.is_empty() => vec!["local", "prefix"],
        Some(_) => vec!["local"],
        None if own.try_contains_id("local").unwrap_or(false) => vec!["bucket", "state"],
        None => Vec::new(),
    }
}

fn as_arguments(flag: &Arg, name: &str, values: &[String]) -> Result<Vec<OsString>> {
    let switch =
        values.first().filter(|_| values.len() == 1).and_then(|value| values::boolean(value));
    let is_switch = matches!(flag.get_action(), ArgAction::SetTrue);
    match switch.filter(|_| is_switch || flag.is_require_equals_set()) {
        Some(is_on) => Ok(is_on.then(|| format!("--{name}").into()).into_iter().collect()),
        None if is_switch => Err(Error::usage("this is a switch").hint("Give true or false")),
        None => Ok(values.iter().map(|value| format!("--{name}={value}").into()).collect()),
    }
}

fn settable(command: &clap::Command) -> impl Iterator<Item = &Arg> {
    command
        .get_arguments()
        .filter(|flag| flag.get_long().is_some_and(|name| !FLAG_ONLY.contains(&name)))
}

/// One file serves every command, so it may hold any command's flags.
fn keys(parser: &clap::Command) -> Vec<String> {
    let flags = parser.get_subcommands().chain([parser]).flat_map(settable);
    flags.filter_map(Arg::get_long).chain(["dir"]).map(str::to_owned).collect()
}

fn variable_name(flag: &str) -> String {
    format!("ASSETSHIP_{}", flag.to_uppercase().replace('-', "_"))
}

/// clap's message, in the shape of any other error.
fn usage(error: &clap::Error) -> Error {
    let rendered = error.to_string();
    let mut paragraphs = rendered
        .split("\n\n")
        .map(|paragraph| paragraph.split_whitespace().collect::<Vec<_>>().join(" "));
    let message = paragraphs.next().unwrap_or_default();
    let tip = paragraphs.find_map(|paragraph| {
        Some(paragraph.strip_prefix("tip: ")?.split(" tip: ").next()?.to_owned())
    });
    Error::usage(without_secrets(message.trim_start_matches("error: "), error))
        .hint(tip.unwrap_or_else(|| "See --help".to_owned()))
}

/// An address with a login in it, or the second word of a `--header` that lacked its quotes.
fn without_secrets(message: &str, error: &clap::Error) -> String {
    let quoted = |kind| error.get(kind).map(ToString::to_string);
    let stray = quoted(ContextKind::InvalidArg)
        .filter(|arg| error.kind() == ErrorKind::UnknownArgument && !arg.starts_with('-'));
    let has_header = std::env::args_os().any(|arg| arg.to_string_lossy().starts_with("--header"));
    let secret = quoted(ContextKind::InvalidValue)
        .filter(|value| value.contains('@'))
        .or(stray.filter(|_| has_header));
    secret.map_or_else(
        || message.to_owned(),
        |secret| message.replace(&format!("'{secret}'"), "(not shown)"),
    )
}
