//! A problem in words: what was expected, what was found, and the likely cause.

use super::check::Failure;
use super::probe::{Expected, Probe, Purpose};
use super::problem::Problem;
use crate::human;
use crate::model::{Md5, file_name};
use crate::outcome::{Finding, Mismatch};
use crate::routes::RULE_FILES;

pub fn mismatch(Failure { probe, problem, .. }: &Failure) -> Mismatch {
    let page = match &probe.purpose {
        Purpose::LoadedBy(page) | Purpose::StillLoadedBy(page, _) | Purpose::LinkedBy(page) => {
            Some(page.clone())
        }
        _ => None,
    };
    Mismatch {
        url: probe.url.to_string(),
        result: problem.finding(),
        expected: expected(probe, problem),
        found: problem.found(),
        cause: cause_at(probe, problem).unwrap_or(problem.cause()).to_owned(),
        page,
        is_inherited: matches!(probe.purpose, Purpose::StillLoadedBy(..)),
    }
}

fn expected(probe: &Probe, problem: &Problem) -> String {
    if let Expected::Redirect(redirect) = &probe.expected {
        return format!("HTTP {} to {}", redirect.status, redirect.location);
    }
    match problem {
        Problem::Header(header)
        | Problem::Policy(header)
        | Problem::RuleHeader(header)
        | Problem::PageLifetime(header) => {
            format!("{} {}", header.name, header.expected)
        }
        Problem::Integrity => probe.integrity.clone().unwrap_or_default(),
        Problem::Fallback | Problem::HomePage | Problem::Bytes { .. } | Problem::Altered => {
            match probe.file() {
                Some(file) => bytes(file.size, Some(file.md5)),
                None => "the file itself".to_owned(),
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
fn cause_at(probe: &Probe, problem: &Problem) -> Option<&'static str> {
    let is_missing = matches!(problem, Problem::Status(403 | 404) | Problem::Fallback);
    let path = probe.url.path();
    let file = probe.file();
    if is_missing && path.contains('+') {
        Some("S3 reads a `+` in a URL as a space: write `%2B` in the page, or rename the file")
    } else if probe.purpose == Purpose::UnpublishedRoute && problem.finding() == Finding::Wrong {
        Some(
            "This rule needs the CloudFront Function: publish it with --function, or by hand from \
             `assetship routes --code`",
        )
    } else if probe.purpose == Purpose::Route && is_misrouted(probe, problem) {
        Some(
            "The CDN does not follow the routes: attach assetship's function to both viewer \
             events (see docs/routes.md), and check --distribution",
        )
    } else if matches!(probe.purpose, Purpose::LinkedBy(_))
        && (is_missing || *problem == Problem::HomePage)
    {
        Some(
            "The CDN does not map this link to its page: deploy with --routes or --clean-urls, or \
             link to the page's full name",
        )
    } else if !is_missing {
        None
    } else if file.is_none() && matches!(probe.purpose, Purpose::LoadedBy(_)) {
        Some(
            "A page loads this, the build lacks it there, and nothing else serves it: add the \
             file, correct the page or the build's base path, or pass --allow-missing",
        )
    } else if matches!(probe.purpose, Purpose::StillLoadedBy(..)) {
        Some(
            "A page loads this, and the site lacked it before this deploy too: add the file, \
             correct the page, or pass --allow-missing",
        )
    } else if file.is_some_and(|file| RULE_FILES.contains(&&*file.path)) {
        Some("A deploy with --routes does not upload this file: pass --routes here too")
    } else if file.is_some() && path.ends_with('/') {
        Some(
            "Nothing maps this folder URL to its index.html: add a default root object or a \
             CloudFront Function",
        )
    } else if file.is_some_and(|file| !file_name(&file.path).contains('.')) {
        Some(
            "The file is missing, or the CDN takes a name without an extension for a folder: route \
             it as it is, or leave it out with --exclude",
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

/// For a URL that is right if asked for without compression.
pub fn cause_for_browsers_only(problem: &Problem) -> &'static str {
    match problem {
        Problem::Status(_) | Problem::Fallback => {
            "Only browsers get this, as they accept compression: the CDN sends them to a .br or \
             .gz twin that the build lacks. Build a twin of every such file, or turn that routing \
             off"
        }
        _ => {
            "Only the compressed copy, which browsers get, is wrong: a cache is stale (check \
             --distribution), or the CDN serves an old .br or .gz twin"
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
            Self::RoughRedirect(200) => "the stored object, with HTTP 200".to_owned(),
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
                "The file is missing, or the CDN may not read the bucket; `assetship doctor` finds \
                 the cause"
            }
            Self::Status(404) => {
                "The file is missing, or --url, --prefix and the origin path do not line up; \
                 `assetship doctor` finds the cause"
            }
            Self::Status(_) | Self::Redirect { .. } => {
                "A cache is stale (check --distribution), or the CDN has other rules for this path"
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
                "A cache is stale (check --distribution), or another build is deployed there"
            }
            Self::Undecodable(_) => "The Content-Encoding is wrong, so browsers refuse the file",
            Self::Header(_) => {
                "Browsers refuse the file with this header. Another tool stored it, a cache is \
                 stale, or the CDN overrides the header"
            }
            Self::Integrity => "The file does not match its integrity value, so browsers refuse it",
            Self::FunctionFailure(_) => "The distribution's function fails: test it in CloudFront",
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
                 --url, --prefix and the origin path do not line up; `assetship doctor` finds the \
                 cause"
            }
            Self::Throttled { .. } => {
                "The site limits the request rate: allow more time, lower --concurrency, or have \
                 it exempt a secret --header"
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
            Self::RoughRedirect(_) => {
                "Without assetship's CloudFront Function, a website endpoint redirects only with \
                 301, and any other origin not at all: see docs/routes.md"
            }
        }
    }
}
