//! An old job that is re-run, or a stale checkout, against a newer live release. These tests make
//! real repositories, and so need git.

use crate::support::*;

/// A site, and the repository `origin` whose branch `main` has the commits tagged `c1` to `c5`.
struct Project {
    site: Site,
}

/// How much history a checkout has.
#[derive(Debug, Clone, Copy)]
enum Depth {
    Shallow,
    /// All that led to its commit, and nothing that came later.
    Whole,
}

impl Project {
    fn new() -> Self {
        let project = Self { site: Site::new() };
        project.site.git(".", 0, &["init", "--initial-branch=main", "origin"]);
        for day in 1..=5 {
            project.commit(&format!("c{day}"), day);
        }
        project
    }

    fn commit(&self, tag: &str, day: u32) {
        self.site.write_file("origin/source.txt", tag);
        self.site.git("origin", day, &["add", "."]);
        self.site.git("origin", day, &["commit", "--message", tag]);
        self.site.git("origin", day, &["tag", tag]);
    }

    /// Checks out `tag` as `branch` in a new folder, as GitHub's checkout action does.
    fn checkout(&self, tag: &str, branch: &str, depth: Depth) -> String {
        let folder = self.site.write_build(&Build::default());
        let mut fetch = vec!["fetch", "--no-tags", "../origin", tag];
        fetch.extend(matches!(depth, Depth::Shallow).then_some("--depth=1"));
        self.site.git(&folder, 0, &["init"]);
        self.site.git(&folder, 0, &fetch);
        self.site.git(&folder, 0, &["checkout", "-B", branch, "FETCH_HEAD"]);
        folder
    }

    /// A deploy, from `folder`, of a build that no other deploy has had.
    fn deploy_from(&self, folder: &str) -> Cmd {
        let site = &self.site;
        let built = site.write_build(&Build::default());
        let version = built.trim_start_matches("dist").parse().unwrap();
        app(version).write_to(&site.path(&format!("{folder}/{built}")));
        let deploy = site.run(["deploy", &built, "--distribution", site.cdn.id()]);
        deploy.in_folder(folder).env("PATH", std::env::var_os("PATH").unwrap_or_default())
    }

    fn deploy(&self, tag: &str, depth: Depth) -> Cmd {
        self.deploy_from(&self.checkout(tag, "main", depth))
    }

    /// Runs `deploy` with `--if-newer`, and says whether it was skipped, with nothing written.
    #[track_caller]
    fn skips(&self, deploy: Cmd) -> bool {
        self.site.aws.take_calls();
        let outcome = deploy.arg("--if-newer").succeeds();
        let skipped = outcome.get("skipped") == true;
        outcome.has("changed", !skipped);
        if skipped {
            assert_no_writes(&self.site.aws.calls());
        }
        skipped
    }
}

#[test]
fn an_older_run_is_skipped_with_the_flag_its_variable_or_its_key() {
    let site = Site::new();
    let run = |number| site.deploy_and_verify(&app(number)).in_run("deploy.yml", number);
    run(7).succeeds();
    site.aws.take_calls();

    let skipped = run(6).arg("--if-newer").succeeds();
    let why = "This deploy is older than release 1: run 6 of this workflow comes before run 7";
    skipped.has("skipped", true).has("skip_reason", why).has("changed", false).has("release", 1);
    run(6).env("ASSETSHIP_IF_NEWER", "true").arg("--dry-run").succeeds().has("skipped", true);
    site.write_file("assetship.toml", "if-newer = true");
    run(6).text().succeeds().mentions("Skipped: release 1 stays live").mentions(why);
    assert_no_writes(&site.aws.calls());

    let forced = run(6).env("ASSETSHIP_IF_NEWER", "false").succeeds();
    forced.has("skipped", false).warns_of(why).warns_of("--if-newer");
    site.assert_serves(&app(6));
}

#[test]
fn init_turns_it_on_or_says_that_the_existing_file_lacks_it() {
    let site = Site::new();
    let folder = site.write_build(&app(1));
    site.run(["init", &folder]).succeeds().omits("it needs");
    let run = |number| site.bare(["deploy"]).in_run("deploy.yml", number).succeeds();
    run(2).has("skipped", false);
    run(1).has("skipped", true);

    site.write_file("assetship.toml", format!("dir = '{folder}'\nbucket = 'shop-web'\n"));
    site.run(["init", &folder]).succeeds().warns_of("needs `if-newer = true`");
}

#[test]
fn an_older_run_is_skipped_although_a_guard_would_refuse_it() {
    let site = Site::new();
    site.deploy(&app(2).with_pages("docs", 200, 2)).in_run("deploy.yml", 2).succeeds();
    let old = || site.deploy(&app(1)).in_run("deploy.yml", 1);
    old().exits(2).fails_with("--allow-mass-removal");
    old().arg("--if-newer").succeeds().has("skipped", true);
}

