//! Keeping the CloudFront Function in step with the release.
//!
//! A site claims a function when it first publishes wildcards there. From then on the function
//! follows every run, named or not: its table lists the release's pages, so an old one would hide
//! new pages. The claim ends when the function is seen empty, gone or in other hands.

mod plan;
mod publish;

use std::sync::Arc;

pub use self::plan::{FunctionChoice, FunctionPlan, FunctionRequest};
pub use self::publish::Staged;
use crate::cdn::cloudfront::FunctionApi;
use crate::error::{Error, Kind, Result};
use crate::retry;
use crate::routes::function::{Existing, Holder};
use crate::store::Bucket;

/// The CloudFront Functions that one site may publish to.
pub struct Functions {
    /// The API, which a local store lacks and does not need.
    api: Option<Arc<dyn FunctionApi>>,
    /// The site's bucket and prefix, by which a function's table names its site.
    bucket: Bucket,
}

/// The code that a function has published.
struct LiveCode {
    text: String,
    existing: Existing,
}

impl Functions {
    pub fn new(api: Option<Arc<dyn FunctionApi>>, bucket: Bucket) -> Self {
        Self { api, bucket }
    }

    /// Refuses a function that the site at the URL path `root` could not publish to. It only reads.
    pub async fn check(&self, name: &str, root: &str) -> Result<()> {
        match &self.api {
            Some(api) => self.read(&**api, name, root).await.map(drop),
            None => Ok(()),
        }
    }

    /// Reads a function's code, and refuses one that is gone or is not this site's to replace.
    async fn read(&self, api: &dyn FunctionApi, name: &str, root: &str) -> Result<LiveCode> {
        let Some(text) = retry::request(name, || api.live_code(name)).await? else {
            let message = format!("There is no published CloudFront Function `{name}`");
            return Err(Error::refused(message).hint(
                "If you use assetship's CloudFormation template with Routing=routes, pass its \
                 `Function` output to --function. Otherwise create and publish a function with \
                 the code that `assetship routes --code` prints",
            ));
        };
        let Some(existing) = Existing::read(&text) else {
            return Err(Error::refused(format!("assetship did not write function `{name}`")).hint(
                "Name another function. If you no longer need this one's code, replace it with \
                 what `assetship routes --code` prints",
            ));
        };
        let other = match &existing.holder {
            Holder::Site(site) if *site != self.bucket.address("") => site,
            Holder::ExternallyManaged { root: other } if other != root => other,
            _ => return Ok(LiveCode { text, existing }),
        };
        let message = format!("Function `{name}` serves the wildcards of the site at `{other}`");
        Err(Error::refused(message).hint(
            "Pass --function none, or give this site a distribution and function of its own. If \
             that site is gone, replace the code with the output of `assetship routes --code`",
        ))
    }
}

/// Adds the way out to a denied call on a function.
fn with_way_out(error: Error) -> Error {
    if error.kind != Kind::AccessDenied {
        return error;
    }
    let remedy = error.hint.as_ref().map(|hint| format!("{hint}. ")).unwrap_or_default();
    error.hint(format!(
        "{remedy}To continue without updating the function, so that its current rules stay live, \
         pass --function none"
    ))
}
