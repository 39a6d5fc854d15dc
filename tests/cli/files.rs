//! Which files of a folder are deployed, and as what.

use crate::support::*;

#[test]
fn secrets_and_litter_stay_behind_and_are_reported() {
    let wanted = app(1).with(".well-known/security.txt", "Contact: us");
    let build = wanted
        .clone()
        .with(".git/config", "[core]")
        .with(".env.production", "KEY=1")
        .with("tls/server.pem", "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n")
        .with(HEAD, "{}")
        .with("about/.DS_Store", "litter")
        .with("Thumbs.db", "litter");
    let site = Site::new();
    site.deploy(&build).text().succeeds().mentions(".env.production").mentions("tls/server.pem");
    site.assert_holds_only(&wanted);
}

#[test]
fn settings_and_server_code_get_one_warning_whose_flags_leave_them_out() {
    let strays = [".vscode/settings.json", ".github/workflows/ci.yml", "a/.htaccess", "send.php"];
    let build = strays.iter().fold(app(1), |build, path| build.with(path, "text"));
    let site = Site::new();
    let warned = site.deploy(&build).succeeds();
    warned
        .warns_of("`.vscode/`")
        .warns_of("`.github/`")
        .warns_of("a/.htaccess")
        .warns_of("send.php");
    let [warning] = &warned.warnings()[..] else { panic!("{warned}") };

    let globs = warning.split('"').skip(1).step_by(2);
    let quiet = site.deploy(&build).args(globs.flat_map(|glob| ["--exclude", glob])).succeeds();
    assert_eq!(quiet.warnings(), [""; 0]);
    site.assert_holds_only(&app(1));
}

#[test]
fn project_folder_in_place_of_its_output_is_a_warning() {
    let project = app(1).with("package.json", "{}").with("node_modules/a/index.js", "a()");
    Site::new().deploy(&project).succeeds().warns_of("project's source");
}

#[test]
fn env_file_that_the_build_bundled_comes_with_the_rule_that_brings_it_back() {
    let site = Site::new();
    let build = app(1).with("assets/.env", "API=/v1");
    let warned = site.deploy(&build).succeeds();
    site.assert_holds_only(&app(1));

    let quoted = warned.warnings()[0].split('`');
    let rule = Vec::from_iter(quoted.filter(|part| part.contains(" = "))).join("\n");
    site.write_file("assetship.toml", format!("[[rule]]\n{rule}"));
    site.deploy(&build).succeeds();
    site.assert_holds_only(&build);
}

#[test]
fn data_of_an_old_build_stays_until_prune_and_a_constant_id_may_be_reused() {
    let version = |id: &str, n| {
        app(n)
            .with(&format!("_next/data/{id}/shop.json"), "{}")
            .with("_next/static/build-TfctsWXpff2fKS/_buildManifest.js", format!("self.v={n}"))
    };
    let site = Site::after(&[&version("one", 1), &version("two", 2)]);
    assert!(site.has("_next/data/one/shop.json"));
    site.prune_all().succeeds();
    site.assert_holds_only(&version("two", 2));
}

#[test]
fn file_whose_class_changes_deploys_with_no_flag_and_is_mended() {
    let library = "js/html5shiv.min.js";
    let fragment = "fragment/en_01b27d0.pf_fragment";
    let version = |n: u32| app(1).with(library, format!("v{n}")).with(fragment, format!("v{n}"));
    for next in [1, 2] {
        let site = Site::new();
        let rules = "[[rule]]\nmatch = 'js'\nclass = 'immutable'\n[[rule]]\nmatch = 'fragment'\nclass = 'mutable'";
        site.write_file("wrong.toml", rules);
        site.deploy(&version(1)).args(["--config", "wrong.toml"]).succeeds();
        site.take_invalidated();

        let deployed = site.deploy(&version(next)).succeeds();
        assert_eq!(deployed.warnings().concat().contains(library), next == 2);
        assert_eq!(site.header(library, "cache-control"), MUTABLE);
        assert_eq!(site.header(fragment, "cache-control"), IMMUTABLE);
        assert_eq!(site.take_invalidated(), [format!("/{fragment}"), format!("/{library}")]);
    }
}

