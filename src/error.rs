//! The one error type: what failed, what state the site is in, and what to do.

use std::fmt;
use std::path::Path;

use serde::Serialize;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Usage,
    Refused,
    Credentials,
    AccessDenied,
    NotFound,
    Unreachable,
    /// The site's history is damaged, or from a newer version.
    State,
    Failed,
    InvalidationPending,
    Verification,
    /// Something other than the release kept it from being checked.
    Unverified,
    Locked,
    /// Deploys to the site are on hold.
    Held,
    Interrupted,
    Terminated,
}

impl Kind {
    pub fn exit_code(self) -> i32 {
        match self {
            Self::Usage | Self::Refused => 2,
            Self::Verification | Self::Unverified => 3,
            Self::Locked | Self::Held => 4,
            Self::Interrupted => 130,
            Self::Terminated => 143,
            _ => 1,
        }
    }
}

/// What visitors see after a command failed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SiteState {
    #[default]
    Untouched,
    PagesUnchanged,
    PartlyUpdated,
    NotInvalidated,
    Uncommitted,
    Live,
    RolledBack,
    PartlyPruned,
    PartlyDestroyed,
}

#[derive(Debug, Clone, Serialize)]
pub struct Error {
    pub kind: Kind,
    pub message: String,
    /// One line for each file or URL at fault.
    pub details: Vec<String>,
    pub hint: Option<String>,
    pub site_state: Option<SiteState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<Box<FailedRequest>>,
}

/// What a provider's support needs to find a request that failed.
#[derive(Debug, Clone, Default, Serialize)]
pub struct FailedRequest {
    /// The HTTP status of the last try, if it got a response.
    pub status: Option<u16>,
    pub tries: u32,
    pub id: Option<String>,
    /// S3's second ID for the request, from `x-amz-id-2`.
    pub extended_id: Option<String>,
}

impl fmt::Display for FailedRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(status) = self.status {
            write!(f, "HTTP {status}, ")?;
        }
        write!(f, "{} {}", self.tries, if self.tries == 1 { "try" } else { "tries" })?;
        if let Some(id) = &self.id {
            write!(f, ", request ID {id}")?;
        }
        Ok(())
    }
}

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            details: Vec::new(),
            hint: None,
            site_state: None,
            request: None,
        }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Kind::Usage, message)
    }

    pub fn refused(message: impl Into<String>) -> Self {
        Self::new(Kind::Refused, message).leaving(SiteState::Untouched)
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self::new(Kind::Failed, message)
    }

    pub fn bug(message: &str) -> Self {
        Self::failed(message).hint(
            "This is a bug in assetship, so please report it. It is safe to run the command again",
        )
    }

    pub fn io(verb: &str, path: &Path, cause: &std::io::Error) -> Self {
        Self::failed(format!("Cannot {verb} `{}`: {cause}", path.display()))
            .hint("Check the path, its permissions and the free space on its disk")
    }

    /// Refuses a build for a file of it that cannot be read.
    pub fn unreadable(path: &Path, cause: &std::io::Error) -> Self {
        Self { kind: Kind::Refused, ..Self::io("read", path, cause) }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn details(mut self, details: impl IntoIterator<Item = String>) -> Self {
        self.details.extend(details);
        self
    }

    /// Names the request that failed, if there was one.
    pub fn of_request(self, request: Option<FailedRequest>) -> Self {
        Self { request: request.map(Box::new).or(self.request), ..self }
    }

    /// Records how often the request was tried, unless the SDK itself tried more often.
    pub fn set_tries(&mut self, tries: u32) {
        if self.request.is_some() || tries > 1 {
            let request = self.request.get_or_insert_default();
            request.tries = request.tries.max(tries);
        }
    }

    /// Says where the fault lies, ahead of the message.
    pub fn at(self, place: &str) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// Sets the site's state, unless it is set already: the innermost caller knows it best.
    pub fn leaving(mut self, state: SiteState) -> Self {
        self.site_state.get_or_insert(state);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match &self.request {
            Some(request) => write!(f, " [{request}]"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// The last link of an error's chain, which is the one that a person can act on.
pub fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |link| link.source()).last().unwrap_or(error).to_string()
}
