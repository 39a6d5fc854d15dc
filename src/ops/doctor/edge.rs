//! Asking the edge for files, as a visitor does.

use std::time::Duration;

use url::Url;

use super::canary::{Canary, file_headers};
use super::inventory::Inventory;
use crate::error::{Error, Result};
use crate::model::{Class, File, Headers, Md5, Role, STATE_FOLDER, folder_of, url_path};
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::store::Bucket;
use crate::verify::{self, Client, Fetched, Redirects, Verdict};

/// The remedy for a distribution that answers for a missing file with a page and HTTP 200.
pub const UNMASK_ERRORS: &str = "Deploys work, but a browser that asks for a missing script gets \
    HTML. To mend that, first add a viewer-request function that sends paths with no extension to \
    /index.html, as `Routing=spa` in examples/aws/site.yaml does. Only then remove the custom \
    error responses for 403 and 404: removing them alone breaks deep links";

/// The origin that is tried where the user names none. Only a CDN that allows all will allow it.
const ANY_ORIGIN: &str = "https://app.example";
const MAX_TRIES: u32 = 3;
const PAUSE: Duration = Duration::from_millis(500);

/// The site's public address, and the bucket that should be behind it.
pub struct Edge<'a> {
    pub client: &'a Client,
    pub root: &'a Url,
    pub bucket: &'a Bucket,
    pub canary: &'a Canary,
    pub inventory: &'a Inventory,
}

/// A test file that came through the edge.
pub struct Served {
    pub path: String,
    pub fetched: Fetched,
}

impl Edge<'_> {
    pub fn url(&self, path: &str) -> Url {
        url_path::join(self.root, path)
    }

    /// Fetches a path of the site. It fails where the answer says nothing about the site, as a
    /// firewall's does not.
    pub async fn get(&self, path: &str) -> Result<Fetched> {
        let url = self.url(path);
        let mut tries = 1;
        loop {
            let problem = match self.client.fetch(&url, Redirects::Follow).await {
                Ok(fetched) => match fetched.answer.refusal() {
                    Some(problem) => problem,
                    None => return Ok(fetched),
                },
                Err(problem) => problem,
            };
            if tries == MAX_TRIES || !problem.is_retryable() {
                let message = format!("Asked for {url}, and got {}", problem.found());
                return Err(Error::failed(message).hint(problem.cause()));
            }
            tokio::time::sleep(PAUSE * tries).await;
            tries += 1;
        }
    }

    /// Whether the answer is this edition of a test object. An edge may add to a page, so the
    /// text need not be all of the body.
    pub fn holds(&self, fetched: &Fetched, edition: u32) -> bool {
        let text = self.canary.body(edition);
        fetched.answer.status == 200
            && memchr::memmem::find(&fetched.bytes, text.as_bytes()).is_some()
    }

    /// Finds a test file that the edge serves, starting with the one that is in `folder` already.
    /// A function may let only some extensions or folders through, so scripts are tried next.
    pub async fn find_served(&self, folder: &str) -> Result<Served> {
        let path = format!("{folder}{}", self.canary.file());
        let refusal = self.get(&path).await?;
        if self.holds(&refusal, 1) {
            return Ok(Served { path, fetched: refusal });
        }
        let other_folder = self.inventory.script_folder().filter(|other| *other != folder);
        for folder in [folder].into_iter().chain(other_folder) {
            let path = format!("{folder}{}", self.canary.script());
            self.canary.put(self.bucket, &path, 1, &file_headers()).await?;
            let fetched = self.get(&path).await?;
            if self.holds(&fetched, 1) {
                return Ok(Served { path, fetched });
            }
        }
        let message = format!("Asked for {}, and got {}", self.url(&path), describe(&refusal));
        Err(Error::failed(message).hint(self.remedy_for_refusal().await))
    }

    async fn remedy_for_refusal(&self) -> String {
        if let Some((path, size)) = self.inventory.sample()
            && let Ok(old) = self.get(path).await
            && old.answer.status == 200
            && old.bytes.len() as u64 == size
        {
            return format!(
                "The CDN does serve `{path}`, so new files are stored differently from old ones. \
                 If the site's files are public by their ACLs, pass `--acl public-read` here and \
                 to deploy. Otherwise pass the --sse that they have, or let the CDN read new paths"
            );
        }
        "The CDN must serve --url from this --bucket and --prefix: compare them with its origin \
         and its path. It also needs the right to read the bucket (`s3:GetObject`, and \
         `kms:Decrypt` on any KMS key), or `--acl public-read` if the bucket relies on ACLs"
            .to_owned()
    }

    /// Checks that a file arrives with the headers that it was stored with.
    pub fn file_headers(&self, served: &Served) -> Check {
        let stored = file_headers();
        let visible = [Headers::CONTENT_TYPE, Headers::CACHE_CONTROL]
            .map(|name| (name, stored.get(name).unwrap_or_default()));
        let passed = "A file arrives with its Content-Type and Cache-Control";
        judge(CheckName::FileHeaders, Role::Other, visible.into_iter().collect(), &served.fetched)
            .unwrap_or_else(|| Check::passed(CheckName::FileHeaders, passed))
    }

    pub async fn missing_file(&self, served: &Served) -> Result<Check> {
        let path = format!("{}{}", folder_of(&served.path), self.canary.missing_script());
        let fetched = self.get(&path).await?;
        let message =
            format!("Asked for a script that does not exist, and got {}", describe(&fetched));
        Ok(match fetched.answer.status {
            200 => Check::warning(CheckName::MissingFile, message).remedy(UNMASK_ERRORS),
            _ => Check::passed(CheckName::MissingFile, message),
        })
    }

    /// Checks that pages at `origin` may load fonts and module scripts. It asks for new test
    /// files, as a cache could keep the answer for a real one and give it to visitors.
    pub async fn cors(&self, served: &Served, origin: Option<&str>) -> Result<Check> {
        const NAME: CheckName = CheckName::Cors;
        let tried_origin = origin.unwrap_or(ANY_ORIGIN);
        let client = self.client.with_origin(tried_origin);
        let from_app = Edge { client: &client, ..*self };
        let mut allowed = Vec::new();
        for (kind, name) in [("a font", self.canary.font()), ("a module", self.canary.module())] {
            let path = format!("{}{name}", folder_of(&served.path));
            self.canary.put(self.bucket, &path, 1, &file_headers()).await?;
            let fetched = from_app.get(&path).await?;
            // A function may hide this extension, or ask for a precompressed copy.
            if !self.holds(&fetched, 1) {
                continue;
            }
            if !fetched.answer.allows_origin(tried_origin) {
                return Ok(lacks_cors(kind, origin));
            }
            allowed.push(kind);
        }
        if allowed.is_empty() {
            return Ok(Check::not_checked(
                NAME,
                "The edge served neither a test font nor a module",
            ));
        }
        let origin = origin.unwrap_or("any origin");
        Ok(Check::passed(NAME, format!("Pages at {origin} may load {}", allowed.join(" and "))))
    }

    /// Asks for the test file that is in the site's own state folder.
    pub async fn hides_state(&self) -> Check {
        const NAME: CheckName = CheckName::StateHidden;
        // A refusal of any kind hides it as well as a 404 does.
        let fetched = self.get(&format!("{STATE_FOLDER}{}", self.canary.file())).await;
        if fetched.is_ok_and(|fetched| self.holds(&fetched, 1)) {
            return Check::warning(NAME, format!("The edge serves `{STATE_FOLDER}`")).remedy(
                "Block that folder: deny CloudFront `s3:GetObject` on it in the bucket's policy, \
                 or add a WAF rule for it at Cloudflare. A new site can keep its history in \
                 another bucket, with --state",
            );
        }
        Check::passed(NAME, format!("The edge does not serve `{STATE_FOLDER}`"))
    }
}

