//! Clean URLs, `_redirects` and `_headers`: the rules, the router, and the objects and
//! function code that carry it. All pure.
//!
//! What is exact becomes objects. The rest becomes a table in one CloudFront Function.
//! Both are derived by asking the [`Router`].

mod changes;
mod compile;
mod exemptions;
mod fit;
pub mod function;
mod header_index;
mod header_rules;
#[cfg(test)]
mod header_tests;
mod headers;
pub mod metadata;
mod netlify;
mod objects;
mod parsing;
mod path;
mod pattern;
mod redirects;
mod router;
mod rules;
mod table;
#[cfg(test)]
mod tests;

pub use changes::{changed_rules, paths_of_changed_rules, paths_of_changed_targets};
pub use compile::{Sources, compile};
pub use exemptions::{OtherObjects, yielding_rules};
pub use fit::fit;
pub use header_rules::HEADERS_FILE;
pub use metadata::{stored_redirect, visible_headers};
pub use netlify::NetlifyRules;
pub use objects::Body;
pub use path::{MAX_URL_BYTES, below_root, canonical, key_of, url_of};
pub use pattern::Pattern;
pub use redirects::{NOT_FOUND_PAGE, REDIRECTS_FILE, host_of};
pub use router::{Destination, Resolution, RouteObject, Router, SAMPLE, with_query};
pub use rules::{missing_fallback, refuse_proxies};

pub const RULE_FILES: [&str; 2] = [REDIRECTS_FILE, HEADERS_FILE];
