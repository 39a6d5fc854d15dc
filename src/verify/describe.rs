//! A problem in words: what was expected, what was found, and the likely cause.

use url::Url;

use super::check::Failure;
use super::probe::{Expected, Probe, Purpose};
use super::problem::Problem;
use super::urls::site_path;
use super::verdict::{Before, Case, Verdict};
use crate::human;
use crate::input::Usage;
use crate::model::{Md5, file_name};
use crate::outcome::{Finding, Mismatch};
use crate::routes::RULE_FILES;

pub const FOLDER_URL_REMEDY: &str = "The CDN does not answer a folder's URL with its index.html. \
    On CloudFront, add a function that does, as in docs/aws.md; a default root object covers only \
    `/`. On Cloudflare, and so for R2, add a Transform Rule (URL Rewrite) that appends \
    `index.html` to paths that end in `/`; see docs/s3-compatible.md";

pub fn mismatch(root: &Url, failure: &Failure, case: Case) -> Mismatch {
    let Failure { probe, problem, .. } = failure;
    let page = match &probe.purpose {
        Purpose::LoadedBy(page, _) | Purpose::LinkedBy(page) => Some(page.clone()),
        _ => None,
    };
    let verdict = case.verdict(problem);
    let is_pending = verdict == Verdict::Unchecked && problem.finding() != Finding::Unchecked;
    let cause = if is_pending {
        "The CDN may have an old copy because the invalidation is still on its way. Run `assetship \
         verify` in a few minutes. A deploy can wait for an invalidation only if its role allows \
         `cloudfront:GetInvalidation`"
    } else {
        cause_at(failure, case).unwrap_or(problem.cause())
    };
    // A wrong base path needs mending, not an excuse. So does a file that used to be served.
    let may_be_meant =
        !probe.has_wrong_base && (probe.file().is_none() || verdict == Verdict::Failure);
    let is_excusable = may_be_meant && failure.is_not_found() && !is_pending;
    let path =
        probe.file().map_or_else(|| site_path(root, &probe.url), |file| file.path.to_string());
    let is_home_page = ["", "index.html"].contains(&&*path);
    Mismatch {
        url: probe.url.to_string(),
        result: if is_pending { Finding::Unchecked } else { problem.finding() },
        expected: expected(probe, problem),
        found: problem.found(),
        cause: cause.to_owned(),
        page,
        is_regression: verdict == Verdict::Regression,
        excusable_path: Some(path).filter(|_| is_excusable && !is_home_page),
    }
}

fn expected(probe: &Probe, problem: &Problem) -> String {
    if let Expected::Redirect(redirect) = &probe.expected {
        return format!("HTTP {} to {}", redirect.status, redirect.location);
    }
    if let Some(header) = problem.difference() {
        return format!("{} {}", header.name, header.expected);
    }
    match problem {
        Problem::Cors(origin) | Problem::ScriptCors(origin) => {
            format!("access-control-allow-origin {origin}")
        }
        Problem::Integrity => probe.integrity.clone().unwrap_or_default(),
        Problem::Fallback | Problem::HomePage | Problem::Bytes { .. } | Problem::Altered => {
            match (probe.file(), problem) {
                (Some(file), Problem::Bytes { .. }) => bytes(file.size, Some(file.md5)),
                (Some(file), _) => format!("the file `{}`", file.path),
                (None, _) => "the file itself".to_owned(),
            }
        }
        _ => "HTTP 200".to_owned(),
    }
}

fn bytes(size: u64, md5: Option<Md5>) -> String {
    match md5 {
        Some(md5) => format!("{size} bytes with MD5 {md5}"),
        None => format!("{size} bytes"),
    }
}

/// The cause, where the URL says more about it than the answer does.
fn cause_at(failure: &Failure, case: Case) -> Option<&'static str> {
    let Failure { probe, problem, .. } = failure;
    let is_missing = failure.is_not_found() && !matches!(problem, Problem::FunctionFailure(_));
    let is_unneeded = case.before == Before::NoBetter && !case.is_needed;
    match probe.purpose {
        Purpose::UnpublishedRoute if problem.finding() == Finding::Wrong => Some(
            "This rule needs the CloudFront Function: publish it with --function, or by hand from \
             `assetship routes --code`",
        ),
        Purpose::LinkedBy(_) if is_missing => Some(
            "Visitors who follow this link do not get its page. If the CDN has a function of its \
             own for such URLs, name the page as that expects, such as `NAME/index.html`. \
             Otherwise deploy with --routes or --clean-urls",
        ),
        _ if is_missing && probe.has_wrong_base => Some(
            "The build has this file at another path, so it was made for another base path. Build \
             it for the path of --url: that is `base` in Vite, `basePath` in Next.js and \
             `homepage` in Create React App",
        ),
        Purpose::LoadedBy(_, usage) if is_missing && probe.file().is_none() => {
            Some(cause_of_gap(usage, case.before))
        }
        _ if is_missing && is_unneeded => Some(
            "The CDN does not serve this file, and no page, script or style names it. If visitors \
             do not need it, leave it out with --exclude",
        ),
        Purpose::Route if is_misrouted(probe, problem) => Some(
            "The CDN does not follow the routes: attach assetship's function to both viewer \
             events (see docs/routes.md), and check --distribution",
        ),
        _ if probe.url.path().contains('+') && problem.finding() == Finding::Wrong => {
            Some("S3 reads a `+` in a URL as a space: write `%2B` in the page, or rename the file")
        }
        _ if matches!(problem, Problem::Status(403 | 404) | Problem::Fallback) => {
            cause_of_missing_file(failure, case)
        }
        _ => None,
    }
}