/// Only a deploy that is given an `origin` checks CORS, so without one this is a warning.
fn lacks_cors(kind: &str, origin: Option<&str>) -> Check {
    const ALLOW: &str = "have the CDN send Access-Control-Allow-Origin for that origin: with \
        `CorsOrigin` in the template, a response headers policy on CloudFront, or a CORS policy on \
        an R2 bucket";
    match origin {
        Some(origin) => {
            let message = format!("Browsers would refuse {kind} from here on pages at {origin}");
            Check::failed(CheckName::Cors, message).remedy(format!("To allow it, {ALLOW}"))
        }
        None => {
            let message = format!(
                "The bucket has no pages, so pages elsewhere load its files, and the CDN does not \
                 let every origin load {kind}"
            );
            Check::warning(CheckName::Cors, message).remedy(format!(
                "Pass --header 'Origin: https://YOUR-APP' to try the origin of your pages. If that \
                 fails, {ALLOW}"
            ))
        }
    }
}

/// Gives a deploy's verdict on the headers with which a file came, if it was stored with
/// `headers`. It gives `None` if a deploy would find nothing to say.
pub fn judge(name: CheckName, role: Role, headers: Headers, fetched: &Fetched) -> Option<Check> {
    let file = File {
        path: "".into(),
        size: fetched.bytes.len() as u64,
        md5: Md5::of(&fetched.bytes),
        class: Class::Mutable,
        role,
        companion: false,
        headers: headers.into(),
        etag: None,
        pack: None,
    };
    let (verdict, problem) = verify::verdict_on(&file, fetched)?;
    let status =
        if verdict == Verdict::Warning { CheckStatus::Warning } else { CheckStatus::Failed };
    let kind = if role == Role::Page { "page" } else { "file" };
    let message = match problem.difference() {
        Some(header) => format!(
            "A {kind} was stored with `{}: {}`, and the CDN sends {}",
            header.name,
            header.expected,
            header.found.as_ref().map_or("no such header".to_owned(), |found| format!("`{found}`"))
        ),
        None => format!("Asked for a {kind}, and got {}", problem.found()),
    };
    Some(Check::of_error(name, status, Error::failed(message).hint(problem.cause())))
}

/// Says what came in place of a test object.
pub fn describe(fetched: &Fetched) -> String {
    match fetched.answer.status {
        200 if fetched.answer.is_page() => "another page, with HTTP 200".to_owned(),
        200 => "other bytes, with HTTP 200".to_owned(),
        status => format!("HTTP {status}"),
    }
}
