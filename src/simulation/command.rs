//! What an actor sets out to do.

use std::fmt;

use super::version::Version;
use crate::model::RunId;
use crate::plan::retention::Retention;

#[derive(Clone)]
pub enum Command {
    Deploy(Version),
    Rollback(Option<RunId>),
    Prune {
        retention: Retention,
        untracked: bool,
    },
    Pin(RunId, bool),
    Hold,
    Resume,
    /// A destroy by a role that may delete nothing.
    DeniedDestroy,
    Destroy,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Flags {
    pub force: bool,
    /// `--acl public-read`
    pub is_public: bool,
    pub forgets_distribution: bool,
    pub forgets_function: bool,
    pub allow_missing: bool,
    /// `rollback --hold`
    pub holds: bool,
    pub give_up: Vec<RunId>,
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deploy(version) => {
                let files = version.files.iter().map(|(path, (file, _))| {
                    format!("{path}@{:.4}/{}", file.md5.to_string(), file.headers.iter().count())
                });
                write!(f, "deploy {} {:?}", files.collect::<Vec<_>>().join(" "), version.rules)
            }
            Self::Rollback(id) => write!(f, "rollback {id:?}"),
            Self::Prune { retention, untracked } => {
                write!(f, "prune {retention:?}, untracked: {untracked}")
            }
            Self::Pin(id, pinned) => write!(f, "pin {id} {pinned}"),
            Self::Hold => write!(f, "hold"),
            Self::Resume => write!(f, "resume"),
            Self::DeniedDestroy => write!(f, "destroy, denied"),
            Self::Destroy => write!(f, "destroy"),
        }
    }
}
