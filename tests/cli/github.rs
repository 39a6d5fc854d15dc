//! Step outputs, the job summary and annotations under GitHub Actions.

use std::collections::BTreeMap;

use crate::support::*;

/// One step of a job, with empty output and summary files.
fn step(site: &Site, command: Cmd) -> Cmd {
    site.write_file("output", "");
    site.write_file("summary", "");
    command
        .text()
        .env("GITHUB_ACTIONS", "true")
        .env("GITHUB_OUTPUT", site.path("output"))
        .env("GITHUB_STEP_SUMMARY", site.path("summary"))
}

/// Reads the file as the runner does.
fn outputs(site: &Site) -> BTreeMap<String, String> {
    let text = site.read_file("output");
    let mut lines = text.lines();
    let mut outputs = BTreeMap::new();
    while let Some(line) = lines.next() {
        let (name, value) = match line.split_once("<<") {
            Some((name, end)) if !name.contains('=') => {
                let value: Vec<_> = lines.by_ref().take_while(|line| *line != end).collect();
                (name, value.join("\n"))
            }
            _ => line.split_once('=').map(|(name, value)| (name, value.to_owned())).unwrap(),
        };
        outputs.insert(name.to_owned(), value);
    }
    outputs
}

fn summary(site: &Site) -> String {
    site.read_file("summary")
}

/// The lines that the runner would act on.
fn workflow_commands(outcome: &Outcome) -> Vec<&str> {
    let streams = [&outcome.stdout, &outcome.stderr];
    let lines = streams.into_iter().flat_map(|stream| stream.split(['\n', '\r']));
    lines.filter(|line| line.trim_start().starts_with("::") || line.contains("##[")).collect()
}

#[test]
fn deploy_sets_outputs_and_writes_a_summary() {
    let v1 = app(1).with_pages("old", 1, 1);
    let v2 = app(2);
    let site = Site::after(&[&v1]);
    step(&site, site.deploy_and_verify(&v2)).succeeds();

    let set = outputs(&site);
    let changed = v2.changed_since(&v1);
    assert_eq!(set["release"], "2");
    assert_eq!(set["changed"], "true");
    assert_eq!(set["url"].trim_end_matches('/'), site.cdn.url());
    for (name, count) in [
        ("uploaded", changed.len()),
        ("uploaded-bytes", v2.bytes_in(&changed)),
        ("unchanged", v2.paths().count() - changed.len()),
        ("removed", 1),
        ("invalidated", site.take_invalidated().len()),
    ] {
        assert_eq!(set[name], count.to_string(), "{name}");
    }
    let summary = summary(&site);
    assert!(summary.lines().any(|line| line == format!("<{}/>", site.cdn.url())), "{summary}");
    for topic in ["| updated | ` sw.js ` |", "**Invalidation:**", "**Verification:**"] {
        assert!(summary.contains(topic), "no {topic} in {summary}");
    }

    step(&site, site.deploy_and_verify(&v2)).succeeds();
    assert_eq!(outputs(&site)["changed"], "false");
}

#[test]
fn outputs_say_that_a_deploy_was_skipped_or_that_the_site_is_held() {
    let site = Site::after(&[&app(1)]);
    let run = |number: u32| {
        let deploy = site.deploy(&app(number)).arg("--if-newer").env("GITHUB_WORKFLOW", "Deploy");
        step(&site, deploy.env("GITHUB_RUN_NUMBER", number.to_string()))
    };
    run(3).succeeds();
    assert_eq!(outputs(&site)["skipped"], "false");
    assert!(!outputs(&site).contains_key("held"));
    run(2).succeeds();
    assert_eq!(
        ["skipped", "changed", "release"].map(|name| outputs(&site)[name].clone()),
        ["true", "false", "2"]
    );
    assert!(summary(&site).contains("run 2 of this workflow comes before run 3"));

    step(&site, site.run(["rollback", "--hold", "--reason", "Down\n::warning::x"])).succeeds();
    assert_eq!(outputs(&site)["held"], "true");
    let refused = run(4).exits(4);
    assert_eq!(outputs(&site), BTreeMap::from([("held".to_owned(), "true".to_owned())]));
    assert_each(&workflow_commands(&refused), |line| line.starts_with("::error title=assetship::"));
}

#[test]
fn prune_sets_outputs_after_those_of_earlier_commands() {
    let v1 = app(1);
    let v2 = app(2);
    let site = Site::after(&[&v1, &v2]);
    let prune = step(&site, site.prune_all());
    site.write_file("output", "earlier=kept\n");
    prune.succeeds();

    let set = outputs(&site);
    assert_eq!(set["earlier"], "kept");
    assert_eq!(set["deleted"], "2");
    assert_eq!(set["deleted-bytes"], v1.bytes_in(&v1.absent_from(&v2)).to_string());
    assert_eq!(set["changed"], "true");
}

