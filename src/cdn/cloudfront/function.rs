//! CloudFront Functions. A draft is their DEVELOPMENT stage.

use async_trait::async_trait;
use aws_sdk_cloudfront::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_cloudfront::operation::describe_function::DescribeFunctionOutput;
use aws_sdk_cloudfront::primitives::Blob;
use aws_sdk_cloudfront::types::{FunctionRuntime, FunctionStage};

use super::client::CloudFront;
use super::function_api::{Draft, FunctionApi, TestResult};
use crate::aws::Call;
use crate::error::{Error, Kind};
use crate::retry::{Attempt, Cause, Fault};

const NO_SUCH_FUNCTION: &str = "NoSuchFunctionExists";

impl CloudFront {
    /// Turns a failed call on function `name` into a fault in plain words.
    fn check_function<T, E: ProvideErrorMetadata + std::error::Error + 'static>(
        &self,
        (action, verb): (&'static str, &str),
        name: &str,
        sent: Result<T, SdkError<E>>,
    ) -> Attempt<T> {
        let resource = format!("arn:aws:cloudfront::ACCOUNT:function/{name}");
        let call = Call { action, resource, attempted: format!("{verb} function `{name}`") };
        self.endpoint.check(sent, &call, |failure, fault| {
            let status = failure.raw_response().map(|response| response.status().as_u16());
            match (status, failure.code()) {
                (_, Some(NO_SUCH_FUNCTION)) => {
                    Error { kind: Kind::NotFound, ..*fault.error }.hint("Check --function").into()
                }
                (Some(412), _) => Fault::condition_failed(name),
                // A stand-in for CloudFront that lacks the call.
                (Some(404 | 405), _) => Fault { cause: Cause::Unsupported, ..fault },
                _ => fault,
            }
        })
    }

    /// Reads a stage's code and its ETag.
    async fn read_stage(
        &self,
        name: &str,
        stage: FunctionStage,
    ) -> Attempt<(String, Option<String>)> {
        let sent = self.client().get_function().name(name).stage(stage).send().await;
        let answer = self.check_function(("cloudfront:GetFunction", "read"), name, sent)?;
        let code = answer.function_code.map(Blob::into_inner).unwrap_or_default();
        Ok((String::from_utf8_lossy(&code).into_owned(), answer.e_tag))
    }

    async fn describe(&self, name: &str, stage: FunctionStage) -> Attempt<DescribeFunctionOutput> {
        let sent = self.client().describe_function().name(name).stage(stage).send().await;
        self.check_function(("cloudfront:DescribeFunction", "describe"), name, sent)
    }
}

#[async_trait]
impl FunctionApi for CloudFront {
    async fn live_code(&self, name: &str) -> Attempt<Option<String>> {
        match self.read_stage(name, FunctionStage::Live).await {
            Ok((code, _)) => Ok(Some(code)),
            Err(fault) if fault.error.kind == Kind::NotFound => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    async fn write_draft(&self, name: &str, code: &str) -> Attempt<Draft> {
        let described = self.describe(name, FunctionStage::Development).await?;
        // An update replaces the whole configuration.
        let mut config = described.function_summary.and_then(|summary| summary.function_config);
        if let Some(config) = &mut config {
            config.runtime = FunctionRuntime::CloudfrontJs20;
        }
        let update = self.client().update_function().name(name).set_if_match(described.e_tag);
        let sent = update.set_function_config(config).function_code(Blob::new(code)).send().await;
        self.check_function(("cloudfront:UpdateFunction", "update"), name, sent)?;
        // The SDK looks for the update's ETag under a misspelt name, which not every server sends.
        match self.read_stage(name, FunctionStage::Development).await? {
            (stored, Some(etag)) if stored == code => Ok(Draft(etag)),
            _ => Err(Fault::condition_failed(name)),
        }
    }

    async fn test(&self, name: &str, draft: &Draft, event: &str) -> Attempt<TestResult> {
        let test = self.client().test_function().name(name).if_match(&draft.0);
        let sent =
            test.stage(FunctionStage::Development).event_object(Blob::new(event)).send().await;
        let answer = self.check_function(("cloudfront:TestFunction", "test"), name, sent)?;
        let Some(result) = answer.test_result else { return Ok(TestResult::default()) };
        let utilization = result.compute_utilization.and_then(|text| text.trim().parse().ok());
        Ok(TestResult {
            error: result.function_error_message.filter(|message| !message.trim().is_empty()),
            utilization: utilization.unwrap_or_default(),
        })
    }

    async fn publish(&self, name: &str, draft: &Draft) -> Attempt<()> {
        let sent = self.client().publish_function().name(name).if_match(&draft.0).send().await;
        self.check_function(("cloudfront:PublishFunction", "publish"), name, sent).map(drop)
    }

    async fn is_deployed(&self, name: &str) -> Attempt<bool> {
        let summary = self.describe(name, FunctionStage::Live).await?.function_summary;
        // The other statuses, such as UNASSOCIATED, leave nothing to wait for.
        Ok(summary.and_then(|summary| summary.status).as_deref() != Some("IN_PROGRESS"))
    }
}