#[test]
fn empty_file_is_a_file() {
    let site = Site::new();
    let build = app(1).with(".nojekyll", "").with("empty.css", "");
    site.deploy_and_verify(&build).succeeds();
    site.assert_holds_only(&build);
}

#[test]
fn compressed_twin_gets_its_originals_type_but_an_archive_stays_a_download() {
    let v1 = app(1);
    let twin = format!("{}.gz", v1.asset("entry"));
    let build = app(1)
        .with(&twin, gzip(v1.content(v1.asset("entry"))))
        .with("data.tar.gz", gzip(b"archive"));
    let site = Site::new();
    site.deploy_and_verify(&build).arg("--verify-timeout=0s").succeeds();

    assert_eq!(site.header(&twin, "content-encoding"), "gzip");
    assert_eq!(site.header(&twin, "content-type"), "text/javascript; charset=utf-8");
    assert_eq!(site.header(&twin, "cache-control"), IMMUTABLE);
    assert_eq!(site.header("data.tar.gz", "content-encoding"), "");
    assert_eq!(site.header("data.tar.gz", "content-type"), "application/gzip");
}

#[test]
fn type_and_encoding_follow_the_bytes_and_inspect_says_why() {
    let (script, binary) = ("text/javascript; charset=utf-8", "application/octet-stream");
    let (text, zipped) = ("text/plain; charset=utf-8", "application/gzip");
    let part = "has it only compressed";
    let in_place = "gzipped in place";
    let files = [
        ("Build/Game.wasm.br", brotli(b"\0asm"), "application/wasm", "br", part),
        ("Build/Game.framework.js.gz", gzip(b"run()"), script, "gzip", part),
        ("Build/Game.data.gz", gzip(b"levels"), binary, "gzip", part),
        ("Build/Other.data.br", brotli(b"UnityWebData1.0"), binary, "br", part),
        ("Build/misnamed.js.br", gzip(b"run()"), script, "gzip", part),
        ("Build/plain.js.br", b";run()".into(), binary, "", "download"),
        ("Build/Game.js.unityweb", gzip(b"run()"), "application/vnd.unity", "", "no hash"),
        ("iris.data.gz", gzip(b"1,2"), zipped, "", "download"),
        ("rows.csv.gz", gzip(b"1,2"), zipped, "", "download"),
        ("sitemap.xml.gz", gzip(b"<urlset/>"), zipped, "", "download"),
        ("source.tgz", gzip(b"archive"), zipped, "", "no hash"),
        ("logo.svgz", gzip(b"<svg/>"), "image/svg+xml", "gzip", in_place),
        ("plain.svgz", b"<svg/>".into(), "image/svg+xml", "", "no hash"),
        ("app.js", gzip(b"run()"), script, "gzip", in_place),
        ("tiles/0/0/0.pbf", gzip(b"\x1a\x02"), "application/x-protobuf", "gzip", in_place),
        ("contact", gzip(b"<html>"), "text/html; charset=utf-8", "gzip", in_place),
        ("opengraph-image", b"\x89PNG\r\n\x1a\n\0".into(), "image/png", "", "content"),
        ("messages.pot", b"msgid \"\"".into(), text, "", "content"),
    ];
    let build =
        files.iter().fold(app(1), |build, (path, bytes, ..)| build.with(path, bytes.clone()));
    let site = Site::new();
    site.deploy_and_verify(&build).arg("--verify-timeout=0s").succeeds();
    site.assert_holds_only(&build);
    let inspected = site.bare(["inspect", "dist1"]).succeeds();
    for (path, _, media_type, encoding, reason) in files {
        assert_eq!(site.header(path, "content-type"), media_type, "{path}");
        assert_eq!(site.header(path, "content-encoding"), encoding, "{path}");
        let file = inspected.list("files").iter().find(|file| file["path"] == path).unwrap();
        assert!(file["reason"].as_str().unwrap().contains(reason), "{file}");
    }
}

