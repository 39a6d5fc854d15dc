//! Reading how a bucket is set up, for `doctor`.

use aws_sdk_s3::error::ProvideErrorMetadata;
use aws_sdk_s3::types::{self, ExpirationStatus, TransitionStorageClass};

use super::client::S3Store;
use super::connection::Verb;
use crate::error::Result;
use crate::retry;
use crate::store::Store;

const LIFECYCLE: Verb = Verb::Setting {
    action: "s3:GetLifecycleConfiguration",
    attempted: "read the lifecycle rules of",
};
const VERSIONING: Verb =
    Verb::Setting { action: "s3:GetBucketVersioning", attempted: "read the versioning of" };

/// A lifecycle rule that is in force for objects without tags, as assetship's are.
#[derive(Debug, Clone, Default)]
pub struct LifecycleRule {
    pub id: String,
    pub prefix: String,
    /// Whether the rule deletes current objects, or moves them to where they cannot be read.
    pub takes_current: bool,
    pub expires_noncurrent: bool,
    pub aborts_uploads: bool,
}

impl S3Store {
    pub async fn lifecycle_rules(&self) -> Result<Vec<LifecycleRule>> {
        let read = || async {
            let request = self.connection.client().get_bucket_lifecycle_configuration();
            let sent = request.bucket(self.name()).send().await;
            if sent
                .as_ref()
                .is_err_and(|failure| failure.code() == Some("NoSuchLifecycleConfiguration"))
            {
                return Ok(Vec::new());
            }
            let answer = self.connection.check(LIFECYCLE, "", sent).await?;
            Ok(answer.rules().iter().filter_map(read_rule).collect())
        };
        Ok(retry::request(&self.address(""), read).await?)
    }

    /// Whether the bucket keeps what is deleted or replaced.
    pub async fn is_versioned(&self) -> Result<bool> {
        let read = || async {
            let request = self.connection.client().get_bucket_versioning().bucket(self.name());
            let answer = self.connection.check(VERSIONING, "", request.send().await).await?;
            Ok(answer.status == Some(types::BucketVersioningStatus::Enabled))
        };
        Ok(retry::request(&self.address(""), read).await?)
    }
}

#[expect(deprecated, reason = "older rules have a prefix and no filter")]
fn read_rule(rule: &types::LifecycleRule) -> Option<LifecycleRule> {
    let filter = rule.filter();
    let and = filter.and_then(|filter| filter.and());
    let needs_tags = filter.is_some_and(|filter| filter.tag().is_some())
        || and.is_some_and(|and| !and.tags().is_empty());
    if rule.status != ExpirationStatus::Enabled || needs_tags {
        return None;
    }
    let prefixes =
        [filter.and_then(|f| f.prefix()), and.and_then(|and| and.prefix()), rule.prefix()];
    let expires = rule.expiration().is_some_and(|when| when.days > Some(0) || when.date.is_some());
    let archives = rule.transitions().iter().any(|transition| {
        use TransitionStorageClass::{DeepArchive, Glacier};
        matches!(transition.storage_class, Some(Glacier | DeepArchive))
    });
    Some(LifecycleRule {
        id: rule.id.clone().unwrap_or_default(),
        prefix: prefixes.into_iter().flatten().next().unwrap_or_default().to_owned(),
        takes_current: expires || archives,
        expires_noncurrent: rule.noncurrent_version_expiration.is_some(),
        aborts_uploads: rule.abort_incomplete_multipart_upload.is_some(),
    })
}
