//! Progress and warnings, while a command runs.

/// Receives a command's progress and warnings while it runs.
pub trait Observer: Send + Sync {
    /// Begins a stage of work, which lasts until the next one begins.
    fn stage(&self, label: &str, work: Work);
    fn advance(&self, items: usize, bytes: u64);
    /// Reports a line that only `--verbose` shows.
    fn detail(&self, line: &dyn Fn() -> String);
    fn warn(&self, message: String);
}

/// How much there is to do in a stage.
#[derive(Clone, Copy)]
pub enum Work {
    Unmeasured,
    /// A number of items, and the noun for one.
    Items(usize, &'static str),
    Uploads {
        files: usize,
        bytes: u64,
    },
}
