//! `verify`: does the site serve what it should?

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::error::Result;
use crate::model::Files;
use crate::outcome::{Observer, Partial, Verification};
use crate::verify::{self, Client, Probe};

/// Compares the site with `expected`, or without that with the page or manifest at `url`.
pub async fn verify(
    client: &Client,
    url: &Url,
    expected: Option<&Files>,
    limit: Duration,
    observer: &Arc<dyn Observer>,
) -> Result<Partial<Verification>> {
    let verification = match expected {
        Some(files) => {
            let probes = Probe::of_site(url, files);
            verify::check_all(client, url, probes, limit, Some(observer)).await?
        }
        None => verify::discover(client, url, limit, observer).await?,
    };
    let failure = verification.as_result("Verification failed").err();
    Ok(Partial { result: verification, failure })
}
