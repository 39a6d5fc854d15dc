//! The SDK's failures in plain words, sorted by what trying again can do for them.

use std::error::Error as StdError;
use std::sync::atomic::{AtomicBool, Ordering};

use aws_credential_types::provider::error::CredentialsError;
use aws_sdk_sts::operation::assume_role::AssumeRoleError;
use aws_sdk_sts::operation::assume_role_with_web_identity::AssumeRoleWithWebIdentityError;
use aws_smithy_runtime_api::client::orchestrator::HttpResponse;
use aws_smithy_runtime_api::client::result::SdkError;
use aws_smithy_types::error::metadata::{ErrorMetadata, ProvideErrorMetadata};
use aws_types::request_id::RequestId;

use super::logging::TryNumber;
use crate::error::{Error, FailedRequest, Kind, root_cause};
use crate::retry::{Cause, Fault};
use crate::secrets;

const CREDENTIALS_HINT: &str = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or pick a \
    profile with --profile. If the profile uses SSO, run `aws sso login` first. In GitHub \
    Actions, run aws-actions/configure-aws-credentials before this step";
/// The start of rustls's message for an untrusted certificate. The error's type is lost on the way.
const UNTRUSTED: &str = "invalid peer certificate";
const TRUST_HINT: &str = "If this server's certificate comes from your company or a proxy, set \
    AWS_CA_BUNDLE to the PEM file of the authority that signed it";

/// A request, in the terms of an IAM policy.
pub struct Call {
    pub action: &'static str,
    pub resource: String,
    /// What was attempted, as in "Cannot upload `a.js`".
    pub attempted: String,
}

/// One service's endpoint.
pub struct Endpoint {
    name: String,
    has_answered: AtomicBool,
}

impl Endpoint {
    pub fn new(service: &str, url: Option<&str>) -> Self {
        let name = url.map_or_else(|| service.to_owned(), |url| format!("{service} at {url}"));
        Self { name: secrets::hide(&name), has_answered: AtomicBool::new(false) }
    }

    pub fn answered(&self) {
        self.has_answered.store(true, Ordering::Relaxed);
    }

    /// `refine` may improve on what [`explain`](Self::explain) makes of a failure.
    pub fn check<T, E>(
        &self,
        sent: Result<T, SdkError<E, HttpResponse>>,
        call: &Call,
        refine: impl FnOnce(&SdkError<E, HttpResponse>, Fault) -> Fault,
    ) -> Result<T, Fault>
    where
        E: ProvideErrorMetadata + StdError + 'static,
    {
        match sent {
            Ok(answer) => {
                self.answered();
                Ok(answer)
            }
            Err(failure) => {
                let fault = refine(&failure, self.explain(&failure, call));
                Err(fault.of_request(failed_request(&failure)))
            }
        }
    }

    /// Explains the failures that any AWS service can have.
    pub fn explain<E>(&self, failure: &SdkError<E, HttpResponse>, call: &Call) -> Fault
    where
        E: ProvideErrorMetadata + StdError + 'static,
    {
        match failure.raw_response() {
            Some(response) => {
                self.answered();
                explain_answer(response.status().as_u16(), failure.code(), failure.message(), call)
                    .of_request(failed_request(failure))
            }
            None => self.explain_silence(failure, call),
        }
    }

    fn explain_silence<E: StdError + 'static>(
        &self,
        failure: &SdkError<E, HttpResponse>,
        call: &Call,
    ) -> Fault {
        if let Some(no_credentials) = find::<Error>(failure) {
            return no_credentials.clone().into();
        }
        let cause = secrets::hide(&root_cause(failure));
        if matches!(failure, SdkError::ConstructionFailure(_)) {
            return Error::failed(format!("Cannot {}: {cause}", call.attempted))
                .hint("Check the bucket's name, --region and --endpoint-url")
                .into();
        }
        let message = format!("Cannot reach {} to {}: {cause}", self.name, call.attempted);
        let error = Error::new(Kind::Unreachable, message);
        if cause.contains(UNTRUSTED) {
            return error.hint(TRUST_HINT).into();
        }
        let error = error.hint("Check the network, any proxy, --region and --endpoint-url");
        let has_answered = self.has_answered.load(Ordering::Relaxed);
        Fault::new(if has_answered { Cause::Transient } else { Cause::NeverAnswered }, error)
    }
}

/// The status and request ID of the response to a failed request, if it got one.
pub fn failed_request<E>(failure: &SdkError<E, HttpResponse>) -> Option<FailedRequest> {
    let response = failure.raw_response()?;
    Some(FailedRequest {
        status: Some(response.status().as_u16()),
        tries: response.extension().map_or(1, |TryNumber(tries)| *tries),
        id: response.request_id().map(str::to_owned),
        extended_id: response.headers().get("x-amz-id-2").map(str::to_owned),
    })
}