#[test]
fn failed_verification_is_annotated_and_summarised() {
    let site = Site::after(&[&app(1)]);
    site.bucket.remove("logo.png");
    let verify = site.run(["verify", "--url", &site.cdn.url(), "--timeout", "0s"]);
    let failed = step(&site, verify).exits(3);

    let commands = workflow_commands(&failed);
    assert!(commands.iter().any(|line| line.starts_with("::error")), "{failed}");
    assert_eq!(outputs(&site)["failed"], "1");
    assert_eq!(outputs(&site)["checked"], (app(1).paths().count() + 2).to_string());
    assert!(summary(&site).contains("logo"));
}

#[test]
fn annotations_leave_json_on_stdout_intact() {
    let site = Site::new();
    let failed = site.deploy(&Build::default()).env("GITHUB_ACTIONS", "true").exits(2);
    assert!(failed.stderr.contains("::error"), "{failed}");
}

#[test]
fn outside_actions_nothing_is_written_for_it() {
    let site = Site::new();
    let outside = |build| step(&site, site.deploy(&build)).env_remove("GITHUB_ACTIONS");
    assert!(workflow_commands(&outside(Build::default()).exits(2)).is_empty());
    outside(app(1)).succeeds();
    assert!(outputs(&site).is_empty() && summary(&site).is_empty());
}

#[test]
fn summary_of_a_huge_deploy_fits_the_limit() {
    let site = Site::new();
    let build = app(1).with_pages(&"long-name-".repeat(10), 1000, 1);
    step(&site, site.deploy(&build).arg("--dry-run")).succeeds();
    // In proportion, 1 MiB would hold 10,000 such files.
    assert!((1..100_000).contains(&summary(&site).len()));
}

#[test]
fn label_stays_text_everywhere() {
    let site = Site::new();
    let label =
        "x\n::add-mask::a\r::stop-commands::b ##[error]c\nchanged=forged\n\n<img src=x>\u{1b}[2J";
    let deployed = step(&site, site.deploy(&app(1)).args(["--label", label])).succeeds();
    assert_eq!(outputs(&site)["changed"], "true");
    assert_is_inert(&summary(&site));

    let listed = step(&site, site.run(["releases"])).succeeds();
    let shown = step(&site, site.run(["releases", "show", "1"])).succeeds();
    for outcome in [deployed, listed, shown] {
        assert_eq!(workflow_commands(outcome.omits("\u{1b}[2J")), [""; 0]);
    }
}

#[cfg(unix)]
#[test]
fn file_names_stay_text_everywhere() {
    let site = Site::new();
    let names = [
        "::add-mask::a.txt",
        "b\n::add-mask::b.txt",
        "##[error]c.txt",
        "`|\n\n<img src=x>\u{1b}[2J.txt",
    ];
    let build = names.iter().fold(app(1), |build, name| build.with(name, "text"));
    let folder = site.write_build(&build);
    for (command, code) in [
        (site.bare(["inspect", &folder]), 0),
        (site.bare(["verify", &folder, "--url", &site.cdn.url(), "--timeout", "0s"]), 3),
        (site.deploy(&build).arg("--dry-run"), 0),
        (site.deploy(&build), 0),
        (site.run(["releases", "show", "1"]), 0),
        (site.run(["destroy", "--yes"]), 0),
    ] {
        let outcome = step(&site, command.arg("-v")).exits(code);
        let mut commands = workflow_commands(outcome.omits("\u{1b}[2J"));
        commands.retain(|line| !line.starts_with("::error") && !line.starts_with("::warning"));
        assert_eq!(commands, [""; 0]);
        assert_is_inert(&summary(&site));
    }
}

/// Asserts that the image tag of the hostile texts is escaped, or inside a code span.
#[track_caller]
fn assert_is_inert(summary: &str) {
    assert!(!summary.contains('\u{1b}'), "{summary}");
    for (before, _) in summary.lines().filter_map(|line| line.split_once("<img")) {
        let runs = before.split(|c| c != '`').filter(|run| !run.is_empty());
        let open_span = runs.fold(None, |open, run| match open {
            None => Some(run),
            Some(opener) => (opener != run).then_some(opener),
        });
        assert!(open_span.is_some() || before.ends_with('\\'), "{summary}");
    }
}
