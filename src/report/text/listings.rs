//! Plans, releases and files, one to a line.

use super::fold::fold;
use super::routes;
use crate::human;
use crate::model::{Class, Headers, RunStatus, short_commit};
use crate::outcome::{Action, Change, FileEntry, ReleaseSummary, RouteChanges, RunReport};
use crate::report::console::Line;
use crate::state::Hold;

/// The widest that the column of names gets. One long name must not push every other line's notes
/// off the screen.
const MAX_NAME_WIDTH: usize = 56;

pub fn width<'a>(names: impl Iterator<Item = &'a str>) -> usize {
    names.map(|name| name.chars().count()).max().unwrap_or(0).min(MAX_NAME_WIDTH)
}

fn column(changes: &[Change]) -> usize {
    width(changes.iter().map(|change| &*change.path)) + 4
}

fn change(change: &Change, column: usize) -> Line {
    let sign = match change.action {
        Action::Add => Line::default().green("+ "),
        Action::Update => Line::default().yellow("~ "),
        Action::Remove => Line::default().red("- "),
    };
    sign.plain(&change.path).pad_to(column).dim(format!(
        "{:>10}  {}",
        human::bytes(change.size),
        change.reason
    ))
}

pub fn diff(changes: &[Change], rules: Option<&RouteChanges>) -> Vec<Line> {
    let column = column(changes);
    changes.iter().map(|item| change(item, column)).chain(routes::changes(rules, true)).collect()
}

/// Lists a plan in the order in which it would be carried out.
pub fn plan(plan: &RunReport, verbose: bool) -> Vec<Line> {
    let title = |change: &Change| match (change.action, change.class) {
        (Action::Remove, _) => "Remove",
        (_, Class::Immutable) => "Upload as immutable",
        (_, Class::Mutable) => "Upload as mutable",
    };
    let mut lines = Vec::new();
    let column = column(&plan.changes);
    for group in plan.changes.chunk_by(|a, b| title(a) == title(b)) {
        lines.push(Line::default().bold(title(&group[0])));
        lines.extend(fold(group, verbose, |item| change(item, column)));
    }
    lines.extend(routes::changes(plan.routes.as_ref(), verbose));
    if let Some(invalidation) = &plan.invalidation {
        lines.push(Line::default().bold("Invalidate"));
        lines.extend(fold(&invalidation.paths, verbose, |path| {
            Line::default().plain("  ").plain(path)
        }));
    }
    lines
}

fn status(release: &ReleaseSummary) -> String {
    let flags = [
        (release.live, "live"),
        (release.pinned, "pinned"),
        (release.status == RunStatus::Unfinished, "unfinished"),
        (release.status == RunStatus::Abandoned, "abandoned"),
    ];
    flags
        .into_iter()
        .filter_map(|(applies, name)| applies.then_some(name))
        .collect::<Vec<_>>()
        .join(", ")
}

fn time(release: &ReleaseSummary) -> String {
    release.time.strftime("%Y-%m-%d %H:%M").to_string()
}

pub fn hold(hold: &Hold) -> Line {
    Line::default().yellow("Deploys are on hold ").plain(hold.describe())
}

/// The release's commit, marked as `git describe --dirty` would mark it.
fn commit(release: &ReleaseSummary, spell: fn(&str) -> String) -> Option<String> {
    let mark = if release.dirty { "-dirty" } else { "" };
    Some(spell(release.commit.as_ref()?) + mark)
}

pub fn releases(releases: &[ReleaseSummary]) -> Vec<Line> {
    let commit_width = if releases.iter().any(|release| release.dirty) { 13 } else { 7 };
    let row = |[id, status, time, files, size, commit, label]: [&str; 7]| {
        format!("{id:>4}  {status:<12}  {time:<16}  {files:>7}  {size:>10}  {commit:<commit_width$}  {label}")
            .trim_end()
            .to_owned()
    };
    let rows = releases.iter().map(|release| {
        let commit = commit(release, short_commit).unwrap_or_default();
        let restores = release.restores.map(|id| format!("(restores {id}) ")).unwrap_or_default();
        let label = restores + release.label.as_deref().unwrap_or_default();
        let files = human::grouped(release.size.files);
        let size = human::bytes(release.size.bytes);
        let row = row([
            &release.id.to_string(),
            &status(release),
            &time(release),
            &files,
            &size,
            &commit,
            &label,
        ]);
        if release.live { Line::default().bold(row) } else { Line::default().plain(row) }
    });
    let heading = Line::default().dim(row([
        "ID",
        "STATUS",
        "TIME (UTC)",
        "FILES",
        "SIZE",
        "COMMIT",
        "LABEL",
    ]));
    (!releases.is_empty()).then_some(heading).into_iter().chain(rows).collect()
}

pub fn release(release: &ReleaseSummary, files: &[FileEntry]) -> Vec<Line> {
    let facts = [
        ("Release", Some(release.id.to_string())),
        ("Status", Some(status(release))),
        ("Time", Some(format!("{} UTC", time(release)))),
        ("Restores", release.restores.map(|id| id.to_string())),
        ("Label", release.label.clone()),
        ("Commit", commit(release, str::to_owned)),
        ("URL", release.url.clone()),
        ("CloudFront", Some(release.distributions.join(", "))),
    ];
    let facts = facts.into_iter().filter_map(|(name, fact)| {
        Some(Line::default().dim(name).pad_to(12).plain(fact.filter(|fact| !fact.is_empty())?))
    });
    let files = files.iter().map(|file| {
        Line::default()
            .dim(format!("{:<9} {:>10}  ", file.class.name(), human::bytes(file.size)))
            .plain(&file.path)
    });
    facts.chain([Line::default()]).chain(files).collect()
}

/// Lists files, grouped by class and Cache-Control, which most files share.
pub fn inspected(files: &[FileEntry]) -> Vec<Line> {
    let group = |file: &'_ FileEntry| {
        (file.class.name(), file.headers.get(Headers::CACHE_CONTROL).unwrap_or("none").to_owned())
    };
    let mut files: Vec<&FileEntry> = files.iter().collect();
    files.sort_by_cached_key(|file| group(file));
    let names = width(files.iter().map(|file| &*file.path)) + 4;
    let types =
        names + width(files.iter().filter_map(|file| file.headers.get(Headers::CONTENT_TYPE))) + 2;
    let mut lines = Vec::new();
    for members in files.chunk_by(|a, b| group(a) == group(b)) {
        let (class, cache_control) = group(members[0]);
        lines.push(Line::default().bold(class).dim(format!("  cache-control: {cache_control}")));
        for file in members {
            let line = Line::default()
                .plain("  ")
                .plain(&file.path)
                .pad_to(names)
                .plain(file.headers.get(Headers::CONTENT_TYPE).unwrap_or_default());
            lines.push(line.pad_to(types).dim(file.reason.as_deref().unwrap_or_default()));
            let others = file.headers.iter().filter(|(name, _)| {
                ![Headers::CACHE_CONTROL, Headers::CONTENT_TYPE].contains(name)
            });
            lines.extend(others.map(|(name, value)| {
                Line::default().pad_to(names).plain(format!("{name}: {value}"))
            }));
        }
    }
    lines
}
