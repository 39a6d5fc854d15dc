//! Settling each setting once: flag, then `ASSETSHIP_*`, then assetship.toml, then default.
//!
//! What the lower layers supply is added to the command line, so that one parser checks it all.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::{ContextKind, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, CommandFactory, FromArgMatches};

use super::commands::Cli;
use super::config::{self, Config, Settings};
use super::{help, values};
use crate::aws;
use crate::error::{Error, Result};
use crate::input::Rule;
use crate::ops::init;

/// The flags that no variable or file can set. Consent is given each time, and `--config` and
/// `--env` say where the settings are.
const FLAG_ONLY: [&str; 5] = ["yes", "help", "version", "config", "env"];

/// The settings that `init --url` looks up in CloudFront. The file's may be for another address.
const LOOKED_UP: [&str; 5] = ["bucket", "prefix", "distribution", "routes", "function"];

/// A command with all of its settings.
pub struct Invocation {
    pub cli: Cli,
    /// The command line, before the lower layers added to it.
    pub typed: Vec<OsString>,
    /// The command's name, such as `deploy` or `releases pin`.
    pub name: String,
    /// The build folder, where the command line names none.
    pub default_dir: Option<PathBuf>,
    /// The table of assetship.toml that `--env` or its variable picks.
    pub environment: Option<String>,
    pub rules: Vec<Rule>,
    pub warnings: Vec<String>,
}

/// Why no command will run.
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
        _ => Stop::Usage(match help::advice(&error, args) {
            Some(advice) => usage(&error).hint(advice),
            None => usage(&error),
        }),
    })?;
    add_lower_layers(args, &typed, parser).map_err(Stop::Usage)
}

fn add_lower_layers(
    args: &[OsString],
    typed: &ArgMatches,
    parser: clap::Command,
) -> Result<Invocation> {
    let (command, own) = typed.subcommand().expect("a command is required");
    let environment = typed.get_one::<String>("env").map(|name| name.trim().to_owned());
    let environment = environment.or(filled_variable("env"));
    let config = read_file(typed, environment.as_deref(), &parser)?;
    let mut line = CommandLine::new(parser, args, typed);
    let looks_up_anew = command == "init"
        && line.settled.contains("url")
        && config.layers.iter().any(|settings| settings.contains_key("distribution"));

    line.apply(&read_variables(command, &line.flags), variable_name)?;

    if looks_up_anew {
        line.settled.extend(LOOKED_UP.map(str::to_owned));
    }
    if environment.as_ref().is_some_and(|name| !config.environments.contains(name)) {
        line.settled.extend(init::SITE_KEYS.map(str::to_owned));
    }
    let source = |name: &str| format!("`{name}` in `{}`", config.name);
    let mut warnings = Vec::new();
    for settings in &config.layers {
        // The file is shared with machines that sign in another way, such as CI.
        if let Some([profile]) = settings.get("profile").map(Vec::as_slice)
            && line.is_open("profile")
            && aws::lacks_profile(profile.trim())
        {
            let source = source("profile");
            warnings.push(format!("{source} is ignored: there is no AWS profile `{profile}` here"));
            line.settled.insert("profile".to_owned());
        }
        line.apply(settings, source)?;
    }

    let configured_dir =
        config.layers.iter().find_map(|settings| settings.get("dir")?.first().cloned());
    Ok(Invocation {
        typed: args.to_vec(),
        cli: Cli::from_arg_matches(&line.matches).map_err(|error| usage(&error))?,
        name: match own.subcommand_name() {
            None | Some("list") => command.to_owned(),
            Some(action) => format!("{command} {action}"),
        },
        default_dir: filled_variable("dir").or(configured_dir).map(PathBuf::from),
        environment,
        rules: config.rules,
        warnings,
    })
}

/// Reads the settings that `ASSETSHIP_*` variables give for `flags`.
fn read_variables(command: &str, flags: &[Arg]) -> Settings {
    let mut settings = Settings::new();
    for flag in flags {
        let Some(name) = flag.get_long() else { continue };
        // A variable that came out empty must not widen the target to another site.
        let counts_when_blank = name == "bucket" || (name == "prefix" && command == "destroy");
        let value = if counts_when_blank { variable(name) } else { filled_variable(name) };
        let Some(value) = value else { continue };
        let values = match flag.get_action() {
            ArgAction::Append => {
                value.lines().filter(|line| !line.trim().is_empty()).map(str::to_owned).collect()
            }
            _ => vec![value],
        };
        settings.insert(name.to_owned(), values);
    }
    settings
}

