//! The groups of flags that several commands share, and the values that they turn into.

mod build;
mod run;
mod site;

pub use build::BuildFlags;
pub use run::{Missing, Requests, Routing, RunFlags, label};
pub use site::{CdnFlags, DEFAULT_LOCAL, SiteFlags, Target, Writing};
