//! A client that finds its bucket's region, keeps the server's time, and explains failures.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use aws_sdk_s3::Client;
use aws_sdk_s3::config::http::HttpResponse;
use aws_sdk_s3::config::interceptors::{
    BeforeDeserializationInterceptorContextRef, BeforeTransmitInterceptorContextMut,
};
use aws_sdk_s3::config::{
    Builder, ConfigBag, Intercept, Region, RequestChecksumCalculation, ResponseChecksumValidation,
    RuntimeComponents,
};
use aws_sdk_s3::error::{BoxError, ProvideErrorMetadata, SdkError};
use aws_sdk_s3::primitives::{DateTime, DateTimeFormat};
use jiff::Timestamp;
use tracing::debug;

use crate::aws::{Call, Endpoint, Session, failed_request};
use crate::error::{Error, Kind};
use crate::retry::{Attempt, Cause, Fault};
use crate::secrets::hide_state_token;
use crate::tasks::locked;

const REGION_HEADER: &str = "x-amz-bucket-region";

#[derive(Clone, Copy)]
pub enum Verb {
    List,
    Read,
    Write,
    Abort,
    Delete,
    /// A call on the bucket itself.
    Setting {
        action: &'static str,
        attempted: &'static str,
    },
}

pub struct Connection {
    bucket: String,
    client: Mutex<Client>,
    endpoint: Endpoint,
    clock: ServerClock,
}

impl Connection {
    pub fn new(session: &Session, bucket: &str) -> Self {
        let clock = ServerClock::default();
        let endpoint_url = session.endpoint_for("S3");
        // Content-MD5 guards each upload. The SDK's own checksums would add
        // `aws-chunked`, which some stores keep in Content-Encoding.
        let mut config = Builder::from(&session.config)
            .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
            .response_checksum_validation(ResponseChecksumValidation::WhenRequired)
            .interceptor(clock.clone());
        if let Some(url) = &endpoint_url {
            config = config.endpoint_url(url).force_path_style(true);
        }
        Self {
            bucket: bucket.to_owned(),
            client: Mutex::new(Client::from_conf(config.build())),
            endpoint: Endpoint::new("S3", endpoint_url.as_deref()),
            clock,
        }
    }

    pub fn bucket(&self) -> &str {
        &self.bucket
    }

    pub fn address(&self, key: &str) -> String {
        format!("s3://{}/{}", self.bucket, hide_state_token(key))
    }

    pub fn client(&self) -> Client {
        locked(&self.client).clone()
    }

    pub fn now(&self) -> Timestamp {
        locked(&self.clock.0)
            .map_or_else(Timestamp::now, |(date, received)| date + received.elapsed())
    }

    pub fn call(&self, verb: Verb, key: &str) -> Call {
        let (action, attempted) = match verb {
            Verb::List => ("s3:ListBucket", "list"),
            Verb::Read => ("s3:GetObject", "read"),
            Verb::Write => ("s3:PutObject", "write"),
            Verb::Abort => ("s3:AbortMultipartUpload", "abort the upload of"),
            Verb::Delete => ("s3:DeleteObject", "delete"),
            Verb::Setting { action, attempted } => (action, attempted),
        };
        // A right to this one key would only move the failure to the next.
        let objects = if matches!(verb, Verb::List | Verb::Setting { .. }) { "" } else { "/*" };
        Call {
            action,
            resource: format!("arn:aws:s3:::{}{objects}", self.bucket),
            attempted: format!("{attempted} `{}`", self.address(key)),
        }
    }

    /// Like [`check`](Self::check), where a missing key is an answer.
    pub async fn check_optional<T, E>(
        &self,
        verb: Verb,
        key: &str,
        sent: Result<T, SdkError<E>>,
    ) -> Attempt<Option<T>>
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
    {
        match sent {
            Err(failure)
                if status(&failure) == Some(404) && failure.code() != Some("NoSuchBucket") =>
            {
                self.endpoint.answered();
                Ok(None)
            }
            other => self.check(verb, key, other).await.map(Some),
        }
    }

