//! Streams, colour, verbosity and the generated references.

use crate::support::*;

#[test]
fn closed_pipes_never_cut_a_deploy_short() {
    let site = Site::new();
    let build = app(1).with_pages("docs", 100, 1);
    site.deploy(&build).arg("-v").text().spawn_with_closed_pipes().succeeds();
    site.assert_holds_only(&build);
    assert_eq!(site.releases_that_are("live"), [1]);
}

#[test]
fn closed_pipes_do_not_hide_a_failure_or_fail_a_listing() {
    let site = Site::new();
    site.deploy(&Build::default()).text().spawn_with_closed_pipes().exits(2);
    let folder = site.write_build(&app(1));
    for args in [["inspect", &folder], ["completions", "bash"]] {
        site.bare(args).text().spawn_with_closed_pipes().succeeds();
    }
}

#[test]
fn log_of_a_large_deploy_is_a_few_plain_lines() {
    let deployed = Site::new().deploy(&app(1).with_pages("docs", 300, 1)).text().succeeds();
    deployed.omits("\u{1b}").omits("\r");
    let lines = deployed.stdout.lines().chain(deployed.stderr.lines());
    assert!(lines.count() < 50, "{deployed}");
}

#[test]
fn long_plan_is_folded_unless_verbose() {
    let site = Site::new();
    let build = app(1).with_pages("docs", 300, 1);
    let plan = || site.deploy(&build).arg("--dry-run").text();
    assert!(plan().succeeds().stdout.lines().count() < 100);
    let full = plan().arg("-v").succeeds();
    assert!(build.paths().all(|path| full.stdout.contains(path)), "{full}");
}

#[test]
fn quiet_prints_only_errors() {
    let site = Site::new();
    let deployed = site.deploy(&app(1)).arg("-q").text().succeeds();
    assert_eq!(deployed.stdout + &deployed.stderr, "");
    let refused = site.deploy(&Build::default()).arg("-q").text().exits(2);
    assert!(refused.stdout.is_empty() && refused.stderr.contains("error"), "{refused}");
}

#[test]
fn no_color_wins_over_forced_colour() {
    let site = Site::new();
    let refusal = || site.deploy(&Build::default()).text().env("CLICOLOR_FORCE", "1");
    refusal().exits(2).mentions("\u{1b}[");
    refusal().env("NO_COLOR", "1").exits(2).omits("\u{1b}");
}

#[test]
fn every_command_has_help_with_an_example() {
    let site = Site::new();
    let overview = site.bare(["--help"]).text().succeeds().stdout;
    let listed = regex_lite::Regex::new(r"(?m)^  ([a-z]+)  ").unwrap();
    let commands =
        Vec::from_iter(listed.captures_iter(&overview).map(|found| found.extract::<1>().1[0]));
    assert!(commands.contains(&"deploy") && commands.contains(&"completions"), "{overview}");
    for command in commands.into_iter().filter(|command| *command != "help") {
        let help = site.bare([command, "--help"]).text().succeeds();
        let (_, examples) = help.stdout.split_once("Example").expect(command);
        assert!(examples.contains(&format!("assetship {command}")), "{help}");
    }
}

#[test]
fn short_help_of_deploy_fits_a_screen_and_the_long_one_starts_with_the_same_flags() {
    let site = Site::new();
    let help = |flag| site.bare(["deploy", flag]).env("COLUMNS", "80").text().succeeds();
    let short = help("-h");
    assert!(short.stdout.lines().count() <= 40, "{short}");
    short.mentions("--url <URL>").mentions("use --help").omits("--sse");

    let long = help("--help");
    assert!(long.stdout.lines().take(15).any(|line| line.contains("--url <URL>")), "{long}");
    long.mentions("--sse");
}

#[test]
fn habits_from_other_tools_get_advice() {
    let site = Site::new();
    for (line, advice) in [
        ("deploy dist --delete", "`assetship prune`"),
        ("deploy dist --cache-control=no-cache", "[[rule]]"),
        ("deploy dist --spa", "`/* /index.html 200`"),
        ("deploy dist --prod", "--env NAME"),
        ("deploy dist s3://web/shop --delete", "--bucket s3://web/shop"),
        ("deploy s3://web dist", "--bucket s3://web"),
        ("deploy --bucket s3://web dist extra", "See --help"),
        ("sync dist s3://web", "`assetship deploy FOLDER --bucket NAME`"),
    ] {
        site.bare(line.split(' ')).text().exits(2).fails_with(advice).omits("--deep");
    }
}

#[test]
fn version_is_the_crates() {
    let version = Site::new().bare(["--version"]).text().succeeds();
    assert_eq!(version.stdout, format!("assetship {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn completions_and_man_pages_come_from_the_flags() {
    let site = Site::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        site.bare(["completions", shell]).text().succeeds().mentions("rollback-on-failure");
    }
    site.bare(["man", "pages"]).text().succeeds();
    assert!(site.path("pages/assetship.1").exists());
    let page = site.read_file("pages/assetship-deploy.1");
    assert!(page.contains(r"rollback\-on\-failure"));
}
