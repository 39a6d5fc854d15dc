//! Headers with which a browser refuses the right bytes.

use super::commands::*;
use crate::support::*;

#[test]
fn encoding_that_the_bytes_do_not_have_is_found_and_rolled_back() {
    let site = Site::after(&[&app(1)]);
    site.write_file(
        "assetship.toml",
        "[[rule]]\nmatch = \"*.html\"\nheaders = { content-encoding = \"gzip\" }\n",
    );
    let failed = deploy_or_roll_back(&site, &app(2)).exits(3);
    failed.fails_with("not valid gzip").has("rolled_back_as", 3);

    site.deploy(&app(2)).succeeds();
    verify_live_release(&site).exits(3).fails_with("not valid gzip");
    verify_live_release(&site).arg("--deep").exits(3).fails_with("not valid gzip");
}

#[test]
fn file_that_is_stored_compressed_passes() {
    let site = Site::new();
    let build = app(1).with("data.json", gzip(b"[1, 2, 3]"));
    deploy_or_roll_back(&site, &build).succeeds();
    assert_eq!(site.header("data.json", "content-encoding"), "gzip");
    verify(&site, &build).arg("--deep").succeeds();
}

#[test]
fn fonts_and_modules_need_cors_for_the_origin_that_is_given() {
    let site = Site::new();
    let build = |version: u64| {
        Build::default()
            .with("font.woff2", noise(version, 50))
            .with("module.js", format!("export default {version}"))
            .with("classic.js", "alert(1)")
            .with("logo.png", noise(0, 50))
    };
    let origin = ["--header", "Origin: https://shop.example"];
    deploy_or_roll_back(&site, &build(1)).succeeds();
    for allowed in [None, Some("https://other.example")] {
        site.cdn.configure(|cdn| cdn.cors_origin = allowed);
        let failed = verify(&site, &build(1)).args(origin).exits(3);
        failed.has("failures/0/url", site.cdn.url() + "/font.woff2").fails_with("CORS");
        failed.has("failures/1/url", site.cdn.url() + "/module.js").warns_of("classic.js");
        assert_eq!(failed.list("failures").len(), 2);
    }
    deploy_or_roll_back(&site, &build(2)).args(origin).exits(3).has("rolled_back_as", ());
    let own_origin = format!("Origin: {}", site.cdn.url());
    verify(&site, &build(2)).args(["--header", &own_origin]).succeeds();

    for allowed in ["*", "https://shop.example"] {
        site.cdn.configure(|cdn| cdn.cors_origin = Some(allowed));
        assert!(verify(&site, &build(2)).args(origin).succeeds().list("warnings").is_empty());
    }
}
