//! `init`: finding the site, and the files that it writes.

use std::fs;

use fake_aws::{Op, Rewrite};
use serde_json::{Value, json};

use crate::support::*;

const WORKFLOW: &str = ".github/workflows/assetship.yml";
const VITE: &str = r#"{"scripts": {"build": "vite build"}, "devDependencies": {"vite": "8"}}"#;

/// A Vite project, and a distribution for shop.example.com.
fn project() -> Site {
    let site = Site::new();
    site.write_file(".git/keep", "");
    site.write_file("package.json", VITE);
    site.cdn.configure(|cdn| cdn.settings.aliases = vec!["shop.example.com".into()]);
    site
}

fn init(site: &Site) -> Cmd {
    site.bare(["init", "--url", "https://shop.example.com"])
}

fn config(site: &Site) -> toml::Table {
    site.read_file("assetship.toml").parse().unwrap()
}

#[test]
fn an_address_is_enough_for_a_verified_deploy() {
    let site = project();
    let build = app(1);
    site.cdn.configure(|cdn| cdn.origin_path = "/live".into());
    let found = site.bare(["init", "--url", &site.cdn.url()]).succeeds();
    found.has("settings/prefix", "live/").has("settings/distribution", json!([site.cdn.id()]));
    assert_no_writes(&site.aws.calls());
    build.write_to(&site.path("dist"));
    site.bare(["deploy"]).succeeds().has("verification/failures", json!([]));
    site.assert_holds_under("live/", &build);
}

#[test]
fn the_site_is_found_behind_any_kind_of_origin() {
    let site = project();
    site.cdn.configure(|cdn| {
        cdn.origin_path = "/live".into();
        cdn.settings.origin_domain = Some("shop.web.s3-website.eu-west-3.amazonaws.com".into());
        cdn.settings.failover = true;
        cdn.settings.only_pattern = Some("caf%C3%A9/assets/*");
    });
    (site.bare(["init", "--url", "shop.example.com/café"]).succeeds())
        .has("settings/bucket", "shop.web")
        .has("settings/region", "eu-west-3")
        .has("settings/prefix", "live/café/");
    assert!(site.read_file(WORKFLOW).contains("aws-region: \"eu-west-3\""));

    fs::remove_file(site.path("assetship.toml")).unwrap();
    let other = site.bare(["init", "--url", "shop.example.com/api"]).exits(1);
    other.fails_with("app.example.com").fails_with("--bucket");
}

#[test]
fn an_address_is_looked_up_whatever_the_file_says() {
    let site = project();
    init(&site).succeeds();
    let other = site.aws.create_distribution(&site.aws.create_bucket("blog-web"));
    let again = site.bare(["init", "--url", &other.url()]).succeeds();
    again.has("settings/bucket", "blog-web").warns_of("blog-web").warns_of(other.id());
    assert_eq!(config(&site)["bucket"].as_str(), Some("shop-web"));
}

#[test]
fn an_exact_alias_on_a_later_page_beats_a_wildcard() {
    let site = project();
    site.cdn.configure(|cdn| cdn.settings.aliases = vec!["*.example.com".into()]);
    let bucket = site.aws.create_bucket("other");
    let last = (0..100).map(|_| site.aws.create_distribution(&bucket)).last().unwrap();
    last.configure(|cdn| cdn.settings.aliases = vec!["shop.example.com".into()]);
    init(&site).succeeds().has("settings/bucket", "other");
    fs::remove_file(site.path("assetship.toml")).unwrap();
    site.bare(["init", "--url", "www.example.com"]).succeeds().has("settings/bucket", "shop-web");
}

#[test]
fn a_failed_look_up_writes_nothing_and_flags_replace_it() {
    let site = project();
    site.bare(["init"]).exits(2).fails_with("--url");
    site.bare(["init", "--url", "example.org"]).exits(1).fails_with("is shop.example.com");
    let _denied = site.deny(Op::ListDistributions);
    init(&site).exits(1).fails_with("cloudfront:ListDistributions").fails_with("--distribution");
    assert!(!site.path("assetship.toml").exists() && !site.path(".github").exists());

    let by_id = site.bare(["init", "--distribution", site.cdn.id()]).succeeds();
    by_id.has("settings/bucket", "shop-web").has("settings/url", "https://shop.example.com/");
    fs::remove_file(site.path("assetship.toml")).unwrap();
    init(&site).args(["--bucket", "web"]).succeeds().warns_of("--distribution");
    fs::remove_file(site.path("assetship.toml")).unwrap();
    site.aws.take_calls();
    init(&site).args(["--bucket", "web", "--distribution", "E1"]).succeeds();
    assert!(site.aws.calls().is_empty());
}

