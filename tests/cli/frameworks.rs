//! Builds of frameworks that also make a server, and apps that share a bucket.

use crate::support::*;

const SERVER: &str = "import { PassThrough } from \"node:stream\"; export const key = 'secret';";

/// The app in `client/`, beside its server.
fn split(version: u32) -> Build {
    let build = Build::default().with("server/index.js", SERVER);
    app(version)
        .files()
        .fold(build, |build, (path, bytes)| build.with(&format!("client/{path}"), bytes))
}

fn next_assets(script: &str, picture: &str) -> Build {
    Build::default()
        .with("chunks/0cz1d0mv5g_q7.js", "shared")
        .with(&format!("chunks/{script}.js"), script)
        .with(&format!("media/{picture}.png"), noise(1, 50))
}

#[test]
fn deploy_and_init_both_pick_the_part_for_browsers() {
    for (package, folder) in [("@react-router/dev", "build"), ("astro", "dist"), ("other", "out")] {
        let site = Site::new();
        site.write_file(".git/keep", "");
        site.write_file("package.json", format!("{{\"dependencies\": {{\"{package}\": \"1\"}}}}"));
        split(1).write_to(&site.path(folder));
        site.run(["deploy", folder]).exits(2).fails_with(&format!("Deploy `{folder}/client`"));
        assert_no_writes(&site.aws.calls());
        site.run(["deploy"]).succeeds();
        site.assert_holds_only(&app(1));
        site.run(["init"]).succeeds().has("settings/dir", format!("{folder}/client"));
    }
}

#[test]
fn a_server_that_was_published_goes_with_the_next_deploy() {
    let site = Site::new();
    site.write_file("assetship.toml", "[[rule]]\nmatch = '/server/index.js'\nexclude = false");
    for build in [split(1).with("server/chunks/old.js", "1"), split(2)] {
        site.deploy(&build).arg("--allow-missing").succeeds();
    }
    assert_eq!(site.cdn.visit("/server/chunks/old.js").status, 200);
    site.deploy_and_verify(&app(3)).succeeds().warns_of("secret keys");
    assert!(
        !site.keys().iter().any(|key| key.starts_with("server/") || key == "client/index.html")
    );
    assert_eq!(site.cdn.visit("/server/chunks/old.js").status, 403);
    assert!(site.has(&format!("client/{}", app(2).asset("lazy"))));
}

#[test]
fn a_prefix_is_evidence_as_a_folder_is() {
    let site = Site::new();
    let first = next_assets("3tr-4q24ztw8l", "hero.17sp0jdb2cv28").with("release/icon.png", "a");
    for build in [&first, &next_assets("0uyl~6art.dov", "hero.2j_3n579n3jox")] {
        site.deploy(build).args(["--prefix", "_next/static"]).succeeds();
    }
    site.assert_holds_under("_next/static/", &first);
    for key in site.keys() {
        let expected = if key.contains("release/") { MUTABLE } else { IMMUTABLE };
        assert_eq!(site.header(&key, "cache-control"), expected, "{key}");
    }
}

#[test]
fn the_results_of_gatsbys_queries_stay_until_prune() {
    let query = "page-data/sq/d/63159454.json";
    let site = Site::after(&[&app(1).with(query, "{}"), &app(2)]);
    assert!(site.has(query));
    site.prune_all().succeeds();
    site.assert_holds_only(&app(2));
}

#[test]
fn two_apps_under_one_prefix_do_not_remove_each_other() {
    let [shop, blog] = ["shop", "blog"].map(|name| Build::default().with_pages(name, 3, 1));
    let site = Site::after(&[&shop]);
    for build in [&blog, &shop, &blog] {
        site.deploy_and_verify(build).succeeds().warns_of("--prefix");
        site.assert_holds(&shop);
        site.assert_holds(&blog);
    }
    site.deploy(&shop).arg("--allow-mass-removal").succeeds().omits("--prefix");
    site.assert_holds_only(&shop);
    Site::after(&[&app(1)]).deploy(&blog).exits(2).fails_with("home page");
}

#[test]
fn two_apps_with_nothing_but_scripts_are_warned_of_and_two_versions_of_one_are_not() {
    let script = |name: &str| Build::default().with(name, "run()");
    Site::after(&[&script("chat.js")]).deploy(&script("map.js")).succeeds().warns_of("--prefix");
    let site = Site::after(&[&script("chat-Bq7xK_2m.js")]);
    site.deploy(&script("chat-D-0pVn3J.js")).succeeds().omits("--prefix");
}

#[test]
fn a_published_server_goes_when_its_hint_is_followed() {
    let on_purpose = |path: &str| format!("[[rule]]\nmatch = '/{path}'\nexclude = false");
    let site = Site::new();
    let mixed = app(1).with("server/entry-server.js", SERVER);
    site.write_file("own.toml", on_purpose("server/entry-server.js"));
    site.deploy(&mixed).args(["--config", "own.toml"]).succeeds();
    assert_eq!(site.cdn.visit("/server/entry-server.js").status, 200);
    site.deploy(&mixed).exits(2).fails_with("--exclude \"/server/\"");
    site.deploy_and_verify(&mixed).args(["--exclude", "/server/"]).succeeds();
    site.assert_holds_only(&app(1));
    assert_eq!(site.cdn.visit("/server/entry-server.js").status, 403);

    // The pages that Next.js keeps with its server are no loss to visitors.
    let site = Site::new();
    let dot_next = Build::default().with_pages("server/app", 30, 1).with("static/a.js", "1");
    let dot_next = dot_next.with("prerender-manifest.json", "{}");
    site.write_file("own.toml", on_purpose("prerender-manifest.json"));
    site.deploy(&dot_next).args(["--config", "own.toml"]).succeeds();
    site.deploy_and_verify(&app(1)).succeeds().warns_of("secret keys");
    site.assert_holds_only(&app(1).with("static/a.js", "1"));
}

#[test]
fn a_next_project_that_exports_nothing_is_told_what_to_deploy() {
    let site = Site::new();
    site.write_file("package.json", "{\"dependencies\": {\"next\": \"16\"}}");
    site.write_file(".next/prerender-manifest.json", "{}");
    site.write_file("public/logo.png", "a");
    site.run(["deploy"]).exits(2).fails_with("`.next/static` with --prefix _next/static");
}
