//! GetBucketLifecycleConfiguration and GetBucketVersioning.

use crate::reply::{Refusal, Reply};

/// The settings that the API only reports: nothing expires, and no old version is kept.
#[derive(Clone, Debug, Default)]
pub struct BucketSettings {
    /// What stands inside each `<Rule>`.
    pub lifecycle_rules: Vec<String>,
    pub versioned: bool,
}

impl BucketSettings {
    pub(super) fn lifecycle(&self) -> Result<Reply, Refusal> {
        if self.lifecycle_rules.is_empty() {
            let message = "The lifecycle configuration does not exist";
            return Err(Refusal(404, "NoSuchLifecycleConfiguration", message));
        }
        let rules = self.lifecycle_rules.join("</Rule><Rule>");
        let rules = format!("<Rule>{rules}</Rule>");
        Ok(Reply::xml(
            200,
            format_args!("<LifecycleConfiguration>{rules}</LifecycleConfiguration>"),
        ))
    }

    pub(super) fn versioning(&self) -> Reply {
        let status = if self.versioned { "<Status>Enabled</Status>" } else { "" };
        Reply::xml(200, format_args!("<VersioningConfiguration>{status}</VersioningConfiguration>"))
    }
}
