//! The SDK's HTTP client, with each request logged. All of the SDK's clients share it, even those
//! that it makes for itself to sign in.

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpClient,
    SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::HttpRequest;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use tracing::{info, warn};
use url::Url;

use crate::http_log::{self, LoggedRequest};

/// The first try that the user is told of without `--verbose`. By then the SDK pauses for seconds
/// between tries.
const FIRST_SLOW_TRY: u32 = 3;

/// Which of the SDK's own tries got a response. It retries only when it signs in.
#[derive(Clone, Copy)]
pub struct TryNumber(pub u32);

#[derive(Debug)]
pub struct Logged<Inner>(pub Inner);

impl HttpClient for Logged<SharedHttpClient> {
    fn http_connector(
        &self,
        settings: &HttpConnectorSettings,
        components: &RuntimeComponents,
    ) -> SharedHttpConnector {
        SharedHttpConnector::new(Logged(self.0.http_connector(settings, components)))
    }
}

impl HttpConnector for Logged<SharedHttpConnector> {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let try_number = try_number(&request).unwrap_or(1);
        if try_number == 1 && !http_log::is_on() {
            return self.0.call(request);
        }
        if try_number >= FIRST_SLOW_TRY {
            warn!("Retrying (try {try_number}): signing in to AWS");
        } else if try_number > 1 {
            info!("Retrying (try {try_number}): signing in to AWS");
        }
        let logged = start_logging(&request);
        let response = self.0.call(request);
        HttpConnectorFuture::new(async move {
            let mut sent = response.await;
            match &mut sent {
                Ok(response) => {
                    response.add_extension(TryNumber(try_number));
                    logged
                        .answered(response.status().as_u16(), |name| response.headers().get(name));
                }
                Err(failure) => logged.failed(&*failure),
            }
            sent
        })
    }
}

fn start_logging(request: &HttpRequest) -> LoggedRequest {
    let service = service(request).unwrap_or("sign-in");
    let shown_url = match Url::parse(request.uri()) {
        Ok(url) if ["s3", "cloudfront"].contains(&service) => http_log::shown_url(&url),
        // Any other request fetches credentials, and a container's has a secret for its path.
        Ok(url) => url.origin().ascii_serialization(),
        Err(_) => "(no valid URL)".to_owned(),
    };
    LoggedRequest::start(service, request.method(), &shown_url)
}

/// Reads the service from `api/s3/1.2.3` in the SDK's user agent.
fn service(request: &HttpRequest) -> Option<&str> {
    let (_, rest) = request.headers().get("x-amz-user-agent")?.split_once(" api/")?;
    rest.split(['/', '#']).next()
}

/// Reads the header `amz-sdk-request: attempt=2; max=6`.
fn try_number(request: &HttpRequest) -> Option<u32> {
    let (_, rest) = request.headers().get("amz-sdk-request")?.split_once("attempt=")?;
    rest.split(';').next()?.parse().ok()
}