#[test]
fn the_policy_is_the_documented_one_filled_in() {
    let site = project();
    let printed = init(&site).text().succeeds();
    let documented = include_str!("../../examples/aws/policies/deploy.json")
        .replace("BUCKET", "shop-web")
        .replace("ACCOUNT", "000000000000")
        .replace("DISTRIBUTION", site.cdn.id());
    let mut expected: Value = serde_json::from_str(&documented).unwrap();
    for statement in expected["Statement"].as_array_mut().unwrap() {
        for field in ["Action", "Resource"] {
            if statement[field].is_string() {
                statement[field] = json!([statement[field]]);
            }
        }
    }
    assert_eq!(serde_json::from_str::<Value>(&printed.stdout).unwrap(), expected);
}

#[test]
fn the_templates_routes_function_turns_routes_on() {
    let site = project();
    site.cdn.configure(|cdn| {
        cdn.rewrites = vec![Rewrite::FolderIndexes];
        cdn.settings.function_name = Some("assetship-routes-1");
    });
    let function = "arn:aws:cloudfront::000000000000:function/assetship-routes-1";
    init(&site).succeeds().has("policy/Statement/3/Resource", json!([function]));
    assert_eq!(config(&site)["routes"].as_bool(), Some(true));
    assert_eq!(config(&site)["function"].as_str(), Some("assetship-routes-1"));
    init(&site).args(["--function", "none"]).succeeds().omits("cloudfront:PublishFunction");
}

#[test]
fn another_store_and_cdn_take_secrets_and_no_look_up() {
    let site = project();
    let zone = ["--cloudflare-zone", "023e105f4ecef8ad9ca31a8372d0c353"];
    let store = ["--bucket", "web", "--endpoint-url", &site.aws.endpoint()];
    init(&site).args(zone).args(store).succeeds().has("policy", Value::Null);
    assert!(site.aws.calls().is_empty());
    assert_eq!(config(&site)["cloudflare-zone"].as_str(), Some(zone[1]));
    let workflow = site.read_file(WORKFLOW);
    assert!(workflow.contains("secrets.CLOUDFLARE_API_TOKEN") && !workflow.contains("id-token"));
}

#[test]
fn values_from_aws_stay_text() {
    let site = project();
    let folder = "a\"b'''c ${{ secrets.KEY }} $(id) #*?: [x]";
    site.cdn.configure(|cdn| cdn.origin_path = format!("/{folder}"));
    let objects = "arn:aws:s3:::shop-web/a\"b'''c ${$}{{ secrets.KEY }} ${$}(id) #${*}${?}: [x]/*";
    init(&site).succeeds().has("policy/Statement/1/Resource", json!([objects]));
    assert_eq!(config(&site)["prefix"].as_str(), Some(&*format!("{folder}/")));
    assert!(!site.read_file(WORKFLOW).contains("KEY"));

    fs::remove_file(site.path("assetship.toml")).unwrap();
    for path in ["/a\nlocal = true", "/a/../b", "/a\\b"] {
        site.cdn.configure(|cdn| cdn.origin_path = path.into());
        init(&site).exits(2).fails_with("origin path");
    }
    site.cdn
        .configure(|cdn| cdn.settings.origin_domain = Some("a.s3.${{x}}1.amazonaws.com".into()));
    init(&site).exits(1).fails_with("no S3 bucket");
    assert!(!site.path("assetship.toml").exists());
}

#[test]
fn nothing_is_overwritten() {
    let site = project();
    site.write_file("assetship.toml", "dir = 'public' # mine\n");
    site.write_file(WORKFLOW, "run: aws s3 sync --delete");
    let kept = init(&site).succeeds();
    kept.has("files/0/written", false).has("files/1/written", false).has("settings/dir", "public");
    kept.warns_of("bucket = ").warns_of("aws s3 sync").omits("dir = ");
    assert_eq!(site.read_file("assetship.toml"), "dir = 'public' # mine\n");
    assert_eq!(site.read_file(WORKFLOW), "run: aws s3 sync --delete");
}

