//! Trying what visitors ask of the edge.

use std::time::Duration;

use super::canary::Canary;
use super::distribution::UNMASK_ERRORS;
use super::visitor::{Visitor, describe, holds};
use crate::error::{Error, Result};
use crate::human;
use crate::model::{Class, Headers, STATE_FOLDER, folder_of, url_path};
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::verify::MAX_PAGE_LIFETIME;

pub fn page_headers() -> Headers {
    Headers::from_iter([
        (Headers::CONTENT_TYPE, "text/html; charset=utf-8"),
        (Headers::CACHE_CONTROL, Class::Mutable.cache_control()),
    ])
}

pub async fn serves(visitor: &Visitor<'_>, canary: &Canary) -> Check {
    let url = visitor.url(&canary.file());
    let served = async {
        let fetched = visitor.get(&url).await?;
        if holds(&fetched, &canary.body(1)) {
            return Ok(format!("Fetched it from {url}"));
        }
        Err(Error::failed(format!("Asked for {url}, and got {}", describe(&fetched))).hint(
            "Line up --url, --bucket and --prefix with the CDN's origin and its path, and let the \
             CDN read the bucket (`s3:GetObject`, and `kms:Decrypt` on any KMS key)",
        ))
    };
    Check::of_result(CheckName::Edge, served.await)
}

pub async fn missing_file(visitor: &Visitor<'_>, canary: &Canary) -> Result<Check> {
    let fetched = visitor.get(&visitor.url(&canary.missing_script())).await?;
    let message = format!("Asked for a script that does not exist, and got {}", describe(&fetched));
    Ok(match fetched.answer.status {
        200 => Check::failed(CheckName::MissingFile, message).remedy(UNMASK_ERRORS),
        _ => Check::passed(CheckName::MissingFile, message),
    })
}

/// Needs the canary in the site's own state folder.
pub async fn hides_state(visitor: &Visitor<'_>, canary: &Canary) -> Check {
    let url = url_path::join(visitor.root, &format!("{STATE_FOLDER}{}", canary.file()));
    // A refusal of any kind hides it as well as a 404 does.
    let fetched = visitor.get(&url).await;
    if fetched.is_ok_and(|fetched| holds(&fetched, &canary.body(1))) {
        let check =
            Check::warning(CheckName::StateHidden, format!("The edge serves `{STATE_FOLDER}`"));
        return check.remedy(
            "Deny the CDN `s3:GetObject` on that folder in the bucket's policy, or pass --state",
        );
    }
    Check::passed(CheckName::StateHidden, format!("The edge does not serve `{STATE_FOLDER}`"))
}

pub async fn page_lifetime(visitor: &Visitor<'_>, canary: &Canary) -> Result<Check> {
    const NAME: CheckName = CheckName::PageCaching;
    let url = visitor.url(&canary.page());
    let fetched = visitor.get(&url).await?;
    if !holds(&fetched, &canary.body(1)) {
        let message = format!("Asked for the page {url}, and got {}", describe(&fetched));
        return Ok(match fetched.answer.status {
            // A wildcard rewrite answers for any page that it does not know.
            200 => Check::not_checked(NAME, message),
            _ => Check::failed(NAME, message).remedy("Check the CDN's rules for `*.html`"),
        });
    }
    let (status, found) = match fetched.answer.headers.browser_lifetime() {
        Some(0) => return Ok(Check::passed(NAME, "Browsers are told to revalidate a page")),
        None => (CheckStatus::Warning, "as long as they like".to_owned()),
        Some(seconds) => {
            let is_long = seconds > MAX_PAGE_LIFETIME;
            let status = if is_long { CheckStatus::Failed } else { CheckStatus::Warning };
            (status, human::duration(Duration::from_secs(seconds)))
        }
    };
    let error = Error::failed(format!("The CDN lets browsers keep a page for {found}")).hint(
        "Let the stored Cache-Control through: see CloudFront's response headers policy, or \
         Cloudflare's Browser Cache TTL",
    );
    Ok(Check::of_error(NAME, status, error))
}

pub async fn folder_urls(visitor: &Visitor<'_>, canary: &Canary) -> Result<Check> {
    const NAME: CheckName = CheckName::FolderUrls;
    let fetched = visitor.get(&visitor.url(folder_of(&canary.page()))).await?;
    if holds(&fetched, &canary.body(1)) {
        return Ok(Check::passed(NAME, "A folder's URL serves its index.html"));
    }
    let message = format!("Asked for a folder with an index.html, and got {}", describe(&fetched));
    Ok(Check::warning(NAME, message).remedy(
        "That suits a single-page app. A build with pages in folders needs a function that maps \
         them; see docs/aws.md",
    ))
}
