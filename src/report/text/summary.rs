//! The few facts that close a command, for the terminal and the job summary alike.

use super::routes;
use super::setup;
use crate::human::{self, count};
use crate::input::LeftOut;
use crate::model::Class;
use crate::outcome::{
    FileEntry, HoldReport, InvalidationReport, InvalidationStatus, Pruned, Report, RunReport,
    Verification,
};
use crate::plan::retention::Kept;
use crate::state::Hold;

/// How many items of a list a fact names.
const MAX_NAMED: usize = 5;

#[derive(Default)]
pub struct Summary {
    /// What happened. It holds no text of the user's, so it needs no escaping.
    pub headline: String,
    /// What the headline is about, such as a bucket.
    pub subject: Option<String>,
    pub facts: Vec<(&'static str, String)>,
    /// The site's address, which is shown so that it can be clicked.
    pub url: Option<String>,
    pub is_timed: bool,
}

pub fn of(command: &str, report: &Report, failed: bool) -> Option<Summary> {
    let only_headline = |headline: String| Some(Summary { headline, ..Summary::default() });
    match report {
        Report::Run(run) => Some(of_run(run)),
        Report::Pruned(pruned) => Some(of_pruned(pruned, command == "destroy", failed)),
        Report::Verified(checks) if !failed => Some(Summary {
            headline: format!("Verified {} at", count(checks.checked, "URL")),
            subject: Some(checks.url.clone()),
            is_timed: true,
            ..Summary::default()
        }),
        Report::Inspected { files, manifests, left_out } => {
            let manifests = manifests
                .iter()
                .map(|manifest| ("Manifest", format!("{} ({})", manifest.path, manifest.format)));
            Some(Summary {
                facts: manifests.chain(left_out_fact(left_out)).collect(),
                ..only_headline(classes(files))?
            })
        }
        Report::Releases { target, releases, .. } if releases.is_empty() => Some(Summary {
            subject: Some(target.clone()),
            ..only_headline("There are no releases at".into())?
        }),
        Report::Diff { from, to, changes, .. } if changes.is_empty() => {
            only_headline(format!("Releases {from} and {to} have the same files"))
        }
        Report::Pinned { release, pinned, .. } => only_headline(format!(
            "Release {release} is {}",
            if *pinned { "pinned" } else { "not pinned" }
        )),
        Report::Hold(report) => Some(of_hold(report)),
        Report::Unlocked { held_by: None, .. } => only_headline("The site was not locked".into()),
        Report::Unlocked { held_by, .. } => {
            Some(Summary { subject: held_by.clone(), ..only_headline("Freed the lock of".into())? })
        }
        Report::Routes { routes, .. } => only_headline(routes::headline(routes)),
        Report::Diagnosis(diagnosis) => Some(Summary {
            headline: "Examined".into(),
            subject: Some(diagnosis.target.clone()),
            facts: setup::tally(diagnosis),
            url: None,
            is_timed: true,
        }),
        Report::Setup(done) => Some(Summary {
            subject: Some(format!("s3://{}/{}", done.settings.bucket, done.settings.prefix)),
            facts: setup::facts(done),
            ..only_headline("Set up deploys to".into())?
        }),
        Report::Serving { .. } => only_headline("Serving the site. Press Ctrl-C to stop".into()),
        Report::Manual { folder } => Some(Summary {
            subject: Some(folder.clone()),
            ..only_headline("Wrote the man pages to".into())?
        }),
        _ => None,
    }
}

fn of_run(run: &RunReport) -> Summary {
    let RunReport { release, counts, size, dry_run, .. } = run;
    let failed_checks = run.verification.as_ref().filter(|checks| !checks.failures.is_empty());
    let headline = match (run.changed, dry_run, run.restores) {
        _ if failed_checks.is_some_and(Verification::is_inconclusive) => {
            format!("Release {release} is live, but unverified, at")
        }
        _ if failed_checks.is_some() => format!("Release {release} failed verification at"),
        _ if run.skipped => format!("Skipped: release {release} stays live at"),
        (false, _, _) => format!("Nothing to do: release {release} is live at"),
        (true, true, None) => format!("Dry run: would deploy release {release} to"),
        (true, true, Some(id)) => format!("Dry run: would restore release {id} at"),
        (true, false, None) => format!("Deployed release {release} to"),
        (true, false, Some(id)) => format!("Restored release {id} as release {release} at"),
    };
    let mut facts = Vec::new();
    if run.changed {
        let uploaded = human::grouped(counts.uploaded);
        let unchanged = human::grouped(counts.unchanged);
        let removed = human::grouped(counts.removed);
        let upload = if *dry_run { "to upload" } else { "uploaded" };
        let remove = if *dry_run { "to remove" } else { "removed" };
        facts.push((
            "Files",
            format!(
                "{uploaded} {upload} ({}), {unchanged} unchanged, {removed} {remove}",
                human::bytes(counts.uploaded_bytes)
            ),
        ));
        let before = run.previous_size;
        let all = growth(size.bytes, before.map(|size| size.bytes));
        let code = growth(size.code_bytes, before.map(|size| size.code_bytes));
        facts.push(("Size", format!("{all}, of which scripts and styles {code}")));
    }
    if let Some(reason) = &run.skip_reason {
        facts.push(("Why", reason.clone()));
        facts.push((
            "To deploy it",
            "Leave out --if-newer, and set ASSETSHIP_IF_NEWER=false if assetship.toml has it"
                .to_owned(),
        ));
    }
    if run.dirty {
        facts.push(("Checkout", "dirty: it has uncommitted changes".to_owned()));
    }
    facts.extend(routes::fact(run.routes.as_ref()));
    facts.extend(left_out_fact(&run.left_out));
    facts.extend(run.invalidation.as_ref().map(invalidation));
    facts.extend(run.verification.as_ref().map(verification));
    facts.extend(run.rolled_back_as.map(|id| ("Rolled back", format!("as release {id}"))));
    facts.extend(run.hold.iter().flat_map(hold_facts));
    Summary {
        headline,
        subject: Some(run.target.clone()),
        facts,
        url: run.url.clone(),
        is_timed: !dry_run,
    }
}

fn of_hold(report: &HoldReport) -> Summary {
    let headline = match (&report.hold, report.changed) {
        (Some(_), _) => "Deploys are on hold at",
        (None, true) => "Deploys are allowed again at",
        (None, false) => "Deploys were not on hold at",
    };
    Summary {
        headline: headline.to_owned(),
        subject: Some(report.target.clone()),
        facts: report.hold.iter().flat_map(hold_facts).collect(),
        ..Summary::default()
    }
}

fn hold_facts(hold: &Hold) -> [(&'static str, String); 2] {
    [("On hold", hold.describe()), ("To resume", "assetship resume".to_owned())]
}

fn of_pruned(pruned: &Pruned, is_destroy: bool, failed: bool) -> Summary {
    let files =
        format!("{} ({})", count(pruned.deleted.len(), "file"), human::bytes(pruned.deleted_bytes));
    let headline = match (pruned.changed, pruned.dry_run) {
        (false, _) => "Nothing to delete at".to_owned(),
        (true, true) => format!("Dry run: would delete {files} from"),
        (true, false) if is_destroy && !failed => format!("Destroyed {files} and the history of"),
        (true, false) => format!("Deleted {files} from"),
    };
    let kept =
        pruned.kept.iter().map(|run| format!("release {} ({})", run.id, why_kept(run.reason)));
    let expired = pruned.expired.iter().map(|id| format!("release {id}"));
    let spared =
        pruned.spared.iter().map(|file| format!("{} (needed by {})", file.path, file.needed_by));
    let history = human::bytes(pruned.history_bytes);
    let facts = [
        list("Kept", kept),
        list("Expired", expired).map(|(name, ids)| (name, format!("{ids} ({history} of history)"))),
        list("Still needed", spared),
        pruned.invalidation.as_ref().map(invalidation),
    ];
    Summary {
        headline,
        subject: Some(pruned.target.clone()),
        facts: facts.into_iter().flatten().collect(),
        url: None,
        is_timed: !pruned.dry_run,
    }
}

fn why_kept(reason: Kept) -> &'static str {
    match reason {
        Kept::Live => "live",
        Kept::Unfinished => "unfinished",
        Kept::Pinned => "pinned",
        Kept::Newest => "within --keep",
        Kept::RecentlyLive => "within --older-than",
    }
}

fn classes(files: &[FileEntry]) -> String {
    let immutable = files.iter().filter(|file| file.class == Class::Immutable).count();
    format!(
        "{}: {} immutable, {} mutable",
        count(files.len(), "file"),
        human::grouped(immutable),
        human::grouped(files.len() - immutable)
    )
}

fn growth(now: u64, before: Option<u64>) -> String {
    match before.filter(|before| *before != now) {
        Some(before) => format!(
            "{} ({}{})",
            human::bytes(now),
            if now > before { '+' } else { '-' },
            human::bytes(now.abs_diff(before))
        ),
        None => human::bytes(now),
    }
}

fn left_out_fact(left_out: &[LeftOut]) -> Option<(&'static str, String)> {
    // What the user did not ask to leave out is what they need to hear of.
    let mut left_out: Vec<&LeftOut> = left_out.iter().collect();
    left_out.sort_by_key(|file| file.is_by_user());
    list("Left out", left_out.iter().map(|file| format!("{} ({})", file.path, file.reason)))
}

/// A fact that names the first few of `items`, unless there are none.
fn list(name: &'static str, items: impl Iterator<Item = String>) -> Option<(&'static str, String)> {
    let mut items = Vec::from_iter(items);
    if items.len() > MAX_NAMED + 1 {
        let rest = items.split_off(MAX_NAMED).len();
        items.push(format!("and {} more", human::grouped(rest)));
    }
    (!items.is_empty()).then(|| (name, items.join(", ")))
}

fn invalidation(report: &InvalidationReport) -> (&'static str, String) {
    let status = match report.status {
        InvalidationStatus::Planned if report.billed_paths == 0 => "free".to_owned(),
        InvalidationStatus::Planned => {
            format!("at most ${:.3} beyond the free allowance", report.max_cost_usd)
        }
        InvalidationStatus::Sent => "sent".to_owned(),
        InvalidationStatus::Pending => "pending".to_owned(),
        InvalidationStatus::Completed => "completed".to_owned(),
    };
    let mut cdns = report.distributions.clone();
    cdns.extend(report.cloudflare_zone.as_ref().map(|_| "Cloudflare".to_owned()));
    let paths = count(report.paths.len(), "path");
    ("Invalidation", format!("{paths} at {}, {status}", cdns.join(" and ")))
}

fn verification(checks: &Verification) -> (&'static str, String) {
    ("Verification", format!("{}, {}", checks.extent(), checks.tally()))
}
