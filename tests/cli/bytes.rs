//! Files that are not what they seem: LFS pointers, debug IDs, source maps and compressed code.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::*;

/// An empty wasm module, as a Brotli stream of one uncompressed block.
const BROTLI_WASM: &[u8] = b"\x8b\x03\x80\0asm\x01\0\0\0\x03";

fn pointer(size: usize) -> String {
    format!("version https://git-lfs.github.com/spec/v1\noid sha256:{size:064}\nsize {size}\n")
}

fn with_map(version: u32) -> (Build, String) {
    let map = format!("{}.map", app(version).asset("entry"));
    (app(version).with(&map, format!("{{\"sourcesContent\": [null, \"v{version}\"]}}")), map)
}

#[test]
fn lfs_pointers_never_replace_real_files() {
    let picture = noise(2, 5000);
    let site =
        Site::after(&[&app(1).with("big.png", picture.clone()).with("a-C7d8Xk2m.jpg", picture)]);
    for path in ["logo.png", "big.png", "a-Bq7xK_2m.jpg"] {
        site.deploy(&app(2).with(path, pointer(5000)))
            .exits(2)
            .fails_with("git lfs pull")
            .fails_with(path);
    }
    assert_no_writes(&site.aws.take_calls());
    for size in [10, 20] {
        site.deploy(&app(2).with("new.png", pointer(size))).succeeds().warns_of("Git LFS");
    }
    site.deploy(&app(2).with("logo.png", pointer(300))).arg("--allow-missing").succeeds();
}

#[test]
fn an_lfs_pointer_is_refused_although_an_older_deploy_stored_it() {
    let broken = app(1).with("a-Bq7xK_2m.jpg", pointer(5000));
    let site = Site::after(&[&broken, &app(1).with("a-C7d8Xk2m.jpg", noise(2, 5000))]);
    site.deploy(&broken).exits(2).fails_with("a-Bq7xK_2m.jpg");
}

#[test]
fn an_lfs_pointer_that_a_bundler_inlined_is_found() {
    let site = Site::after(&[&app(1).with("a-C7d8Xk2m.jpg", noise(2, 50_000))]);
    let inlining = |size| {
        let url = format!("data:image/jpeg;base64,{}", STANDARD.encode(pointer(size)));
        app(1).with("late.js", format!("{}show('{url}')", " ".repeat(2 << 20)))
    };
    site.deploy(&inlining(50_000)).exits(2).fails_with("late.js").fails_with("git lfs pull");
    site.deploy(&inlining(700)).succeeds().warns_of("Git LFS");
}

#[test]
fn init_checks_out_lfs_where_the_project_uses_it() {
    for (attributes, expected) in [("*.png filter=lfs -text", 1), ("# *.png filter=lfs", 0)] {
        let site = Site::new();
        site.write_file(".git/keep", "");
        site.write_file(".gitattributes", attributes);
        site.run(["init", "dist"]).succeeds();
        let workflow = site.read_file(".github/workflows/assetship.yml");
        assert_eq!(workflow.matches("lfs: true").count(), expected);
    }
}

#[test]
fn another_debug_id_under_a_hashed_name_is_harmless() {
    let with_id = |digit: char| {
        let build = app(1);
        let id = format!("1d1f53a9-8a84-59d0-9354-bd56fb7eb99{digit}");
        let script = build.asset("lazy").to_owned();
        build.with(&script, format!("g._sentryDebugIds[n]=\"{id}\";run()\n//# debugId={id}\n"))
    };
    let site = Site::after(&[&with_id('1')]);
    site.deploy_and_verify(&with_id('2')).succeeds().warns_of("debug ID or source map link");
    site.assert_serves(&with_id('2'));
}

#[test]
fn maps_are_warned_of_once_and_go_when_they_are_excluded() {
    let site = Site::after(&[&app(0)]);
    let [(first, old_map), (second, live_map), (third, _)] = [1, 2, 3].map(with_map);
    site.deploy(&first).succeeds().warns_of("--exclude");
    site.deploy(&second).succeeds().omits("--exclude");
    let statuses = || [&old_map, &live_map].map(|map| site.cdn.visit(&url_path(map)).status == 200);
    assert_eq!(statuses(), [true, true]);
    site.deploy_and_verify(&third).args(["--exclude", "*.map"]).succeeds();
    assert_eq!(statuses(), [false, false]);
    site.run(["rollback", "2"]).succeeds();
    site.assert_holds(&first);
}

#[test]
fn a_map_without_the_source_is_no_warning() {
    let build = app(1).with("a.js.map", "{\"sourcesContent\": [null], \"names\": [\"a\"]}");
    Site::new().deploy(&build).succeeds().omits("--exclude");
}

#[test]
fn code_that_cloudfront_will_not_compress_is_a_warning() {
    let site = Site::new();
    let large = [b"\0asm".as_slice(), &vec![0; 10_000_000]].concat();
    let folder = site.write_build(&app(1).with("game.wasm", large.clone()).with("film.mp4", large));
    let inspected = site.bare(["inspect", &folder]).succeeds();
    inspected.warns_of("`game.wasm` is 10.00 MB");
    assert_eq!(inspected.warnings().len(), 1);
}

#[test]
fn wasm_that_was_compressed_in_place_gets_its_encoding() {
    let site = Site::new();
    site.deploy_and_verify(&app(1).with("a.wasm", BROTLI_WASM).with("b.wasm", noise(3, 99)))
        .succeeds();
    assert_eq!(site.header("a.wasm", "content-encoding"), "br");
    assert_eq!(site.header("a.wasm", "content-type"), "application/wasm");
    assert_eq!(site.header("b.wasm", "content-encoding"), "");
}
