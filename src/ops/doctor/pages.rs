//! Asking the edge for pages: how long browsers keep them, and at which URLs they are found.

use super::edge::{Edge, describe, judge};
use crate::error::Result;
use crate::model::{Class, Headers, Role, folder_of};
use crate::outcome::{Check, CheckName};
use crate::verify::{FOLDER_URL_REMEDY, Fetched};

fn page_headers() -> Headers {
    Headers::from_iter([
        (Headers::CONTENT_TYPE, "text/html; charset=utf-8"),
        (Headers::CACHE_CONTROL, Class::Mutable.cache_control()),
    ])
}

/// Stores the test page, and checks that browsers are told to revalidate it.
pub async fn caching(edge: &Edge<'_>) -> Result<Check> {
    const NAME: CheckName = CheckName::PageCaching;
    let path = edge.canary.page();
    edge.canary.put(edge.bucket, &path, 1, &page_headers()).await?;
    let fetched = edge.get(&path).await?;
    if !edge.holds(&fetched, 1) {
        let message =
            format!("Asked for the page {}, and got {}", edge.url(&path), describe(&fetched));
        if fetched.answer.status != 200 {
            let remedy = "Have the CDN serve `*.html` from the bucket, as it does other files";
            return Ok(Check::failed(NAME, message).remedy(remedy));
        }
        if !is_overridden_home_page(edge, &fetched).await? {
            return Ok(Check::not_checked(NAME, message));
        }
    }
    let judged = judge(NAME, Role::Page, page_headers(), &fetched);
    Ok(judged.unwrap_or_else(|| Check::passed(NAME, "Browsers are told to revalidate a page")))
}

/// Whether a single-page app's home page, which answers for any page, came with a lifetime that
/// is not its own. The CDN would then give a deploy's pages the same one.
async fn is_overridden_home_page(edge: &Edge<'_>, fetched: &Fetched) -> Result<bool> {
    let Some((object, stored)) = edge.bucket.head("index.html").await? else { return Ok(false) };
    let is_home_page = fetched.answer.etag.as_ref() == Some(&object.etag);
    Ok(is_home_page
        && stored.browser_lifetime().is_some()
        && stored.browser_lifetime() != fetched.answer.headers.browser_lifetime())
}

/// Checks that the site's address serves the `index.html` that is in the bucket.
pub async fn home(edge: &Edge<'_>) -> Result<Check> {
    const NAME: CheckName = CheckName::HomePage;
    let fetched = edge.get("").await?;
    // S3 answers for `/` with a listing, if the CDN may have one.
    let is_listing = fetched.answer.headers.media_type().ends_with("/xml");
    if fetched.answer.status == 200 && !is_listing {
        return Ok(Check::passed(NAME, format!("Fetched {}", edge.root)));
    }
    let message = format!("Asked for {}, and got {}", edge.root, describe(&fetched));
    if edge.get("index.html").await?.answer.status != 200 {
        // The file itself is then at fault, and a deploy replaces it.
        return Ok(Check::not_checked(
            NAME,
            format!("{message}; `index.html` is not served either"),
        ));
    }
    Ok(Check::failed(NAME, message).remedy(FOLDER_URL_REMEDY))
}

/// Asks for the test page by its folder's URL. Only a site with pages in folders needs that.
pub async fn folder_urls(edge: &Edge<'_>) -> Result<Check> {
    const NAME: CheckName = CheckName::FolderUrls;
    let fetched = edge.get(folder_of(&edge.canary.page())).await?;
    if edge.holds(&fetched, 1) {
        return Ok(Check::passed(NAME, "A folder's URL serves its index.html"));
    }
    if let Some(folder) = edge.inventory.page_folder() {
        let own = edge.get(folder).await?;
        if own.answer.status != 200 || own.bytes == fetched.bytes {
            let message = format!("Asked for {}, and got {}", edge.url(folder), describe(&own));
            return Ok(Check::failed(NAME, message).remedy(FOLDER_URL_REMEDY));
        }
    }
    if edge.inventory.page_folder().is_none() && fetched.answer.status == 200 {
        return Ok(Check::passed(NAME, "A folder's URL serves the page of a single-page app"));
    }
    let message = format!(
        "Asked for a folder with an index.html, and got {}. A single-page app can do without \
         such URLs, as long as `/` works",
        describe(&fetched)
    );
    Ok(Check::warning(NAME, message).remedy(FOLDER_URL_REMEDY))
}
