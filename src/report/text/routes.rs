//! Routes and their changes, one to a line.

use super::fold::fold;
use super::listings::width;
use crate::human::{self, count};
use crate::outcome::{Carrier, Route, RouteChanges};
use crate::report::console::Line;

pub fn list(routes: &[Route]) -> Vec<Line> {
    let column = width(routes.iter().map(|route| route.from.as_str())) + 4;
    let mut lines = Vec::new();
    for group in routes.chunk_by(|a, b| a.is_rule == b.is_rule) {
        lines.push(Line::default().bold(if group[0].is_rule { "Rules" } else { "Clean URLs" }));
        for route in group {
            let status = format!("{}{} ", route.status, if route.force { "!" } else { " " });
            let line = Line::default().plain("  ").plain(&route.from).pad_to(column);
            lines.push(line.dim(status).plain(&route.to).dim(match route.carrier {
                Carrier::Objects => "",
                Carrier::Function => "  (in the function)",
                Carrier::Unused => "  (changes nothing)",
            }));
        }
    }
    lines
}

pub fn headline(routes: &[Route]) -> String {
    let in_function = routes.iter().filter(|route| route.carrier == Carrier::Function).count();
    format!("{}, {} in the function", count(routes.len(), "route"), human::grouped(in_function))
}

pub fn changes(changes: Option<&RouteChanges>, verbose: bool) -> Vec<Line> {
    let Some(changes) = changes.filter(|changes| !changes.is_empty()) else { return Vec::new() };
    let mut lines = vec![Line::default().bold("Routes")];
    lines.extend(fold(&changes.removed, verbose, |rule| Line::default().red("- ").plain(rule)));
    lines.extend(fold(&changes.added, verbose, |rule| Line::default().green("+ ").plain(rule)));
    let published = changes.published.iter();
    lines.extend(
        published.map(|name| Line::default().yellow("~ ").plain(format!("function {name}"))),
    );
    lines
}

/// The line on routes in the summary of a run.
pub fn fact(changes: Option<&RouteChanges>) -> Option<(&'static str, String)> {
    let changes = changes.filter(|changes| !changes.is_empty())?;
    let added = changes.added.len();
    let removed = changes.removed.len();
    let mut fact = format!("{} added, {} removed", count(added, "rule"), human::grouped(removed));
    if !changes.published.is_empty() {
        fact += &format!(", new code for {}", changes.published.join(" and "));
    }
    Some(("Routes", fact))
}
