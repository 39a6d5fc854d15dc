//! From stale files to the paths that a CDN is asked to invalidate.

mod cover;
mod roots;
mod scope;
mod spared;
#[cfg(test)]
mod tests;
mod urls;

pub use roots::{Mount, Roots};
pub use scope::{DEFAULT_BUDGET, Reach, Scope, Strategy, cache_tag, cost};
pub use spared::Spared;
pub use urls::urls_of;
