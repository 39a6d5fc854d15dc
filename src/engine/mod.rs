//! What the commands that write share. `run.rs` is the protocol, from top to bottom.

mod access;
pub mod apply;
mod confirm;
pub mod function;
pub mod gaps;
pub mod history;
mod interrupt;
pub mod invalidate;
mod lock;
pub mod overwrites;
mod planned;
pub mod records;
pub mod routes;
pub mod run;
pub mod shared_bucket;
mod site;
mod span;
pub mod survey;
pub mod sweep;

pub use confirm::Checks;
pub use interrupt::Interrupt;
pub use planned::{PlannedRun, RunRequest, plan_run};
pub use site::Site;
