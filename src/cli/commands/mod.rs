//! Each command's flags, turned into a call to `ops`.

mod context;
mod deploy;
mod doctor;
mod history;
mod init;
mod offline;
mod verify;

use self::context::CommandResult;
pub use self::context::Context;
use super::flags::Command;
use crate::outcome::Partial;

pub async fn run(context: &Context) -> CommandResult {
    match &context.invocation.cli.command {
        Command::Init(flags) => Box::pin(init::init(context, flags)).await,
        Command::Doctor(flags) => Box::pin(doctor::doctor(context, flags)).await,
        Command::Deploy(flags) => Box::pin(deploy::deploy(context, flags)).await,
        Command::Rollback(flags) => Box::pin(deploy::rollback(context, flags)).await,
        Command::Verify(flags) => Box::pin(verify::verify(context, flags)).await,
        Command::Prune(flags) => Box::pin(history::prune(context, flags)).await,
        Command::Destroy(flags) => Box::pin(history::destroy(context, flags)).await,
        Command::Releases(flags) => {
            Box::pin(history::releases(context, flags)).await.map(Partial::from)
        }
        Command::Unlock(flags) => {
            Box::pin(history::unlock(context, flags)).await.map(Partial::from)
        }
        Command::Inspect(flags) => offline::inspect(context, flags).await.map(Partial::from),
        Command::Routes(flags) => offline::routes(context, flags).await.map(Partial::from),
        Command::Serve(flags) => offline::serve(flags).await.map(Partial::from),
        Command::Completions { shell } => Ok(offline::completions(*shell).into()),
        Command::Man { folder } => offline::man(folder).map(Partial::from),
    }
}
