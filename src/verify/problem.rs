//! The ways in which a URL can fail to be right.

use std::time::Duration;

use crate::model::Md5;
use crate::outcome::Finding;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Problem {
    Status(u16),
    /// A page where something else should be.
    Fallback,
    /// The site's first page where another should be.
    HomePage,
    Bytes {
        size: u64,
        md5: Option<Md5>,
    },
    Undecodable(String),
    /// A header with which browsers refuse the file.
    Header(Difference),
    Integrity,
    FunctionFailure(u16),
    Redirect {
        status: u16,
        location: String,
    },
    RedirectLoop,

    NoConnection(String),
    NoAnswer(String),
    Outage(u16),
    Login(u16),
    Firewall,
    Challenge(u16),
    Throttled {
        status: u16,
        wait: Option<Duration>,
    },
    /// The CDN edits the body, so its bytes cannot be compared.
    Altered,
    /// The site's address leads to this one, where redirects cannot be checked.
    Moved(String),
    /// What was served a moment ago now gets this status.
    ShutOut(u16),
    /// No URL is served, and this status may be a firewall's.
    NothingServed(u16),

    /// A header that browsers can live with.
    Policy(Difference),
    /// A header of `_headers` that S3 cannot send by itself.
    RuleHeader(Difference),
    /// Browsers keep a page for longer than they should.
    PageLifetime(Difference),
    /// No CORS header lets a page at this origin use a font or a module.
    Cors(String),
    /// The same for a script that shows no sign of being a module.
    ScriptCors(String),
    /// A redirect that works only in part, with this status, as no function carries it out.
    RoughRedirect(u16),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Difference {
    pub name: String,
    pub expected: String,
    pub found: Option<String>,
}

impl Problem {
    pub fn finding(&self) -> Finding {
        match self {
            Self::Status(_)
            | Self::Fallback
            | Self::HomePage
            | Self::Bytes { .. }
            | Self::Undecodable(_)
            | Self::Header(_)
            | Self::Integrity
            | Self::FunctionFailure(_)
            | Self::Redirect { .. }
            | Self::RedirectLoop => Finding::Wrong,
            Self::NoConnection(_)
            | Self::NoAnswer(_)
            | Self::Outage(_)
            | Self::Login(_)
            | Self::Firewall
            | Self::Challenge(_)
            | Self::Throttled { .. }
            | Self::Altered
            | Self::Moved(_)
            | Self::ShutOut(_)
            | Self::NothingServed(_) => Finding::Unchecked,
            Self::Policy(_)
            | Self::RuleHeader(_)
            | Self::PageLifetime(_)
            | Self::Cors(_)
            | Self::ScriptCors(_)
            | Self::RoughRedirect(_) => Finding::Policy,
        }
    }

    /// The header that differs, if that is the problem.
    pub fn difference(&self) -> Option<&Difference> {
        match self {
            Self::Header(header)
            | Self::Policy(header)
            | Self::RuleHeader(header)
            | Self::PageLifetime(header) => Some(header),
            _ => None,
        }
    }

    /// Whether it is worth no more than a warning.
    pub fn is_harmless(&self) -> bool {
        matches!(
            self,
            Self::Policy(_) | Self::RuleHeader(_) | Self::ScriptCors(_) | Self::RoughRedirect(_)
        )
    }

    /// Whether waiting can help.
    pub fn is_retryable(&self) -> bool {
        !matches!(
            self,
            Self::Login(_) | Self::Altered | Self::Moved(_) | Self::RedirectLoop | Self::Cors(_)
        )
    }

    /// Whether the next request would most likely meet it too.
    pub fn stops_everything(&self) -> bool {
        matches!(self, Self::NoConnection(_) | Self::Throttled { .. })
    }

    pub fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Throttled { wait, .. } => *wait,
            _ => None,
        }
    }
}