#[test]
fn the_workflow_installs_as_the_lock_file_asks() {
    let site = project();
    for (lock_file, content, install, build) in [
        ("README.md", "", "npm install", "npm run build"),
        ("package-lock.json", "", "npm ci", "npm run build"),
        ("pnpm-lock.yaml", "", "pnpm install --frozen-lockfile", "pnpm run build"),
        ("yarn.lock", "# yarn lockfile v1", "yarn install --frozen-lockfile", "yarn run build"),
        ("yarn.lock", "__metadata:\n", "yarn install --immutable", "yarn run build"),
        ("bun.lock", "", "bun install --frozen-lockfile", "bun run build"),
    ] {
        site.write_file(lock_file, content);
        init(&site).succeeds().omits("it needs");
        let workflow = site.read_file(WORKFLOW);
        assert!(
            workflow.contains(&format!("run: {install}\n      - run: {build}\n")),
            "{workflow}"
        );
        for path in [lock_file, WORKFLOW] {
            fs::remove_file(site.path(path)).unwrap();
        }
    }
}

#[test]
fn the_build_folder_is_found_before_and_after_a_build() {
    for (dependencies, folders, expected) in [
        (&["vite"][..], &["public"][..], Some("dist")),
        (&["vite"], &["public", "build"], Some("build")),
        (&["vite", "@sveltejs/kit"], &[], Some("build")),
        (&["gatsby"], &["public", "dist"], Some("public")),
        (&["@angular/core"], &[], Some("dist/shop/browser")),
        (&["webpack"], &["public", "out"], Some("out")),
        (&["webpack"], &["public"], None),
        (&["webpack"], &["dist", "build"], None),
    ] {
        let site = project();
        let dependencies = Value::from_iter(dependencies.iter().map(|name| (*name, "1")));
        let package =
            json!({"name": "shop", "scripts": {"build": "x"}, "dependencies": dependencies});
        site.write_file("package.json", package.to_string());
        for folder in folders {
            site.write_file(&format!("{folder}/index.html"), "");
        }
        match expected {
            Some(folder) => init(&site).succeeds().has("settings/dir", folder),
            None => init(&site).exits(2).fails_with("assetship init dist"),
        };
    }
    init(&project()).arg("../dist").exits(2).fails_with("outside the repository");
}

#[test]
fn a_workspace_package_deploys_with_its_own_dependency() {
    let site = project();
    site.write_file("pnpm-lock.yaml", "");
    site.write_file(".nvmrc", "22");
    site.write_file(
        "apps/web/package.json",
        VITE.replace("\"vite\":", "\"assetship\": \"1\", \"vite\":"),
    );
    site.write_file("node_modules/.bin/assetship", "");
    init(&site).in_folder("apps/web").succeeds().has("files/0/path", "apps/web/assetship.toml");
    let workflow = site.read_file(".github/workflows/assetship-apps-web.yml");
    let expected = format!("{}/tests/cli/snapshots/workflow.yml", env!("CARGO_MANIFEST_DIR"));
    snapbox::assert_data_eq!(workflow, snapbox::Data::read_from(expected.as_ref(), None).raw());
}

#[test]
fn the_workflow_runs_the_projects_own_package_however_it_depends_on_it() {
    for kind in ["dependencies", "devDependencies", "optionalDependencies"] {
        let site = project();
        let package = serde_json::json!({"scripts": {"build": "x"}, kind: {"assetship": "0.1.0"}});
        site.write_file("package.json", package.to_string());
        site.write_file("node_modules/.bin/assetship", "");
        init(&site).arg("dist").succeeds();
        let workflow = site.read_file(WORKFLOW);
        assert!(
            !workflow.contains("YOUR-ORG") && workflow.contains("assetship deploy"),
            "{workflow}"
        );
    }
}

