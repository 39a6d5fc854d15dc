//! A Cloudflare zone on the Free plan: its purge API and its edge.

mod edge;
mod purge;
mod zone;

pub(crate) use edge::{answer_visit, route_visit};
pub(crate) use purge::{answer, in_cloudflare_form, route};
pub(crate) use zone::ZoneState;
pub use zone::{Purge, Zone, ZoneOptions, ZoneOrigin};
