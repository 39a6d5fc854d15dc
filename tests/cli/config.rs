//! Flags, `ASSETSHIP_*` and `assetship.toml`.

use crate::support::*;

fn configured(config: &str) -> Site {
    let site = Site::new();
    site.write_file("assetship.toml", config);
    app(1).write_to(&site.path("dist"));
    site
}

#[test]
fn flag_beats_variable_beats_environment_table_beats_file() {
    let site = configured("bucket = 'shop-web'\nprefix = 'file'\n[env.staging]\nprefix = 'table'");
    let staging = || site.bare(["deploy", "--env", "staging"]);
    let variable = || staging().env("ASSETSHIP_PREFIX", "variable");
    for (command, prefix) in [
        (site.bare(["deploy"]), "file/"),
        (staging(), "table/"),
        (variable(), "variable/"),
        (variable().args(["--prefix", "flag"]), "flag/"),
    ] {
        command.succeeds();
        site.assert_holds_under(prefix, &app(1));
    }
}

#[test]
fn variables_alone_configure_a_deploy_and_empty_ones_are_ignored() {
    let site = configured("");
    let deploy = |dry_run| {
        site.bare(["deploy"])
            .env("ASSETSHIP_BUCKET", "shop-web")
            .env("ASSETSHIP_DISTRIBUTION", site.cdn.id())
            .env("ASSETSHIP_DRY_RUN", dry_run)
            .env("ASSETSHIP_URL", "")
            .env("ASSETSHIP_LOCK_TIMEOUT", "")
            .succeeds()
    };
    deploy("true");
    assert_no_writes(&site.aws.calls());
    deploy("false");
    site.assert_holds_only(&app(1));
    assert_eq!(site.cdn.invalidations().len(), 1);
}

#[test]
fn one_file_serves_every_command() {
    let site = Site::new();
    let id = site.cdn.id();
    let url = site.cdn.url();
    let config = format!(
        "bucket = 'shop-web'\ndistribution = ['{id}']\nurl = '{url}'\nexclude = ['*.txt']\n\
         clean-urls = true\nkeep = 1\nolder-than = '0s'\n"
    );
    site.write_file("ci/site.toml", config);
    let run = |args: &[&str]| {
        site.bare(args.iter().copied()).args(["--config", "ci/site.toml"]).succeeds()
    };
    for version in [1, 2] {
        run(&["deploy", &site.write_build(&app(version))]);
    }
    run(&["verify"]);
    run(&["prune"]);

    let about = app(2).content("about/index.html").to_vec();
    site.assert_holds_only(&app(2).without("robots.txt").with("about", about));
}

#[test]
fn rules_override_class_headers_and_exclusion() {
    let site = configured(
        "[[rule]]\nmatch = 'logo.png'\nclass = 'immutable'\n\
         [[rule]]\nmatch = 'assets/*.css'\nclass = 'Mutable'\n\
         [[rule]]\nmatch = 'version.json'\ncontent-type = 'text/x-version'\ncache-control = 'no-store'\n\
         headers = { Content-Disposition = 'attachment', x-amz-meta-team = 'web' }\n\
         [[rule]]\nmatch = 'robots.txt'\nexclude = true\n\
         [[rule]]\nmatch = '.env.js'\nexclude = false\n",
    );
    site.write_file("dist/.env.js", "env = {}");
    site.run(["deploy"]).succeeds();

    site.assert_holds_only(&app(1).without("robots.txt").with(".env.js", "env = {}"));
    for (key, name, value) in [
        ("logo.png", "cache-control", IMMUTABLE),
        (app(1).asset("style"), "cache-control", MUTABLE),
        ("version.json", "cache-control", "no-store"),
        ("version.json", "content-type", "text/x-version"),
        ("version.json", "content-disposition", "attachment"),
        ("version.json", "x-amz-meta-team", "web"),
    ] {
        assert_eq!(site.header(key, name), value, "{name} of {key}");
    }
}

#[test]
fn mistakes_in_the_file_are_refused_with_a_pointer() {
    for (config, pointer) in [
        ("distrbution = 'E1'", "distribution"),
        ("[env.production]\nprefx = 'a'", "prefix"),
        ("[[rule]]\nmatch = '*'\ncache_control = 'no-store'", "cache-control"),
        (
            "[[rule]]\nmatch = '*'\nheaders = { Content-Security-Policy = 'x' }",
            "Content-Security-Policy",
        ),
        ("prefix = 'a'\nlabel = ", "line 2"),
        ("lock-timeout = 'soon'", "lock-timeout"),
    ] {
        let site = configured(config);
        site.run(["deploy"]).exits(2).fails_with("assetship.toml").fails_with(pointer);
        assert!(site.aws.calls().is_empty());
    }
}

#[test]
fn unknown_environment_or_config_file_is_refused() {
    let site = configured("bucket = 'shop-web'\n[env.staging]\nprefix = 'staging'");
    site.bare(["deploy", "--env", "stagin"]).exits(2).fails_with("staging");
    site.run(["deploy", "--config", "absent.toml"]).exits(2).fails_with("absent.toml");
    assert!(site.aws.calls().is_empty());
}

#[test]
fn file_may_be_saved_as_windows_editors_do() {
    let text = "bucket = 'shop-web'\r\nprefix = 'shop'\r\n";
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16(text)] {
        let site = configured("");
        site.write_file("assetship.toml", bytes);
        site.bare(["deploy"]).succeeds();
        site.assert_holds_under("shop/", &app(1));
    }
}

#[test]
fn local_flag_overrides_a_configured_bucket_and_its_cdn() {
    let site = configured("");
    let id = site.cdn.id();
    let url = site.cdn.url();
    let config = format!("bucket = 'shop-web'\ndistribution = ['{id}']\nurl = '{url}'");
    site.write_file("assetship.toml", config);
    site.bare(["deploy", "--local", "--verify-timeout", "0s"]).succeeds();
    assert!(site.aws.calls().is_empty());
}