/// The cause for a URL that a page loads and that the build has no file for.
fn cause_of_gap(usage: Usage, before: Before) -> &'static str {
    match (usage, before) {
        (Usage::Code, Before::NoBetter) => {
            "A page loads this, and the site lacked it before this deploy too: add the file, or \
             correct the page"
        }
        (Usage::Media, Before::NoBetter) => {
            "A page shows this, and neither the build nor the live site has it: add the file, or \
             correct the page"
        }
        (Usage::Media, Before::Better) => {
            "A page still shows this, and the build has dropped it: put the file back, or correct \
             the page"
        }
        _ => {
            "A page loads this URL, and the build has no file for it: add the file, or correct the \
             page or the build's base path"
        }
    }
}

fn cause_of_missing_file(failure: &Failure, case: Case) -> Option<&'static str> {
    let path = failure.probe.url.path();
    let file = failure.probe.file()?;
    if case.before == Before::Unknown && RULE_FILES.contains(&&*file.path) {
        Some(
            "A deploy with --routes does not upload this file: if the site was deployed so, pass \
             --routes here too",
        )
    } else if path.ends_with('/') {
        Some(FOLDER_URL_REMEDY)
    } else if !file_name(&file.path).contains('.') {
        Some(
            "The file is missing, or the CDN takes a name without an extension for a folder: give \
             the file an extension, or make an exception for it in the CDN's function",
        )
    } else {
        None
    }
}

fn is_misrouted(probe: &Probe, problem: &Problem) -> bool {
    let is_redirect = matches!(probe.expected, Expected::Redirect(_));
    let names_a_file = file_name(probe.url.path()).contains('.') && !is_redirect;
    match problem {
        Problem::Redirect { .. } | Problem::HomePage => true,
        Problem::Status(_) => !names_a_file,
        Problem::Bytes { .. } => is_redirect,
        _ => false,
    }
}

/// The cause for a URL that is right if asked for without compression.
pub fn cause_for_browsers_only(problem: &Problem) -> &'static str {
    match problem {
        Problem::Status(_) | Problem::Fallback => {
            "Only browsers get this, as they accept compression: the CDN sends them to a .br or \
             .gz copy that the build lacks. Precompress every such file, or turn that rule off"
        }
        _ => {
            "Only the compressed copy, which browsers get, is wrong: a cache is stale (check \
             --distribution), or the CDN serves an old .br or .gz file"
        }
    }
}

impl Problem {
    pub fn found(&self) -> String {
        match self {
            Self::Status(status)
            | Self::FunctionFailure(status)
            | Self::Outage(status)
            | Self::Login(status)
            | Self::Throttled { status, wait: None } => format!("HTTP {status}"),
            Self::Throttled { status, wait: Some(wait) } => {
                format!("HTTP {status} with Retry-After {}", human::duration(*wait))
            }
            Self::ShutOut(200) | Self::NothingServed(200) => "another page".to_owned(),
            Self::RoughRedirect(200) => "a page, with HTTP 200".to_owned(),
            Self::ShutOut(status) | Self::NothingServed(status) | Self::RoughRedirect(status) => {
                format!("HTTP {status}")
            }
            Self::Firewall => "HTTP 403 from the CDN itself".to_owned(),
            Self::Challenge(status) => format!("a challenge or login page (HTTP {status})"),
            Self::Fallback => "an HTML page".to_owned(),
            Self::HomePage => "the site's index.html".to_owned(),
            Self::Bytes { size, md5 } => bytes(*size, *md5),
            Self::Undecodable(encoding) => format!("a body that is not valid {encoding}"),
            Self::Integrity | Self::Altered => "other bytes".to_owned(),
            Self::Header(header)
            | Self::Policy(header)
            | Self::RuleHeader(header)
            | Self::PageLifetime(header) => {
                header.found.clone().unwrap_or_else(|| "none".to_owned())
            }
            Self::Cors(_) | Self::ScriptCors(_) => "none, or another origin".to_owned(),
            Self::Redirect { status, location } => format!("HTTP {status} to {location}"),
            Self::Moved(origin) => format!("a redirect to {origin}"),
            Self::RedirectLoop => "endless redirects".to_owned(),
            Self::NoConnection(cause) => format!("no connection ({cause})"),
            Self::NoAnswer(cause) => format!("no answer ({cause})"),
        }
    }

