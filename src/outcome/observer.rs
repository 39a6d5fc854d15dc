//! Progress and warnings, while a command runs.

#[derive(Clone, Copy)]
pub enum Work {
    Unmeasured,
    /// So many of this noun.
    Items(usize, &'static str),
    Uploads {
        files: usize,
        bytes: u64,
    },
}

/// Hears how a command is getting on.
pub trait Observer: Send + Sync {
    /// A stretch of work begins.
    fn stage(&self, label: &str, work: Work);
    fn advance(&self, items: usize, bytes: u64);
    /// For `--verbose`.
    fn detail(&self, line: &dyn Fn() -> String);
    fn warn(&self, message: String);
}
