//! From the command line to an exit code.

mod commands;
mod config;
mod context;
mod flags;
mod help;
mod layers;
mod provenance;
#[cfg(test)]
mod reference;
mod values;

use std::ffi::OsString;
use std::sync::Arc;

use clap::error::ErrorKind;

use self::context::Context;
use self::layers::{Invocation, Stop};
use crate::engine::Interrupt;
use crate::error::{Error, Kind};
use crate::outcome::Observer;
use crate::report::{self, Reporter, Style};

pub fn main(args: Vec<OsString>) -> i32 {
    let invocation = match layers::resolve(&args) {
        Ok(invocation) => invocation,
        Err(stop) => return explain(stop, &args),
    };
    let commands::Output { json, quiet, verbose } = invocation.cli.output;
    let reporter = Arc::new(Reporter::new(&invocation.name, Style { json, quiet, verbose }));
    report::log::start(&reporter);
    invocation.warnings.iter().for_each(|warning| reporter.warn(warning.clone()));
    let runtime = match tokio::runtime::Runtime::new() {
        Ok(runtime) => runtime,
        Err(cause) => {
            return reporter
                .finish(None, Some(&Error::failed(format!("Cannot start threads: {cause}"))));
        }
    };
    let code = runtime.block_on(run(invocation, reporter));
    runtime.shutdown_background();
    code
}

async fn run(invocation: Invocation, reporter: Arc<Reporter>) -> i32 {
    let interrupt = Interrupt::default();
    listen_for_signals(&interrupt);
    let context = Context::new(invocation, reporter.clone(), interrupt.clone());
    let (report, failure) = match interrupt.guard(commands::run(&context)).await {
        Ok(outcome) => (Some(outcome.result), outcome.failure),
        Err(failure) => (None, Some(failure)),
    };
    let failure =
        failure.map(|failure| context.with_pointer_to_doctor(context.with_site_state(failure)));
    let code = reporter.finish(report.as_ref(), failure.as_ref());
    if code == 0 && context.keeps_running() {
        return interrupt.raised().await.kind.exit_code();
    }
    code
}

/// Prints help, or why the command line was not understood.
fn explain(stop: Stop, args: &[OsString]) -> i32 {
    let has_flag = |flag| help::words(args).any(|word| word == flag);
    let json = has_flag("--json")
        || std::env::var("ASSETSHIP_JSON").is_ok_and(|value| values::boolean(&value) == Some(true));
    let command = help::command_name(args);
    match stop {
        Stop::Help(help) => {
            // A closed pipe means that the reader has seen enough.
            let _ = if command == Some("deploy") && help.kind() == ErrorKind::DisplayHelp {
                help::print_for_deploy(has_flag("-h"))
            } else {
                help.print()
            };
            help.exit_code()
        }
        Stop::Usage(error) => {
            Reporter::new(command.unwrap_or_default(), Style { json, ..Style::default() })
                .finish(None, Some(&error))
        }
    }
}

#[cfg(unix)]
fn listen_for_signals(interrupt: &Interrupt) {
    use tokio::signal::unix::{SignalKind, signal};

    for (number, kind) in
        [(SignalKind::interrupt(), Kind::Interrupted), (SignalKind::terminate(), Kind::Terminated)]
    {
        // Without a handler the signal ends the process, which a site survives too.
        let Ok(mut signals) = signal(number) else { continue };
        let interrupt = interrupt.clone();
        tokio::spawn(async move { signals.recv().await.map(|()| interrupt.raise(kind)) });
    }
}

#[cfg(not(unix))]
fn listen_for_signals(interrupt: &Interrupt) {
    let interrupt = interrupt.clone();
    tokio::spawn(async move {
        tokio::signal::ctrl_c().await.map(|()| interrupt.raise(Kind::Interrupted))
    });
}