fn variable(flag: &str) -> Option<String> {
    std::env::var_os(variable_name(flag)).map(|value| value.to_string_lossy().into_owned())
}

fn filled_variable(flag: &str) -> Option<String> {
    variable(flag).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// Reads assetship.toml, or the file that `--config` names, for the chosen environment.
fn read_file(
    typed: &ArgMatches,
    environment: Option<&str>,
    parser: &clap::Command,
) -> Result<Config> {
    if matches!(typed.subcommand_name(), Some("completions" | "man")) {
        return Ok(Config::default());
    }
    let file = typed.get_one::<PathBuf>("config").cloned();
    let file = file.or(filled_variable("config").map(PathBuf::from));
    let load = |environment| config::load(file.as_deref(), environment, &keys(parser));
    // `init` may name an environment that the file lacks, and then adds it.
    if typed.subcommand_name() == Some("init") {
        let top = load(None)?;
        if !top.environments.iter().any(|name| Some(name.as_str()) == environment) {
            return Ok(top);
        }
    }
    load(environment)
}

/// The command line, as each layer in turn adds the flags that are still open.
struct CommandLine {
    parser: clap::Command,
    /// The command's flags that a lower layer may set.
    flags: Vec<Arg>,
    /// The names of the flags that a higher layer has decided.
    settled: BTreeSet<String>,
    args: Vec<OsString>,
    matches: ArgMatches,
}

impl CommandLine {
    fn new(parser: clap::Command, args: &[OsString], typed: &ArgMatches) -> Self {
        let (command, own) = typed.subcommand().expect("a command is required");
        let flags: Vec<Arg> =
            parser.find_subcommand(command).into_iter().flat_map(settable).cloned().collect();
        let is_typed = |flag: &&Arg| {
            own.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine)
        };
        let settled =
            flags.iter().filter(is_typed).filter_map(Arg::get_long).map(str::to_owned).collect();
        Self { parser, flags, settled, args: args.to_vec(), matches: typed.clone() }
    }

    fn is_open(&self, name: &str) -> bool {
        !self.settled.contains(name) && self.flags.iter().any(|flag| flag.get_long() == Some(name))
    }

    /// Adds one layer's settings. `source` names where a setting came from, for its error.
    fn apply(&mut self, settings: &Settings, source: impl Fn(&str) -> String) -> Result<()> {
        self.settled.extend(overruled(&self.matches).into_iter().map(str::to_owned));
        for flag in &self.flags {
            let Some(name) = flag.get_long() else { continue };
            let Some(values) = settings.get(name) else { continue };
            if !self.settled.insert(name.to_owned()) {
                continue;
            }
            let blame = |error: Error| error.at(&source(name));
            let end = self.args.iter().position(|arg| arg == "--").unwrap_or(self.args.len());
            self.args.splice(end..end, as_arguments(flag, name, values).map_err(blame)?);
            let parsed = self.parser.try_get_matches_from_mut(&self.args);
            self.matches = parsed.map_err(|error| blame(usage(&error)))?;
        }
        Ok(())
    }
}

/// The flags that lower layers may no longer set, because the target is chosen already.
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

/// Spells a setting as it would be typed.
fn as_arguments(flag: &Arg, name: &str, values: &[String]) -> Result<Vec<OsString>> {
    let is_switch = matches!(flag.get_action(), ArgAction::SetTrue);
    // A flag whose value is optional, such as --local, is also a switch.
    let takes_boolean = is_switch || flag.is_require_equals_set();
    let boolean = match values {
        [value] if takes_boolean => values::boolean(value),
        _ => None,
    };
    match boolean {
        Some(true) => Ok(vec![format!("--{name}").into()]),
        Some(false) => Ok(Vec::new()),
        None if is_switch => {
            Err(Error::usage("this setting can only be on or off").hint("Give true or false"))
        }
        None => Ok(values.iter().map(|value| format!("--{name}={value}").into()).collect()),
    }
}

fn settable(command: &clap::Command) -> impl Iterator<Item = &Arg> {
    command
        .get_arguments()
        .filter(|flag| flag.get_long().is_some_and(|name| !FLAG_ONLY.contains(&name)))
}

/// The keys of assetship.toml. One file serves every command, so it may hold any command's flags.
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

/// Hides what clap quotes, if that is an address with a login in it, or the second word of a
/// `--header` that lacked its quotes.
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
