//! CloudFront as a [`Cdn`].

use async_trait::async_trait;
use aws_sdk_cloudfront::error::ProvideErrorMetadata;
use aws_sdk_cloudfront::types::{InvalidationBatch, Paths};

use super::client::{CloudFront, WAY_OUT};
use crate::cdn::Distribution;
use crate::cdn::api::{BatchSize, Cdn, Limits, Submission};
use crate::error::{Error, Kind};
use crate::retry::{Attempt, Cause};

#[async_trait]
impl Cdn for CloudFront {
    /// The largest batch is what may be in progress at once. The modest one is what the quota
    /// allows each second.
    fn limits(&self) -> Limits {
        Limits {
            largest: BatchSize { paths: 3000, wildcards: 15 },
            modest: BatchSize { paths: 150, wildcards: 1 },
        }
    }

    async fn settings(&self, distribution: &str) -> Attempt<Option<Distribution>> {
        self.get_distribution(distribution).await
    }

    async fn invalidate(
        &self,
        distribution: &str,
        paths: &[String],
        reference: &str,
    ) -> Attempt<Submission> {
        let request = self.client().create_invalidation().distribution_id(distribution);
        let sent = request.invalidation_batch(batch(paths, reference)?).send().await;
        let code = sent.as_ref().err().and_then(|failure| failure.code()).map(str::to_owned);
        let fault =
            match self.check(("cloudfront:CreateInvalidation", "invalidate"), distribution, sent) {
                Ok(answer) => {
                    let invalidation = answer.invalidation.ok_or_else(|| lacks_id(distribution))?;
                    return Ok(Submission::InProgress(invalidation.id));
                }
                Err(fault) => fault,
            };
        match code.as_deref() {
            Some("InvalidArgument") => Ok(Submission::Rejected(fault.error.hint(WAY_OUT))),
            Some("BatchTooLarge") => Ok(Submission::TooLarge(fault.error.hint(WAY_OUT))),
            Some("TooManyInvalidationsInProgress") => Ok(Submission::Later(
                fault.error.hint("Run the command again once earlier invalidations have completed"),
                None,
            )),
            _ if fault.cause == Cause::Throttled => Ok(Submission::Later(fault.into(), None)),
            _ if fault.error.kind == Kind::AccessDenied => Err(with_way_out(fault.into()).into()),
            _ => Err(fault),
        }
    }

    async fn is_complete(&self, distribution: &str, invalidation: &str) -> Attempt<bool> {
        let request = self.client().get_invalidation().distribution_id(distribution);
        let sent = request.id(invalidation).send().await;
        let call = ("cloudfront:GetInvalidation", "follow the invalidation of");
        let answer = self.check(call, distribution, sent)?;
        Ok(answer.invalidation().is_some_and(|found| found.status() == "Completed"))
    }
}

fn batch(paths: &[String], reference: &str) -> Result<InvalidationBatch, Error> {
    let paths = Paths::builder().quantity(paths.len() as i32).set_items(Some(paths.to_vec()));
    let batch = InvalidationBatch::builder().caller_reference(reference);
    let built = paths.build().and_then(|paths| batch.paths(paths).build());
    built.map_err(|cause| Error::failed(format!("Cannot build an invalidation request: {cause}")))
}

fn lacks_id(distribution: &str) -> Error {
    Error::failed(format!(
        "The response to the invalidation of distribution `{distribution}` has no ID"
    ))
    .hint("Check that the endpoint is a CloudFront API")
}

fn with_way_out(mut error: Error) -> Error {
    match error.hint.take() {
        Some(hint) => error.hint(format!("{hint}. {WAY_OUT}")),
        None => error.hint(WAY_OUT),
    }
}
