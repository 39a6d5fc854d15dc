//! `verify`: does the site serve what it should?

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::error::Result;
use crate::outcome::{Observer, Partial, Verification};
use crate::verify::{self, Checklist, Client, Contents, Timeouts, Verifier, Witness};

/// Compares the site with `expected`, or without that with the page or manifest at `url`.
pub async fn verify(
    client: &Client,
    url: &Url,
    expected: Option<Contents<'_>>,
    limit: Duration,
    observer: &Arc<dyn Observer>,
) -> Result<Partial<Verification>> {
    let verification = match expected {
        Some(contents) => {
            let checklist = Checklist::everything(url, contents);
            let verifier =
                Verifier::start(client, &Witness::default(), checklist, Some(observer)).await?;
            verifier
                .finish(Timeouts::all(limit), &|failure| contents.strict_case(url, failure))
                .await?
        }
        None => verify::discover(client, url, limit, observer).await?,
    };
    let failure = verification.conclude(&**observer).err();
    Ok(Partial { result: verification, failure })
}