#[test]
fn a_retried_job_of_an_older_gitlab_pipeline_is_skipped() {
    let site = Site::new();
    for (number, skipped) in [(4, false), (3, true), (5, false)] {
        let deploy = site.deploy(&app(number)).arg("--if-newer").env("CI_PROJECT_PATH", "shop/web");
        deploy.env("CI_PIPELINE_IID", number.to_string()).succeeds().has("skipped", skipped);
    }
}

#[test]
fn after_a_rollback_the_restored_run_is_the_one_to_compare_with() {
    let site = Site::new();
    let run = |number| site.deploy(&app(number)).in_run("deploy.yml", number).arg("--if-newer");
    run(2).succeeds();
    run(4).succeeds();
    site.run(["rollback"]).in_run("deploy.yml", 9).succeeds();
    run(1).succeeds().has("skipped", true);
    run(3).succeeds().has("changed", true);
}

#[test]
fn a_force_push_deploys_within_its_workflow_and_git_decides_for_another() {
    let project = Project::new();
    let run = |tag, workflow, number| project.deploy(tag, Depth::Shallow).in_run(workflow, number);
    assert!(!project.skips(run("c5", "deploy.yml", 5)));
    assert!(!project.skips(run("c3", "deploy.yml", 6)));
    assert!(project.skips(run("c5", "deploy.yml", 5)));
    assert!(project.skips(run("c2", "nightly.yml", 80)));
    assert!(!project.skips(run("c4", "nightly.yml", 1)));
}

#[test]
fn git_orders_commits_whatever_the_depth_of_either_checkout() {
    let project = Project::new();
    for live_depth in [Depth::Shallow, Depth::Whole] {
        for depth in [Depth::Shallow, Depth::Whole] {
            project.deploy("c3", live_depth).succeeds();
            let skipped =
                ["c1", "c2", "c3", "c5"].map(|tag| project.skips(project.deploy(tag, depth)));
            assert_eq!(skipped, [true, true, false, false], "{depth:?} over {live_depth:?}");
        }
    }
}

#[test]
fn the_checkout_decides_where_the_live_release_recorded_only_its_commit() {
    let project = Project::new();
    let tag = project.site.read_file("origin/.git/refs/tags/c4");
    project.site.deploy(&app(0)).env("GITHUB_SHA", tag.trim()).succeeds();
    project.site.git("origin", 0, &["checkout", "c2"]);
    assert!(project.skips(project.deploy_from("origin")));
    assert!(!project.skips(project.deploy("c2", Depth::Shallow)));
}

#[test]
fn another_line_of_work_is_deployed_whatever_its_date() {
    let project = Project::new();
    project.site.git("origin", 0, &["checkout", "--detach", "c1"]);
    project.commit("fork", 2);
    project.site.git("origin", 0, &["checkout", "--detach", "c4"]);
    project.commit("amended", 4);
    for (live_depth, tag, branch) in [
        (Depth::Whole, "fork", "main"),
        (Depth::Shallow, "fork", "feature"),
        (Depth::Shallow, "amended", "main"),
    ] {
        project.deploy("c5", live_depth).succeeds();
        let folder = project.checkout(tag, branch, Depth::Shallow);
        assert!(!project.skips(project.deploy_from(&folder)), "{tag} on {branch}");
    }
    // This checkout has both commits, and no branch's name to go by.
    project.deploy("c5", Depth::Shallow).succeeds();
    project.site.git("origin", 0, &["checkout", "fork"]);
    assert!(!project.skips(project.deploy_from("origin")));
}

#[test]
fn a_wrong_clock_holds_up_no_later_commit() {
    let project = Project::new();
    for (tag, day) in [("behind", 1), ("ahead", 60_000), ("next", 8), ("last", 9)] {
        project.commit(tag, day);
    }
    for tag in ["c5", "behind", "ahead", "last"] {
        assert!(!project.skips(project.deploy(tag, Depth::Shallow)), "{tag}");
    }
}

#[test]
fn a_release_says_whether_tracked_files_had_changes() {
    let project = Project::new();
    let site = &project.site;
    project.deploy_from("origin").succeeds().has("dirty", false);
    site.write_file("origin/source.txt", "edited");
    project.deploy_from("origin").text().succeeds().mentions("uncommitted changes");
    project.site.git("origin", 0, &["add", "source.txt"]);
    project.deploy_from("origin").succeeds().has("dirty", true);
    site.run(["rollback", "1"]).succeeds().has("dirty", false);
    site.run(["rollback", "2"]).succeeds().has("dirty", true);

    assert_eq!(site.releases_that_are("dirty"), [5, 3, 2]);
    let listed = site.run(["releases"]).text().succeeds();
    assert_eq!(listed.stdout.matches("-dirty").count(), 3, "{listed}");
    site.run(["releases", "show"]).text().succeeds().mentions("-dirty");
}