    pub async fn check<T, E>(
        &self,
        verb: Verb,
        key: &str,
        sent: Result<T, SdkError<E>>,
    ) -> Attempt<T>
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
    {
        let failure = match sent {
            Ok(answer) => {
                self.endpoint.answered();
                return Ok(answer);
            }
            Err(failure) => failure,
        };
        let fault = self.endpoint.explain(&failure, &self.call(verb, key));
        let hinted = |hint: &str| Fault::from(fault.error.clone().hint(hint));
        let fault = match (status(&failure), failure.code().unwrap_or_default()) {
            (_, "NoSuchBucket") => {
                Error::new(Kind::NotFound, format!("There is no bucket named `{}`", self.bucket))
                    .hint("Check the name and the AWS account, or create the bucket first")
                    .into()
            }
            // The bucket has answered before, so its name is right.
            (Some(403), _) if let Verb::Setting { action, .. } = verb => {
                hinted(&format!("Grant `{action}` on `arn:aws:s3:::{}`", self.bucket))
            }
            (_, "NoSuchUpload") => Fault { cause: Cause::UploadGone, ..fault },
            (Some(412), _) | (_, "NoSuchKey") => Fault::condition_failed(&self.address(key)),
            (_, "AccessControlListNotSupported") => hinted(
                "This bucket has ACLs turned off, so leave out --acl. If an earlier deploy used \
                 --acl, pass `--acl none`",
            ),
            (_, "InvalidObjectState") => hinted(
                "The object is in an archive storage class such as Glacier. Restore it, or delete \
                 it and deploy again",
            ),
            (Some(301 | 307), _)
            | (_, "AuthorizationHeaderMalformed" | "IllegalLocationConstraintException") => {
                let fault = hinted("Pass the bucket's region with --region");
                let moved =
                    Box::pin(self.move_to(failure.raw_response().and_then(region_header))).await;
                if moved { Fault { cause: Cause::RejectedForNow, ..fault } } else { fault }
            }
            _ => fault,
        };
        Err(fault.of_request(failed_request(&failure)))
    }

    /// Moves the client to the bucket's region, if that can be found. The SDK follows no redirect.
    async fn move_to(&self, reported: Option<String>) -> bool {
        let region = match reported {
            Some(region) => Some(region),
            None => match self.client().head_bucket().bucket(&self.bucket).send().await {
                Ok(answer) => answer.bucket_region,
                Err(failure) => failure.raw_response().and_then(region_header),
            },
        };
        let Some(region) = region.map(Region::new) else { return false };
        let mut client = locked(&self.client);
        if client.config().region() != Some(&region) {
            debug!("The bucket `{}` is in the region {region}", self.bucket);
            *client = Client::from_conf(client.config().to_builder().region(region).build());
        }
        true
    }
}

fn status<E>(failure: &SdkError<E>) -> Option<u16> {
    failure.raw_response().map(|response| response.status().as_u16())
}

fn region_header(response: &HttpResponse) -> Option<String> {
    response.headers().get(REGION_HEADER).map(str::to_owned)
}

/// The server's last `Date`, and when it was received.
#[derive(Debug, Clone, Default)]
struct ServerClock(Arc<Mutex<Option<(Timestamp, Instant)>>>);

impl Intercept for ServerClock {
    fn name(&self) -> &'static str {
        "ServerClock"
    }

    fn read_after_transmit(
        &self,
        context: &BeforeDeserializationInterceptorContextRef<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        let date = context.response().headers().get("date");
        let date = date.and_then(|text| DateTime::from_str(text, DateTimeFormat::HttpDate).ok());
        if let Some(date) = date.and_then(|date| Timestamp::from_second(date.secs()).ok()) {
            *locked(&self.0) = Some((date, Instant::now()));
        }
        Ok(())
    }
}

/// Takes the signature off a request, so that it arrives as a stranger's would.
#[derive(Debug)]
pub struct Unsigned;

impl Intercept for Unsigned {
    fn name(&self) -> &'static str {
        "Unsigned"
    }

    fn modify_before_transmit(
        &self,
        context: &mut BeforeTransmitInterceptorContextMut<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        for name in ["authorization", "x-amz-security-token"] {
            context.request_mut().headers_mut().remove(name);
        }
        Ok(())
    }
}
