//! Asking the edge for a path of the site.

use std::time::Duration;

use url::Url;

use crate::error::{Error, Result};
use crate::model::url_path;
use crate::verify::{Client, Fetched, Redirects};

const TRIES: u32 = 3;
const PAUSE: Duration = Duration::from_millis(500);

pub struct Visitor<'a> {
    pub client: &'a Client,
    pub root: &'a Url,
    /// The site's folder that holds the canary.
    pub folder: &'a str,
}

impl Visitor<'_> {
    pub fn url(&self, path: &str) -> Url {
        url_path::join(self.root, &format!("{}{path}", self.folder))
    }

    /// Fails where the answer says nothing about the site, as a firewall's does not.
    pub async fn get(&self, url: &Url) -> Result<Fetched> {
        let mut tries = 1;
        loop {
            let problem = match self.client.fetch(url, Redirects::Follow).await {
                Ok(fetched) => match fetched.answer.refusal() {
                    Some(problem) => problem,
                    None => return Ok(fetched),
                },
                Err(problem) => problem,
            };
            if tries == TRIES || !problem.is_retryable() {
                let message = format!("Asked for {url}, and got {}", problem.found());
                return Err(Error::failed(message).hint(problem.cause()));
            }
            tokio::time::sleep(PAUSE * tries).await;
            tries += 1;
        }
    }
}

/// An edge may add to a page, so the text need not be all of the body.
pub fn holds(fetched: &Fetched, text: &str) -> bool {
    fetched.answer.status == 200 && memchr::memmem::find(&fetched.bytes, text.as_bytes()).is_some()
}

pub fn describe(fetched: &Fetched) -> String {
    match fetched.answer.status {
        200 if fetched.answer.is_page() => "another page, with HTTP 200".to_owned(),
        200 => "other bytes, with HTTP 200".to_owned(),
        status => format!("HTTP {status}"),
    }
}
