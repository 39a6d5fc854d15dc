//! Mistyped names.

use crate::error::Error;

pub fn unknown_name<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let known = Vec::from_iter(known);
    let plain = name.to_lowercase().replace('_', "-");
    let likeness = known.iter().map(|known| (strsim::jaro_winkler(&plain, known), known));
    let hint = match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, nearest)) if likeness > 0.8 => format!("Did you mean `{nearest}`?"),
        Some(_) if known.len() <= 10 => format!("Use one of: {}", known.join(", ")),
        Some(_) => "See docs/configuration.md".to_owned(),
        None => format!("The file defines no {what}; see docs/configuration.md"),
    };
    Error::usage(format!("there is no {what} `{name}`")).hint(hint)
}
