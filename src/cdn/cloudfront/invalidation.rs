//! CloudFront as a [`Cdn`].

use async_trait::async_trait;
use aws_sdk_cloudfront::error::ProvideErrorMetadata;
use aws_sdk_cloudfront::types::{
    DistributionConfig, EventType, FunctionAssociations, InvalidationBatch,
    LambdaFunctionAssociations, Paths,
};

use super::client::{CloudFront, WAY_OUT};
use crate::cdn::api::{Answer, BatchSize, Cdn, Layout, Limits, Origin};
use crate::error::{Error, Kind};
use crate::retry::{Attempt, Cause};

#[async_trait]
impl Cdn for CloudFront {
    /// As much as may be in progress, and as much as the quota allows each second.
    fn limits(&self) -> Limits {
        Limits {
            largest: BatchSize { paths: 3000, wildcards: 15 },
            modest: BatchSize { paths: 150, wildcards: 1 },
        }
    }

    async fn layout(&self, distribution: &str) -> Attempt<Layout> {
        let sent = self.client().get_distribution().id(distribution).send().await;
        let answer = self.check(("cloudfront:GetDistribution", "read"), distribution, sent)?;
        let config = answer.distribution().and_then(|found| found.distribution_config());
        Ok(config.map(layout_of).unwrap_or_default())
    }

    async fn invalidate(
        &self,
        distribution: &str,
        paths: &[String],
        reference: &str,
    ) -> Attempt<Answer> {
        let request = self.client().create_invalidation().distribution_id(distribution);
        let sent = request.invalidation_batch(batch(paths, reference)?).send().await;
        let code = sent.as_ref().err().and_then(|failure| failure.code()).map(str::to_owned);
        let fault =
            match self.check(("cloudfront:CreateInvalidation", "invalidate"), distribution, sent) {
                Ok(answer) => {
                    let invalidation = answer.invalidation.ok_or_else(|| lacks_id(distribution))?;
                    return Ok(Answer::InProgress(invalidation.id));
                }
                Err(fault) => fault,
            };
        match code.as_deref() {
            Some("InvalidArgument") => Ok(Answer::Rejected(fault.error.hint(WAY_OUT))),
            Some("BatchTooLarge") => Ok(Answer::TooLarge(fault.error.hint(WAY_OUT))),
            Some("TooManyInvalidationsInProgress") => Ok(Answer::Later(
                fault.error.hint("Run the command again once earlier invalidations have completed"),
                None,
            )),
            _ if fault.cause == Cause::Throttled => Ok(Answer::Later(fault.into(), None)),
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
    Error::failed(format!("The answer to an invalidation of `{distribution}` has no ID"))
        .hint("Check that the endpoint is a CloudFront API")
}

fn with_way_out(mut error: Error) -> Error {
    match error.hint.take() {
        Some(hint) => error.hint(format!("{hint}. {WAY_OUT}")),
        None => error.hint(WAY_OUT),
    }
}

fn layout_of(config: &DistributionConfig) -> Layout {
    let default = config.default_cache_behavior();
    let behaviors = config.cache_behaviors().map(|all| all.items()).unwrap_or_default();
    let mut origins = Vec::new();
    for origin in config.origins().map(|all| all.items()).unwrap_or_default() {
        let leading_here = behaviors.iter().filter(|it| it.target_origin_id() == origin.id());
        let is_default = default.is_some_and(|it| it.target_origin_id() == origin.id());
        let found = Origin {
            domain: origin.domain_name().to_owned(),
            path: origin.origin_path().unwrap_or_default().to_owned(),
            patterns: leading_here.map(|it| it.path_pattern().to_owned()).collect(),
        };
        origins.insert(if is_default { 0 } else { origins.len() }, found);
    }
    let has_function = default.is_some_and(|it| {
        sees_requests(it.function_associations(), it.lambda_function_associations())
    }) || behaviors
        .iter()
        .any(|it| sees_requests(it.function_associations(), it.lambda_function_associations()));
    Layout { origins, has_function }
}

fn sees_requests(
    functions: Option<&FunctionAssociations>,
    lambdas: Option<&LambdaFunctionAssociations>,
) -> bool {
    let functions = functions.into_iter().flat_map(|all| all.items()).map(|it| it.event_type());
    let lambdas = lambdas.into_iter().flat_map(|all| all.items()).map(|it| it.event_type());
    let mut events = functions.chain(lambdas);
    events.any(|event| matches!(event, EventType::ViewerRequest | EventType::OriginRequest))
}