    pub fn cause(&self) -> &'static str {
        match self {
            Self::Status(403) => {
                "The file is missing, or the CDN may not read it, as when the bucket needs `--acl \
                 public-read`; `assetship doctor` finds the cause"
            }
            Self::Status(404) => {
                "The file is missing, or the CDN does not serve --url from this --bucket and \
                 --prefix; `assetship doctor` finds the cause"
            }
            Self::Status(_) | Self::Redirect { .. } => {
                "The CDN has a rule of its own for this path, or has kept an old answer: check \
                 that --distribution names it"
            }
            Self::Fallback => {
                "The file is missing, and a single-page-app fallback or error page answers in its \
                 place"
            }
            Self::HomePage => {
                "Single-page routing answers in place of this page: have the CDN look for the page \
                 first, as --routes does, or leave the page out with --exclude"
            }
            Self::Bytes { .. } => {
                "Another build is deployed there, or the CDN has kept a stale copy: check that \
                 --distribution names it"
            }
            Self::Undecodable(_) => {
                "The bytes are not encoded as Content-Encoding says, so browsers refuse the file: \
                 remove that header from the [[rule]], from `_headers` or from the CDN"
            }
            Self::Header(_) => {
                "Browsers refuse the file with this header. Another tool stored it, a cache is \
                 stale, or the CDN overrides the header"
            }
            Self::Integrity => "The file does not match its integrity value, so browsers refuse it",
            Self::FunctionFailure(_) => {
                "The distribution's function fails or is throttled: test it in CloudFront"
            }
            Self::RedirectLoop => "Check the CDN's redirect rules",
            Self::NoConnection(_) => {
                "Check --url, and the site's DNS and certificate; for a private authority, set \
                 AWS_CA_BUNDLE"
            }
            Self::NoAnswer(_) => "The server or the network is failing",
            Self::Outage(_) => "The CDN or its origin is failing",
            Self::Login(_) => "The site asks for a login: pass it with --header",
            Self::Firewall | Self::Challenge(_) => {
                "A firewall turns this machine away: have it allow requests that carry a secret \
                 header, and pass that with --header"
            }
            Self::ShutOut(_) => {
                "This URL was served a moment ago, so a firewall's rate rule is the likely cause: \
                 have it allow requests that carry a secret header, and pass that with --header"
            }
            Self::NothingServed(_) => {
                "No file is served. A firewall or login turns this machine away (see --header), or \
                 the CDN does not serve --url from this --bucket and --prefix; `assetship doctor` \
                 finds the cause"
            }
            Self::Throttled { .. } => {
                "The site limits the request rate: allow more time, lower --concurrency, or have \
                 it exempt requests that carry a secret header, and pass that with --header"
            }
            Self::Altered => {
                "Cloudflare edits this file, so it cannot be compared: turn off Email Obfuscation, \
                 Rocket Loader, Polish and the like, or add `no-transform` to its Cache-Control"
            }
            Self::Moved(_) => "The site is at another address: pass that one as --url",
            Self::Policy(_) => {
                "The CDN overrides this header, or another tool stored it. On Cloudflare, set \
                 Browser Cache TTL to Respect Existing Headers"
            }
            Self::RuleHeader(_) => {
                "This header of `_headers` needs assetship's function on the viewer-response \
                 event, and no response headers policy that overrides it"
            }
            Self::PageLifetime(_) => {
                "Browsers would keep this page after the next deploy. Have the CDN pass \
                 Cache-Control on (on Cloudflare: Respect Existing Headers), or set the longer \
                 lifetime in a [[rule]]"
            }
            Self::Cors(_) => {
                "Browsers refuse a font or module from another origin without this header: attach \
                 a response headers policy with CORS to the distribution, such as SimpleCORS"
            }
            Self::ScriptCors(_) => {
                "Browsers refuse this script if a page loads it as a module or with `crossorigin`: \
                 attach a response headers policy with CORS to the distribution, such as SimpleCORS"
            }
            Self::RoughRedirect(_) => {
                "Without assetship's CloudFront Function, a website endpoint redirects only with \
                 301, and any other origin not at all: see docs/routes.md"
            }
        }
    }
}
