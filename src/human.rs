//! Numbers as people read them.

use std::time::Duration;

/// Writes a number with its noun, as in `1 file` and `1,200 files`. The noun must take a plain `s`.
pub fn count(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(number))
}

/// Names the first few paths, as in `` `a`, `b` and 7 more ``.
pub fn some_of(paths: &[impl AsRef<str>]) -> String {
    const NAMED: usize = 5;
    let named: Vec<_> =
        paths.iter().take(NAMED).map(|path| format!("`{}`", path.as_ref())).collect();
    match paths.len() - named.len() {
        0 => named.join(", "),
        rest => format!("{} and {} more", named.join(", "), grouped(rest)),
    }
}

pub fn grouped(number: usize) -> String {
    indicatif::HumanCount(number as u64).to_string()
}

pub fn bytes(size: u64) -> String {
    indicatif::DecimalBytes(size).to_string()
}

pub fn duration(span: Duration) -> String {
    let whole = if span.as_secs() == 0 { span } else { Duration::from_secs(span.as_secs()) };
    humantime::format_duration(whole).to_string()
}
