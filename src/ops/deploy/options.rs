use url::Url;

use crate::engine::Checks;
use crate::engine::invalidate::InvalidationOptions;
use crate::model::Delivery;
use crate::plan::guards::Guards;

#[derive(Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    pub label: Option<String>,
    pub commit: Option<String>,
    pub delivery: Delivery,
    pub function: Option<String>,
    pub force: bool,
    pub keep_removed: bool,
    pub guards: Guards,
    pub invalidation: InvalidationOptions,
    pub checks: Checks,
    pub rollback_on_failure: bool,
}

impl Options {
    pub(super) fn url_to_verify(&self) -> Option<&Url> {
        let verifies = self.checks.client.is_some() && !self.dry_run;
        if verifies { self.delivery.url.as_ref() } else { None }
    }
}
