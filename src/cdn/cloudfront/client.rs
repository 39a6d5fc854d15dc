//! The SDK's client, and its errors in plain words.

use std::sync::OnceLock;

use aws_sdk_cloudfront::Client;
use aws_sdk_cloudfront::config::Builder;
use aws_sdk_cloudfront::error::{ProvideErrorMetadata, SdkError};

use crate::aws::{Call, Endpoint, Session};
use crate::error::{Error, Kind};
use crate::retry::Attempt;

/// The hint for a distribution that cannot be invalidated.
pub(super) const WAY_OUT: &str = "If the site no longer uses this distribution, pass \
    --distribution none. That also cancels any invalidation that is pending for it";

pub struct CloudFront {
    config: Builder,
    /// The client is built on first use, as many runs never call CloudFront.
    client: OnceLock<Client>,
    pub(super) endpoint: Endpoint,
}

impl CloudFront {
    pub fn new(session: &Session) -> Self {
        let url = session.endpoint_for("CloudFront");
        let endpoint = Endpoint::new("CloudFront", url.as_deref());
        let mut config = Builder::from(&session.config);
        config.set_endpoint_url(url);
        Self { config, client: OnceLock::new(), endpoint }
    }

    pub(super) fn client(&self) -> &Client {
        self.client.get_or_init(|| Client::from_conf(self.config.clone().build()))
    }

    pub(super) fn check<T, E>(
        &self,
        (action, attempted): (&'static str, &str),
        distribution: &str,
        sent: Result<T, SdkError<E>>,
    ) -> Attempt<T>
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
    {
        let call = Call {
            action,
            resource: format!("arn:aws:cloudfront::ACCOUNT:distribution/{distribution}"),
            attempted: format!("{attempted} distribution `{distribution}`"),
        };
        self.endpoint.check(sent, &call, |failure, fault| {
            match failure.code().unwrap_or_default() {
                "NoSuchDistribution" => Error::new(
                    Kind::NotFound,
                    format!("There is no CloudFront distribution `{distribution}`"),
                )
                .hint(format!(
                    "Check that --distribution is an ID such as E2QWRUHAPOMQZL, and that your \
                     credentials are for the account that owns it. {WAY_OUT}"
                ))
                .into(),
                _ => fault,
            }
        })
    }
}
