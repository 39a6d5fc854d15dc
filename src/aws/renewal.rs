//! Credentials that are fetched before the first request and renewed in the background.
//! Their source may wait for a person, so no request's time limit may cover it.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider, future};
use jiff::Timestamp;
use tracing::debug;

use super::failures::explain_sign_in;
use crate::error::{Error, Result};
use crate::secrets;
use crate::tasks::locked;

/// How long before their expiry credentials are renewed.
const RENEWAL_MARGIN: Duration = Duration::from_mins(5);
const MIN_PAUSE: Duration = Duration::from_secs(2);

/// The newest credentials, or the reason that there are none.
#[derive(Debug, Clone)]
struct Latest(Arc<Mutex<Result<Credentials>>>);

pub async fn start(source: SharedCredentialsProvider) -> SharedCredentialsProvider {
    let first = fetch(&source).await;
    let expiry = first.as_ref().ok().and_then(Credentials::expiry);
    let latest = Latest(Arc::new(Mutex::new(first)));
    tokio::spawn(keep_renewing(source, latest.clone(), expiry));
    SharedCredentialsProvider::new(latest)
}

/// A provider that fails every request with `reason`.
pub fn refusing(reason: Error) -> SharedCredentialsProvider {
    SharedCredentialsProvider::new(Latest(Arc::new(Mutex::new(Err(reason)))))
}

async fn keep_renewing(
    source: SharedCredentialsProvider,
    latest: Latest,
    mut expiry: Option<SystemTime>,
) {
    while let Some(end) = expiry {
        let left = end.duration_since(SystemTime::now()).unwrap_or_default();
        tokio::time::sleep(left.saturating_sub(RENEWAL_MARGIN).max(left / 2).max(MIN_PAUSE)).await;
        let renewed = fetch(&source).await;
        match &renewed {
            Ok(credentials) => expiry = credentials.expiry(),
            Err(_) if SystemTime::now() < end => continue,
            Err(_) => expiry = None,
        }
        *locked(&latest.0) = renewed;
    }
}

async fn fetch(source: &SharedCredentialsProvider) -> Result<Credentials> {
    let provided = source.provide_credentials().await;
    let credentials = provided.map_err(|failure| explain_sign_in(&failure))?;
    secrets::register(credentials.access_key_id());
    secrets::register(credentials.secret_access_key());
    secrets::register(credentials.session_token().unwrap_or_default());
    match credentials.expiry().and_then(|expiry| Timestamp::try_from(expiry).ok()) {
        Some(expiry) => debug!("Loaded AWS credentials that expire at {expiry:.0}"),
        None => debug!("Loaded AWS credentials"),
    }
    Ok(credentials)
}

impl ProvideCredentials for Latest {
    fn provide_credentials<'a>(&'a self) -> future::ProvideCredentials<'a>
    where
        Self: 'a,
    {
        let latest = locked(&self.0).clone();
        future::ProvideCredentials::ready(latest.map_err(CredentialsError::provider_error))
    }
}
