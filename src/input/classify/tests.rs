//! Builds as their tools would write them. `+` marks a file that is immutable.

use crate::input::{Build, Options};
use crate::model::{Class, Role};
use crate::testing::folder_with;

#[track_caller]
fn classified(files: &[(&str, &str)]) -> Build {
    let folder = folder_with(files.iter().map(|(name, body)| (name.trim_start_matches('+'), body)));
    let build =
        Build::read(&Options { folder: folder.path().into(), ..Options::default() }, drop).unwrap();
    for (name, _) in files {
        let index = build.files.position(name.trim_start_matches('+')).unwrap();
        let is_immutable = build.files[index].class == Class::Immutable;
        assert_eq!(is_immutable, name.starts_with('+'), "{name}: {}", build.reason(index));
    }
    build
}

#[test]
fn a_shared_scheme_and_references_stand_in_for_a_manifest() {
    classified(&[
        (
            "index.html",
            "<script src=/assets/boot-Bq7xK_2m.js></script><script \
             src=/assets/env-Defaults.js></script><img src=/assets/cover-Cz4Lw9Rt.png><img \
             src=/assets/crew-IMG90210.jpg>",
        ),
        ("+assets/boot-Bq7xK_2m.js", "import('./cart-DanielXq.js'); '/assets/flag-Pakistan.svg'"),
        ("+assets/cart-DanielXq.js", ""),
        ("+assets/help-D-0pVn3J.js", ""),
        ("+assets/help-D-0pVn3J.js.map", "{}"),
        ("+assets/skin-x9TfQ1wZ.css", "url(face-Bk2Hs8Yv.woff2)"),
        ("+assets/face-Bk2Hs8Yv.woff2", ""),
        ("+assets/cover-Cz4Lw9Rt.png", ""),
        ("assets/env-Defaults.js", ""),
        ("assets/env-Defaults.js.map", "{}"),
        ("assets/crew-IMG90210.jpg", ""),
        ("assets/flag-Pakistan.svg", ""),
        ("assets/invite-Zk3Qw8Xp.pdf", ""),
        ("vendor/chat.7be04d1c.js", ""),
    ]);
}

#[test]
fn names_alone_prove_nothing() {
    classified(&[
        ("index.html", "<script src=app.js></script><img src=7be04d1c9f3a5e62.jpg>"),
        ("app.js", "'thumbs/dQw4w9WgXcQ.jpg'"),
        ("thumbs/dQw4w9WgXcQ.jpg", ""),
        ("7be04d1c9f3a5e62.jpg", ""),
        ("stray.e41b7c09.js", ""),
        ("commit-5f0c9d2e.html", ""),
        ("3d6f0a52-9c1e-4b7a-8e24-f05c7d91b6a3.js", ""),
    ]);
}

#[test]
fn a_digest_of_the_content_is_proof_for_anything_but_a_page() {
    classified(&[
        ("+notes.900150983cd2.txt", "abc"),
        ("+NOTICE.900150983cd2", "abc"),
        ("+data-a9993e364706816aba3e.csv", "abc"),
        ("+site.min.ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad.css", "abc"),
        ("other.900150983cd2.txt", "abd"),
        ("page.900150983cd2.html", "abc"),
    ]);
}

#[test]
fn a_manifest_vouches_only_for_what_the_build_added() {
    let manifest = r#"{"app.js": "app.c04f7b1e.js", "mark.png": "mark.9e2d6a70.png", "scan.5b8e1f3c.pdf": "scan.5b8e1f3c.pdf",
        "font.woff2": "font.variable.woff2", "mix.js": "/mix.js?id=7be04d1c9f3a5e62"}"#;
    classified(&[
        ("asset-manifest.json", manifest),
        ("+app.c04f7b1e.js", ""),
        ("+mark.9e2d6a70.png", ""),
        ("scan.5b8e1f3c.pdf", ""),
        ("font.variable.woff2", ""),
        ("mix.js", ""),
    ]);
}

#[test]
fn a_frameworks_folder_counts_only_for_names_that_look_the_part() {
    classified(&[
        ("+_next/static/media/4d1f8a6c2e9b7035.p.woff2", ""),
        ("_next/static/k3Zp-9QxV_7mWc1LtB0rN/_buildManifest.js", ""),
        ("_next/static/release/_buildManifest.js", ""),
        ("_next/static/chunks/webpack.js", ""),
        ("+docs/_app/immutable/assets/0.Cq2Vx8Ln.css", ""),
        ("docs/_app/version.json", "{}"),
        ("_nuxt/builds/meta/3d6f0a52-9c1e-4b7a-8e24-f05c7d91b6a3.json", "{}"),
        ("_nuxt/builds/latest.json", "{}"),
        ("_nuxt/beach-GOPR7345.jpg", ""),
        ("+img/cat_hu_6c0e3b9a71d4f825.webp", ""),
        ("+img/k3Zp9QxV_7-640.webp", ""),
        ("img/BeachHouse-640.webp", ""),
        ("img/map_hungary.webp", ""),
        ("+_astro/ec.7k2qx.js", ""),
        ("js/ec.7k2qx.js", ""),
        ("_astro/html5shiv.min.js", ""),
        ("+_framework/System.73436igil7.wasm", ""),
        ("+_framework/icudt_CJK.tjcz0u77k5.dat", ""),
        ("_framework/shop.components.wasm", ""),
        ("+search/fragment/en_01b27d0.pf_fragment", ""),
        ("search/wasm.en.pagefind", ""),
        ("+static/4d1f8a6c2e9b70354d1f8a6c2e9b7035/1f5c5/sea.webp", ""),
        ("static/9e2d6a70c49b70354d1f8a6c2e9b7035/app.js", ""),
        ("+assets/manifest-d90c4f7a.js", ""),
        ("assets/manifest-20250301.js", ""),
    ]);
}

