//! Routes, as `routes`, a plan and `releases diff` list them.

use serde::Serialize;

use crate::model::Routes;
use crate::routes::changed_rules;

#[derive(Debug, Serialize)]
pub struct Route {
    pub from: String,
    pub to: String,
    pub status: u16,
    pub force: bool,
    /// Whether a line of `_redirects` asks for it. Otherwise it is a page's clean URL.
    pub is_rule: bool,
    pub carrier: Carrier,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Carrier {
    Objects,
    Function,
    /// Nothing carries the route, as it changes no answer.
    Unused,
}

#[derive(Debug, Default, Serialize)]
pub struct RouteChanges {
    /// Rules, as they would be written in `_redirects`.
    pub added: Vec<String>,
    pub removed: Vec<String>,
    /// The CloudFront Functions that get new code.
    pub published: Vec<String>,
}

impl RouteChanges {
    /// Compares the rules of two releases. It gives `None` if neither has routes.
    pub fn between(old: Option<&Routes>, new: Option<&Routes>) -> Option<Self> {
        old.or(new)?;
        let [removed, added] = changed_rules(old, new);
        Some(Self { added, removed, published: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.published.is_empty()
    }
}
