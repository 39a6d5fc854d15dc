//! CloudFront as a [`Cdn`].

use async_trait::async_trait;
use aws_sdk_cloudfront::types::{InvalidationBatch, Paths};

use super::client::CloudFront;
use crate::cdn::api::{Cdn, Origin};
use crate::error::Error;
use crate::retry::Attempt;

#[async_trait]
impl Cdn for CloudFront {
    async fn origins(&self, distribution: &str) -> Attempt<Vec<Origin>> {
        let sent = self.client().get_distribution().id(distribution).send().await;
        let answer = self.check(("cloudfront:GetDistribution", "read"), distribution, sent)?;
        let Some(config) = answer.distribution().and_then(|found| found.distribution_config())
        else {
            return Ok(Vec::new());
        };
        let default = config.default_cache_behavior().map(|behavior| behavior.target_origin_id());
        let mut origins: Vec<_> =
            config.origins().into_iter().flat_map(|origins| origins.items()).collect();
        origins.sort_by_key(|origin| Some(origin.id()) != default);
        let origins = origins.into_iter().map(|origin| Origin {
            domain: origin.domain_name().to_owned(),
            path: origin.origin_path().unwrap_or_default().to_owned(),
        });
        Ok(origins.collect())
    }

    async fn invalidate(
        &self,
        distribution: &str,
        paths: &[String],
        reference: &str,
    ) -> Attempt<String> {
        let batch = (Paths::builder()
            .quantity(paths.len() as i32)
            .set_items(Some(paths.to_vec()))
            .build())
        .and_then(|paths| {
            InvalidationBatch::builder().paths(paths).caller_reference(reference).build()
        })
        .map_err(|cause| Error::failed(format!("Cannot build an invalidation request: {cause}")))?;
        let sent = self
            .client()
            .create_invalidation()
            .distribution_id(distribution)
            .invalidation_batch(batch)
            .send()
            .await;
        let answer =
            self.check(("cloudfront:CreateInvalidation", "invalidate"), distribution, sent)?;
        answer.invalidation.map(|invalidation| invalidation.id).ok_or_else(|| {
            Error::failed(format!("The answer to an invalidation of `{distribution}` has no ID"))
                .hint("Check that the endpoint is a CloudFront API")
                .into()
        })
    }

    async fn is_complete(&self, distribution: &str, invalidation: &str) -> Attempt<bool> {
        let sent = self
            .client()
            .get_invalidation()
            .distribution_id(distribution)
            .id(invalidation)
            .send()
            .await;
        let answer = self.check(
            ("cloudfront:GetInvalidation", "follow the invalidation of"),
            distribution,
            sent,
        )?;
        Ok(answer.invalidation().is_some_and(|found| found.status() == "Completed"))
    }
}