#[test]
fn pnpm_is_pinned_to_suit_the_lock_file_unless_the_project_pins_it() {
    for (format, pinned, set_up) in [
        ("'9.0'", None, "pnpm@10"),
        ("'6.0'", None, "pnpm@8"),
        ("5.4", None, "pnpm@7"),
        ("'9.0'", Some("pnpm@9.15.0"), "corepack && corepack enable"),
    ] {
        let site = project();
        let package = json!({"scripts": {"build": "x"}, "packageManager": pinned});
        site.write_file("package.json", package.to_string());
        site.write_file("pnpm-lock.yaml", format!("lockfileVersion: {format}\n"));
        init(&site).arg("dist").succeeds();
        let workflow = site.read_file(WORKFLOW);
        let steps = format!("npm install --global {set_up}\n      - run: pnpm install");
        assert!(workflow.contains(&steps), "{workflow}");
    }
}

#[test]
fn a_weekly_prune_is_written_and_the_steps_lead_to_the_first_deploy() {
    let site = project();
    site.write_file(".github/workflows/old.yml", "run: aws s3 sync --delete");
    let printed = init(&site).text().succeeds();
    let at = |text| printed.stderr.find(text).unwrap_or_else(|| panic!("no {text} in {printed}"));
    assert!(at("IAM policy") < at("assetship doctor"));
    assert!(at("Turn off the deploy in `.github/workflows/old.yml`") < at("`assetship deploy`"));
    let prune = site.read_file(".github/workflows/assetship-prune.yml");
    assert!(prune.contains("- cron: ") && prune.contains("command: prune"), "{prune}");
    assert!(!prune.contains("download-artifact"), "{prune}");
}

#[test]
fn an_environment_is_added_and_takes_nothing_of_the_other_site() {
    let site = project();
    let production = format!(
        "# Mine\r\ndir = 'dist'\r\nbucket = 'shop-web'\r\nprefix = 'live'\r\nroutes = true\r\n\
         function = 'edge'\r\nstate = 's3://history/live'\r\ndistribution = '{}'\r\n\
         cloudflare-zone = '023e105f4ecef8ad9ca31a8372d0c353'\r\nurl = 'https://shop.example.com'\r\n\
         [[rule]]\r\nmatch = '*.map'\r\nexclude = true",
        site.cdn.id()
    );
    site.write_file("assetship.toml", &production);
    site.write_file(WORKFLOW, "# Mine");
    let bucket = site.aws.create_bucket("shop-staging");
    let staging = site.aws.create_distribution(&bucket);
    let add = || site.bare(["init", "--env", "staging", "--url", &staging.url()]);

    add().succeeds().has("files/0/written", true).mentions("assetship doctor --env staging");
    let extended = site.read_file("assetship.toml");
    assert!(extended.starts_with(&production), "{extended}");
    assert_eq!(extended.matches('\n').count(), extended.matches("\r\n").count());
    assert_eq!(site.read_file(WORKFLOW), "# Mine");
    let workflow = site.read_file(".github/workflows/assetship-staging.yml");
    assert!(workflow.contains("environment: \"staging\""), "{workflow}");
    assert!(workflow.contains("ASSETSHIP_ENV: \"staging\""), "{workflow}");

    add().succeeds().has("files/0/written", false).has("files/1/written", false).omits("it needs");
    assert_eq!(site.read_file("assetship.toml"), extended);

    app(1).write_to(&site.path("dist"));
    site.bare(["deploy", "--env", "staging"]).succeeds().has("verification/failures", json!([]));
    assert_eq!(staging.visit("/").body, app(1).content("index.html"));
    assert!(site.bucket.keys().is_empty() && site.cdn.invalidations().is_empty());
}

#[test]
fn an_environment_starts_a_file_or_is_refused_where_it_would_spoil_one() {
    let site = project();
    let add = |name| init(&site).args(["--env", name]);
    add("eu.west").succeeds().has("files/1/path", WORKFLOW);
    assert_eq!(config(&site)["env"]["eu.west"]["bucket"].as_str(), Some("shop-web"));
    add("eu.west").succeeds().has("files/1/path", WORKFLOW).has("files/1/written", false);

    let inline = "env = { production = { bucket = 'web' } }\n";
    site.write_file("assetship.toml", inline);
    add("staging").exits(2).fails_with("[env.staging]").fails_with("by hand");
    assert_eq!(site.read_file("assetship.toml"), inline);
}