#[test]
fn a_folder_named_for_the_build_is_mutable_but_stays_for_open_tabs() {
    let build = classified(&[
        ("index.html", "<script src=/e41b7c09d2/app.js></script>"),
        ("e41b7c09d2/app.js", ""),
        ("e41b7c09d2/img/logo.png", ""),
        ("_next/data/release/shop.json", "{}"),
        ("users/9e2d6a70c4/avatar.png", ""),
    ]);
    let leaving = build.files.iter().filter(|file| !file.lingers());
    let leaving = Vec::from_iter(leaving.map(|file| &*file.path));
    assert_eq!(leaving, ["index.html", "users/9e2d6a70c4/avatar.png"]);
}

/// Names of real libraries that spell nothing, several of each shape.
const LIBRARIES: &str = "html5shiv i18next html2pdf xml2json json2csv pdf2json html2canvas \
    secp256k1 ttf2woff2 m3u8parse ed25519 weekOfYear KTX2Loader UVsDebug RGBELoader js-sha256 \
    vue-i18n n8n-mcp isAutoPx deltaEJz";

#[test]
fn libraries_stay_mutable_in_any_layout_and_any_company() {
    let layouts =
        ["js/%.js js/%.min.js", "lib/%/app.js", "assets/%.js", "js/jquery.%.js css/%.css"];
    let bundle = [("+assets/boot-Bq7xK_2m.js", LIBRARIES), ("+assets/skin-x9TfQ1wZ.css", "")];
    for (layout, bundle) in
        layouts.iter().flat_map(|layout| [(layout, &bundle[..0]), (layout, &bundle)])
    {
        let paths = LIBRARIES
            .split(' ')
            .map(|name| layout.replace('%', name))
            .collect::<Vec<_>>()
            .join(" ");
        let page =
            String::from_iter(paths.split(' ').map(|path| format!("<script src={path}></script>")));
        let mut files = Vec::from_iter(paths.split(' ').map(|path| (path, "")));
        files.extend(bundle.iter().chain(&[("index.html", &*page)]));
        classified(&files);
    }
}

#[test]
fn a_scheme_takes_two_unrelated_names_that_no_page_gives_a_version() {
    let page = "<script src=a.c04f7b1e.js></script><script src=b.9e2d6a70.js?v=2></script>";
    let mut files = vec![
        ("index.html", page),
        ("a.c04f7b1e.js", ""),
        ("a.c04f7b1e.min.js", ""),
        ("b.9e2d6a70.js", ""),
    ];
    classified(&files);
    files.splice(1..3, [("+a.c04f7b1e.js", ""), ("+c.5b8e1f3c.css", "")]);
    classified(&files);
}

#[test]
fn a_font_needs_only_an_inline_style_to_name_it() {
    let style = "<style>url(/f/a-acb6629fe45c43ad5d8b.woff2) url(/f/b-UltLtExO.woff2)</style>";
    classified(&[
        ("index.html", style),
        ("+js/boot-Bq7xK_2m.js", ""),
        ("+js/help-D-0pVn3J.js", ""),
        ("+f/a-acb6629fe45c43ad5d8b.woff2", ""),
        ("f/b-UltLtExO.woff2", ""),
    ]);
    classified(&[
        ("index.html", "<style>url(a.c04f7b1e.woff2) url(b.9e2d6a70.woff2)</style>"),
        ("+a.c04f7b1e.woff2", ""),
        ("+b.9e2d6a70.woff2", ""),
    ]);
}

#[test]
fn service_workers_stay_mutable_and_go_last() {
    let build = classified(&[
        ("index.html", "<script src=main.js></script><script src=a.c04f7b1e.js></script>"),
        ("+a.c04f7b1e.js", "register('sw.9e2d6a70.js'); 'b.5b8e1f3c.js'"),
        ("+b.5b8e1f3c.js", ""),
        ("sw.9e2d6a70.js", ""),
        ("service-worker.js", ""),
        ("offline.js", "self.skipWaiting()"),
        ("main.js", "worker.skipWaiting()"),
    ]);
    let workers: Vec<_> = build
        .files
        .iter()
        .filter(|file| file.role == Role::ServiceWorker)
        .map(|file| &*file.path)
        .collect();
    assert_eq!(workers, ["offline.js", "service-worker.js"]);
}

#[test]
fn a_picture_whose_hash_is_in_doubt_stays_for_open_tabs() {
    let build = classified(&[
        ("+assets/boot-Bq7xK_2m.js", ""),
        ("+assets/skin-x9TfQ1wZ.css", ""),
        ("assets/logo-QW7KZXRV.svg", ""),
        ("assets/flag-Pakistan.svg", ""),
    ]);
    assert!(build.files.find("assets/logo-QW7KZXRV.svg").unwrap().lingers());
    assert!(!build.files.find("assets/flag-Pakistan.svg").unwrap().lingers());
}