pub fn explain_sign_in(failure: &CredentialsError) -> Error {
    if let Some(explained) = find::<Error>(failure) {
        return explained.clone();
    }
    let cause = match find::<ErrorMetadata>(failure) {
        Some(answer) => server_message(answer.code(), answer.message())
            .unwrap_or_else(|| "the sign-in service failed, and gave no reason".to_owned()),
        None => secrets::hide(&root_cause(failure)),
    };
    // The SDK's chain says the same for every source that had nothing to offer.
    if cause.contains("no providers in chain") || cause.contains("no credentials found") {
        return Error::new(Kind::Credentials, "No AWS credentials were found")
            .hint(CREDENTIALS_HINT);
    }
    let hint = match &cause {
        cause if cause.contains(UNTRUSTED) => TRUST_HINT,
        cause if cause.contains("MultiFactorAuthentication") => {
            "Wait for the next MFA code, because each works only once. If that fails too, check \
             `mfa_serial` in the profile"
        }
        cause if cause.contains("sts:AssumeRole") => {
            "Check the role's ARN, and that its trust policy lets your user or workflow assume it"
        }
        _ => CREDENTIALS_HINT,
    };
    let mut lines = cause.lines().map(str::to_owned);
    let message = format!("Cannot load AWS credentials: {}", lines.next().unwrap_or_default());
    let request = failed_sts_request::<AssumeRoleError>(failure)
        .or_else(|| failed_sts_request::<AssumeRoleWithWebIdentityError>(failure));
    Error::new(Kind::Credentials, message).details(lines).hint(hint).of_request(request)
}

fn failed_sts_request<E: StdError + 'static>(failure: &CredentialsError) -> Option<FailedRequest> {
    failed_request(find::<SdkError<E, HttpResponse>>(failure)?)
}

/// The first link of an error's chain that has this type.
fn find<'a, T: StdError + 'static>(error: &'a (dyn StdError + 'static)) -> Option<&'a T> {
    std::iter::successors(Some(error), |&link| link.source()).find_map(|link| link.downcast_ref())
}

/// The server's own words for a failure. They may quote the request, credentials included.
fn server_message(code: Option<&str>, message: Option<&str>) -> Option<String> {
    let code = code?;
    Some(match message {
        Some(message) if message != code => secrets::hide(&format!("{message} ({code})")),
        _ => code.to_owned(),
    })
}

/// Explains an error response, and decides whether another try could help.
pub fn explain_answer(
    status: u16,
    code: Option<&str>,
    message: Option<&str>,
    call: &Call,
) -> Fault {
    let said = server_message(code, message)
        .unwrap_or_else(|| format!("the server answered HTTP {status}"));
    let error = |kind, hint: &str| {
        Error::new(kind, format!("Cannot {}: {said}", call.attempted)).hint(hint)
    };
    let retryable = |cause| {
        Fault::new(
            cause,
            error(Kind::Failed, "The service failed on every try. Run the command again"),
        )
    };
    match (status, code.unwrap_or_default()) {
        (
            _,
            "InvalidAccessKeyId"
            | "SignatureDoesNotMatch"
            | "ExpiredToken"
            | "InvalidToken"
            | "InvalidClientTokenId",
        ) => error(
            Kind::Credentials,
            "The AWS credentials are wrong or have expired; renew them and run the command again",
        )
        .into(),
        // The SDK learns the server's clock from this very answer.
        (_, "RequestTimeTooSkewed") => Fault::new(
            Cause::RejectedForNow,
            error(Kind::Failed, "This machine's clock is wrong. Set it, and run the command again"),
        ),
        (429 | 503, _)
        | (_, "SlowDown" | "Throttling" | "ThrottlingException" | "KMS.ThrottlingException") => {
            retryable(Cause::Throttled)
        }
        (501, _) | (_, "NotImplemented") => Fault::new(
            Cause::Unsupported,
            error(
                Kind::Failed,
                "This storage service does not support all of the S3 API. See \
                 docs/s3-compatible.md",
            ),
        ),
        (401 | 403, _) | (_, "AccessDenied") => {
            // AWS may name an action that the request needs besides, such as `s3:PutObjectAcl`.
            let named =
                said.split_once("to perform: ").and_then(|(_, rest)| rest.split(' ').next());
            let action = named.unwrap_or(call.action);
            let resource = &call.resource;
            let hint = if said.contains("kms:") {
                "Grant `kms:GenerateDataKey` and `kms:Decrypt` on the bucket's KMS key".to_owned()
            } else if resource.ends_with("/*") {
                format!(
                    "Grant `{action}` on `{resource}`, or on everything under the site's prefix"
                )
            } else {
                // To a narrow role, a mistyped bucket or distribution is denied and not missing.
                format!("Check the name for a typo, or grant `{action}` on `{resource}`")
            };
            let denied =
                Error::new(Kind::AccessDenied, format!("Access denied: cannot {}", call.attempted));
            denied
                .details(
                    message.filter(|text| text.len() > "Access Denied.".len()).map(secrets::hide),
                )
                .hint(hint)
                .into()
        }
        // A 200 gets here with an error in its body, or with a body that broke off.
        (200..300 | 408 | 500.., _)
        | (
            _,
            "RequestTimeout"
            | "ConditionalRequestConflict"
            | "OperationAborted"
            | "BadDigest"
            | "IncompleteBody",
        ) => retryable(Cause::Transient),
        _ => error(Kind::Failed, "Check the bucket, the endpoint and the options given").into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hint_grants_the_action_that_aws_names() {
        let resource = "arn:aws:s3:::web/*".to_owned();
        let call = Call { action: "s3:PutObject", resource, attempted: "write `a.js`".to_owned() };
        let hint =
            |message| explain_answer(403, Some("AccessDenied"), Some(message), &call).error.hint;
        let named = "User: ci is not authorized to perform: s3:PutObjectAcl on resource: web/a.js";
        assert!(hint(named).unwrap().contains("`s3:PutObjectAcl`"));
        assert!(hint("Access Denied").unwrap().contains("`s3:PutObject`"));
    }
}