#[test]
fn rule_keeps_the_encoding_off_files_that_the_app_decodes_itself() {
    let build = app(1)
        .with("_framework/app.wasm", "\0asm")
        .with("_framework/app.wasm.br", brotli(b"\0asm"))
        .with("_framework/lib.wasm.br", brotli(b"\0asm"));
    let site = Site::new();
    let rule = "[[rule]]\nmatch = '_framework/**/*.br'\ncontent-type = 'application/octet-stream'\n\
                headers = { content-encoding = '' }";
    site.write_file("assetship.toml", rule);
    site.deploy(&build).succeeds();
    for path in ["_framework/app.wasm.br", "_framework/lib.wasm.br"] {
        assert_eq!(site.header(path, "content-encoding"), "", "{path}");
    }
    assert_eq!(site.header("_framework/app.wasm", "content-type"), "application/wasm");
}

#[test]
fn clean_urls_store_pages_without_their_extension_too() {
    let site = Site::new();
    site.cdn.configure(|cdn| cdn.folder_indexes = false);
    for version in [1, 2] {
        let build = app(version).with_pages("docs", 1, version);
        site.deploy(&build).arg("--clean-urls").succeeds();
        for (url, page) in [("/about", "about/index.html"), ("/docs/0", "docs/0.html")] {
            let reply = site.cdn.visit(url);
            assert_eq!(reply.body, build.content(page), "{url}");
            assert_eq!(reply.header("content-type"), Some("text/html; charset=utf-8"));
        }
    }
}

#[test]
fn assets_only_build_of_a_server_rendered_app_deploys() {
    let script = hashed_name("main.js", "main()");
    let manifest = serde_json::json!({ "main.js": script }).to_string();
    let build = Build::default().with(&script, "main()").with("manifest.json", manifest);
    let site = Site::new();
    site.deploy_and_verify(&build).arg("--verify-timeout=0s").succeeds();
    assert_eq!(site.header(&script, "cache-control"), IMMUTABLE);
    assert_eq!(site.header("manifest.json", "cache-control"), MUTABLE);
}

#[test]
fn inspect_explains_each_file_offline() {
    let site = Site::new();
    let v1 = app(1);
    let inspected = site.bare(["inspect", &site.write_build(&v1)]).without_keys().succeeds();

    assert_eq!(inspected.list("files").len(), v1.paths().count());
    for file in inspected.list("files") {
        let hashed = file["path"].as_str().unwrap().starts_with("assets/");
        let (class, cache_control) =
            if hashed { ("immutable", IMMUTABLE) } else { ("mutable", MUTABLE) };
        assert_eq!(file["class"], class, "{file}");
        assert!(file["reason"].is_string(), "{file}");
        assert!(file.to_string().contains(cache_control), "{file}");
    }
    assert!(site.aws.calls().is_empty());
}

#[test]
fn build_folder_is_found_unless_there_are_none_or_several() {
    let site = Site::new();
    site.run(["deploy"]).exits(2).fails_with("dist");
    app(1).write_to(&site.path("out"));
    site.run(["deploy"]).succeeds();
    app(2).write_to(&site.path("public"));
    site.run(["deploy"]).exits(2).fails_with("could be the build: out, public");
    site.assert_holds_only(&app(1));
}

#[cfg(unix)]
mod links {
    use super::*;

    /// A deploy of the app with a link added to its folder.
    fn deploy_with_link(site: &Site, name: &str, target: &str) -> Cmd {
        let folder = site.write_build(&app(1));
        std::os::unix::fs::symlink(target, site.path(&folder).join(name)).unwrap();
        site.run(["deploy", &folder])
    }

    #[test]
    fn link_inside_the_folder_is_followed() {
        let site = Site::new();
        deploy_with_link(&site, "team", "about").succeeds();
        site.assert_holds_only(&app(1).with("team/index.html", app(1).content("about/index.html")));
    }

    #[test]
    fn link_that_leaves_the_folder_needs_the_flag() {
        let site = Site::new();
        site.write_file("outside.txt", "outside");
        let deploy = || deploy_with_link(&site, "leak.txt", "../outside.txt");
        deploy().exits(2).fails_with("leak.txt").fails_with("--follow-symlinks");
        assert_no_writes(&site.aws.calls());

        deploy().arg("--follow-symlinks").succeeds();
        site.assert_holds_only(&app(1).with("leak.txt", "outside"));
    }

    #[test]
    fn loops_and_dead_links_are_named() {
        let site = Site::new();
        deploy_with_link(&site, "about/again", "..").exits(2).fails_with("about/again");
        deploy_with_link(&site, "dead.txt", "nowhere").exits(2).fails_with("dead.txt");
    }
}
